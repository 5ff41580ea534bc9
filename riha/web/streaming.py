"""Sending a large body at the client's pace."""

from collections.abc import Callable
from contextlib import aclosing, closing

from twisted.internet.interfaces import IPushProducer
from twisted.web.http import Request
from zope.interface import implementer

from riha.protocol.answers import Pieces, Stream
from riha.web.spool import Signal, Spool

_SLICE = 64 * 1024


@implementer(IPushProducer)
class _Writer:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._paused = False
        self._resumed = Signal()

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


async def send(
    request: Request, body: bytes | Stream, is_database_wanted: Callable[[], bool]
) -> None:
    """Write all of `body`, without finishing the request."""
    writer = _Writer(request)
    request.registerProducer(writer, True)
    try:
        if isinstance(body, bytes):
            await writer.write(body)
        else:
            await _send_stream(writer, body, is_database_wanted)
    finally:
        # Twisted takes the channel away when the client hangs up.
        if request.channel is not None:
            request.unregisterProducer()


async def _send_stream(
    writer: _Writer, body: Stream, is_database_wanted: Callable[[], bool]
) -> None:
    # Converted before it is spooled, which may cut a character in two.
    pieces = _converted(body)
    if body.holds_connection:
        with closing(Spool(pieces, is_database_wanted)) as spool:
            await writer.write(body.first)
            while piece := await spool.read():
                await writer.write(piece)
    else:
        async with aclosing(pieces):
            await writer.write(body.first)
            async for piece in pieces:
                await writer.write(piece)
    await writer.write(body.ending)


async def _converted(body: Stream) -> Pieces:
    async with aclosing(body.rest):
        async for piece in body.rest:
            yield body.convert(piece)
