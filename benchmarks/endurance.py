"""Memory and file descriptors over a long run, and under one very large write."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil

from benchmarks.catalogue import embedded, empty_database, new_record
from benchmarks.measuring import MB, MemoryWatch, timed, wrk
from riha.settings import Settings
from tests.support.http import Client, to_json
from tests.support.server import Server
from tests.support.trees import fish

_REQUESTS = 200_000
_WARM_UP = 20_000
_BODY_MEGABYTES = 50
# Reads, lists, searches, writes, exports, files and errors. Some close their connection.
_MIX = """
    count = count + 1
    local id, turn, table = math.random(1000), count %% 20, '/api/db/main_resource'
    local signed = {['X-Auth-Token'] = '%s', ['Content-Type'] = 'application/json'}
    if turn < 8 then return wrk.format('GET', table .. '/' .. id)
    elseif turn < 10 then return wrk.format('GET', table .. '/' .. id, {Connection = 'close'})
    elseif turn == 10 then return wrk.format('GET', table .. '?limit=10&filter=id,%%3E,' .. id)
    elseif turn == 11 then return wrk.format('GET', table .. '?op=count&filter=k,=,' .. count)
    elseif turn == 12 then return wrk.format('GET', table .. '?callback=f&search=w' .. count)
    elseif turn == 13 then return wrk.format('GET', table .. '?format=csv&limit=5')
    elseif turn == 14 then return wrk.format('GET', '/api/resource/1')
    elseif turn == 15 then return wrk.format('GET', '/api/file/1')
    elseif turn == 16 then return wrk.format('GET', table .. '/1?token=unknown' .. count)
    elseif turn == 17 then return wrk.format('POST', table, signed, '{"broken')
    elseif turn == 18 then return wrk.format('POST', '/api/db/comment', signed, '{"text":"a"}')
    else return wrk.format('PUT', table .. '/' .. id, signed, '{"n":' .. count .. '}') end
"""
_CONNECTIONS = "select count(*) from pg_stat_activity where application_name = 'riha'"
_IS_RIGHT = "status == 200 or body:find('\"errcode\":12,') or body:find('token is unknown')"


def _long_run(report, server):
    server.admin.import_tree(fish())
    server.admin.post("db/main_resource", [new_record(n) for n in range(1000)])
    process = psutil.Process(server.process.pid)

    def load(requests):
        done = 0
        while done < requests:
            done += wrk(server.url, _MIX % server.admin.token, _IS_RIGHT, 5).requests
        time.sleep(1)
        # The pool opens and closes its connections as the load and its hang-ups require.
        ((connections,),) = server.sql(_CONNECTIONS)
        assert connections <= Settings().pool_size + 1
        # Each has two: libpq's, and the copy that the reactor watches.
        return done, process.memory_info().rss / MB, process.num_fds() - 2 * connections

    samples = [load(_WARM_UP), *(load(_REQUESTS // 4) for _ in range(4))]
    counts, memory, descriptors = zip(*samples, strict=True)
    work = f"{sum(counts[1:]):,} mixed requests after a warm-up"
    shown = " → ".join(f"{each:.1f}" for each in memory)
    report.row(
        work,
        f"memory {shown} MB",
        f"{memory[-1] - memory[0]:+.1f} MB",
        "flat",
        memory[-1] < memory[0] * 1.05,
    )
    change = descriptors[-1] - descriptors[0]
    report.row(
        "",
        f"descriptors besides the pool's {' → '.join(map(str, descriptors))}",
        f"{change:+d}",
        "flat",
        change <= 0,
    )


def _large_post(report, server):
    records = [new_record(n) | {"note": "x" * 150} for n in range(100_000)]
    count = _BODY_MEGABYTES * MB // len(to_json(records[-1]) + b",")
    body, waits = to_json(records[:count]), []
    admin = Client(server.url, server.admin.token, timeout=600)
    admin.add("main_resource", name="a")
    post = partial(
        admin.post, "db/main_resource", body=body, headers={"Content-Type": "application/json"}
    )
    with MemoryWatch(server) as memory, ThreadPoolExecutor(1) as pool:
        posting = pool.submit(timed, post)
        while not posting.done():
            seconds, response = timed(partial(server.anonymous.get, "db/main_resource/1"))
            assert response.status == 200
            waits.append(seconds * 1000)
            time.sleep(0.01)
    seconds, response = posting.result()
    assert len(response.value) == count
    measured = (
        f"{count:,} records in {seconds:.0f} s; reads meanwhile: "
        f"median {statistics.median(waits):.0f} ms, longest {max(waits):.0f} ms"
    )
    report.below(f"peak memory in a post of {len(body) / MB:.0f} MB", measured, memory.peak, 300)


def run(report):
    with embedded() as cluster:
        for part in (_long_run, _large_post):
            with Server(database=empty_database(cluster, "endurance")) as server:
                part(report, server)
