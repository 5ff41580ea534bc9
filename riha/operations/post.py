"""post: new records."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from riha.concurrency import compute
from riha.errors import ApiError
from riha.operations import writing
from riha.operations.base import Call, Operation
from riha.operations.writing import Datum
from riha.protocol import jsontext
from riha.protocol.answers import Answer, ok
from riha.protocol.parameters import UNDECODED, Parameter
from riha.sql import files, inserts, items
from riha.sql.context import Context
from riha.sql.items import Files, Item
from riha.sql.tables import Table

_Checked = tuple[Item, Datum]


class Post(Operation[Table]):
    name = "post"
    summary = "Add records, and get their ids."
    parameters = (Parameter("data", UNDECODED, "A record, or an array of them.", required=True),)
    writes = True

    def compile(self, call: Call) -> Table:
        table = call.table()
        call.context.require(table, "create")
        return table

    async def execute(self, call: Call, plan: Table) -> Answer:
        data = await compute(len(call.arguments["data"]), partial(writing.read_data, call))
        ids = await insert_all(call, plan, data)
        await writing.check_deferred(call, plan, data)
        return Answer(b"[" + b",".join(ids) + b"]") if len(plan.primary_key) == 1 else ok(len(data))


async def insert_all(call: Call, table: Table, data: Sequence[Datum]) -> list[bytes]:
    """Insert a chunk at a time, so that a large body is never decoded whole."""
    context, transaction = call.context, writing.begin(call, table)
    ids = []
    for chunk, size in writing.chunks(data):
        checked, contents = await compute(size, partial(_check, context, table, chunk))
        if contents:
            await transaction.rows(*files.store(contents))
        for run in _runs(table, checked):
            ((new_ids, _),) = await writing.write_all(
                transaction,
                run,
                lambda some: [inserts.insert(context, table, [item for item, _ in some])],
                lambda culprit: culprit[1].location,
                size=size,
                last=run[-1][1] is data[-1],
                probes=lambda culprit: inserts.conversions(table, culprit[0]),
                table=table,
            )
            ids += [new_ids] if new_ids else []
    return ids


def _check(context: Context, table: Table, chunk: Sequence[Datum]) -> tuple[list[_Checked], Files]:
    checked, contents = [], Files()
    for datum in chunk:
        try:
            item = items.check(context, table, jsontext.decode(datum.text), "post", contents)
            if table.has_files and isinstance(item.get("content"), int):
                raise items.foreign_url()
        except ApiError as error:
            raise error.at(*datum.location) from None
        checked.append((item, datum))
    return checked, contents


def _runs(table: Table, checked: list[_Checked]) -> list[list[_Checked]]:
    """The defaults behind a view are unknown, so there a missing field is left out altogether."""
    if table.is_stored:
        return [checked]
    return [list(run) for _, run in groupby(checked, key=lambda each: each[0].keys())]
