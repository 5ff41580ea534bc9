"""Where the data is: the external PostgreSQL of the settings, or the embedded one."""

from riha.settings import Settings
from riha.store.embedded import EmbeddedPostgres
from riha.store.migrate import Unreachable, migrate


class Store:
    """Its methods block."""

    def __init__(self, settings: Settings, uid: int | None = None) -> None:
        self._embedded = None if settings.database else EmbeddedPostgres(settings.data_dir, uid)
        self._external = settings.database
        self.is_migrated = False

    @property
    def dsn(self) -> str:
        return self._external if self._embedded is None else self._embedded.dsn

    def open(self, may_be_down: bool = False, migrating: bool = True) -> None:
        try:
            if self._embedded is not None:
                self._embedded.open()
            if migrating:
                self.migrate()
        except BaseException as error:
            if not (may_be_down and self._embedded is None and isinstance(error, Unreachable)):
                self.close()
                raise

    def migrate(self) -> None:
        migrate(self.dsn)
        self.is_migrated = True

    def recover(self) -> None:
        """Start the embedded PostgreSQL if it has died; migrate one that was down at the start."""
        if self._embedded is not None:
            self._embedded.revive()
        if not self.is_migrated:
            self.migrate()

    def close(self) -> None:
        if self._embedded is not None:
            self._embedded.close()

    def __enter__(self) -> "Store":
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
