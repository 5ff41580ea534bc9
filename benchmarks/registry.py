"""Whole systems and large files."""

import hashlib
import http.client
import random
import statistics
import tempfile
from functools import partial
from urllib.parse import urlsplit

from benchmarks.catalogue import embedded, empty_database
from benchmarks.measuring import MB, MemoryWatch, timed
from tests.support.http import Client, to_json
from tests.support.postgres import sql
from tests.support.server import FOREIGN, Server
from tests.support.trees import document, entity, walk

_SIZES = (5_000, 50_000)
_FILE_MEGABYTES = 500
_VERSIONS = 5
# Less what the server asks in any case: its check of the catalogue, and the caller's token.
_STATEMENTS = """
    select coalesce(sum(calls), 0) from pg_stat_statements
    where dbid = (select oid from pg_database where datname = 'registry')
        and query !~* 'pg_is_in_recovery|riha_private.token|pg_backend_pid|^set session'
"""


def _system(size):
    """Tables of 49 fields each, and a document on every table."""
    tables = [
        entity(
            f"urn:example:{table}",
            kind="table",
            default_documents=[document(f"urn:example:{table}:schema", b"schema %d" % table)],
            columns=[
                entity(f"urn:example:{table}:{n}", kind="field", name=f"väli_{n}", data_type="text")
                for n in range(49)
            ],
        )
        for table in range(size // 50)
    ]
    return to_json({"uri": "urn:example", "name": "Suur register", "tables": tables})


def _life_of_a_system(cluster, size):
    """The seconds and the SQL statements of each step, on an empty registry."""
    results = {}
    with Server(database=empty_database(cluster, "registry")) as server:
        client = server.describer
        client.get("db/kind")
        send = partial(client.post, "resource", headers={"Content-Type": "application/json"})

        def step(name, work):
            sql(cluster, "select pg_stat_statements_reset()")
            seconds, response = timed(work)
            assert response.status == 200, response.body
            results[name] = seconds, int(sql(cluster, _STATEMENTS)[0][0])
            return response

        step("import", partial(send, body=_system(size)))
        exported = step("export", partial(client.get, "resource/1"))
        assert len(list(walk(exported.value))) == 1 + size + size // 50
        step("import again, unchanged", partial(send, body=exported.body))
        deletion = step("delete", partial(client.delete, "db/main_resource/1"))
        step("undo the deletion", partial(client.undo, deletion.change))
        assert client.get("resource/1").body == exported.body
        step("newversion", partial(client.op, "newversion", uri="urn:example", new_version="2"))
        assert client.count("data_object") == 2 * size
    return results


def _steps(server, size):
    """What can be done to a system of this size, which gets the id 1."""
    # A slow step is to meet the server's limits, not the client's.
    client = Client(server.url, server.admin.token, timeout=3600)
    client.get("db/kind")
    headers, path = {"Content-Type": "application/json"}, "db/main_resource/1"
    return {
        "import": partial(client.post, "resource", body=_system(size), headers=headers),
        "newversion": lambda version: client.op(
            "newversion", uri="urn:example", new_version=str(version)
        ),
        "restrict": partial(client.put, path, {"access_restriction": 1}),
        "change the owner": partial(client.put, path, {"owner": FOREIGN}),
        "delete": partial(client.delete, path),
        "undo": client.undo,
    }


def _seconds_of(step, *arguments):
    seconds, response = timed(partial(step, *arguments))
    assert response.status == 200, response.body
    return seconds


def _handing_down(cluster, size, change):
    """The seconds of the import, and of a change that reaches every part of both versions."""
    with Server(database=empty_database(cluster, "registry")) as server:
        steps = _steps(server, size)
        importing = _seconds_of(steps["import"])
        _seconds_of(steps["newversion"], 2)

        def seen():
            return server.anonymous.count("data_object"), server.foreigner.count("data_object")

        whole = 2 * (size - size % 50)
        assert seen() == (whole, whole)
        changing = _seconds_of(steps[change])
        if change == "restrict":
            assert seen() == (0, 0)
        else:
            owned = "select count(*) from riha.data_object where access_owner = %s"
            assert server.sql(owned, [FOREIGN]) == [(whole,)]
        return importing, changing


def restricting(report, size, rounds):
    with embedded() as cluster:
        for change in ("restrict", "change the owner"):
            runs = [_handing_down(cluster, size, change) for _ in range(rounds)]
            importing, changing = map(statistics.median, zip(*runs, strict=True))
            work = f"{size:,} data objects and an archived version: {change} ÷ import"
            report.at_most(work, f"{changing:.2f} s ÷ {importing:.2f} s", changing / importing, 1)


def versions(report, size):
    """With the default settings. A step that fails is reported, and the others are still tried."""
    with embedded() as cluster, Server(database=empty_database(cluster, "registry")) as server:
        steps = _steps(server, size)

        def attempt(name, *arguments, label=""):
            seconds, response = timed(partial(steps[name], *arguments))
            works = response.status == 200
            ((count, public),) = server.sql(
                "select count(*), count(*) filter (where access_level = 0) from riha.data_object"
            )
            state = f"then {count:,} data objects, {public:,} of them public"
            outcome = state if works else f"errcode {response.errcode}: {response.errmsg}"
            work = f"a system of {size:,} data objects: {name}{label}"
            report.row(work, outcome, f"{seconds:.1f} s", "works", works)
            return response if works else None

        if not attempt("import"):
            return
        for version in range(2, _VERSIONS + 1):
            attempt("newversion", version, label=f" {version}")
        restriction = attempt("restrict")
        if deletion := attempt("delete"):
            attempt("undo", deletion.change, label=" the deletion")
        if restriction:
            attempt("undo", restriction.change, label=" the restriction")


def _large_file(report, cluster):
    with (
        Server(database=empty_database(cluster, "registry")) as server,
        tempfile.TemporaryFile() as file,
    ):
        admin, chance, sent = server.admin, random.Random(1), hashlib.sha256()
        id = admin.add("document", main_resource_id=admin.add("main_resource", name="a"))
        for _ in range(_FILE_MEGABYTES):
            sent.update(block := chance.randbytes(MB))
            file.write(block)
        file.seek(0)
        length = {"Content-Length": str(_FILE_MEGABYTES * MB)}
        download = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)
        with MemoryWatch(server) as memory:
            up, response = timed(partial(admin.put, f"file/{id}", body=file, headers=length))
            assert response.value == {"ok": 1}
            download.request("GET", f"/api/file/{id}")
            down, received = timed(lambda: hashlib.file_digest(download.getresponse(), "sha256"))
        assert received.digest() == sent.digest()
        report.below(
            "memory for a 500 MB file", f"up in {up:.1f} s, down in {down:.1f} s", memory.growth, 64
        )


def run(report, rounds):
    with tempfile.TemporaryDirectory(prefix="riha-bench-") as directory:
        with embedded(directory) as cluster:
            sql(cluster, "alter system set shared_preload_libraries = pg_stat_statements")
        with embedded(directory) as cluster:
            sql(cluster, "create extension pg_stat_statements")
            runs = [[_life_of_a_system(cluster, size) for size in _SIZES] for _ in range(rounds)]
            for step in runs[0][0]:
                small, large = (statistics.median(run[n][step][0] for run in runs) for n in (0, 1))
                counts = [max(run[n][step][1] for run in runs) for n in (0, 1)]
                measured = f"{small:.2f} → {large:.2f} s; {counts[0]} → {counts[1]} statements"
                report.at_most(f"5,000 → 50,000 data objects: {step}", measured, large / small, 12)
            undo, first = (
                statistics.median(run[1][step][0] for run in runs)
                for step in ("undo the deletion", "import")
            )
            measured = f"{undo:.1f} s, and the import {first:.1f} s"
            report.at_most("undoing the deletion of 50,000 data objects", measured, undo / first, 1)
            _large_file(report, cluster)
