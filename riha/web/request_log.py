"""The request log: one line a request, and never a token."""

import os
import time
from collections.abc import Sequence
from pathlib import Path

import msgspec
from twisted.logger import Logger

from riha.errors import SetupError
from riha.settings import Settings

_log = Logger(namespace="riha.request")
_encode = msgspec.json.Encoder().encode


class Entry(msgspec.Struct, frozen=True):
    time: str
    id: str
    address: str
    person: str | None
    organization: str | None
    role: str | None
    method: str
    op: str | None
    path: str | None
    # 499 where the client hung up first.
    status: int
    errcode: int | None
    bytes: int
    ms: float


class RequestLog:
    """Lines go to the setting's file in batches, or else into twistd's log."""

    def __init__(self, settings: Settings, uid: int | None = None) -> None:
        """`uid` is the user that the process is about to become."""
        self._as_json = settings.log_format == "json"
        self._path = settings.request_log
        self._lines: list[str] = []
        self._second, self._stamp = 0, ""
        try:
            is_new = self._path not in ("", "-") and not Path(self._path).exists()
            self._append(b"")
            if is_new and uid is not None and os.geteuid() == 0:
                os.chown(self._path, uid, -1, follow_symlinks=False)
        except OSError as error:
            raise SetupError(f"cannot write request-log {self._path}: {error.strerror}") from None

    def now(self) -> str:
        second = int(time.time())
        if second != self._second:
            self._second = second
            self._stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(second))
        return self._stamp

    def record(self, entry: Entry) -> None:
        if self._as_json:
            line = _encode(entry).decode()
        else:
            caller = (
                f"{entry.person}/{entry.organization or '-'}/{entry.role}" if entry.role else "-"
            )
            line = (
                f"{entry.time} id={entry.id} address={entry.address or '-'} caller={_word(caller)} "
                f"method={entry.method} op={entry.op or '-'} path={_word(entry.path or '-')} "
                f"status={entry.status} errcode={entry.errcode or '-'} bytes={entry.bytes} "
                f"ms={entry.ms}"
            )
        # JSON leaves some characters as they are that terminals obey, or split lines at.
        self.add([line if line.isprintable() else "".join(map(_printable, line))])

    def add(self, lines: Sequence[str]) -> None:
        """They are written by the next `flush`."""
        self._lines += lines

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        if not self._path:
            for line in lines:
                _log.info("{line}", line=line)
        elif lines:
            try:
                self._append(("\n".join(lines) + "\n").encode())
            except OSError as error:
                _log.error("{count} lines were lost: {cause}", count=len(lines), cause=error)

    def _append(self, data: bytes) -> None:
        if not self._path:
            return
        # Opened anew each time, so that the file can be rotated without a signal.
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT
        descriptor = os.dup(1) if self._path == "-" else os.open(self._path, flags, 0o640)
        with os.fdopen(descriptor, "wb") as log:
            log.write(data)


def _word(text: str) -> str:
    is_plain = text.isprintable() and not (" " in text or '"' in text or "\\" in text)
    return text if is_plain else _encode(text).decode()


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    units = character.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
    return "".join(f"\\u{unit}" for unit in units)
