"""The site: its connections, and what every answer carries."""

import secrets
from collections.abc import Callable
from itertools import count

from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Factory, Protocol
from twisted.internet.task import LoopingCall, deferLater

from riha.concurrency import now, reactor
from riha.logs import RequestLog
from riha.metrics import Metrics
from riha.pipeline import Pipeline
from riha.web.accounts import Accounts
from riha.web.channel import Channel
from riha.web.head import Heads
from riha.web.request import Request
from riha.web.resources import build_tree

_TICK = 0.5
# At a stop, a client that has just connected gets this long to send its request.
_FIRST_REQUEST = 1.0


class _NoRoom(Protocol):
    """A factory under TLS may not answer None."""

    def connectionMade(self) -> None:
        self.transport.abortConnection()  # type: ignore[union-attr]


class Site(Factory):
    """Stands in for Twisted's Site, whose access log would print the tokens in query strings."""

    noisy = False

    def __init__(self, pipeline: Pipeline, request_log: RequestLog) -> None:
        self.pipeline = pipeline
        self.settings = pipeline.settings
        self.metrics = Metrics(pipeline.database)
        self.accounts = Accounts(self.settings, request_log, self.metrics)
        self.resource = build_tree(self.settings)
        self.channels: set[Channel] = set()
        self.on_disconnect: Callable[[], None] = lambda: None
        self.running = 0
        self.bytes_on_disk = 0
        self.is_stopping = False
        self.heads = Heads(self.settings.cors_origins)
        self._id_prefix = secrets.token_hex(4)
        self._ids = count(1)
        # One timer for all connections costs less than one that each request must reset.
        self._ticks = LoopingCall(self._tick)

    def start(self) -> None:
        self._ticks.start(_TICK)

    async def stop(self) -> None:
        """Let the running requests finish, within the grace period."""
        self.is_stopping = True
        started = now()
        while (self.running or self.channels) and now() < started + self.settings.shutdown_grace:
            await deferLater(reactor, 0.02)
            for channel in list(self.channels):
                if not channel.is_new or now() > started + _FIRST_REQUEST:
                    channel.close_if_idle()
        for channel in list(self.channels):
            channel.abort()
        await deferLater(reactor, 0)
        if self._ticks.running:
            self._ticks.stop()

    def buildProtocol(self, addr: IAddress | None) -> Protocol:
        if len(self.channels) >= self.settings.max_connections:
            # A flood of silent connections must not shut out a client that has something to ask.
            waited_for = (each for each in self.channels if each.deadline is not None)
            slowest = min(waited_for, key=lambda each: each.deadline or 0, default=None)
            if slowest is None:
                return _NoRoom()
            self.channels.remove(slowest)
            slowest.abort()
        channel = Channel()
        channel.site = self
        channel.requestFactory = Request  # type: ignore[assignment]
        return channel

    def is_database_wanted(self) -> bool:
        return any(waiting for _, _, waiting in self.pipeline.database.pool_use().values())

    def new_request_id(self) -> str:
        return f"{self._id_prefix}-{next(self._ids)}"

    def _tick(self) -> None:
        self.heads.set_date()
        self.metrics.sample_pools()
        moment = now()
        for channel in [c for c in self.channels if c.deadline is not None and c.deadline < moment]:
            channel.hang_up()
