"""Writing the whole database to a file, with pg_dump."""

import os
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from riha.errors import SetupError
from riha.store import programs
from riha.store.migrate import connect, stored_version


def back_up(dsn: str, file: Path) -> None:
    """`file` changes only once the new backup is whole and on disk."""
    file = file.resolve()
    if file.exists() and not file.is_file():
        raise SetupError(f"{file} is not a regular file; name one")
    command, options = programs.client_command(_pg_dump_for(dsn), dsn)
    descriptor, name = tempfile.mkstemp(prefix=".riha-", suffix=".partial", dir=file.parent)
    draft = Path(name)
    try:
        command += ["--format=custom", "--no-password", "--no-subscriptions"]
        result = subprocess.run(
            command, stdout=descriptor, stderr=subprocess.PIPE, check=False, **options
        )
        if result.returncode:
            raise SetupError(f"the backup failed: {programs.complaint(result.stderr)}")
        os.fsync(descriptor)
        draft.replace(file)
    finally:
        os.close(descriptor)
        draft.unlink(missing_ok=True)
    _sync(file.parent)


def _pg_dump_for(dsn: str) -> str:
    """The oldest that will do: pg_dump refuses a newer server, and writes for its own version."""
    with closing(connect(dsn)) as connection, connection.cursor() as cursor:
        # A mistyped --data-dir must not replace a good backup with an empty one.
        if stored_version(cursor) == 0:
            raise SetupError("riha has never used this database; check --database or --data-dir")
        needed = connection.server_version // 1_00_00
    for version, path in programs.installed("pg_dump"):
        if version >= needed:
            return path
    raise SetupError(f"this database needs pg_dump {needed} or later; install it")


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
