"""Small tools for waiting on the reactor."""

import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from twisted.internet import reactor as _reactor
from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThread
from twisted.python.failure import Failure

T = TypeVar("T")

# Which interfaces the installed reactor has is known only at run time.
reactor: Any = _reactor
now = time.monotonic

# Input of this size takes about a millisecond to work through.
_QUICK_BYTES = 64 * 1024


def at_once_if_quick(size: int, work: Callable[[], T]) -> T | Deferred[T]:
    """`compute`, for a callback of a Deferred."""
    return work() if size <= _QUICK_BYTES else deferToThread(work)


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
