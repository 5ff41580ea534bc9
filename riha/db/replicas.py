"""Streaming standbys, and which of them is close enough behind the primary to be read."""

import contextlib
from collections import deque

import psycopg2
from twisted.internet.defer import Deferred

from riha.concurrency import now
from riha.db.pool import Pool
from riha.db.servers import Server
from riha.errors import ApiError
from riha.settings import Settings
from riha.sql.statement import Statement

# Under the 2 seconds within which a new restriction must hold everywhere.
MAX_LAG = 1.5

REPLAYED = Statement(
    "select case when pg_is_in_recovery() then pg_last_wal_replay_lsn() - '0/0' end", prepare=True
)


class Replica:
    def __init__(self, dsn: str, settings: Settings) -> None:
        self.server = Server(dsn, settings, standby=True)
        self.replayed = 0
        # It holds all that the primary had committed at this time.
        self.complete_at = -MAX_LAG
        self.is_being_checked = False

    @property
    def pool(self) -> Pool:
        return self.server.pool

    def distrust(self) -> None:
        self.replayed, self.complete_at = 0, -MAX_LAG


class Replicas:
    def __init__(self, settings: Settings) -> None:
        self.all = [Replica(dsn, settings) for dsn in settings.replica]
        self._positions: deque[tuple[float, int]] = deque(maxlen=64)

    def choose(self) -> Replica | None:
        """The least busy of those that are fresh."""
        oldest = now() - MAX_LAG
        fresh = [replica for replica in self.all if replica.complete_at > oldest]
        if not fresh:
            return None
        self.all.append(self.all.pop(0))
        return min(fresh, key=lambda replica: replica.pool.gate.taken + replica.pool.gate.waiting)

    def check(self, time: float, position: int) -> None:
        """Note that the primary's log ended at `position` at `time`, and see who has got there."""
        self._positions.append((time, position))
        for replica in self.all:
            if not replica.is_being_checked:
                Deferred.fromCoroutine(self._check(replica))

    def close(self) -> None:
        for replica in self.all:
            replica.server.close()

    async def _check(self, replica: Replica) -> None:
        replica.is_being_checked = True
        replayed = None
        with contextlib.suppress(ApiError, psycopg2.Error):
            ((replayed,),) = await replica.server.ask(REPLAYED)
        replica.is_being_checked = False
        if replayed is None:
            replica.distrust()
            replica.server.forget()
            return
        replica.replayed = int(replayed)
        reached = (time for time, position in self._positions if position <= replayed)
        replica.complete_at = max(reached, default=-MAX_LAG)
