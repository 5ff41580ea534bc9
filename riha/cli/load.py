"""riha load"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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
from riha.errors import ApiError, Code, SetupError, location_text, quote, suggestion
from riha.loading import FileError, ReadOptions, SourceRecord, read_records
from riha.protocol import jsontext
from riha.settings import Settings
from riha.sql import values
from riha.sql.statement import Statement
from riha.sql.tables import Family, Table

_RECORDS_AT_ONCE = 2000


@dataclass(frozen=True)
class _Job:
    table_name: str
    file_name: str
    content: bytes
    options: ReadOptions
    renames: Mapping[str, str]
    constants: Mapping[str, str]
    key: str | None
    dry_run: bool


class _DryRun(Exception):
    """Ends a dry run's transaction, carrying what would have been done."""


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
        table, file.name, file.read(), ReadOptions(**reading), renames, constants, key, dry_run
    )
    added, updated = administer(settings, partial(_load, job))
    outcome = f"{added} added" + (f", {updated} updated" if key else "")
    click.echo(f"{table}: {outcome}" + (" in a dry run; nothing was stored." if dry_run else "."))


async def _load(job: _Job, administrator: Administrator) -> tuple[int, int]:
    table = administrator.context.table(job.table_name)
    try:
        records = await deferToThread(_read, job, table)
    except FileError as error:
        raise SetupError(f"{job.file_name}: {error}") from None
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Loading", total=len(records))
        write = partial(
            _write, job, administrator, table, records, lambda n: bar.update(task, completed=n)
        )
        try:
            return await administrator.write(write)
        except _DryRun as undone:
            return undone.args[0], undone.args[1]


def _read(job: _Job, table: Table) -> list[SourceRecord]:
    def type_of(heading: str) -> str | None:
        column = table.column(job.renames.get(heading, heading))
        if column is None:
            return None
        return "json" if column.family is Family.ARRAY else column.family.value

    records = read_records(job.content, job.file_name, job.options, type_of)
    constants = {name: _constant(table, name, text) for name, text in job.constants.items()}
    present = {name for record in records for name in record.fields}
    for name in job.renames if records else ():
        if name not in present and (hint := suggestion(name, present)):
            raise FileError(f"--map: no record has the field {quote(name)}{hint}")
    return [SourceRecord(each.line, _renamed(each, job.renames) | constants) for each in records]


def _constant(table: Table, name: str, text: str) -> object:
    column = table.column(name)
    if column is not None and column.family is Family.INTEGER:
        try:
            return values.as_integer(text)
        except ApiError as error:
            raise SetupError(f"--set {name}: {error}") from None
    return text


def _renamed(record: SourceRecord, renames: Mapping[str, str]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for old, value in record.fields.items():
        new = renames.get(old, old)
        if new in fields:
            raise FileError(f"line {record.line}: --map gives two fields the name {quote(new)}")
        if new or old not in renames:
            fields[new] = value
    return fields


async def _write(
    job: _Job,
    administrator: Administrator,
    table: Table,
    records: Sequence[SourceRecord],
    progress: Callable[[int], None],
    transaction: Transaction,
) -> tuple[int, int]:
    path = f"db/{table.name}"
    request = partial(administrator.request, transaction)
    key = job.renames.get(job.key, job.key) if job.key else None
    before = (await request("count", path))["ok"] if key else 0
    written = 0
    for start in range(0, len(records), _RECORDS_AT_ONCE):
        some = records[start : start + _RECORDS_AT_ONCE]
        data = Raw(jsontext.encode([record.fields for record in some]))
        try:
            if key:
                written += (await request("put", path, data=data, key=key, upsert=True))["ok"]
            else:
                await request("post", path, data=data)
        except ApiError as error:
            raise _at_line(job, error, some) from None
        progress(start + len(some))
    added = (await request("count", path))["ok"] - before if key else len(records)
    outcome = added, max(0, written - added)
    if job.dry_run:
        # A deferred constraint would otherwise be checked only by the commit that never comes.
        await transaction.rows(Statement("set constraints all immediate"))
        raise _DryRun(*outcome)
    if table.is_stored:
        await transaction.rows(Statement(f"analyze {table.sql}"))
    return outcome


def _at_line(job: _Job, error: ApiError, records: Sequence[SourceRecord]) -> Exception:
    if not (error.location and isinstance(position := error.location[0], int)):
        return error
    field = location_text(error.location[1:])
    hint = ""
    if error.code == Code.UNKNOWN_PARAMETER:
        hint = " (--map OLD=NEW renames a field, and --map OLD= leaves it out)"
    return SetupError(
        f"{job.file_name}: line {records[position].line}: {field + ': ' if field else ''}"
        f"{error.reason}{hint}; nothing was stored"
    )
