"""Asking the authentication service about a token."""

from typing import Any
from urllib.parse import quote

import msgspec
from treq.client import HTTPClient
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IStreamClientEndpoint
from twisted.internet.protocol import Protocol, connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from twisted.web.client import Agent, HTTPConnectionPool, ResponseDone
from twisted.web.http import PotentialDataLoss
from zope.interface import implementer

from riha.access.caller import Caller
from riha.concurrency import now, reactor
from riha.errors import ApiError, Code

_MAX_ANSWER = 65536
_MAX_QUESTIONS = 200

_log = Logger()


class _Session(msgspec.Struct):
    person: str | int = msgspec.field(name="isikuKood")
    organization: str | int | None = msgspec.field(name="asutus", default=None)
    role: str | None = msgspec.field(name="roll", default=None)


@implementer(IStreamClientEndpoint)
class _QuietEndpoint:
    def __init__(self, endpoint: IStreamClientEndpoint) -> None:
        self._endpoint = endpoint

    def connect(self, protocolFactory: Any) -> Deferred[Any]:
        protocolFactory.noisy = False
        return self._endpoint.connect(protocolFactory)


class _QuietPool(HTTPConnectionPool):
    """Twisted's own logs two lines for each connection."""

    def getConnection(self, key: object, endpoint: IStreamClientEndpoint) -> Any:
        return super().getConnection(key, _QuietEndpoint(endpoint))


class _BoundedBody(Protocol):
    """Collects a body, and hangs up on one that is too long or no longer wanted."""

    def __init__(self) -> None:
        self.done: Deferred[bytes] = Deferred(lambda _: self._hang_up())
        self._body = b""

    def dataReceived(self, data: bytes) -> None:
        self._body += data
        if len(self._body) > _MAX_ANSWER and not self.done.called:
            self.done.errback(_unusable(f"answered with more than {_MAX_ANSWER} bytes"))
            self._hang_up()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self.done.called:
            return
        if reason.check(ResponseDone, PotentialDataLoss):
            self.done.callback(self._body)
        else:
            self.done.errback(reason)

    def _hang_up(self) -> None:
        self.transport.stopProducing()  # type: ignore[union-attr]


class AuthService:
    def __init__(self, url: str, timeout: float) -> None:
        self._prefix = url + ("&" if "?" in url else "?") + "sessionId="
        self._timeout = timeout
        pool = _QuietPool(reactor, persistent=False)  # type: ignore[no-untyped-call]
        self._agent = Agent(reactor, pool=pool)
        self._asking = 0

    async def caller_of(self, token: str) -> Caller | None:
        if self._asking >= _MAX_QUESTIONS:
            raise _unusable("has too many questions open")
        self._asking += 1
        deadline = now() + self._timeout
        try:
            body = await Deferred.fromCoroutine(self._ask(token)).addTimeout(self._timeout, reactor)
        except ApiError:
            raise
        except Exception as error:
            if now() >= deadline:
                raise _unusable(f"took over {self._timeout:g} seconds (auth-timeout)") from None
            # Only the type: the error's text may quote the URL, and so the token.
            raise _unusable(f"gave no answer ({type(error).__name__})") from None
        finally:
            self._asking -= 1
        return _read_caller(body)

    async def _ask(self, token: str) -> bytes:
        # A client of its own, so that no cookie passes from one caller's question to the next.
        response = await HTTPClient(self._agent).get(
            self._prefix + quote(token, safe=""), allow_redirects=False, unbuffered=True
        )
        body = _BoundedBody()
        response.deliverBody(body)
        content = await body.done
        if response.code != 200:
            raise _unusable(f"answered with status {response.code}")
        return content


def _read_caller(body: bytes) -> Caller | None:
    try:
        text = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = body.decode("iso-8859-1")
    try:
        session: _Session | None = msgspec.json.decode(text, type=_Session | None)
    except (msgspec.DecodeError, RecursionError):
        raise _unusable("answered with something other than a caller or null") from None
    if session is None:
        return None
    organization = None if session.organization in (None, "") else str(session.organization)
    caller = Caller(str(session.person), organization, session.role or "AUTHENTICATED")
    if not caller.person or "\0" in f"{caller.person}{organization}{caller.role}":
        raise _unusable("answered with an unusable caller")
    return caller


def _unusable(what: str) -> ApiError:
    _log.warn("The authentication service {what}", what=what)
    return ApiError(Code.CONFIGURATION, f"the authentication service {what}; try again later")
