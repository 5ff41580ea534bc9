"""Small tools for waiting on the reactor."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from twisted.internet import reactor as _reactor
from twisted.internet.defer import Deferred, succeed
from twisted.internet.interfaces import IDelayedCall
from twisted.internet.threads import deferToThread
from twisted.python.failure import Failure

from riha.errors import ApiError, Code

T = TypeVar("T")

# Which interfaces the installed reactor has is known only at run time.
reactor: Any = _reactor
now = time.monotonic

# Input of this size takes about a millisecond to work through.
_QUICK_BYTES = 64 * 1024


async def compute(size: int, work: Callable[[], T]) -> T:
    """Do `work` on `size` bytes of input: in a thread, if it would hold up the reactor."""
    return work() if size <= _QUICK_BYTES else await deferToThread(work)


class Shared(Generic[T]):
    """A result that many wait for. One who gives up does not take it from the others."""

    def __init__(self, abandoned: Callable[[], object] = lambda: None) -> None:
        self._waiters: list[Deferred[T]] = []
        self._result: list[T | Failure] = []
        self._abandoned = abandoned

    def wait(self) -> Deferred[T]:
        waiter: Deferred[T] = Deferred(self._leave)
        if self._result:
            waiter.callback(self._result[0])
        else:
            self._waiters.append(waiter)
        return waiter

    def resolve(self, result: T | Failure) -> None:
        self._result.append(result)
        waiters, self._waiters = self._waiters, []
        for waiter in waiters:
            if not waiter.called:
                waiter.callback(result)

    def _leave(self, waiter: Deferred[T]) -> None:
        if waiter in self._waiters:
            self._waiters.remove(waiter)
            if not self._waiters:
                self._abandoned()


class Gate:
    """A semaphore whose queue is bounded in both length and time."""

    def __init__(self, places: int, max_waiting: int, timeout: float, what: str) -> None:
        self._free = self.places = places
        self._max_waiting = max_waiting
        self._timeout = timeout
        self._what = what
        self._queue: deque[tuple[Deferred[None], float]] = deque()
        self._timer: IDelayedCall | None = None
        self._admitting = False

    @property
    def taken(self) -> int:
        return self.places - self._free

    @property
    def waiting(self) -> int:
        return len(self._queue)

    def enter(self) -> Deferred[None]:
        if self._free and not self._queue:
            self._free -= 1
            return succeed(None)
        if len(self._queue) >= self._max_waiting:
            raise self._busy(f"{self._max_waiting} requests wait already (pool-queue)")
        entry: tuple[Deferred[None], float]
        entry = Deferred(lambda _: self._queue.remove(entry)), now() + self._timeout
        self._queue.append(entry)
        if self._timer is None:
            self._timer = reactor.callLater(self._timeout, self._expire)
        return entry[0]

    def leave(self) -> None:
        self._free += 1
        # One who is let in may leave at once; a loop keeps a long queue off the stack.
        if not self._admitting:
            self._admitting = True
            while self._free and self._queue:
                self._free -= 1
                self._queue.popleft()[0].callback(None)
            self._admitting = False

    async def __aenter__(self) -> None:
        await self.enter()

    async def __aexit__(self, *_: object) -> None:
        self.leave()

    def _expire(self) -> None:
        while self._queue and self._queue[0][1] <= now():
            error = self._busy(f"none came free in {self._timeout:g} seconds (pool-timeout)")
            self._queue.popleft()[0].errback(error)
        self._timer = None
        if self._queue:
            self._timer = reactor.callLater(max(0, self._queue[0][1] - now()), self._expire)

    def _busy(self, cause: str) -> ApiError:
        return ApiError(Code.TIMEOUT, f"no {self._what}: {cause}; try again later")
