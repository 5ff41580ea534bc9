"""Sending a large body at the client's pace."""

import os
import tempfile
from collections.abc import Callable
from contextlib import aclosing

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IPushProducer
from twisted.internet.threads import deferToThread
from twisted.python.failure import Failure
from twisted.web.server import Request
from zope.interface import implementer

from riha.protocol.answers import Pieces, Stream

_SLICE = 64 * 1024
_READ = 512 * 1024
# Of all the answers that wait on disk for slow clients. Past it, the database waits instead.
MAX_SPOOLED_BYTES = 1 << 30


class _Signal:
    """Lets one coroutine wait until another has done something."""

    def __init__(self) -> None:
        self._waiter: Deferred[None] | None = None

    def wait(self) -> Deferred[None]:
        self._waiter = Deferred()
        return self._waiter

    def give(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None and not waiter.called:
            waiter.callback(None)


@implementer(IPushProducer)
class _Writer:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._paused = False
        self._resumed = _Signal()

    async def write(self, data: bytes) -> None:
        for start in range(0, len(data), _SLICE):
            while self._paused:
                await self._resumed.wait()
            self._request.write(data[start : start + _SLICE])

    def pauseProducing(self) -> None:
        self._paused = True

    def resumeProducing(self) -> None:
        self._paused = False
        self._resumed.give()

    def stopProducing(self) -> None:
        """The request is cancelled when its connection is lost, so there is nothing to do."""


class _Spool:
    """Takes a body at the database's pace and keeps it on disk, which frees the connection."""

    in_use = 0

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._written = self._read = 0
        self._end: list[Failure | None] = []
        self._grown, self._drained = _Signal(), _Signal()

    async def pieces(self, source: Pieces, convert: Callable[[bytes], bytes]) -> Pieces:
        filling = Deferred.fromCoroutine(self._fill(source, convert)).addBoth(self._finish)
        try:
            # The source runs already, so it is closed whatever becomes of this generator.
            yield b""
            while not self._end or (self._end[0] is None and self._read < self._written):
                if self._read == self._written:
                    grown = self._grown.wait()
                    self._drained.give()
                    await grown
                    continue
                size = min(_READ, self._written - self._read)
                piece = await deferToThread(self._read_at, self._read, size)
                self._read += len(piece)
                yield piece
            if self._end[0] is not None:
                self._end[0].raiseException()
        finally:
            filling.cancel()
            _Spool.in_use -= self._written

    async def _fill(self, source: Pieces, convert: Callable[[bytes], bytes]) -> None:
        async with aclosing(source):
            async for piece in source:
                piece = convert(piece)
                if _Spool.in_use + len(piece) > MAX_SPOOLED_BYTES:
                    while self._read < self._written:
                        await self._drained.wait()
                    _Spool.in_use -= self._written
                    self._written = self._read = 0
                await deferToThread(self._write_at, self._written, piece)
                self._written += len(piece)
                _Spool.in_use += len(piece)
                self._grown.give()

    def _finish(self, result: Failure | None) -> None:
        self._end.append(result)
        self._grown.give()

    # A thread may outlive the request. These hold on to the file, which closes with its last user.
    def _read_at(self, position: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, position)

    def _write_at(self, position: int, piece: bytes) -> None:
        rest = memoryview(piece)
        while rest:
            count = os.pwrite(self._file.fileno(), rest, position)
            rest, position = rest[count:], position + count

    def __del__(self) -> None:
        self._file.close()


async def send(request: Request, body: bytes | Stream) -> None:
    """Write all of `body`, without finishing the request."""
    if request._disconnected or request.method == b"HEAD":
        if isinstance(body, Stream):
            await body.rest.aclose()
        return
    writer = _Writer(request)
    request.registerProducer(writer, True)
    try:
        if isinstance(body, bytes):
            await writer.write(body)
        else:
            await _send_stream(writer, body)
    finally:
        if not request._disconnected:
            request.unregisterProducer()


async def _send_stream(writer: _Writer, body: Stream) -> None:
    rest = body.rest
    if body.holds_connection:
        try:
            rest = _Spool().pieces(rest, body.convert)
            await anext(rest)
        except BaseException:
            await body.rest.aclose()
            raise
    async with aclosing(rest):
        await writer.write(body.first)
        async for piece in rest:
            await writer.write(piece)
    await writer.write(body.ending)
