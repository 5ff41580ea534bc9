"""The program of one worker process."""

import contextlib
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

from twisted.internet.error import ReactorNotRunning
from twisted.logger import FileLogObserver, eventAsText, globalLogBeginner

from riha.concurrency import reactor
from riha.errors import SetupError
from riha.server.service import Server
from riha.server.supervisor import SETTINGS_DESCRIPTOR, SOCKET_DESCRIPTOR
from riha.web.metrics import SHARED_DIRECTORY


def main() -> None:
    # Ctrl-C reaches the supervisor too, which then stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    shared, supervisor = Path(os.environ[SHARED_DIRECTORY]), os.getppid()
    with os.fdopen(SETTINGS_DESCRIPTOR, "rb") as pipe:
        settings = pickle.load(pipe)
    observer = FileLogObserver(sys.stderr, lambda e: eventAsText(e, includeTimestamp=False) + "\n")
    globalLogBeginner.beginLoggingTo([observer])
    try:
        server = Server(settings, inherited=SOCKET_DESCRIPTOR)
    except SetupError as error:
        raise SystemExit(str(error)) from None
    server.share_connections(shared, place=int(sys.argv[1]))
    server.startService()
    reactor.addSystemEventTrigger("before", "shutdown", server.stopService)
    threading.Thread(target=_stop_with_supervisor, args=[supervisor], daemon=True).start()
    reactor.run()
    if os.getppid() != supervisor:
        shutil.rmtree(shared, ignore_errors=True)


def _stop_with_supervisor(supervisor: int) -> None:
    """Standard input ends when the supervisor does, even if it was killed."""
    os.read(0, 1)
    # Until it is quite gone it holds its lock, and the last worker would leave PostgreSQL running.
    while os.getppid() == supervisor:
        time.sleep(0.01)
    reactor.callFromThread(_stop)


def _stop() -> None:
    with contextlib.suppress(ReactorNotRunning):
        reactor.stop()


if __name__ == "__main__":
    main()
