"""get: one record by its id, or a list."""

from msgspec import Struct

from riha.dispatch.operation import Call, Operation
from riha.errors import ApiError, Code, quote
from riha.protocol.answers import Answer
from riha.protocol.parameters import TEXT, Parameter, one_of
from riha.routines import lists
from riha.sql import reads, values
from riha.sql.statement import Statement
from riha.sql.tables import Table


class _OneRecord(Struct, frozen=True):
    table: Table
    statement: Statement
    id: str


class Get(Operation[_OneRecord | lists.ListPlan]):
    name = "get"
    summary = "Read one record, or a list."
    parameters = (
        *lists.SELECTING,
        Parameter("after", TEXT, "Where to continue, from the Link header of the page before."),
        Parameter("format", one_of("json", "csv", "ndjson", "xlsx"), "The format of a list."),
        Parameter("delimiter", one_of("comma", "semicolon"), "What separates the cells of CSV."),
    )
    takes_filter = True
    is_conditional = True

    def compile(self, call: Call) -> _OneRecord | lists.ListPlan:
        table, context, arguments = call.table("table"), call.context, call.arguments
        context.require(table, "read")
        if call.path_id is None:
            call.is_unchanged(None, "a list")
            return lists.compile_list(call, table)
        key = table.id_column
        try:
            id = values.to_compare(key, call.path_id, context.zone)
        except ApiError as error:
            raise error.at(key.name) from None
        if not arguments and not call.filter.parts:
            return _OneRecord(table, reads.whole_by_ids(context, table), id)
        if arguments.get("format", "json") != "json":
            raise ApiError(Code.WRONG_VALUE, "one record is always JSON; for a list, use a filter")
        selection = lists.selection(call)
        statement = reads.by_ids(context, table, arguments.get("fields", ()), selection)
        return _OneRecord(table, statement, id)

    async def execute(self, call: Call, plan: _OneRecord | lists.ListPlan) -> Answer:
        if not isinstance(plan, _OneRecord):
            return await lists.read_list(call, plan)
        row = await call.database.by_id(plan.statement, plan.id)
        if row is None:
            raise ApiError(
                Code.NOT_FOUND, f"{quote(plan.table.name)} has no record {quote(plan.id)}"
            )
        _, record, tag = row
        if record is None:
            raise call.context.rights.refusal("read", "this record")
        headers = {"ETag": f'"{tag.decode()}"'}
        # A script tag runs nothing but a 200.
        if call.is_unchanged(tag.decode(), "the record") and call.command.callback is None:
            return Answer(b"", 304, headers=headers)
        return Answer(record, headers=headers)
