"""One client's connection: bounds on its headers, and on how slow it may be."""

import re
from typing import TYPE_CHECKING

from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from twisted.web.http import HTTPChannel

from riha.concurrency import now
from riha.errors import ApiError, Code

if TYPE_CHECKING:
    from riha.web.site import Site

MAX_HEADER_BYTES = 64 * 1024
# A body that arrives more slowly than this uses up its idle-timeout.
MIN_BYTES_PER_SECOND = 1024
_LINGER = 15.0
_NOT_ASCII = re.compile(rb"[\x80-\xff]")


class Channel(HTTPChannel):
    MAX_LENGTH = totalHeadersSize = MAX_HEADER_BYTES
    site: "Site"

    def __init__(self) -> None:
        super().__init__()
        # When the site hangs up on this client; None while the client waits for us.
        self.deadline: float | None = None
        self.is_idle = True
        self.is_refused = False
        self._is_closing = False
        self._holds_continue = self._owes_continue = False

    def connectionMade(self) -> None:
        super().connectionMade()
        self._restart_clock()
        self.site.channels.add(self)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.site.channels.discard(self)
        super().connectionLost(reason)

    def dataReceived(self, data: bytes) -> None:
        if not self.is_refused:
            super().dataReceived(data)

    def lineReceived(self, line: bytes) -> None:
        if self.is_refused:
            return
        if self.is_idle and line:
            # The headers have one idle-timeout between them, however they dribble in.
            self.is_idle = False
            self._restart_clock()
            if not line.isascii():
                # curl sends Õ as it is typed, and Twisted would refuse that.
                line = _NOT_ASCII.sub(lambda byte: b"%%%02X" % ord(byte[0]), line)
        super().lineReceived(line)

    def rawDataReceived(self, data: bytes) -> None:
        if self.is_refused:
            return
        if self.deadline is not None and not self._handlingRequest:
            earned = self.deadline + len(data) / MIN_BYTES_PER_SECOND
            self.deadline = min(earned, now() + self.site.settings.idle_timeout)
        super().rawDataReceived(data)

    def allHeadersReceived(self) -> None:
        request = self.requests[-1]
        request.method, request.uri = self._command, self._path
        super().allHeadersReceived()

    def allContentReceived(self) -> None:
        if not self.is_refused:
            self.deadline = None
            super().allContentReceived()

    def requestDone(self, request: object) -> None:
        self.is_idle = True
        self._restart_clock()
        super().requestDone(request)

    def pauseProducing(self) -> None:
        self._restart_clock()
        super().pauseProducing()

    def resumeProducing(self) -> None:
        if self._handlingRequest:
            self.deadline = None
        super().resumeProducing()

    @property
    def has_input(self) -> bool:
        return bool(self._buffer) and not self.is_refused

    def hold_body(self) -> None:
        """Read no more of the body until `release_body`, and do not ask the client for it."""
        self._holds_continue = True
        self._networkProducer.pauseProducing()

    def release_body(self) -> None:
        self._holds_continue = False
        if self._owes_continue:
            self._owes_continue = False
            self._send100Continue()
        self._networkProducer.resumeProducing()

    def stop_listening_to_client(self) -> None:
        """Drop all further input. It is still read for a while: closing a socket with unread
        input resets it, and the client would lose the refusal that explains why."""
        self.is_refused = True
        self.persistent = False
        self._networkProducer.resumeProducing()

    def loseConnection(self) -> None:
        half_close = getattr(type(self.transport), "loseWriteConnection", None)
        if not self.is_refused or self._is_closing:
            super().loseConnection()
            return
        self.deadline = now() + _LINGER
        if half_close is not None:
            self.transport.unregisterProducer()  # type: ignore[union-attr]
            half_close(self.transport)

    def abort(self) -> None:
        self.transport.abortConnection()  # type: ignore[union-attr]

    def hang_up(self) -> None:
        """Politely the first time, if nothing is under way; else at once."""
        if self._is_closing or not self.is_idle:
            self.abort()
        else:
            self._is_closing = True
            self._restart_clock()
            self.loseConnection()

    def lineLengthExceeded(self, line: bytes) -> None:
        self._receivedHeaderSize = MAX_HEADER_BYTES + 1
        self._respondToBadRequestAndDisconnect()

    def _send100Continue(self) -> None:
        if self._holds_continue:
            self._owes_continue = True
        elif not self.is_refused:
            super()._send100Continue()

    def _respondToBadRequestAndDisconnect(self) -> None:
        if self.is_refused:
            return
        error = ApiError(Code.SYNTAX, "this is not valid HTTP; is a space in the URL unescaped?")
        if (
            self._receivedHeaderSize > MAX_HEADER_BYTES
            or self._receivedHeaderCount > self.maxHeaders
        ):
            error = ApiError(
                Code.OVER_LIMIT,
                f"the request line and headers are limited to {MAX_HEADER_BYTES // 1024} KiB "
                f"and {self.maxHeaders} lines; send long parameters by POST",
            )
        if not self.requests:
            self.requests.append(self.requestFactory(self))
        request = self.requests[-1]
        if hasattr(self, "_path"):
            request.method, request.uri = self._command, self._path
        request.refuse(error)

    def _restart_clock(self) -> None:
        self.deadline = now() + self.site.settings.idle_timeout
