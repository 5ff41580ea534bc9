"""How the time of a page of activity grows with the history."""

import random
import statistics
from functools import partial

from benchmarks.catalogue import embedded, empty_database
from benchmarks.measuring import timed
from tests.support.server import Server

_WRITES = 4_000
_SYSTEMS, _OWNERS, _PERSONS = 20, 10, 20
_SAMPLES = 100
# Each write is a transaction that changes three data objects of one system.
_WRITE = f"""
    do $$ begin
        for n in 1..1000 loop
            set local synchronous_commit = off;
            perform set_config('riha.person', 'person' || n % {_PERSONS}, true),
                set_config('riha.organization', (n % {_OWNERS})::text, true);
            update riha.data_object set json_content = json_content || jsonb_build_object('n', n)
            where main_resource_id = n % {_SYSTEMS} + 1;
            commit;
        end loop;
    end $$
"""
_PAGES = {
    "the first page": lambda chance, writes: {},
    "a later page": lambda chance, writes: {"after": chance.randrange(1000, writes)},
    "by uri": lambda chance, writes: {"uri": f"urn:example:{chance.randrange(_SYSTEMS)}"},
    "by organisation": lambda chance, writes: {"organization": str(chance.randrange(_OWNERS))},
    "by person": lambda chance, writes: {"person": f"person{chance.randrange(_PERSONS)}"},
}


def _fill(server, writes):
    """A tenth of the systems are restricted."""
    systems = [
        {"uri": f"urn:example:{n}", "name": "Register", "access_restriction": int(n % 10 == 9)}
        for n in range(_SYSTEMS)
    ]
    ids = server.admin.post("db/main_resource", systems).value
    server.admin.post(
        "db/data_object", [{"name": "Tabel", "main_resource_id": id} for id in ids * 3]
    )
    for _ in range(writes // 1000):
        server.sql(_WRITE)
        server.sql("vacuum analyze")


def run(report):
    chance = random.Random(1)
    with (
        embedded(None) as cluster,
        Server(database=empty_database(cluster, "small")) as small,
        Server(database=empty_database(cluster, "large")) as large,
    ):
        sides = {small: _WRITES, large: 10 * _WRITES}
        for server, writes in sides.items():
            _fill(server, writes)
        for page, narrowing in _PAGES.items():
            times = {server: [] for server in sides}
            for _ in range(_SAMPLES):
                for server, writes in sides.items():
                    ask = partial(server.anonymous.op, "activity", **narrowing(chance, writes))
                    seconds, response = timed(ask)
                    if len(response.value) == 100:
                        times[server].append(seconds * 1000)
            before, after = map(statistics.median, times.values())
            measured = f"{before:.1f} → {after:.1f} ms"
            report.at_most(f"10 × the history: {page}", measured, after / before, 1.5)
