"""Merging the reads by id that arrive in one turn of the reactor into one query."""

from collections.abc import Callable, Coroutine
from typing import Any

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

from riha.concurrency import reactor
from riha.db.sessions import with_ids
from riha.sql.statement import Row, Statement

Read = Callable[[Statement], Coroutine[Any, Any, list[Row]]]

_MAX_IDS = 64


class _Group:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.ids: list[str] = []
        self.waiters: list[Deferred[Row | None]] = []
        self._gone = 0
        self._query: Deferred[list[Row]] | None = None

    def add(self, id: str) -> Deferred[Row | None]:
        waiter: Deferred[Row | None] = Deferred(self._give_up)
        self.ids.append(id)
        self.waiters.append(waiter)
        return waiter

    def send(self, read: Read) -> None:
        if self._gone < len(self.waiters):
            self._query = Deferred.fromCoroutine(read(with_ids(self.statement, self.ids)))
            self._query.addBoth(self._deliver)

    def _give_up(self, _waiter: object) -> None:
        self._gone += 1
        if self._gone == len(self.waiters) and self._query is not None:
            self._query.cancel()

    def _deliver(self, result: list[Row] | Failure) -> None:
        found = {} if isinstance(result, Failure) else {row[0]: row for row in result}
        waiters, self.waiters = self.waiters, []
        for position, waiter in enumerate(waiters, 1):
            if not waiter.called:
                waiter.callback(result if isinstance(result, Failure) else found.get(position))


class Merger:
    """Only equal statements merge, and the rights are in the statement. No read joins a query
    that has been sent, so each sees every write that was acknowledged before it arrived."""

    def __init__(self, read: Read) -> None:
        self._read = read
        self._open: dict[Statement, _Group] = {}

    def by_id(self, statement: Statement, id: str) -> Deferred[Row | None]:
        group = self._open.get(statement)
        if group is None or len(group.ids) == _MAX_IDS:
            group = self._open[statement] = _Group(statement)
            reactor.callLater(0, self._send, group)
        return group.add(id)

    def _send(self, group: _Group) -> None:
        if self._open.get(group.statement) is group:
            del self._open[group.statement]
        group.send(self._read)
