"""count: how many records match, in all or by the values of a field."""

from msgspec.structs import replace

from riha.dispatch.operation import Call, Operation
from riha.protocol.answers import Answer, ok
from riha.protocol.filters import AllOf
from riha.protocol.parameters import COUNT, INTEGER, TEXT, Parameter
from riha.routines import lists, records
from riha.sql import ids, reads
from riha.sql.selections import Origin
from riha.sql.statement import Statement

_Plan = tuple[Statement, Origin | None]


class Count(Operation[_Plan]):
    name = "count"
    summary = "Count the records that match, in all or in groups."
    parameters = (
        *(each for each in lists.SELECTING if each.type is not COUNT),
        # RIHA's clients send limit=-1 for "all".
        *(Parameter(name, INTEGER, "It has no effect.") for name in ("limit", "offset")),
        Parameter("group", TEXT, "The field whose values to count by."),
    )
    takes_filter = True
    takes_relation = True

    def compile(self, call: Call) -> _Plan:
        table, origin = records.target(call)
        selection = lists.selection(call, origin)
        if call.path_id is not None and origin is None:
            has_id = ids.as_filter(table, call.path_id)
            selection = replace(selection, filter=AllOf((has_id, call.filter)))
        if group := call.arguments.get("group"):
            return reads.count_by(call.context, table, selection, group), origin
        return reads.count(call.context, table, selection), origin

    async def execute(self, call: Call, plan: _Plan) -> Answer:
        statement, origin = plan
        await records.require_origin(call, origin)
        ((result, *_),) = await call.database.rows(statement)
        return ok(result) if isinstance(result, int) else Answer(result)
