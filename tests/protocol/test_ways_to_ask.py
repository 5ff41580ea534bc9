"""Classic and uniform requests, their mixing, and the bodies that they come in."""

import codecs
from decimal import Decimal
from urllib.parse import urlencode

import pytest

from tests.support.http import Client, to_json
from tests.support.tables import MYTABLE, NAMES, PLACES, failure

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def as_pairs(parameters):
    return {k: v if isinstance(v, str) else to_json(v).decode() for k, v in parameters.items()}


def ways(client, op, path, given):
    """Every way to make one request, by name."""
    bare, token = Client(client.url), client.token
    envelope = {"op": op, "path": path, "token": token}
    bearer = {"Authorization": f"Bearer {token}"}
    found = {
        "uniform": lambda: bare.post("/api", envelope | given),
        "slashes": lambda: bare.post("/rest/api/", envelope | given | {"path": f"/{path}/"}),
        "capitals": lambda: bare.post(
            "/api",
            envelope | given | {"op": op.upper(), "path": "db" + path[2:].upper()},
            headers={"Content-Type": "Application/JSON; Charset=UTF-8"},
        ),
        "op in the body": lambda: client.post(path, {"op": op} | given),
        "bearer": lambda: bare.post("/api", {"op": op, "path": path} | given, headers=bearer),
        "the body wins": lambda: Client(client.url, "wrong").put(
            "db/kind/1?op=frob&path=db/isik&token=wrong", envelope | given
        ),
    }
    if op in ("get", "count"):
        pairs = urlencode(as_pairs(envelope | given))
        found["query"] = lambda: bare.get(f"/api?{pairs}&_=1476967358")
        found["form"] = lambda: bare.post("/api", body=pairs, headers=FORM)
        found["the query wins"] = lambda: Client(client.url, "wrong").delete(f"db/kind?{pairs}")
        classic = given if op == "get" else given | {"op": op}
        found["classic"] = lambda: client.get(path, **classic)
        found["rest"] = lambda: client.get(f"/rest/api/{path}/", **classic)
    elif given.keys() <= {"data", "filter"}:
        data, rest = given.get("data"), {k: v for k, v in given.items() if k != "data"}
        found["classic"] = lambda: client.send(op.upper(), path, data, **rest)
        found["rest"] = lambda: client.send(op.upper(), f"/rest/api/{path}/", data, **rest)
        found["query"] = lambda: bare.post(f"/api?{urlencode(envelope)}", data, **rest)
    elif op == "delete":
        found["classic"] = lambda: client.delete(path, given)
    return found


def test_every_way_to_ask_gives_the_same_answer(places):
    cities = [["lat", ">", 53], ["type", "=", "city"]]
    # op, whether by id, parameters, answer, and the values in the table afterwards.
    cases = [
        ("get", True, {"fields": ["name"]}, {"name": "Tallinn"}, [1, 2, 2, 10]),
        ("get", False, {"fields": "name", "filter": cities}, [{"name": "Tallinn"}], [1, 2, 2, 10]),
        (
            "get",
            False,
            {"fields": "value", "sort": "-lat", "offset": 2, "limit": "1"},
            [{"value": 2}],
            [1, 2, 2, 10],
        ),
        ("count", False, {"filter": "type,=,'city'"}, {"ok": 2}, [1, 2, 2, 10]),
        ("post", False, {"data": {"name": "x", "value": 7}}, None, [1, 2, 2, 10, 7]),
        ("post", False, {"data": [{"name": "x"}, PLACES[0]]}, None, [1, 2, 2, 10, None, 1]),
        ("put", True, {"data": {"value": 7}}, {"ok": 1}, [7, 2, 2, 10]),
        ("put", False, {"data": {"value": 7}, "filter": "value,=,2"}, {"ok": 2}, [1, 7, 7, 10]),
        (
            "put",
            False,
            {"key": "type", "data": [{"type": "city", "value": 7}]},
            {"ok": 2},
            [7, 2, 7, 10],
        ),
        ("delete", True, {}, {"ok": 1}, [2, 2, 10]),
        ("delete", False, {"filter": cities}, {"ok": 1}, [2, 2, 10]),
        ("delete", False, {"value": [2, 10, 99]}, {"ok": 3}, [1]),
    ]
    for op, by_id, given, expected, afterwards in cases:
        for name in ways(places.client, op, places.path, given):
            path = f"{places.path}/{places.ids[0]}" if by_id else places.path
            answer = ways(places.client, op, path, given)[name]().value
            records = places.get().value
            new_ids = [record[places.key] for record in records[4:]]
            assert answer == (expected or new_ids), (op, given, name)
            assert [record.get("value") for record in records] == afterwards, (op, given, name)
            if op not in ("get", "count"):
                places.fill()


@pytest.fixture
def made_by_psql(server):
    assert server.riha("psql", "-c", f"create table mytable{MYTABLE}").returncode == 0
    yield
    server.sql("drop table mytable")


def test_the_examples_of_the_specification(server, admin, anonymous, made_by_psql):
    server.sql("select setval('mytable_id_seq', 122)")
    token = admin.token
    assert admin.post("db/mytable", PLACES[0]).body == b"[123]"
    assert admin.post("db/mytable", PLACES[1:3]).body == b"[124,125]"
    assert admin.op("post", "/db/mytable", data={"id": 456}).body == b"[456]"
    assert admin.post("db/mytable/123", {"name": "ignores the id"}).body == b"[126]"
    for response in (
        admin.get("db/mytable/123"),
        anonymous.get(f"/api?op=get&path=db/mytable/123&token={token}"),
        anonymous.op("get", "/db/mytable/123", token=token),
    ):
        assert response.value == {"id": 123} | PLACES[0]
        assert response.headers["Content-Type"] == "application/json; charset=utf-8"
    assert admin.get("db/mytable?op=count").body == b'{"ok":5}'
    for query in ("lat,>,53,type,=,'city'", 'lat,>,53,type,=,"city"', "lat,>,53,type,=,city"):
        answer = admin.get(f"/api?path=db/mytable&fields=id,value&filter={query}")
        assert answer.body == b'[{"id":123,"value":1}]'
    assert admin.put("db/mytable/123", {"value": 5}).body == b'{"ok":1}'
    assert admin.op("put", "/db/mytable/123", data={"lat": 6}).body == b'{"ok":1}'
    both = [{"id": 123, "name": "a"}, {"id": 456, "value": 8}]
    assert admin.op("put", "/db/mytable", key="id", data=both).body == b'{"ok":2}'
    assert admin.get("db/mytable", filter=["id", "in", [123, 456]], fields="name,value").value == [
        {"name": "a", "value": 5},
        {"name": None, "value": 8},
    ]
    assert admin.delete("db/mytable/124").body == b'{"ok":1}'
    assert admin.op("delete", "/db/mytable/124").body == b'{"ok":0}'
    assert admin.post("/api?op=delete&path=db/mytable/125").body == b'{"ok":1}'
    assert admin.op("delete", "/db/mytable", id=[123, 456, 777]).body == b'{"ok":2}'
    assert server.sql("select id from mytable") == [(126,)]


def test_get_and_head_change_nothing(places):
    client, one = places.client, f"{places.path}/{places.ids[0]}"
    assert client.get(f"/api?op=delete&path={one}").errcode == 11
    assert (
        client.send("GET", "/api", {"op": "put", "path": one, "data": {"value": 0}}).errcode == 11
    )
    assert client.send("HEAD", f"{one}?op=delete").status == 400
    head = client.send("HEAD", one)
    assert (head.status, head.body) == (200, b"")
    assert int(head.headers["Content-Length"]) == len(client.get(one).body)
    assert places.column("value") == [1, 2, 2, 10]


def test_pairs(places):
    client, path = places.client, places.path
    client.post(path, {"name": "a;b c+d&e=\\x41"})
    assert client.get(f"{path}?op=count&filter=name,=,a;b+c%2Bd%26e=\\x41").value == {"ok": 1}
    empty = "fields=&filter=&sort=&limit=&offset=&token=&callback=&&_"
    assert client.get(f"{path}?{empty}").value == places.get().value
    blank = dict.fromkeys(["fields", "filter", "sort", "limit", "offset", "token", "callback"], "")
    assert client.op("get", path, **blank).value == places.get().value
    assert client.get(f"{path}?op=count&filter=value,=,2&filter=type,=,city").value == {"ok": 1}
    narrowed = client.post(f"{path}?filter=value,=,2", {"op": "count", "filter": "type,=,city"})
    assert narrowed.value == {"ok": 1}
    assert len(client.post(f"{path}?limit=1", body="op=get&limit=2", headers=FORM).value) == 2


def test_paths(server, admin):
    server.sql('create table public."Codes" (code text primary key)')
    server.create("codes", "(n int)")
    assert admin.post("db/Codes", [{"code": "a/b"}, {"code": "%41+õ"}]).value == ["a/b", "%41+õ"]
    assert admin.get("db/Codes/a%2Fb").value == {"code": "a/b"}
    assert admin.op("get", ["db", "Codes", "a/b"]).value == {"code": "a/b"}
    assert admin.get("db/Codes/%2541+%C3%B5").value == {"code": "%41+õ"}
    assert admin.get("/api?path=db/Codes/%2541%2B%C3%B5").value == {"code": "%41+õ"}
    assert admin.get("db/codes").value == []
    admin.post("db/kind", [{"name": f"kind {n}"} for n in range(100)])
    assert len(admin.get("table/kind").value) == 116
    assert admin.get("table/role_right").value == admin.get("db/role_right").value
    for path in ("db", "db/Codes/a/b", "table/isik", "table/kind/401", "nothing", "/apis"):
        assert admin.get(path).errcode == 16, path


@pytest.mark.parametrize(
    ("content_type", "mark", "charset"),
    [
        ("text/json", b"", "utf-8"),
        ("application/vnd.api+json", codecs.BOM_UTF8, "utf-8"),
        ("application/json", codecs.BOM_UTF16_LE, "utf-16-le"),
        ("application/json;charset=UTF-16BE", b"", "utf-16-be"),
        ('application/json; charset="windows-1257"', b"", "cp1257"),
        ("application/json; charset=ISO-8859-15", b"", "iso8859-15"),
    ],
)
def test_character_sets_and_chunks(admin, content_type, mark, charset):
    body = mark + '\r\n{"name":"Õžš"}\r\n'.encode(charset)
    for sent in (body, iter([body[:1], body[1:13], body[13:]])):
        (id,) = admin.post("db/comment", body=sent, headers={"Content-Type": content_type}).value
        assert admin.get(f"db/comment/{id}", fields="name").value == {"name": "Õžš"}


def test_a_form_has_a_character_set_too(places):
    headers = {"Content-Type": "application/x-www-form-urlencoded; charset=ISO-8859-1"}
    answer = places.client.post(places.path, body="op=count&filter=name,=,%D5ru", headers=headers)
    assert answer.value == {"ok": 1}


def test_writes_take_json_only(places):
    client, path = places.client, places.path
    code, message = failure(client.post(path, body="{}", headers={"Content-Type": "text/plain"}))
    assert code == 10 and "Content-Type: application/json" in message
    assert client.post(path, body="name=x", headers=FORM).errcode == 10
    assert client.post(path, body='data={"name":"x"}', headers=FORM).errcode == 10
    assert client.put(f"{path}?key=name", [{"name": "Õru"}]).errcode == 10
    assert client.delete(f"{path}?id={places.ids[0]}").errcode == 10
    assert places.column("name") == NAMES
    form = f"op=delete&path={path}&filter=value,=,2&token={client.token}"
    assert Client(client.url).post("/api", body=form, headers=FORM).value == {"ok": 2}


def test_token_and_callback_in_a_record_are_parameters(places):
    bare, token = Client(places.client.url), places.client.token
    exact = {"name": "x", "value": Decimal("8.0")}
    answer = bare.post(places.path, exact | {"token": token, "callback": "done"})
    record = places.get().value[-1]
    assert answer.body == b"done([%d]);" % record[places.key]
    assert str(record["value"]) == "8.0"
    assert not {"token", "callback"} & record.keys()
    assert places.client.post(places.path, [exact | {"token": token}]).errcode == 14


def test_a_wide_record_may_carry_its_token(server, anonymous):
    wide = {f"key{n}": n for n in range(2000)} | {"name": "wide"}
    (id,) = anonymous.post("db/main_resource", wide | {"token": server.admin.token}).value
    assert anonymous.get(f"db/main_resource/{id}").value.items() >= wide.items()


def test_columns_named_like_parameters_are_data(server, admin):
    server.create("log", "(id serial primary key, op text, token text, callback text, path text)")
    row = {"op": "delete", "token": "t", "callback": "not a name", "path": "db/kind/401"}
    assert admin.post("db/log", row).value == [1]
    assert admin.get("db/log/1").value == {"id": 1} | row
    assert admin.put("db/log/1", {"op": "get", "callback": "f"}).body == b'{"ok":1}'
    assert admin.op("get", "db/log", fields="op,callback").value == [{"op": "get", "callback": "f"}]
    assert admin.delete("db/log", {"id": [1], "callback": "other"}).body == b'{"ok":0}'
    assert admin.delete("db/log", row | {"op": ["get"], "callback": "f"}).body == b'{"ok":1}'
    assert admin.count("kind") == 16
