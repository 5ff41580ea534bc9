"""Watching a server while its database is made to fail."""

import contextlib
import http.client
import re
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg2
from psycopg2.extensions import make_dsn

from tests.support.postgres import sql
from tests.support.waiting import wait_until

# What a client meets when the server itself goes away.
CUT_OFF = (OSError, http.client.HTTPException)


def in_background(function, *arguments, **options):
    """A future of the call, which runs in a thread of its own."""
    executor = ThreadPoolExecutor(1)
    future = executor.submit(function, *arguments, **options)
    executor.shutdown(wait=False)
    return future


@contextlib.contextmanager
def holding(dsn, statement):
    """An open transaction that has run `statement`, as its cursor. It ends in a rollback."""
    with contextlib.closing(psycopg2.connect(dsn)) as connection:
        cursor = connection.cursor()
        cursor.execute(statement)
        yield cursor


def backends(dsn, condition="true"):
    """The process ids of the server's connections that meet `condition` in pg_stat_activity."""
    rows = sql(
        dsn,
        "select pid from pg_stat_activity where datname = current_database() "
        f"and application_name = 'riha' and {condition}",
    )
    return [pid for (pid,) in rows]


def blocked(dsn, count=1):
    """Wait until `count` of the server's connections wait for a lock, and return their ids."""

    def enough():
        pids = backends(dsn, "wait_event_type = 'Lock'")
        return len(pids) >= count and pids

    return wait_until(enough, what=f"{count} blocked connections")


def queue_for(dsn, table, count):
    """Wait until `count` connections wait for a lock on `table`, whatever statement each runs."""
    waiting = (
        "select from pg_locks where not granted and relation = %s::regclass "
        "and database = (select oid from pg_database where datname = current_database())"
    )
    wait_until(lambda: len(sql(dsn, waiting, [table])) == count, 60, f"{count} waiting for {table}")


def terminate(dsn, pids):
    sql(dsn, "select pg_terminate_backend(pid, 10000) from unnest(%s::int[]) pid", [pids])


def await_service(server):
    """Wait until reads work, with no health check to hurry the server."""
    wait_until(lambda: server.anonymous.get("db/kind").status == 200, 60, "the service's return")


def pool_use(server, state):
    """A figure of the primary's pool: in_use or waiting. It needs metrics-networks."""
    metrics = server.anonymous.get("/metrics").body.decode()
    return int(re.search(rf'riha_pool_{state}{{server="primary"}} (\d+)', metrics)[1])


def outlast_staleness():
    """Rights may be 2 seconds old, and no more. A slow machine only makes the wait longer."""
    time.sleep(2)


def postmaster(data_dir):
    """The main process of an embedded PostgreSQL; None if it is not running."""
    with contextlib.suppress(OSError, IndexError, psutil.Error):
        process = psutil.Process(int((data_dir / "postgres/postmaster.pid").read_text().split()[0]))
        if process.name() == "postgres" and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def kill(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def forbid_extensions(dsn):
    """As hosted databases do, which allow only the extensions on their list."""
    sql(
        make_dsn(dsn, user="postgres"),
        "create function pg_catalog.refuse() returns event_trigger language plpgsql as "
        "$$ begin raise insufficient_privilege; end $$;"
        "create event trigger refuse on ddl_command_start when tag in ('CREATE EXTENSION') "
        "execute function refuse()",
    )
