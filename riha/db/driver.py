"""txpostgres, mended where it would disturb the reactor.

This is the only module that uses a private name of txpostgres.
"""

from typing import Any

import psycopg2
from psycopg2 import extensions
from twisted.python.failure import Failure
from txpostgres import txpostgres


class _Cursor(txpostgres.Cursor):  # type: ignore[misc]
    def _handleCancellation(self, failure: Failure) -> Failure:
        # txpostgres would make a statement timeout look like a request that was given up.
        return failure


class Driver(txpostgres.Connection):  # type: ignore[misc]
    """It runs one statement at a time."""

    cursorFactory = _Cursor
    _running: Any = None

    def cursorRunning(self, cursor: Any) -> None:
        self._running = cursor
        super().cursorRunning(cursor)

    def cursorFinished(self, cursor: Any) -> None:
        self._running = None
        super().cursorFinished(cursor)

    def doRead(self) -> None:
        # Left alone, txpostgres raises into the reactor when an idle connection dies. While
        # connecting, it also keeps watching a socket that libpq may be about to replace.
        self.reactor.removeReader(self)
        native = self.pollable()
        is_connected = native.status == extensions.STATUS_READY
        try:
            self.continuePolling()
        except psycopg2.Error:
            self.close()
        else:
            if is_connected:
                del native.notifies[:]
                self.reactor.addReader(self)

    def close(self) -> None:
        # The reactor cannot forget a socket that is closed already.
        if self._running is not None:
            self.reactor.removeReader(self._running)
            self.reactor.removeWriter(self._running)
        super().close()
