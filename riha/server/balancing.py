"""Sharing connections evenly among workers.

The kernel gives a burst of connections to whichever worker wakes first, and a kept-alive
connection stays there. So each worker shows the others how many it holds, and leaves a new one
to a worker that holds fewer.
"""

import mmap
import os
from collections.abc import Sized
from pathlib import Path
from typing import Any

from riha.concurrency import now, reactor

_SLACK = 1
_PAUSE = 0.002
# A worker that takes no turn for this long is busy or dead, and is no longer waited for.
_PATIENCE = 0.1
_AT_ONCE = 16


class Balancer:
    def __init__(
        self, port: Any, connections: Sized, directory: Path, place: int, workers: int
    ) -> None:
        descriptor = os.open(directory / "connections", os.O_RDWR | os.O_CREAT, 0o600)
        os.ftruncate(descriptor, 2 * 8 * workers)
        board = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        os.close(descriptor)
        self._held, self._turns = board[:workers], board[workers:]
        self._port, self._connections, self._place = port, connections, place
        # For each other worker: its count of turns, and when this one first waited for the next.
        self._awaited: dict[int, tuple[int, float]] = {}
        self._accept = port.doRead
        port.doRead = self._take_turn

    def publish(self) -> None:
        """Show the others how many connections this worker holds, and that it is awake."""
        self._held[self._place] = len(self._connections)
        self._turns[self._place] += 1

    def _take_turn(self) -> None:
        port = self._port
        self.publish()
        for _ in range(_AT_ONCE):
            held = len(self._connections)
            if any(
                theirs + _SLACK < held and self._is_awake(other)
                for other, theirs in enumerate(self._held)
            ):
                port.stopReading()
                reactor.callLater(_PAUSE, self._resume)
                return
            accepted, port.numberAccepts = port.sessionno, 1
            self._accept()
            self.publish()
            if port.sessionno == accepted:
                return

    def _is_awake(self, other: int) -> bool:
        turns, since = self._awaited.get(other, (-1, 0.0))
        if turns != self._turns[other]:
            self._awaited[other] = self._turns[other], now()
            return True
        return now() < since + _PATIENCE

    def _resume(self) -> None:
        if self._port.fileno() != -1:
            self._port.startReading()
