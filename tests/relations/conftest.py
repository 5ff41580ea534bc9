import pytest

from tests.support.music import open_shop
from tests.support.tables import places  # noqa: F401


@pytest.fixture
def shop(server):
    """An administrator's client."""
    return open_shop(server)
