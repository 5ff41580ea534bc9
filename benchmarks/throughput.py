"""Requests a second, beside the peers and the limits."""

import json
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from functools import partial

from benchmarks import peers
from benchmarks.catalogue import FIRST_OWNER, OWNERS, new_record
from benchmarks.measuring import Report, alternate, holds, lua, pgbench, timed, wrk
from riha.protocol.filters import parse_filters
from riha.sql import reads
from riha.sql.selections import Selection
from riha.sql.statement import Statement
from riha.store.binaries import BINARIES
from tests.support.http import Client, to_json
from tests.support.server import Server
from tests.support.statements import context_of
from tests.support.waiting import wait_until

_BULK = 10_000
_JSON = "{['Content-Type'] = 'application/json'%s}"
_OWNER = f"{FIRST_OWNER} + math.random({OWNERS}) - 1"
_BY_ID = "query($v:BigInt!){mainResourceByMainResourceId(mainResourceId:$v){jsonContent}}"
_LIST = (
    "query($v:String!){allMainResources(condition:{owner:$v,accessLevel:0},"
    "orderBy:[NAME_ASC,PRIMARY_KEY_ASC],first:100){nodes{jsonContent}}}"
)
_INSERT = (
    "mutation($v:JSON!){createMainResource(input:{mainResource:{jsonContent:$v}})"
    "{mainResource{mainResourceId}}}"
)


@dataclass
class Arena:
    report: Report
    server: Server
    size: int
    seconds: int
    rounds: int
    peer: str
    postgrest: str | None
    constant: str

    def race(self, **contestants):
        def run(contestant, warming):
            # What the one before left running must not count against this one.
            time.sleep(0.5)
            return contestant(2 if warming else self.seconds)

        entered = {name: partial(run, each) for name, each in contestants.items() if each}
        return alternate(entered, self.rounds)

    def compare(self, work, rates, ours, **targets):
        names = {"peer": "PostGraphile", "constant": "a constant", "pgbench": "pgbench"}
        self.report.row(work, f"riha {rates[ours]}")
        for other in [name for name in (*names, "PostgREST") if name in rates]:
            measured = f"{names.get(other, other)} {rates[other]}"
            ratio = rates[ours].per_second / rates[other].per_second
            if other in targets:
                self.report.at_least("", measured, ratio, targets[other])
            else:
                self.report.row("", measured, f"{ratio:.2f} ×")

    def graphql(self, query, value, expected):
        opening = lua(json.dumps({"query": query})[:-1] + ', "variables": {"v": ')
        request = (
            f"return wrk.format('POST', '/graphql', {_JSON % ''}, {opening} .. {value} .. '}}}}')"
        )
        return partial(wrk, self.peer, request, holds(expected))

    def ask_peer(self, query, value):
        answer = Client(self.peer).post("/graphql", {"query": query, "variables": {"v": value}})
        return next(iter(answer.value["data"].values()))


def get(url, target, expected, token=None):
    """`target` is a Lua expression."""
    headers = f"{{['X-Auth-Token'] = '{token}'}}" if token else "{}"
    return url and partial(
        wrk, url, f"return wrk.format('GET', {target}, {headers})", holds(expected)
    )


def read_by_id(url, size, token=None):
    return get(url, f"'/api/db/main_resource/' .. public_id({size})", '"main_resource_id"', token)


def read_list(url):
    return get(url, f"'/api/db/main_resource?sort=name&filter=owner,=,' .. ({_OWNER})", '"owner"')


def by_id(arena):
    server, size = arena.server, arena.size
    for id in (1, size // 2 + 1, size - 1):
        ((stored,),) = server.sql(
            "select json_content from riha.main_resource where main_resource_id = %s", [id]
        )
        assert server.anonymous.get(f"db/main_resource/{id}").value == stored
        assert arena.ask_peer(_BY_ID, str(id))["jsonContent"] == stored
    assert server.anonymous.get("db/main_resource/10").errcode == 17

    context = context_of(server.dsn)
    many = reads.whole_by_ids(context, context.model("main_resource"))
    one = Statement(many.text.replace("\x000\x00::bigint[]", "array[\x000\x00::bigint]"), ("id",))
    rates = arena.race(
        anonymous=read_by_id(server.url, size),
        peer=arena.graphql(_BY_ID, f"'\"' .. public_id({size}) .. '\"'", '"main_resource_id"'),
        token=read_by_id(server.url, size, server.describer.token),
        constant=get(
            arena.constant, f"'/api/db/main_resource/' .. public_id({size})", '"constant"'
        ),
        pgbench=partial(pgbench, server.dsn, {"id": ("id", f"random(1, {size})")}, one),
        PostgREST=get(
            arena.postgrest,
            f"'/main_resource?select=json_content&main_resource_id=eq.' .. public_id({size})",
            '"main_resource_id"',
        ),
    )
    arena.compare("one record by id, anonymous", rates, "anonymous", peer=1.5, constant=0.5)
    arena.compare("one record by id, with a token", rates, "token", peer=1.5, constant=0.5)


def lists(arena):
    server, owner = arena.server, str(FIRST_OWNER + 7)
    ours = server.anonymous.get("db/main_resource", filter=f"owner,=,{owner}", sort="name").value
    assert len(ours) == 100
    assert ours == [node["jsonContent"] for node in arena.ask_peer(_LIST, owner)["nodes"]]

    context = context_of(server.dsn)
    listing = reads.Listing(Selection(parse_filters([f"owner,=,{owner}"])), 100, sort=("name",))
    statement = reads.Page(context, context.model("main_resource"), listing).whole()
    drawn = {owner: ("owner", f"{FIRST_OWNER} + random(0, {OWNERS - 1})")}
    query = "select=json_content&access_level=eq.0&order=name,main_resource_id&limit=100"
    rates = arena.race(
        ours=read_list(server.url),
        peer=arena.graphql(_LIST, f"'\"' .. ({_OWNER}) .. '\"'", '"owner"'),
        pgbench=partial(pgbench, server.dsn, drawn, statement),
        PostgREST=get(
            arena.postgrest, f"'/main_resource?{query}&owner=eq.' .. ({_OWNER})", '"owner"'
        ),
    )
    arena.compare("100 records by owner, sorted by name", rates, "ours", peer=2, pgbench=0.5)


def inserts(arena):
    server = arena.server
    record = new_record(0) | {"owner": "79900001", "short_name": "#"}
    before, after = to_json(record).decode().split("#")
    body = f"{lua(before)} .. math.random(1e9) .. {lua(after)}"
    headers = _JSON % f", ['X-Auth-Token'] = '{server.describer.token}'"

    def post(url, path, body, is_right):
        request = f"return wrk.format('POST', '{path}', {headers}, {body})"
        return url and partial(wrk, url, request, is_right)

    def stored(contestant):
        def run(seconds):
            count = "select count(*) from riha_private.history"
            ((earlier,),) = server.sql(count)
            rate = contestant(seconds)
            wait_until(
                lambda: server.sql(count)[0][0] >= earlier + rate.requests, what="the inserts"
            )
            return rate

        return contestant and run

    wrapped = f"'{{\"json_content\":' .. {body} .. '}}'"
    rates = arena.race(
        ours=stored(post(server.url, "/api/db/main_resource", body, holds("["))),
        peer=stored(arena.graphql(_INSERT, body, '"mainResourceId"')),
        PostgREST=stored(post(arena.postgrest, "/main_resource", wrapped, "status == 201")),
    )
    arena.compare("one insert a request", rates, "ours", peer=1)


def bulk(arena):
    server, ours, copies = arena.server, [], []
    for round in range(arena.rounds):
        records = [new_record(round * _BULK + n) for n in range(_BULK)]
        body = to_json(records)
        headers = {"Content-Type": "application/json"}
        seconds, response = timed(
            partial(server.admin.post, "db/main_resource", body=body, headers=headers)
        )
        assert len(response.value) == _BULK
        ours.append(seconds)
        with tempfile.NamedTemporaryFile() as rows:
            rows.write(b"".join(to_json(record) + b"\n" for record in records))
            rows.flush()
            copy = f"\\copy riha.main_resource (json_content) from '{rows.name}'"
            command = [BINARIES / "psql", "-X", "-c", copy, server.dsn]
            seconds, output = timed(partial(subprocess.check_output, command))
        assert output == b"COPY %d\n" % _BULK
        copies.append(seconds)
    post, copy = statistics.median(ours), statistics.median(copies)
    arena.report.at_least(
        "post of 10,000 records", f"riha {post:.2f} s, `\\copy` {copy:.2f} s", copy / post, 0.5
    )


def workers(arena):
    with Server(database=arena.server.dsn, workers=2) as pair:
        for work, load in (
            ("one record by id", partial(read_by_id, size=arena.size)),
            ("100 records", read_list),
        ):
            rates = arena.race(one=load(arena.server.url), two=load(pair.url))
            ratio = rates["two"].per_second / rates["one"].per_second
            arena.report.row(
                f"`--workers 2`: {work}",
                f"{rates['two']}; one process {rates['one']}",
                f"{ratio:.2f} ×",
            )


PARTS = {each.__name__: each for each in (by_id, lists, workers, inserts, bulk)}


def run(report, dsn, size, seconds, rounds, parts):
    with (
        Server(database=dsn) as server,
        peers.postgraphile(dsn) as peer,
        peers.postgrest(dsn) as postgrest,
        peers.constant() as constant,
    ):
        for name, part in PARTS.items():
            if name in parts:
                part(Arena(report, server, size, seconds, rounds, peer, postgrest, constant))
