"""Clients that write numbered batches and imports through failures, and the audit of that."""

import itertools
import threading
import time
from collections import Counter

from tests.support.faults import CUT_OFF, in_background
from tests.support.postgres import sql
from tests.support.trees import document, entity
from tests.support.waiting import wait_until

# Each write stores this many records, over three tables, each marked with the write's number.
PARTS = 12
_TABLES = ("main_resource", "data_object", "document")


def _batch(client, number, headers):
    mark = {"name": "part", "write": number}
    child = mark | {"main_resource_id": {"$ref": "0/0"}}
    data = (mark, [child] * (PARTS - 2), child | {"content": "cmloYQ=="})
    requests = [
        {"op": "post", "path": f"db/{table}", "data": records}
        for table, records in zip(_TABLES, data, strict=True)
    ]
    return client.op("batch", requests=requests, headers=headers)


def _import(client, number, headers):
    uri = f"urn:example:{number}"
    tree = {
        "uri": uri,
        "name": "part",
        "write": number,
        "entities": [entity(f"{uri}:{n}", write=number) for n in range(PARTS - 2)],
        "default_documents": [document(f"{uri}:file", number.encode(), write=number)],
    }
    return client.post("resource", tree, headers=headers)


class Writers:
    """Half of them send Idempotency-Keys and repeat a write until it is acknowledged. The
    others send each write once."""

    def __init__(self, client, count=8):
        self.acknowledged, self.unknown, self.replayed = [], [], []
        self._client = client
        self._count = count
        self._stopping = threading.Event()
        self._abandoned = False

    def __enter__(self):
        self._threads = [in_background(self._write, n) for n in range(self._count)]
        return self

    def __exit__(self, failure, *_):
        self._abandoned = failure is not None
        self._stopping.set()
        try:
            for thread in self._threads:
                thread.result(90)
        finally:
            self._abandoned = True

    def await_more(self, count):
        goal = len(self.acknowledged) + count

        def is_reached():
            for thread in self._threads:
                if thread.done():
                    thread.result()
            return len(self.acknowledged) >= goal

        wait_until(is_reached, 120, "more acknowledged writes")

    def audit(self, dsn):
        """Every acknowledged write is there, none in part, and none twice."""
        marks = " union all ".join(
            f"select json_content ->> 'write' from riha.{t}" for t in _TABLES
        )
        stored = Counter(number for (number,) in sql(dsn, marks))
        assert set(self.acknowledged) - set(stored) == set(), "lost"
        assert set(stored) - {*self.acknowledged, *self.unknown} == set(), "never sent"
        assert {n: parts for n, parts in stored.items() if parts != PARTS} == {}, (
            "in part, or twice"
        )
        assert sql(
            dsn,
            "select (select count(*) from riha_private.history where action = 'create'), "
            "(select count(*) from riha.document d join riha_private.file_chunk c "
            "on c.hash = d.file_hash)",
        ) == [(PARTS * len(stored), len(stored))]

    def _write(self, writer):
        has_keys = writer % 2 == 0
        for turn in itertools.count():
            if self._stopping.is_set():
                return
            number = f"{writer}-{turn}"
            send = _import if turn % 2 else _batch
            headers = {"Idempotency-Key": number} if has_keys else {}
            while not self._is_acknowledged(send, number, headers):
                time.sleep(0.1)
                if not has_keys or self._abandoned:
                    self.unknown.append(number)
                    break

    def _is_acknowledged(self, send, number, headers):
        try:
            response = send(self._client, number, headers)
        except CUT_OFF:
            return False
        if response.status != 200:
            assert response.errcode in (3, 4), response.body
            return False
        self.acknowledged.append(number)
        if response.headers["Idempotent-Replayed"]:
            self.replayed.append(number)
        return True
