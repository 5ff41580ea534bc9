"""The database's schema, as SQL.

`migrations/` has the tables, indexes and data, in numbered files that are never edited once they
are released. `functions/` has the current text of every function and trigger, edited in place.
"""

import hashlib
from importlib.resources import files

from riha.errors import SetupError

# The role that callers' statements take where the server's user is exempt from row-level policies.
CALLER_ROLE = "riha_caller"


def migrations() -> list[tuple[int, str]]:
    return [(int(name[:4]), text) for name, text in _scripts("migrations")]


def functions() -> str:
    return "\n".join(text for _, text in _scripts("functions"))


def checksum(script: str) -> str:
    return hashlib.sha256(script.encode()).hexdigest()[:16]


def upgrade(version: int, applied: str | None = None, what: str = "the database") -> list[str]:
    """The scripts that bring `what` up to date, to run in one transaction. Each records itself.

    `applied` is the checksum of the functions that it has.
    """
    known, current = migrations(), functions()
    latest = known[-1][0]
    if version > latest:
        raise SetupError(
            f"{what} has schema version {version}, newer than this riha's {latest}; upgrade riha"
        )
    steps = [
        f"{script};\ninsert into riha_private.migration (version) values ({number:d});\n"
        for number, script in known
        if number > version
    ]
    if steps or applied != checksum(current):
        steps.append(
            f"{current};\nselect riha_private.fill_derived();\n"
            f"update riha_private.migration set functions = '{checksum(current)}' "
            f"where version = {latest:d};\n"
        )
    return steps


def _scripts(folder: str) -> list[tuple[str, str]]:
    found = (each for each in (files(__name__) / folder).iterdir() if each.name.endswith(".sql"))
    return sorted((each.name, each.read_text(encoding="utf-8")) for each in found)
