"""One client's connection: bounds on its headers, and on how slow it may be."""

import re
from collections.abc import Callable
from typing import Any

from twisted.internet import tcp
from twisted.internet.protocol import connectionDone
from twisted.protocols.tls import TLSMemoryBIOProtocol
from twisted.python.failure import Failure
from twisted.web.http import HTTPChannel

from riha.concurrency import now
from riha.errors import ApiError, Code

MAX_HEADER_BYTES = 64 * 1024
# A body that arrives more slowly than this uses up its idle-timeout.
MIN_BYTES_PER_SECOND = 1024
_LINGER = 15.0
_MAX_LENGTH_DIGITS = 30
_NOT_ASCII = re.compile(rb"[\x80-\xff]")


class Channel(HTTPChannel):
    MAX_LENGTH = totalHeadersSize = MAX_HEADER_BYTES

    def __init__(
        self,
        idle_timeout: float,
        opened: Callable[["Channel"], None],
        closed: Callable[["Channel"], None],
    ) -> None:
        super().__init__()
        self._idle_timeout = idle_timeout
        self._opened, self._closed = opened, closed
        # When the site hangs up on this client; None while the client waits for us.
        self.deadline: float | None = None
        self.is_idle = True
        self.is_refused = False
        self.is_new = True
        self._first_line = b""
        self._is_closing = False
        self._holds_continue = self._owes_continue = False

    def connectionMade(self) -> None:
        super().connectionMade()
        self._addresses = super().getPeer(), super().getHost()
        self._restart_clock()
        self._opened(self)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closed(self)
        super().connectionLost(reason)

    # Twisted asks for both with every request, and the second is a system call.
    def getPeer(self) -> Any:
        return self._addresses[0]

    def getHost(self) -> Any:
        return self._addresses[1]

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
            self._first_line = line
        super().lineReceived(line)

    def rawDataReceived(self, data: bytes) -> None:
        if self.is_refused:
            return
        if self.deadline is not None and not self._handlingRequest:
            earned = self.deadline + len(data) / MIN_BYTES_PER_SECOND
            self.deadline = min(earned, now() + self._idle_timeout)
        super().rawDataReceived(data)
        if self._handlingRequest and self._waitingForTransport:
            # Twisted would keep all that a client sends while it does not read its answer.
            self._networkProducer.pauseProducing()

    def allHeadersReceived(self) -> None:
        request = self.requests[-1]
        request.method, request.uri = self._command, self._path
        super().allHeadersReceived()

    def allContentReceived(self) -> None:
        if not self.is_refused:
            self.deadline = None
            self._holds_continue = self._owes_continue = False
            super().allContentReceived()

    def requestDone(self, request: object) -> None:
        self.is_idle, self.is_new = True, False
        self._restart_clock()
        if self._waitingForTransport and self.persistent:
            # Pipelined requests wait for the client to read, or their answers would pile up here.
            self.paused = True
            self._networkProducer.pauseProducing()
        super().requestDone(request)

    def pauseProducing(self) -> None:
        self._restart_clock()
        super().pauseProducing()

    def resumeProducing(self) -> None:
        if self._handlingRequest:
            self.deadline = None
        # A streamed answer may end in here, and fill the transport again.
        super().resumeProducing()
        if self.paused and not self._waitingForTransport:
            self.paused = False
            self._restart_clock()
            self.dataReceived(b"")

    def write(self, data: bytes) -> None:
        """Straight into the socket where nothing is queued, which saves a turn of the reactor."""
        socket = self.transport
        if type(socket) is tcp.Server and not (
            socket.dataBuffer or socket._tempDataLen or socket.disconnecting or socket._aborting
        ):
            sent = socket.writeSomeData(data)
            # On a failure, the reactor meets it again and ends the connection as usual.
            data = data[sent:] if isinstance(sent, int) else data
        if data:
            super().write(data)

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
            if isinstance(self.transport, TLSMemoryBIOProtocol):
                # TLS would wait for the client's goodbye, which an idle one never sends.
                self.transport.transport.loseConnection()
            return
        self.deadline = now() + _LINGER
        if half_close is not None:
            self.transport.unregisterProducer()  # type: ignore[union-attr]
            half_close(self.transport)

    def abort(self) -> None:
        self.transport.abortConnection()  # type: ignore[union-attr]

    def close_if_idle(self) -> None:
        if self.is_idle and not self._is_closing and (self.is_refused or not self._buffer):
            self.hang_up()

    def hang_up(self) -> None:
        """Politely the first time, if nothing is under way; else at once."""
        if self._is_closing or not self.is_idle:
            self.abort()
        else:
            self._is_closing = True
            self._restart_clock()
            self.loseConnection()

    def lineLengthExceeded(self, line: bytes) -> None:
        if self.is_idle:
            self._first_line = line
        self._receivedHeaderSize = MAX_HEADER_BYTES + 1
        self._respondToBadRequestAndDisconnect()

    def _maybeChooseTransferDecoder(self, header: bytes, data: bytes) -> bool:
        if header == b"Content-Length" and len(data) > _MAX_LENGTH_DIGITS:
            # Twisted would pass it to int(), which raises at some thousands of digits.
            return self._failChooseTransferDecoder()
        return bool(super()._maybeChooseTransferDecoder(header, data))

    def _send100Continue(self) -> None:
        if self._holds_continue:
            self._owes_continue = True
        elif not self.is_refused:
            super()._send100Continue()

    def _respondToBadRequestAndDisconnect(self) -> None:
        if self.is_refused:
            return
        cause = "a header or a chunk is malformed"
        if not hasattr(self, "_path"):
            cause = "is a space in the URL unescaped?"
        error = ApiError(Code.SYNTAX, f"this is not valid HTTP/1.1; {cause}")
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
        # Even a line that is broken or cut short may name a callback.
        request.method, _, rest = self._first_line.partition(b" ")
        request.uri = rest.rpartition(b" HTTP/")[0] or rest
        request.refuse(error)

    def _restart_clock(self) -> None:
        self.deadline = now() + self._idle_timeout
