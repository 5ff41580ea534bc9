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
from tests.support.http import to_json
from tests.support.postgres import sql
from tests.support.server import Server
from tests.support.trees import document, entity, walk

_SIZES = (5_000, 50_000)
_FILE_MEGABYTES = 500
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
