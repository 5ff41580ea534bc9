"""A pool of txpostgres connections to one server.

txpostgres's own pool never reconnects, has no bound on waiting, and takes a connection back in
any state.
"""

from riha.concurrency import Gate
from riha.db.connection import Connection
from riha.db.faults import Disconnected
from riha.db.hosts import Parameters
from riha.settings import Settings


class Pool:
    def __init__(self, settings: Settings, connect_timeout: float) -> None:
        self.gate = self.new_gate(settings, settings.pool_size)
        self._settings = settings
        self._connect_timeout = connect_timeout
        self._address: Parameters | None = None
        self._idle: list[Connection] = []
        self._busy: set[Connection] = set()

    @staticmethod
    def new_gate(settings: Settings, places: int) -> Gate:
        return Gate(
            max(1, places), settings.pool_queue, settings.pool_timeout, "database connection"
        )

    def point_at(self, address: Parameters | None) -> None:
        """Use this server from now on; with None, fail at once. Work on another is broken off."""
        if address == self._address:
            return
        self._address = address
        self.drop_idle()
        for connection in list(self._busy):
            connection.abort(Disconnected())

    async def acquire(self) -> Connection:
        await self.gate.enter()
        while self._idle:
            connection = self._idle.pop()
            if not connection.is_closed:
                self._busy.add(connection)
                return connection
        connection = Connection(
            {"timezone": self._settings.time_zone}, self._settings.statement_timeout
        )
        self._busy.add(connection)
        try:
            if self._address is None:
                raise Disconnected("the database is not available; try again")
            await connection.open(self._address, self._connect_timeout)
        except BaseException:
            self.release(connection)
            raise
        return connection

    def release(self, connection: Connection) -> None:
        self._busy.remove(connection)
        if connection.is_idle:
            self._idle.append(connection)
        else:
            connection.abort()
        self.gate.leave()

    def drop_idle(self) -> None:
        while self._idle:
            self._idle.pop().abort()

    def abort_overdue(self) -> None:
        for connection in list(self._busy):
            connection.abort_if_overdue()
