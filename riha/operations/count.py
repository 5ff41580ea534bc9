"""count: how many records match, in all or by the values of a field."""

from msgspec.structs import replace

from riha.dispatch.operation import Call, Operation
from riha.protocol.answers import Answer, ok
from riha.protocol.filters import AllOf, Condition
from riha.protocol.parameters import COUNT, INTEGER, TEXT, Parameter
from riha.routines import lists
from riha.sql import reads
from riha.sql.statement import Statement


class Count(Operation[Statement]):
    name = "count"
    summary = "Count the records that match, in all or in groups."
    parameters = (
        *(each for each in lists.SELECTING if each.type is not COUNT),
        # RIHA's clients send limit=-1 for "all".
        *(Parameter(name, INTEGER, "It has no effect.") for name in ("limit", "offset")),
        Parameter("group", TEXT, "The field whose values to count by."),
    )
    takes_filter = True

    def compile(self, call: Call) -> Statement:
        table = call.table("table")
        call.context.require(table, "read")
        selection = lists.selection(call)
        if call.path_id is not None:
            has_id = Condition(table.id_column.name, "=", (call.path_id,))
            selection = replace(selection, filter=AllOf((has_id, call.filter)))
        if group := call.arguments.get("group"):
            return reads.count_by(call.context, table, selection, group)
        return reads.count(call.context, table, selection)

    async def execute(self, call: Call, plan: Statement) -> Answer:
        ((result, *_),) = await call.database.rows(plan)
        return ok(result) if isinstance(result, int) else Answer(result)
