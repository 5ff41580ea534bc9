"""What one caller notices of another's flood, and of bodies that are made to be refused."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.catalogue import embedded, empty_database, new_record
from benchmarks.measuring import holds, lua, timed, wrk
from tests.support.http import to_json
from tests.support.server import Server

_SECONDS = 8
_ROOM = (64 << 20) - 200
_SLOW = {"op": "get", "path": "db/slow"}
_FLOODS = {
    "pages of 100 records": {"op": "get", "path": "db/main_resource"},
    "reads of 2 seconds": _SLOW,
    "batches of such reads": {"op": "batch", "requests": [_SLOW]},
}
_JSON, _FORM = "application/json", "application/x-www-form-urlencoded"
_GET = b'{"op":"get","path":"db/kind",'
# Each is a type, a start, a piece that fills the body, and an end.
_BODIES = {
    "an array of numbers": (_JSON, b"[", b"0,", b"0]"),
    "an array of objects, cut short": (_JSON, b"[", b"{},", b""),
    "the same with a form's type": (_FORM, b"[", b"{},", b""),
    "an object of many keys": (_JSON, b"{", b'"a":0,', b'"a":0}'),
    "brackets": (_JSON, b"", b"[", b""),
    "a filter of many values": (_JSON, _GET + b'"filter":["id","in",[', b"1,", b"1]]}"),
    "a filter of many texts": (_JSON, _GET + b'"filter":["id","in",[', b'"",', b"1]]}"),
    "a filter in pair form": (_JSON, _GET + b'"filter":"id,in,[', b"1,", b'1]"}'),
    "a filter of doubled quotes": (_JSON, _GET + b'"filter":"id,in,[\'', b"''", b']"}'),
    "a text of escapes": (_JSON, _GET + b'"limit":"', b"\\u00f5", b'"}'),
    "a long search": (_JSON, _GET + b'"search":"', b"a ", b'"}'),
    "a batch of many requests": (_JSON, b'{"op":"batch","requests":[', b"{},", b"{}]}"),
    "a form of escapes": (_FORM, b"op=get&path=db/kind&limit=", b"%41", b""),
    "a form with an open quote": (_FORM, b"op=get&path=db/kind&filter=a,=,'", b"''", b""),
    "a form of many pairs": (_FORM, b"", b"a=1&", b""),
}


def _latencies(request, is_over):
    """In milliseconds, of one request after another."""
    waits = []
    while not is_over():
        seconds, response = timed(request)
        assert response.status == 200, response.body
        waits.append(seconds * 1000)
        time.sleep(0.02)
    return waits


def _summary(waits):
    return f"median {statistics.median(waits):.0f} ms, longest {max(waits):.0f} ms"


def _floods(report, server, pool):
    server.admin.post("db/main_resource", [new_record(n) for n in range(1000)])
    server.create("slow", "as select 1 as id, pg_sleep(2)::text as nap", "view")
    server.admin.add("role_right", role_name="DEFAULT", table_name="slow", read=2)
    put = partial(server.admin.put, "db/main_resource/1", {"n": 1})
    report.row(
        "a known caller's put, alone", _summary(_latencies(put, pool.submit(time.sleep, 3).done))
    )
    for name, request in _FLOODS.items():
        ask = f"return wrk.format('POST', '/api', nil, {lua(to_json(request).decode())})"
        flood = pool.submit(wrk, server.url, ask, f"({holds('id')}) or status == 500", _SECONDS)
        waits = _latencies(put, flood.done)
        report.row(
            f"beside 32 anonymous {name}", _summary(waits), f"{flood.result().per_second:,.0f}/s"
        )


def _refused_bodies(report, server, pool):
    live = partial(server.anonymous.get, "/health/live")
    for name, (content_type, start, piece, end) in _BODIES.items():
        body = start + piece * (_ROOM // len(piece)) + end
        headers = {"Content-Type": content_type}
        refusal = pool.submit(server.anonymous.post, "/api", body=body, headers=headers)
        longest = max(_latencies(live, refusal.done))
        measured = f"{name}: errcode {refusal.result().errcode}"
        report.row(
            "longest stall by 64 MiB", measured, f"{longest:.0f} ms", "< 1 s", longest < 1000
        )


def run(report):
    with (
        embedded() as cluster,
        Server(database=empty_database(cluster, "fairness")) as server,
        ThreadPoolExecutor(1) as pool,
    ):
        _floods(report, server, pool)
        _refused_bodies(report, server, pool)
