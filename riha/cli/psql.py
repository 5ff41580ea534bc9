"""riha psql, and running PostgreSQL's other programs on the database in use."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

import click
from psycopg2.extensions import make_dsn, parse_dsn

from riha.cli.options import with_settings
from riha.db.binaries import BINARIES
from riha.db.store import Store
from riha.errors import SetupError
from riha.settings import Settings


def client_command(program: str, dsn: str) -> tuple[list[str], dict[str, Any]]:
    """The start of a command line on the primary of `dsn`, and the options of its process."""
    parameters = parse_dsn(dsn)
    environment = dict(os.environ)
    # A command line is open to every user of the machine.
    if "password" in parameters:
        environment["PGPASSWORD"] = parameters.pop("password")
    if "," in parameters.get("host", ""):
        parameters.setdefault("target_session_attrs", "primary")
    return [program, f"--dbname={make_dsn(**parameters)}"], {"env": environment}


def program_for(name: str, settings: Settings) -> str:
    """The system's own for an external database, since the embedded one's have no TLS."""
    return (shutil.which(name) if settings.database else None) or str(BINARIES / name)


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[PSQL'S ARGUMENTS]")
@with_settings
def psql(settings: Settings, arguments: tuple[str, ...]) -> None:
    """Run psql on the database in use."""
    store = Store(settings)
    store.open(migrating=False)
    try:
        # psql is also how an operator repairs a database that the server refuses.
        if not settings.database:
            with suppress(SetupError):
                store.migrate()
        command, options = client_command(program_for("psql", settings), store.dsn)
        # Ctrl-C is for psql's running query. A handler, unlike SIG_IGN, is not inherited.
        signal.signal(signal.SIGINT, lambda *_: None)
        status = subprocess.run([*command, *arguments], check=False, **options).returncode
    finally:
        store.close()
    sys.exit(status)
