"""What was written against a release keeps working, and what was stored with it opens whole."""

import json
import re
import subprocess
from types import SimpleNamespace

import pytest
from psycopg2.extensions import make_dsn

from riha.store.binaries import BINARIES
from riha.store.migrate import migrate
from tests.releases import scenario
from tests.releases.scenario import RECORDS, THE_REST
from tests.support.examples import needs_curl, run_examples
from tests.support.http import Client
from tests.support.releases import RELEASES, install
from tests.support.server import ADMINISTRATOR, BIN, Server, clean_environment, riha

pytestmark = pytest.mark.slow

SETTINGS = {"time_zone": "Europe/Tallinn"}

# Wrong results that have been corrected since: by release, the caller and request, with the reason.
EVERYONE = ("anonymous", "admin", "own", "foreign")
CORRECTED = {
    "0.1.0": {
        **{
            (caller, path): "the kind infosystem_source_document was missing"
            for caller in EVERYONE
            for path in ("db/kind", "table/kind")
        },
        ("own", "db/comment"): "an owner could not read the comments on its restricted system",
    }
}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.version)
def old(request, tmp_path_factory):
    """What the release stored, and how it answered."""
    home = tmp_path_factory.mktemp("release")
    old = SimpleNamespace(home=home, corrected=CORRECTED[request.param.version])
    old.source, old.bin = install(request.param, home)
    plugins = home / "plugins/twisted/plugins"
    plugins.mkdir(parents=True)
    (plugins / "own.py").write_text(scenario.PLUGINS)
    old.environment = {"PYTHONPATH": str(home / "plugins")}

    with Server(old.environment, old.bin, data_dir=home / "original", **SETTINGS) as server:
        old.tokens = scenario.fill(server)
        version = server.sql("select max(version) from riha_private.migration")
        assert version == [(request.param.schema,)], "this is not the release"
        own = Client(server.url, old.tokens["own"])
        old.answers = scenario.read(server, old.tokens, RECORDS + THE_REST)
        old.tags = scenario.read(
            server, old.tokens, ["db/main_resource/1", "db/data_object/1", "file/1"], "ETag"
        )
        old.link = own.get("db/data_object?sort=name&limit=2").next
        old.page = own.get(old.link).value
        old.cursor = own.get(op="changes", limit=5).value["next"]
        old.changes = own.get(op="changes", since=old.cursor).value
        old.description = Client(server.url, old.tokens["admin"]).get("openapi.json").value
        for command in ("backup", home / "backup"), ("export", "--all", "-o", home / "registry"):
            assert server.riha(*command).returncode == 0
        server.stop()
        subprocess.run(["cp", "-a", home / "original", home / "data"], check=True)
        server.start()
        old.writes = scenario.write(server, old.tokens)
    return old


@pytest.fixture(scope="module")
def upgraded(old):
    with Server(old.environment, data_dir=old.home / "data", **SETTINGS) as server:
        yield server


def assert_same_answers(old, answers):
    for question, answer in answers.items():
        if question in old.corrected:
            assert answer != old.answers[question], f"{question} needs no correction"
        else:
            assert answer == old.answers[question], question


def test_its_data_directory_gives_the_same_answers(old, upgraded):
    assert_same_answers(old, scenario.read(upgraded, old.tokens, RECORDS + THE_REST))
    assert scenario.read(upgraded, old.tokens, {each for _, each in old.tags}, "ETag") == old.tags

    own = Client(upgraded.url, old.tokens["own"])
    assert own.get(old.link).value == old.page != []
    changes = own.get(op="changes", since=old.cursor).value["changes"]
    assert changes == old.changes["changes"] != []
    news = own.get(op="changes", since=old.changes["next"]).value
    # A follower gets what a correction has opened to it.
    opened = ["comment"] if ("own", "db/comment") in old.corrected else []
    assert [change["table"] for change in news["changes"]] == opened

    assert scenario.write(upgraded, old.tokens) == old.writes
    assert own.get(op="changes", since=news["next"]).value["changes"] != []


def schema_of(dsn):
    command = [BINARIES / "pg_dump", "--schema-only", "--restrict-key=same", "--schema=riha*", dsn]
    return subprocess.check_output(command, text=True).splitlines()


def test_an_upgraded_database_has_the_schema_of_a_fresh_one(upgraded):
    upgraded.sql("create database fresh")
    fresh = make_dsn(upgraded.dsn, dbname="fresh")
    migrate(fresh)
    assert schema_of(upgraded.dsn) == schema_of(fresh)
    assert any("CREATE TRIGGER" in line for line in schema_of(fresh))


def test_it_refuses_the_upgraded_database(old, upgraded):
    refused = riha("token", "list", "--database", upgraded.dsn, bin=old.bin)
    assert (refused.returncode, "upgrade riha" in refused.stderr) == (1, True)


def test_its_backup_gives_the_same_answers(old, cluster):
    dsn = cluster.new_database()
    restored = riha("restore", old.home / "backup", "--database", dsn)
    assert restored.returncode == 0, restored.stderr
    with Server(old.environment, database=dsn, **SETTINGS) as server:
        assert_same_answers(old, scenario.read(server, old.tokens, RECORDS + THE_REST))
        assert scenario.write(server, old.tokens) == old.writes


def test_its_writes_are_listed_and_can_be_undone(old, cluster):
    dsn = cluster.new_database()
    assert riha("restore", old.home / "backup", "--database", dsn).returncode == 0
    with Server(database=dsn, **SETTINGS) as server:
        admin = Client(server.url, old.tokens["admin"])
        assert len(admin.op("activity", uri="urn:fish").value) == 8
        for entry in admin.op("activity").value:
            assert admin.undo(entry["change"]).value == {"ok": 1}, entry
        assert admin.count("main_resource") == admin.count("comment") == 0


def test_its_registry_file_gives_the_same_answers(old, start_server):
    server = start_server(**SETTINGS)
    imported = server.riha("import", old.home / "registry")
    assert imported.returncode == 0, imported.stderr
    tokens = {
        "anonymous": None,
        "admin": server.token(ADMINISTRATOR),
        "own": server.describer.token,
        "foreign": server.foreigner.token,
    }
    assert_same_answers(old, scenario.read(server, tokens, RECORDS))


@needs_curl
@pytest.mark.parametrize("page", ["plugins.md", "client.md"])
def test_its_documented_examples_run(old, page, tmp_path, new_database):
    run_examples(old.source / "docs" / page, tmp_path, new_database())


def requests_in(description):
    """Each route with its method, and each operation, with the names of their parameters."""
    components = description["components"]
    found = set()
    for path, methods in description["paths"].items():
        for method in methods.keys() & {"get", "post", "put", "delete"}:
            given = methods[method]["parameters"]
            found |= {(path, method, each.get("name") or each["$ref"]) for each in given}
    for name, schema in components["schemas"].items():
        if name.endswith(".request"):
            found |= {(name, each) for each in schema["properties"]}
    return found


def test_its_routes_and_parameters_remain(old, upgraded):
    now = Client(upgraded.url, old.tokens["admin"]).get("openapi.json").value
    assert requests_in(old.description) - requests_in(now) == set()


SURFACE = """
import inspect, json, click, riha.cli, riha.client, riha.plugin, riha.tap

def flags(command, context, prefix):
    for option in command.params:
        yield from (f"{prefix} {flag}" for flag in option.opts + option.secondary_opts)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from flags(command.get_command(context, name), context, f"{prefix} {name}")

names = [*flags(riha.cli.main, click.Context(riha.cli.main), "riha")]
names += [f"twistd {flag}" for flag in riha.tap.Options().longOpt]
names += [f"{each.__name__}.{name}" for each in (riha.client, riha.plugin) for name in each.__all__]
names += [f"errcode {code.name} {code.value}" for code in riha.plugin.Code]
for name, method in inspect.getmembers(riha.client.Client, inspect.isfunction):
    if name == "__init__" or not name.startswith("_"):
        names += [f"Client.{name} {each}" for each in inspect.signature(method).parameters]
print(json.dumps(names))
"""


def test_its_commands_flags_settings_and_python_names_remain(old):
    def surface(programs):
        command = [programs / "python", "-c", SURFACE]
        return set(json.loads(subprocess.check_output(command, env=clean_environment(), cwd="/")))

    before = surface(old.bin)
    assert any(re.match("riha token create --role", each) for each in before)
    assert before - surface(BIN) == set()
