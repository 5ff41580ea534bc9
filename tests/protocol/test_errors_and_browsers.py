"""Every error code, invalid input, limits, JSONP and CORS."""

import json
import os

from tests.support.http import Client
from tests.support.tables import MYTABLE, NAMES, failure, make_types

JSON = {"Content-Type": "application/json"}


def test_each_code_that_a_request_can_earn(server, admin, anonymous):
    server.create("mytable", MYTABLE)
    server.create("total", "as select count(*) from mytable", "view")
    id = admin.add("main_resource", name="x", uri="urn:x")
    document = admin.add("document", main_resource_id=id, url="https://example.org/")
    stale = {"If-Match": '"0"'}
    cases = [
        (admin.post("db/mytable", body="name=x"), 10, "Content-Type: application/json"),
        (admin.get("db/mytable", op="frob"), 11, "'frob'"),
        (admin.send("PATCH", "db/mytable/1", {}), 11, "'PATCH'"),
        (admin.get("db/mytable/1", op="delete"), 11, "send it by POST"),
        (admin.post("db/mytable", body='{"name":x}', headers=JSON), 12, "byte 8"),
        (admin.get("db/mytable", filter="name,="), 12, "threes"),
        (admin.get("db/mytable", filter=[["name", "="]]), 12, "threes"),
        (admin.get("db/mytable", filter="name,=,'open"), 12, "not closed"),
        (admin.get("db/mytable?filter=name,like,%aa%"), 12, "%25"),
        (admin.get("db/mytable?filter=name,like,%aa"), 12, "%25"),
        (admin.get("/api"), 13, "path"),
        (admin.post("db/mytable"), 13, "data"),
        (admin.put("db/mytable", [{"id": 1}]), 13, "key"),
        (admin.post("db/main_resource", {}), 13, "name"),
        (admin.get("db/mytable?limt=5"), 14, "did you mean 'limit'?"),
        (admin.post("db/mytable", {"nme": 1}), 14, "did you mean 'name'?"),
        (admin.op("delete", "db/mytable", nme=[1]), 14, "did you mean 'name'?"),
        (admin.get("db/mytable?limit=abc"), 15, "limit: expected a whole number"),
        (admin.get("db/mytable?limit=-1"), 15, "limit: expected a whole number"),
        (admin.op("get", "db/mytable", offset=1.5), 15, "offset: expected a whole number"),
        (admin.get("db/mytable", filter="id,=,one"), 15, "id: expected a whole number"),
        (admin.get("db/mytable", filter=["name", "=", None]), 15, "use isnull"),
        (admin.get("/nowhere"), 16, "/api"),
        (admin.get("db/mytabel"), 16, "did you mean 'mytable'?"),
        (admin.get("db/mytable/1"), 16, "no record '1'"),
        (anonymous.get("db/mytable"), 17, "mytable"),
        (Client(server.url, "unknown").get("db/kind"), 17, "token"),
        (admin.get("db/mytable", filter="name,lik,x"), 18, "did you mean 'like'?"),
        (admin.post("db/main_resource", {"name": "x", "uri": "urn:x"}), 100, "uri"),
        (admin.op("newversion", "db/main_resource", uri="urn:x", new_version="1"), 101, "version"),
        (admin.post("db/total", {"count": 1}), 102, "total"),
        (admin.get("db/mytable?limit=100001"), 103, "max-limit"),
        (admin.put(f"db/main_resource/{id}", {}, headers=stale), 104, "ETag"),
        (admin.get(f"file/{document}"), 105, "file"),
    ]
    for response, code, words in cases:
        assert response.errcode == code and words in response.errmsg, response.body
        assert response.headers["Content-Type"] == "application/json; charset=utf-8"
        assert response.headers["X-Content-Type-Options"] == "nosniff"
        assert "Set-Cookie" not in response.headers


def test_each_code_that_the_database_can_cause(server, admin):
    server.create("closed", "(id int)")
    server.sql("revoke select on closed from current_user")
    assert admin.get("db/closed").errcode == 2
    make_types(
        server,
        "create function own.slow() returns int language plpgsql as "
        "$$ begin raise query_canceled; end $$; create view public.slow as select own.slow()",
    )
    code, message = failure(admin.get("db/slow"))
    assert code == 3 and "statement-timeout" in message


def test_an_error_never_repeats_a_token(admin):
    for path in (f"db/kind&token={admin.token}", f"db/{admin.token}", f"x?token={admin.token}"):
        response = admin.op("get", path)
        assert response.errcode == 16 and admin.token not in response.errmsg


def test_invalid_bodies(places):
    for body, code, words in [
        (b'{"name":"\xff"}', 12, "UTF-8"),
        (b'{"name":"x","\xff":1}', 12, "UTF-8"),
        (b'[{"name":"x","\xff":1}]', 12, "UTF-8"),
        (b'{"name":"a\\u0000"}', 15, "name: text cannot hold a NUL"),
        (b'{"name":"x","address":{"\\u0000":1}}', 15, "NUL"),
        (b'{"op":"delete","\\u0000":[1]}', 15, "NUL"),
        (b'{"op":"get","sort":"\\u0000"}', 15, "NUL"),
        (b'{"name":"a\0"}', 12, "byte"),
        (b'{"name":"\\ud800"}', 12, "surrogate"),
        (b'{"name":"\\ud800 and more text"}', 12, "surrogate"),
        (b'{"name":"\\udc00"}', 12, "surrogate"),
        (b'{"name":"x","value":1e999999}', 15, "out of range"),
        (b'{"name":"x","value":1e-999999}', 15, "out of range"),
        (b'{"name":"x","value":' + b"9" * 5000 + b"}", 15, "range"),
        (b'{"op":"get","limit":' + b"9" * 500_000 + b".0}", 15, "digits"),
        (b'{"name":"x","value":NaN}', 12, "byte 20"),
        (b'{"name":"x"} more', 12, "byte"),
        (b'{"name":"x"', 12, "ends too early"),
        (b'"text"', 15, "object"),
        (b'{"op":5}', 15, "op"),
    ]:
        response = places.client.post(places.path, body=body, headers=JSON)
        assert response.errcode == code and words in response.errmsg, (body[:50], response.body)
    assert places.column("name") == NAMES


def test_the_last_of_duplicate_keys_wins(places):
    body = b'{"name":"a","address":{"k":1,"k":2},"name":"b"}'
    (id,) = places.client.post(places.path, body=body, headers=JSON).value
    stored = places.client.get(f"{places.path}/{id}", fields="name,address").value
    assert stored == {"name": "b", "address": {"k": 2}}


def test_invalid_urls(places):
    for rest, code in {
        "/%ff": 12,
        "/%00": 15,
        "/abc": 15,
        "/1.5": 15,
        "/" + "9" * 30: 15,
        "/1e999999": 15,
        "/" + "1" * 50_000 + "x": 15,
        "?filter=name,=,%00": 15,
        "?filter=name,=,%ed%a0%80": 12,
        "?filter=name,like,a%5C": 15,
        "?filter=address.tags,jarr,%5C%5C%5C": 15,
        "?filter=value,>,1e999999": 15,
        "?filter=value,in,[1": 12,
        "?limit=1&limit=2": 12,
    }.items():
        for method in ("GET", "DELETE") if "limit" not in rest else ("GET",):
            assert places.client.send(method, places.path + rest).errcode == code, rest[:50]


def test_a_value_too_long_for_an_index(server, admin):
    server.create("indexed", "(uri text unique, name text)")
    for table in ("indexed", "main_resource"):
        data = [{"name": "x"}, {"name": "x", "uri": os.urandom(6000).hex()}]
        code, message = failure(admin.post(f"db/{table}", data))
        assert code == 15 and message.startswith("[1]") and "too long" in message
        assert admin.count(table) == 0


def test_limits(places):
    client, path = places.client, places.path

    def nested(levels):
        body = '{"name":"x","address":' + "[" * (levels - 1) + "]" * (levels - 1) + "}"
        return client.post(path, body=body, headers=JSON)

    assert len(nested(100).value) == 1
    for levels in (101, 100_000):
        assert failure(nested(levels)) == (103, "JSON nesting is limited to 100 levels")
    condition = ["value", ">", 0]
    assert client.op("count", path, filter=[condition] * 200).value == {"ok": 4}
    for filter in ([condition] * 201, {"or": [condition] * 201}, ",".join(["value,>,0"] * 201)):
        response = client.op("count", path, filter=filter)
        assert failure(response) == (103, "a filter is limited to 200 conditions")
    assert len(places.get(limit=100_000).value) == 5
    too_many = (103, "one write is limited to max-limit, 100000 records")
    assert failure(client.post(path, [{}] * 100_001)) == too_many
    assert failure(client.op("put", path, key="id", data=[{}] * 100_001)) == too_many
    assert failure(client.op("delete", path, id=[0] * 100_001)) == too_many
    assert places.get(sort=["name"] * 21).errcode == 103


def test_jsonp(places):
    client, path = places.client, places.path
    client.put(f"{path}/{places.ids[0]}", {"name": "\u2028\u2029"})
    for query in ("fields=name", "op=count", "limt=1", "filter=%", "op=frob", "token=no"):
        plain = client.get(f"{path}?{query}").body
        plain = plain.replace("\u2028".encode(), b"\\u2028").replace("\u2029".encode(), b"\\u2029")
        response = client.get(f"{path}?{query}&callback=$.jQuery_1.cb")
        assert (response.status, response.body) == (200, b"$.jQuery_1.cb(" + plain + b");")
        assert response.headers["Content-Type"] == "application/javascript; charset=utf-8"
    for response, code in [
        (client.get("/nowhere?callback=f"), 16),
        (client.get("file/0?callback=f"), 16),
        (client.send("PATCH", f"{path}?callback=f"), 11),
        (client.post(f"{path}?callback=f", body="{", headers=JSON), 12),
        (client.post("/api?callback=g", {"op": "get", "path": "x", "callback": "f"}), 16),
        (client.post("/api", body="callback=f&limit=%"), 12),
    ]:
        assert (response.status, response.body[:2], response.body[-2:]) == (200, b"f(", b");")
        assert json.loads(response.body[2:-2])["errcode"] == code


def test_a_callback_is_only_an_identifier(admin):
    assert admin.get("db/isik", callback="f" * 128).body == b"f" * 128 + b"([]);"
    for name in ("f" * 129, "alert(1)//", "<script>", "a..b", "1a", "a.", "a\n", "õ"):
        for response in (
            admin.get("db/isik", callback=name),
            admin.op("post", "db/isik", data={"kood": "1"}, callback=name),
        ):
            assert response.errcode == 15 and name not in response.errmsg
    assert admin.count("isik") == 0


def test_cors(anonymous):
    origin = {"Origin": "https://example.org"}
    asked = {"Access-Control-Request-Method": "PUT"}
    preflight = anonymous.send("OPTIONS", "db/kind/1", headers=origin | asked)
    assert preflight.status in (200, 204)
    assert "PUT" in preflight.headers["Access-Control-Allow-Methods"]
    for name in ("X-Auth-Token", "Authorization", "Content-Type"):
        assert name in preflight.headers["Access-Control-Allow-Headers"]
    answers = [anonymous.get(path, headers=origin) for path in ("db/kind", "db/none")]
    for response in (preflight, *answers):
        assert response.headers["Access-Control-Allow-Origin"] == "*"
        assert response.headers["X-Content-Type-Options"] == "nosniff"
        assert "Access-Control-Allow-Credentials" not in response.headers
    assert "Link" in answers[0].headers["Access-Control-Expose-Headers"]
