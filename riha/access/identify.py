"""Finding a request's caller: by our token, the authentication service's, or the address."""

from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from twisted.internet.defer import Deferred

from riha.access import networks, tokens
from riha.access.authservice import AuthService
from riha.access.caller import ANONYMOUS, Caller
from riha.concurrency import Shared, now
from riha.errors import ApiError, Code
from riha.protocol.command import Command, HttpRequest
from riha.settings import Settings

# Under the 2 seconds within which a revoked token must stop working.
_TOKEN_SECONDS = 1.0
_MAX_REMEMBERED = 10_000
_MAX_TOKEN = 8192

# From a token's hash to its caller as JSON and its seconds left, in no row or one.
LookUp = Callable[[str], Awaitable[list[tuple[Any, ...]]]]


class Identifier:
    def __init__(self, settings: Settings, look_up: LookUp) -> None:
        self._settings = settings
        self._look_up = look_up
        self._service = (
            AuthService(settings.auth_url, settings.auth_timeout) if settings.auth_url else None
        )
        self._remembered: dict[str, tuple[Caller | None, float]] = {}
        self._asking: dict[str, Shared[Caller | None]] = {}

    def known_already(self, request: HttpRequest, command: Command) -> Caller | None:
        """The caller, where nobody need be asked."""
        if command.token is not None:
            caller, until = self._remembered.get(tokens.hash_of(command.token), (None, 0.0))
            return caller if until > now() else None
        settings = self._settings
        if (
            settings.internal_networks
            and command.callback is None
            and networks.starts_in(
                settings.internal_networks, request.peer, request.headers, settings
            )
            and not networks.could_come_from_a_page(request.headers, settings)
        ):
            return Caller("internal", None, settings.internal_role)
        return ANONYMOUS

    async def identify(self, request: HttpRequest, command: Command) -> Caller:
        return self.known_already(request, command) or await self._by_token(command.token or "")

    async def _by_token(self, token: str) -> Caller:
        if len(token) > _MAX_TOKEN:
            raise ApiError(Code.NO_ACCESS, f"a token has at most {_MAX_TOKEN} characters")
        token_hash = tokens.hash_of(token)
        caller, until = self._remembered.get(token_hash, (None, 0.0))
        if until <= now():
            if token_hash not in self._asking:
                question = Deferred.fromCoroutine(self._ask(token, token_hash))
                shared = self._asking[token_hash] = Shared()
                question.addBoth(lambda result: self._asking.pop(token_hash).resolve(result))
            else:
                shared = self._asking[token_hash]
            caller = await shared.wait()
        if caller is None:
            raise ApiError(Code.NO_ACCESS, "the token is unknown, expired or revoked")
        return caller

    async def _ask(self, token: str, token_hash: str) -> Caller | None:
        asked = now()
        for fields, seconds_left in await self._look_up(token_hash):
            if seconds_left is not None and seconds_left <= 0:
                return None
            lifetime = min(_TOKEN_SECONDS, seconds_left or _TOKEN_SECONDS)
            return self._keep(
                token_hash, msgspec.json.decode(fields, type=Caller), asked + lifetime
            )
        # One of ours that was revoked or mistyped is still a secret, and not the service's to see.
        if self._service is None or tokens.PREFIX in token:
            return None
        caller = await self._service.caller_of(token)
        return self._keep(token_hash, caller, now() + self._settings.auth_cache)

    def _keep(self, token_hash: str, caller: Caller | None, until: float) -> Caller | None:
        if len(self._remembered) >= _MAX_REMEMBERED:
            self._remembered.clear()
        self._remembered[token_hash] = caller, until
        return caller
