import pytest

from tests.support.describing import System


@pytest.fixture
def system(server):
    return System(server)
