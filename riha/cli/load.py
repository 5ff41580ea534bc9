"""riha load"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any

import click
from msgspec import Raw
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from twisted.internet.threads import deferToThread

from riha.cli.admin import Administrator, administer
from riha.cli.options import with_settings
from riha.db.sessions import Transaction
from riha.errors import ApiError, Code, SetupError, location_text, quote
from riha.formats import Contents, FileError, ReadOptions, SourceRecord, read_file
from riha.formats.header import plain_spelling
from riha.formats.renaming import Renaming, listed
from riha.protocol import filters, jsontext
from riha.protocol.parameters import JSON
from riha.settings import Settings
from riha.sql import updates, values
from riha.sql.context import Context
from riha.sql.statement import Statement
from riha.sql.tables import Family, Table, UnknownName

_RECORDS_AT_ONCE = 2000
_LINES_NAMED = 20
_SEQUENCE = re.compile(r"nextval\(('(?:[^']|'')+'::regclass)\)")


@dataclass(frozen=True)
class _Job:
    table_name: str
    file_name: str
    content: bytes
    options: ReadOptions
    renaming: Renaming
    constants: Mapping[str, str]
    key: str | None
    dry_run: bool


def _pairs(
    _context: click.Context, _option: click.Parameter, given: Sequence[str]
) -> dict[str, str]:
    for pair in given:
        if "=" not in pair or pair.startswith("="):
            raise click.BadParameter(f"expected a name, = and a value, not {pair!r}")
    return dict(pair.split("=", 1) for pair in given)


@click.command()
@click.argument("table")
@click.argument("file", type=click.File("rb"))
@click.option(
    "--map",
    "renames",
    multiple=True,
    callback=_pairs,
    metavar="OLD=NEW",
    help="Rename a field; OLD= leaves it out.",
)
@click.option(
    "--set",
    "constants",
    multiple=True,
    callback=_pairs,
    metavar="KEY=VALUE",
    help="Give every record this value.",
)
@click.option(
    "--key", metavar="FIELD", help="Update the records that have this field's value; add the rest."
)
@click.option("--dry-run", is_flag=True, help="Do it all, and then undo it.")
@click.option(
    "--format",
    type=click.Choice(["json", "jsonl", "csv", "xlsx"]),
    help="Detected by default, like all that follow.",
)
@click.option("--encoding", metavar="NAME", help="Such as windows-1257.")
@click.option("--delimiter", metavar="CHARACTER", help="Such as ';' or tab.")
@click.option("--decimal", type=click.Choice(["comma", "point"]), help="The decimal separator.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2016.")
@click.option("--header-row", type=click.IntRange(1), metavar="N", help="The line of the headings.")
@click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number.")
@click.option(
    "--text", "text_columns", multiple=True, metavar="COLUMN", help="Keep a column as text."
)
@with_settings
def load(
    settings: Settings,
    table: str,
    file: IO[bytes],
    renames: dict[str, str],
    constants: dict[str, str],
    key: str | None,
    dry_run: bool,
    **reading: Any,
) -> None:
    """Load the records of a JSON, JSON Lines, CSV or XLSX file into TABLE: all of them, or none."""
    job = _Job(
        table,
        file.name,
        file.read(),
        ReadOptions(**reading),
        Renaming(renames),
        constants,
        key,
        dry_run,
    )
    added, updated = administer(settings, partial(_load, job))
    outcome = f"{added} added" + (f", {updated} updated" if key else "")
    click.echo(f"{table}: {outcome}" + (" in a dry run; nothing was stored." if dry_run else "."))


async def _load(job: _Job, administrator: Administrator) -> tuple[int, int]:
    try:
        table = administrator.context.table(job.table_name)
    except UnknownName as error:
        raise SetupError(f"{error} (to load into a new one, create it with `riha psql`)") from None
    try:
        contents = await deferToThread(_read, job, table)
    except FileError as error:
        raise SetupError(f"{job.file_name}: {error}") from None
    key = job.key and _key_field(job, job.key, contents)
    repeats = _repeated_keys(job, administrator.context, table, contents, key)
    for remark in (*_skipped_lines(contents), *repeats):
        click.echo(f"riha: {job.file_name}: {remark}", err=True)
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Loading", total=len(contents.records))
        write = partial(
            _write,
            replace(job, key=key),
            administrator,
            table,
            contents,
            lambda n: bar.update(task, completed=n),
        )
        return await administrator.write(write, job.dry_run)


def _read(job: _Job, table: Table) -> Contents:
    def type_of(heading: str) -> str | None:
        name = job.renaming.new_name(heading)
        if name is None or name in job.constants:
            # Its cells are not stored, so none of them should stop the load.
            return "text"
        column = table.column(name)
        if column is None:
            return None
        return "json" if column.family is Family.ARRAY else column.family.value

    contents = job.renaming.apply(read_file(job.content, job.file_name, job.options, type_of))
    constants = {name: _constant(table, name, text) for name, text in job.constants.items()}
    for record in contents.records:
        record.fields.update(constants)
    return contents


def _constant(table: Table, name: str, text: str) -> object:
    column = table.column(name)
    try:
        if column is not None and column.family is Family.INTEGER:
            return values.as_integer(text)
        if column is not None and column.family in (Family.ARRAY, Family.JSON):
            return JSON.read(text)
    except ApiError as error:
        raise SetupError(f"--set {name}: {error}") from None
    return text


def _key_field(job: _Job, key: str, contents: Contents) -> str:
    """`--key` may name a field as the file has it, or as --map renames it."""
    names = [*(contents.names or ()), *job.constants]
    if key in names:
        return key
    renamed = job.renaming.new_name(key) or key
    return next((each for each in (renamed, plain_spelling(renamed)) if each in names), renamed)


def _skipped_lines(contents: Contents) -> list[str]:
    by_reason: dict[str, list[int]] = {}
    for line, reason in contents.skipped.items():
        by_reason.setdefault(reason, []).append(line)
    return [f"skipped {_places(contents, lines)}: {why}" for why, lines in by_reason.items()]


def _repeated_keys(
    job: _Job, context: Context, table: Table, contents: Contents, key: str | None
) -> list[str]:
    """A warning of the records that repeat a key; an error if they disagree."""
    if not key:
        return []
    groups: dict[object, list[SourceRecord]] = {}
    for record in contents.records:
        # A missing or unfit key is for the put to report.
        with suppress(ApiError):
            value = filters.scalar(record.fields.get(key))
            groups.setdefault(updates.identity(context, table, key, value), []).append(record)
    for group in groups.values():
        if len(group) > 1 and (found := _disagreement(table, group, key)):
            name, lines = found
            advice = "keep one of them"
            if table.has_versions:
                advice += ", or export without archived versions, with current=true"
            raise SetupError(
                f"{job.file_name}: {_places(contents, lines)}: {quote(key)} is "
                f"{quote(group[0].fields[key])} in both, but {quote(name)} differs, "
                f"so nothing was stored; {advice}"
            )
    repeats = sorted(record.line for group in groups.values() for record in group[1:])
    if not repeats:
        return []
    return [f"{_places(contents, repeats)}: {quote(key)} repeats an earlier value"]


def _disagreement(
    table: Table, group: Sequence[SourceRecord], key: str
) -> tuple[str, list[int]] | None:
    """The first field that has two values, and their lines."""
    # An empty cell says nothing, but an empty end_date is what marks the current version.
    unsaid: dict[str, object] = {"end_date": None} if table.has_versions else {}
    seen: dict[str, tuple[object, int]] = {}
    for record in group:
        for name, value in (unsaid | record.fields).items():
            first, line = seen.setdefault(name, (value, record.line))
            # Python holds 1 and true to be equal.
            is_same = first == value and isinstance(first, bool) == isinstance(value, bool)
            if name != key and not is_same:
                return name, [line, record.line]
    return None


def _places(contents: Contents, lines: Sequence[int]) -> str:
    named = ", ".join(map(str, lines[:_LINES_NAMED]))
    rest = f" and {len(lines) - _LINES_NAMED} more" if len(lines) > _LINES_NAMED else ""
    return f"{contents.unit}{'s' if len(lines) > 1 else ''} {named}{rest}"


async def _write(
    job: _Job,
    administrator: Administrator,
    table: Table,
    contents: Contents,
    progress: Callable[[int], None],
    transaction: Transaction,
) -> tuple[int, int]:
    records, key = contents.records, job.key

    async def request(op: str, **given: object) -> Any:
        # As segments, since a table's name may hold a slash.
        return await administrator.request(transaction, op, ["db", table.name], **given)

    before = (await request("count"))["ok"] if key else 0
    written = 0
    for start in range(0, len(records), _RECORDS_AT_ONCE):
        some = records[start : start + _RECORDS_AT_ONCE]
        data = Raw(jsontext.encode([record.fields for record in some]))
        try:
            if key:
                written += (await request("put", data=data, key=key, upsert=True))["ok"]
            else:
                await request("post", data=data)
        except ApiError as error:
            raise _at_line(job, error, replace(contents, records=some)) from None
        progress(start + len(some))
    added = (await request("count"))["ok"] - before if key else len(records)
    # A sequence's move cannot be rolled back.
    if table.is_stored and not job.dry_run:
        await transaction.rows(*_sequence_moves(table, contents), Statement(f"analyze {table.sql}"))
    return added, max(0, written - added)


def _sequence_moves(table: Table, contents: Contents) -> list[Statement]:
    """Without these, the next post would be given an id that the file has brought."""
    moves = []
    for column in [] if table.is_record else map(table.column, contents.names or ()):
        found = column and _SEQUENCE.fullmatch(column.default or "")
        if column and found and column.family is Family.INTEGER:
            moves.append(
                Statement(
                    f"select setval({found[1]}, max({column.sql})) from {table.sql} "
                    f"having max({column.sql}) >= (select coalesce("
                    "pg_sequence_last_value(seqrelid), seqstart) from pg_sequence "
                    f"where seqrelid = {found[1]} and seqincrement > 0)"
                )
            )
    return moves


def _at_line(job: _Job, error: ApiError, sent: Contents) -> Exception:
    if not (error.location and isinstance(position := error.location[0], int)):
        return SetupError(f"{job.file_name}: {error}; nothing was stored")
    field = location_text(error.location[1:])
    hint = ""
    if error.code == Code.UNKNOWN_PARAMETER:
        hint = " (--map OLD=NEW renames a field, and --map OLD= leaves it out)"
    elif error.reason.endswith("is required") and sent.names:
        hint = f" (the file has {listed(sent.names)}; --map OLD=NEW renames a field)"
    return SetupError(
        f"{job.file_name}: {sent.unit} {sent.records[position].line}: "
        f"{field + ': ' if field else ''}{error.reason}{hint}; nothing was stored"
    )
