"""How the time of one request grows with the data, and memory with the answer."""

import random
import statistics
from functools import partial

from benchmarks.catalogue import FIRST_OWNER, OBJECTS_PER_RESOURCE, OWNERS, word
from benchmarks.measuring import MB, MemoryWatch, timed
from tests.support.server import Server

_SAMPLES = 300
_LIST = "/api/db/main_resource?"


def _requests(last_page):
    """For a main resource `n`, the first of its ten: a request, and its number of records."""
    return {
        "by id": lambda n: (f"/api/db/main_resource/{n}", None),
        "a page by uri": lambda n: (f"{_LIST}filter=uri,=,urn:example:system:{n}", 1),
        # No more than an owner has in a catalogue of 10,000.
        "ten by owner": lambda n: (
            f"{_LIST}filter=owner,=,{FIRST_OWNER + n // 10 % OWNERS}&limit=10",
            10,
        ),
        "a page by kind": lambda n: (f"{_LIST}filter=kind,=,service", 100),
        "a page by parent": lambda n: (f"{_LIST}filter=main_resource_parent_id,=,{n}", 3),
        "a page of data objects by parent": lambda n: (
            "/api/db/data_object?filter=data_object_parent_id,=,"
            f"{(n - 1) * OBJECTS_PER_RESOURCE + 1}",
            OBJECTS_PER_RESOURCE - 1,
        ),
        "a rare JSON value": lambda n: (f"{_LIST}filter=code,=,K-{n}", 1),
        "`search` for a rare name": lambda n: (f"{_LIST}search={word(n)}", 1),
        "`ilike '%word%'` on a rare name": lambda n: (
            f"{_LIST}filter=name,ilike,%25{word(n)}%25",
            1,
        ),
        "the last page by `next`, sorted by name": lambda n: (last_page, 100),
    }


def _last_page(client):
    return client.get(
        "db/main_resource", sort="name", offset=client.count("main_resource") - 200
    ).next


def run(report, small_dsn, large_dsn, size):
    chance = random.Random(1)
    with Server(database=small_dsn) as small, Server(database=large_dsn) as large:
        sides = [
            (server.anonymous, _requests(_last_page(server.anonymous)), records)
            for server, records in ((small, size), (large, 10 * size))
        ]
        for work in sides[0][1]:
            times = [], []
            for _ in range(_SAMPLES):
                for (client, requests, records), taken in zip(sides, times, strict=True):
                    target, expected = requests[work](chance.randrange(records // 10) * 10 + 1)
                    seconds, response = timed(partial(client.get, target))
                    assert response.value and expected in (None, len(response.value)), target
                    taken.append(seconds * 1000)
            before, after = map(statistics.median, times)
            p99 = [statistics.quantiles(each, n=100)[98] for each in times]
            measured = f"{before:.2f} → {after:.2f} ms (p99 {p99[0]:.1f} → {p99[1]:.1f})"
            report.at_most(f"10 × the data: {work}", measured, after / before, 1.5)


def long_list(report, dsn):
    with Server(database=dsn) as server:
        server.admin.get("db/main_resource")
        with MemoryWatch(server) as memory:
            seconds, response = timed(partial(server.admin.get, "db/main_resource", limit=100_000))
        measured = f"{len(response.body) / MB:.0f} MB in {seconds:.1f} s"
        report.below(f"memory for a list of {len(response.value):,}", measured, memory.growth, 64)
