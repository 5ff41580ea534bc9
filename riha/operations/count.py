"""count: how many records match, in all or by the values of a field."""

from riha.dispatch.operation import Call, Operation
from riha.protocol.answers import Answer, ok
from riha.protocol.filters import AllOf, Condition
from riha.protocol.parameters import TEXT, Parameter
from riha.routines.lists import SELECTING
from riha.sql import reads
from riha.sql.statement import Statement


class Count(Operation[Statement]):
    name = "count"
    summary = "Count the records that match, in all or in groups."
    parameters = (*SELECTING, Parameter("group", TEXT, "The field whose values to count by."))
    takes_filter = True

    def compile(self, call: Call) -> Statement:
        table = call.table("table")
        call.context.require(table, "read")
        chosen = call.filter
        if call.path_id is not None:
            chosen = AllOf((Condition(table.id_column.name, "=", (call.path_id,)), chosen))
        selection = reads.Selection(chosen, call.arguments.get("search", ""))
        if group := call.arguments.get("group"):
            return reads.count_by(call.context, table, selection, group)
        return reads.count(call.context, table, selection)

    async def execute(self, call: Call, plan: Statement) -> Answer:
        ((result, *_),) = await call.database.rows(plan)
        return ok(result) if isinstance(result, int) else Answer(result)
