"""A client of the API for Twisted programs. It imports nothing of the server."""

import builtins
import json
import math
import re
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from decimal import Decimal
from types import SimpleNamespace
from typing import IO, Any, Self, TypeVar
from urllib.parse import quote, urlencode, urlsplit

import msgspec
from treq.client import HTTPClient
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.client import (
    Agent,
    FileBodyProducer,
    HTTPConnectionPool,
    ResponseDone,
)
from twisted.web.http import PotentialDataLoss
from twisted.web.http_headers import Headers
from twisted.web.iweb import IAgent

__all__ = ["ApiError", "Client", "Record", "UnexpectedAnswer"]

_T = TypeVar("_T")
_Id = int | str | Decimal
_Fields = Mapping[str, Any]

_encode = msgspec.json.Encoder(decimal_format="number").encode
_decode_usual = msgspec.json.Decoder(float_hook=Decimal).decode
# A Link repeats the query, and Twisted drops an answer that has a header over 16 KiB.
_LONGEST_QUERY = 12_000
_NEXT = re.compile(r'<([^>]*)>\s*;\s*rel="?next\b')


class ApiError(Exception):
    """The server refused the request, or failed."""

    def __init__(self, errcode: int, errmsg: str, status: int) -> None:
        super().__init__(errcode, errmsg, status)
        self.errcode = errcode
        self.errmsg = errmsg
        self.status = status

    def __str__(self) -> str:
        return f"{self.errmsg} (errcode {self.errcode})"


class UnexpectedAnswer(Exception):
    """An answer that is not the API's, such as a redirect or a proxy's error page."""

    def __init__(self, status: int, body: bytes) -> None:
        super().__init__(status, body)
        self.status = status
        self.body = body

    def __str__(self) -> str:
        return (
            f"status {self.status} with {self.body[:80]!r} is no answer of the API; check the URL"
        )


class Record(dict[str, Any]):
    """A record or a tree that was read by its id."""

    etag: str


class Client:
    """`url` is the API's base, such as `http://127.0.0.1:8080/api`."""

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        timeout: float | None = 300,
        agent: IAgent | None = None,
    ) -> None:
        # Importing the reactor installs one, and which is the program's choice.
        from twisted.internet import reactor

        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.netloc or "?" in url or "#" in url:
            raise ValueError("url must be like http://127.0.0.1:8080/api, without a query")
        self._base = url.rstrip("/") + ("" if parts.path.strip("/") else "/api")
        self._token = token
        self._timeout = timeout
        self._reactor: Any = reactor
        self._pool = HTTPConnectionPool(reactor)
        self._http = HTTPClient(agent or Agent(reactor, pool=self._pool))

    async def close(self) -> None:
        await self._pool.closeCachedConnections()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def get(self, table: str, id: _Id, *, fields: Sequence[str] | None = None) -> Record:
        return _tagged(*await self._read(_path("db", table, id), _query({"fields": fields})))

    async def list(self, table: str, **query: Any) -> builtins.list[dict[str, Any]]:
        """One page. `query` is `filter`, `fields`, `sort`, `search`, `limit` and `offset`."""
        page: builtins.list[dict[str, Any]]
        if len(pairs := _query(query)) > _LONGEST_QUERY:
            # The answer of a batch has no Link.
            (page,) = await self.batch([{**_given(query), "op": "get", "path": ["db", table]}])
        else:
            page, _ = await self._read(_path("db", table), pairs)
        return page

    async def iterate(self, table: str, **query: Any) -> AsyncIterator[dict[str, Any]]:
        """The records of all pages. Here `limit` is the size of a page."""
        if len(pairs := _query(query)) > _LONGEST_QUERY:
            offset = int(query.pop("offset", None) or 0)
            while page := await self.list(table, **query, offset=offset):
                offset += len(page)
                for record in page:
                    yield record
            return
        while True:
            page, headers = await self._read(_path("db", table), pairs)
            for record in page:
                yield record
            if not (link := _NEXT.search(_header(headers, "Link"))):
                return
            # Only the link's query is used, so the token goes to no other address.
            pairs = urlsplit(link[1]).query

    async def count(self, table: str, *, filter: Any = None, search: str | None = None) -> int:
        return int((await self.op("count", ["db", table], filter=filter, search=search))["ok"])

    async def post(
        self, table: str, data: _Fields | Sequence[_Fields], *, idempotency_key: str | None = None
    ) -> builtins.list[Any]:
        """Returns the new ids; none where the table has no one-column primary key."""
        ids = await self.op("post", ["db", table], data=data, idempotency_key=idempotency_key)
        return ids if isinstance(ids, builtins.list) else []

    async def put(self, table: str, id: _Id, data: _Fields, *, if_match: str | None = None) -> int:
        """Returns the number of records matched."""
        return int((await self.op("put", ["db", table, id], data=data, if_match=if_match))["ok"])

    async def delete(self, table: str, id: _Id, *, if_match: str | None = None) -> int:
        """Returns the number of records matched."""
        return int((await self.op("delete", ["db", table, id], if_match=if_match))["ok"])

    async def op(
        self,
        op: str,
        /,
        path: str | Sequence[_Id] | None = None,
        *,
        idempotency_key: str | None = None,
        **parameters: Any,
    ) -> Any:
        """Any uniform request that has a JSON answer. A parameter that is None is left out."""
        request = _given({**parameters, "op": op, "path": path})
        answer, _ = await self._write(request, idempotency_key)
        return answer

    async def batch(
        self, requests: Sequence[_Fields], *, idempotency_key: str | None = None
    ) -> builtins.list[Any]:
        """Run uniform requests in one transaction, and return their answers."""
        return [*await self.op("batch", requests=requests, idempotency_key=idempotency_key)]

    async def export_resource(self, id: int, *, content: str | None = None) -> Record:
        return _tagged(*await self._read(_path("resource", id), _query({"content": content})))

    async def import_resource(self, tree: _Fields, *, if_match: str | None = None) -> int:
        """Returns the id of the main resource."""
        request = _given({"op": "resource", "data": tree, "if_match": if_match})
        _, headers = await self._write(request, None)
        return int(_header(headers, "Location").rpartition("/")[2])

    async def download(self, document_id: int, target: IO[bytes]) -> None:
        await self._in_time(self._send("GET", _path("file", document_id), sink=target.write))

    async def upload(self, document_id: int, source: bytes | IO[bytes]) -> None:
        """Store `source` as the file of an existing document."""
        await self._send_file("PUT", _path("file", document_id), source)

    async def describe(
        self, id: int, source: bytes | IO[bytes], *, if_match: str | None = None, **parameters: Any
    ) -> dict[str, Any]:
        """Make a system's data objects from a spreadsheet, an SQL script or JSON."""
        target = f"{_path('resource', id)}?{_flags('describe', parameters)}"
        return dict(await self._send_file("POST", target, source, if_match))

    async def load(
        self, table: str, source: bytes | IO[bytes], **parameters: Any
    ) -> dict[str, Any]:
        """Add or update records from a file. A parameter that may be repeated takes a list."""
        target = f"{_path('db', table)}?{_flags('load', parameters)}"
        return dict(await self._send_file("POST", target, source))

    async def _send_file(
        self, method: str, target: str, source: bytes | IO[bytes], if_match: str | None = None
    ) -> Any:
        data = source if isinstance(source, bytes) else FileBodyProducer(_kept_open(source))
        headers = {"Content-Type": "application/octet-stream", "If-Match": if_match}
        return (await self._json(method, target, headers, data))[0]

    async def _read(self, path: str, query: str) -> tuple[Any, Headers]:
        return await self._json("GET", f"{path}?{query}" if query else path)

    async def _write(self, request: _Fields, idempotency_key: str | None) -> tuple[Any, Headers]:
        # In the uniform form no key of a record can be taken for a parameter.
        headers = {"Content-Type": "application/json", "Idempotency-Key": idempotency_key}
        return await self._json("POST", "", headers, _to_json(request))

    async def _json(
        self, method: str, target: str, headers: _Fields | None = None, data: Any = None
    ) -> tuple[Any, Headers]:
        body = bytearray()
        answered = await self._in_time(self._send(method, target, headers, data, sink=body.extend))
        try:
            return _decode(body), answered
        except (msgspec.DecodeError, UnicodeError):
            raise UnexpectedAnswer(200, bytes(body)) from None

    async def _send(
        self,
        method: str,
        target: str,
        headers: _Fields | None = None,
        data: Any = None,
        *,
        sink: Callable[[bytes], object],
    ) -> Headers:
        response = await self._http.request(
            method,
            self._base + target,
            headers=_given({**(headers or {}), "X-Auth-Token": self._token}),
            data=data,
            # A redirect could lead the token to another origin.
            allow_redirects=False,
            unbuffered=True,
        )
        refusal = bytearray()
        receiver = _Receiver(sink if response.code == 200 else refusal.extend)
        response.deliverBody(receiver)
        await receiver.finished
        if response.code != 200:
            raise _failure(response.code, bytes(refusal))
        answered: Headers = response.headers
        return answered

    async def _in_time(self, work: Coroutine[Any, Any, _T]) -> _T:
        running = Deferred.fromCoroutine(work)
        if self._timeout is not None:
            running.addTimeout(self._timeout, self._reactor, _timed_out)
        return await running


class _Receiver(Protocol):
    """Unlike treq's own, it closes the connection when it is cancelled."""

    def __init__(self, sink: Callable[[bytes], object]) -> None:
        self._sink = sink
        self.finished: Deferred[None] = Deferred(lambda _: self._hang_up())

    def dataReceived(self, data: bytes) -> None:
        if self.finished.called:
            return
        try:
            self._sink(data)
        except Exception:
            failure = Failure()
            self._hang_up()
            if not self.finished.called:
                self.finished.errback(failure)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if not self.finished.called:
            self.finished.callback(
                None if reason.check(ResponseDone, PotentialDataLoss) else reason
            )

    def _hang_up(self) -> None:
        transport: Any = self.transport
        transport.stopProducing()


def _tagged(value: Any, headers: Headers) -> Record:
    record = Record(value)
    record.etag = _header(headers, "ETag")
    return record


def _decode(text: bytes | bytearray) -> Any:
    try:
        return _decode_usual(text)
    except msgspec.ValidationError:
        # An integer that is too long for Python's.
        return json.loads(
            text, parse_float=Decimal, parse_int=lambda n: int(n) if len(n) < 4300 else Decimal(n)
        )


def _timed_out(result: Any, timeout: float) -> Any:
    if isinstance(result, Failure):
        raise TimeoutError(f"no complete answer in {timeout:g} seconds")
    return result


def _failure(status: int, body: bytes) -> Exception:
    try:
        error = _decode(body)
        return ApiError(int(error["errcode"]), str(error["errmsg"]), status)
    except (msgspec.DecodeError, ValueError, LookupError, TypeError):
        return UnexpectedAnswer(status, body)


def _path(*segments: _Id) -> str:
    if "" in segments:
        raise ValueError("a URL cannot hold an empty table name or id")
    return "".join("/" + quote(str(each), safe="").replace(".", "%2E") for each in segments)


def _given(parameters: _Fields) -> dict[Any, Any]:
    return {name: value for name, value in parameters.items() if value is not None}


def _query(parameters: _Fields) -> str:
    given = _given(parameters).items()
    pairs = {name: value if isinstance(value, str) else _to_json(value) for name, value in given}
    return urlencode(pairs, quote_via=quote)


def _flags(op: str, parameters: _Fields) -> str:
    pairs = [f"op={op}"]
    for name, value in _given(parameters).items():
        is_repeated = isinstance(value, list | tuple) and name != "columns"
        pairs += [_query({name: each}) for each in (value if is_repeated else [value])]
    return "&".join(pairs)


def _header(headers: Headers, name: str) -> str:
    return ", ".join(headers.getRawHeaders(name, []))


def _to_json(value: object) -> bytes:
    text = _encode(value)
    if b"null" in text:
        _refuse_not_finite(value)
    return text


def _refuse_not_finite(value: object) -> None:
    """The encoder would write null for such a float."""
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"JSON has no number {value}")
    if isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            _refuse_not_finite(inner)


def _kept_open(source: IO[bytes]) -> Any:
    """Twisted closes the file that it has sent, and takes any that has `seek` to be seekable."""
    position = {"seek": source.seek, "tell": source.tell} if source.seekable() else {}
    return SimpleNamespace(read=source.read, close=lambda: None, **position)
