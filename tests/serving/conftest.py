import pytest

from tests.support.serving import Operator


@pytest.fixture
def operator():
    with Operator() as each:
        yield each
