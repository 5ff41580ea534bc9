from tests.support.tables import places  # noqa: F401
