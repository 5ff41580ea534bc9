"""Worker processes that share the listening socket, and the supervisor that keeps them running."""

import contextlib
import os
import pickle
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from prometheus_client.multiprocess import mark_process_dead
from twisted.internet.error import ProcessExitedAlready
from twisted.internet.protocol import ProcessProtocol
from twisted.internet.task import deferLater
from twisted.logger import Logger
from twisted.python.failure import Failure

from riha.concurrency import now, reactor
from riha.settings import Settings
from riha.web.metrics import SHARED_DIRECTORY
from riha.web.request_log import RequestLog

SOCKET_DESCRIPTOR = 3
SETTINGS_DESCRIPTOR = 4
_REQUEST_LINES = 1
# A worker that cannot start is not tried more often than this.
_RESTART_INTERVAL = 1.0

_log = Logger()


class _Worker(ProcessProtocol):
    def __init__(
        self, place: int, request_log: RequestLog, ended: Callable[["_Worker", Failure], None]
    ) -> None:
        self.place = place
        self._request_log = request_log
        self._ended = ended
        self._unfinished: dict[int, bytes] = {}
        self.started = now()
        self.pid = 0

    def childDataReceived(self, childFD: int, data: bytes) -> None:
        *whole, self._unfinished[childFD] = (self._unfinished.get(childFD, b"") + data).split(b"\n")
        lines = [line.decode(errors="replace") for line in whole]
        if childFD == _REQUEST_LINES:
            self._request_log.add(lines)
            self._request_log.flush()
            return
        for line in lines:
            _log.info("Worker {pid}: {line}", pid=self.pid, line=line)

    def processEnded(self, reason: Failure) -> None:
        self._ended(self, reason)

    def signal(self, name: str) -> None:
        with contextlib.suppress(ProcessExitedAlready):
            self.transport.signalProcess(name)  # type: ignore[union-attr]


def _how(ending: Failure) -> str:
    error: Any = ending.value
    return f"signal {error.signal}" if error.signal else f"exit status {error.exitCode}"


class Supervisor:
    def __init__(self, settings: Settings, socket: int, request_log: RequestLog) -> None:
        self._settings = settings
        self._socket = socket
        self._request_log = request_log
        self._workers: set[_Worker] = set()
        self._is_stopping = False
        self._metrics = ""
        # Where the relative paths in `listen` start; twistd may leave it.
        self._directory = Path.cwd()

    def start(self) -> None:
        self._metrics = tempfile.mkdtemp(prefix="riha-metrics-")
        for place in range(self._settings.workers):
            reactor.callWhenRunning(self._spawn, place)

    async def stop(self) -> None:
        self._is_stopping = True
        for name, patience in (("TERM", self._settings.shutdown_grace + 5), ("KILL", 5)):
            deadline = now() + patience
            for worker in self._workers:
                worker.signal(name)
            while self._workers and now() < deadline:
                await deferLater(reactor, 0.02)
        shutil.rmtree(self._metrics, ignore_errors=True)

    def _spawn(self, place: int) -> None:
        if self._is_stopping:
            return
        # The worker inherits the mask, so Ctrl-C cannot strike before it is ready to ignore that.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._workers.add(self._new_worker(place))
        except OSError as error:
            _log.error("A worker cannot be started: {cause}", cause=error)
            reactor.callLater(_RESTART_INTERVAL, self._spawn, place)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _new_worker(self, place: int) -> _Worker:
        worker = _Worker(place, self._request_log, self._replace)
        process = reactor.spawnProcess(
            worker,
            sys.executable,
            # -P keeps the working directory off the module path.
            [sys.executable, "-P", "-m", "riha.server.worker", str(place)],
            path=self._directory if os.access(self._directory, os.X_OK) else None,
            env={
                **os.environ,
                SHARED_DIRECTORY: self._metrics,
                "PYTHONPATH": os.pathsep.join(sys.path),
            },
            childFDs={
                0: "w",
                1: "r",
                2: "r",
                SOCKET_DESCRIPTOR: self._socket,
                SETTINGS_DESCRIPTOR: "w",
            },
        )
        # Through a pipe, since a command line would show the database's password to everyone.
        process.writeToChild(
            SETTINGS_DESCRIPTOR, pickle.dumps(replace(self._settings, request_log="-"))
        )
        process.closeChildFD(SETTINGS_DESCRIPTOR)
        worker.pid = process.pid
        return worker

    def _replace(self, worker: _Worker, reason: Failure) -> None:
        self._workers.discard(worker)
        mark_process_dead(worker.pid, self._metrics)  # type: ignore[no-untyped-call]
        if not self._is_stopping:
            _log.warn("Worker {pid} ended and is replaced: {how}", pid=worker.pid, how=_how(reason))
            delay = max(0, worker.started + _RESTART_INTERVAL - now())
            reactor.callLater(delay, self._spawn, worker.place)
