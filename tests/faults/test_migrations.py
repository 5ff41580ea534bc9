"""Setting a database up, and refusing one that is not ours to change."""

import subprocess

import pytest

from riha.errors import SetupError
from riha.store import migrate as migrating
from riha.store.migrate import migrate, migrations
from tests.support.faults import forbid_extensions, holding, in_background
from tests.support.postgres import sql
from tests.support.server import BIN, Server, clean_environment
from tests.support.waiting import wait_until

KNOWN = migrations()
VERSIONS = "select version from riha_private.migration order by 1"
ALL_APPLIED = [(number,) for number, _ in KNOWN]


def fingerprint(dsn):
    return sql(
        dsn,
        "select oid, xmin::text from pg_class union all select oid, xmin::text from pg_namespace "
        "union all select oid, xmin::text from pg_proc order by 1",
    )


def refusal(dsn):
    before = fingerprint(dsn)
    command = [BIN / "twistd", "-n", "--pidfile=", "riha", f"--database={dsn}"]
    command.append("--listen=tcp:0:interface=127.0.0.1")
    result = subprocess.run(
        command, capture_output=True, text=True, env=clean_environment(), timeout=60
    )
    assert result.returncode == 1
    assert fingerprint(dsn) == before
    (line,) = result.stderr.splitlines()
    return line


def test_migrations_are_numbered_without_gaps():
    assert [number for number, _ in KNOWN] == list(range(1, len(KNOWN) + 1))


def test_servers_that_start_at_once_migrate_once(cluster):
    dsn = cluster.new_database()
    ((name,),) = sql(dsn, "select current_database()")
    sql(dsn, f"alter database {name} set default_transaction_isolation = serializable")
    sql(dsn, f"alter database {name} set lock_timeout = 1")

    def serve():
        with Server(database=dsn) as server:
            return server.anonymous.count("kind", filter="name,=,infosystem")

    waiting = "select from pg_stat_activity where datname = %s and wait_event = 'advisory'"
    with holding(dsn, migrating.LOCK):
        starts = [in_background(serve) for _ in range(3)]
        wait_until(lambda: len(sql(dsn, waiting, [name])) == 3, 60)
    assert [start.result() for start in starts] == [1, 1, 1]
    assert sql(dsn, VERSIONS) == ALL_APPLIED


def test_a_failed_migration_leaves_nothing_of_itself(new_database, monkeypatch):
    dsn, last = new_database(), len(KNOWN)
    more = [
        (last + 1, "create table public.a ()"),
        (last + 2, "create table public.b (); select 1/0"),
    ]
    monkeypatch.setattr(migrating, "migrations", lambda: KNOWN + more)
    with pytest.raises(SetupError, match="division by zero"):
        migrate(dsn)
    assert sql(dsn, VERSIONS) == [*ALL_APPLIED, (last + 1,)]
    assert sql(dsn, "select tablename from pg_tables where schemaname = 'public'") == [("a",)]


def test_a_newer_database_is_refused(new_database):
    dsn = new_database()
    migrate(dsn)
    sql(dsn, "insert into riha_private.migration values (9999)")
    assert "version 9999, newer than this riha's" in refusal(dsn)


@pytest.mark.parametrize(
    "theirs",
    [
        "create schema riha; create table riha.main_resource ()",
        "create schema riha_private; create table riha_private.migration (version integer)",
    ],
)
def test_a_foreign_schema_is_refused(new_database, theirs):
    dsn = new_database()
    sql(dsn, theirs)
    assert "that riha did not make" in refusal(dsn)


def test_a_database_that_is_not_the_user_s_or_not_utf8_is_refused(cluster):
    sql(cluster.dsn(), "create database not_owned")
    assert "should own it" in refusal(cluster.dsn("not_owned", "riha"))
    sql(cluster.dsn(), "create database latin owner riha template template0 encoding 'LATIN1'")
    assert "create one in UTF8" in refusal(cluster.dsn("latin", "riha"))


def test_without_pg_trgm(cluster, start_server):
    dsn = cluster.new_database()
    forbid_extensions(dsn)
    server = start_server(database=dsn)
    assert server.sql("select extname from pg_extension") == [("plpgsql",)]
    server.admin.post("db/main_resource", [{"name": "Õpilaste register"}, {"name": "Muu"}])
    assert server.anonymous.count("main_resource", filter=[["name", "ilike", "%õpilas%"]]) == 1
    assert server.anonymous.count("main_resource", search="register") == 1
