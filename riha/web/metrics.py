"""Prometheus metrics. Workers add theirs up through prometheus-client's shared directory."""

import os
from collections.abc import Sequence
from functools import lru_cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from riha.db.database import Database

SHARED_DIRECTORY = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = own = CollectorRegistry()
        requests = Counter("riha_requests", "Requests answered.", ["op", "status"], registry=own)
        durations = Histogram(
            "riha_request_duration_seconds",
            "Time to answer.",
            ["op"],
            registry=own,
            buckets=_BUCKETS,
        )
        self._series = lru_cache(maxsize=None)(
            lambda op, status: (requests.labels(op, status), durations.labels(op))
        )
        self._errors = Counter("riha_errors", "Errors answered.", ["errcode"], registry=own)

        def gauge(name: str, help: str) -> Gauge:
            return Gauge(name, help, ["server"], registry=own, multiprocess_mode="livesum")

        self._size = gauge("riha_pool_size", "Database connections that may be open.")
        self._in_use = gauge("riha_pool_in_use", "Database connections in use.")
        self._waiting = gauge("riha_pool_waiting", "Requests that wait for a database connection.")
        if SHARED_DIRECTORY in os.environ:
            # This opens the shared files now, so that no request depends on the directory.
            self._series("none", 200)
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)

    def count(self, op: str, status: int, errcode: int | None, seconds: Sequence[float]) -> None:
        """For requests that ended alike, with the time of each."""
        requests, durations = self._series(op, status)
        requests.inc(len(seconds))
        for each in seconds:
            durations.observe(each)
        if errcode is not None:
            self._errors.labels(int(errcode)).inc(len(seconds))

    def sample_pools(self) -> None:
        for server, (size, in_use, waiting) in self._database.pool_use().items():
            self._size.labels(server).set(size)
            self._in_use.labels(server).set(in_use)
            self._waiting.labels(server).set(waiting)

    def exposition(self) -> bytes:
        self.sample_pools()
        return generate_latest(self._registry)
