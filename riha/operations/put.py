"""put: changing records, chosen by id, by key or by filter."""

from collections.abc import Sequence
from functools import partial

from msgspec import Raw, Struct

from riha.concurrency import compute
from riha.dispatch.operation import Call, Operation
from riha.dispatch.remedies import KEYED_PUT
from riha.errors import ApiError, Code, quote
from riha.protocol import filters, jsontext
from riha.protocol.answers import Answer, ok
from riha.protocol.command import Command
from riha.protocol.parameters import BOOLEAN, TEXT, UNDECODED, Parameter
from riha.routines import previewing, writing
from riha.routines.inserting import insert_all
from riha.routines.writing import Datum
from riha.sql import files, inserts, items, updates
from riha.sql.items import Files
from riha.sql.tables import Table
from riha.sql.targets import Target
from riha.sql.updates import Patch


class _Plan(Struct, frozen=True):
    target: Target
    key: str | None
    upsert: bool


class _Change(Struct, frozen=True, gc=False):
    """All that the items say about one value of the key."""

    patch: Patch
    datum: Datum


class Put(Operation[_Plan]):
    name = "put"
    summary = "Change the fields that are sent, in the records that an id, key or filter selects."
    parameters = (
        Parameter("data", UNDECODED, "The fields, or with key an array of them.", required=True),
        Parameter("key", TEXT, "The field by which each item finds its records."),
        Parameter("upsert", BOOLEAN, "Add the items whose key finds no record."),
        writing.IF_MATCH,
    )
    writes = True
    takes_filter = True
    is_conditional = True

    def ignores(self, command: Command, name: str) -> bool:
        data = command.parameters.get("data")
        is_one = isinstance(data, Raw) and jsontext.first_byte(data) == b"{"
        return name == "key" and is_one and bool(command.path and command.path.id)

    def compile(self, call: Call) -> _Plan:
        table, arguments = call.table(), call.arguments
        key, upsert = arguments.get("key"), arguments.get("upsert", False)
        call.context.require(table, "update")
        if key is None and (upsert or jsontext.first_byte(arguments["data"]) == b"["):
            raise ApiError(
                Code.MISSING_PARAMETER,
                f"the parameter key is missing: an array or upsert needs it, as in {KEYED_PUT}",
            )
        if key is None and call.path_id is None and not call.filter.parts:
            raise ApiError(
                Code.MISSING_PARAMETER, "a put needs an id in its path, a key or a filter"
            )
        if key is not None and table.column(key) is None and not table.is_record:
            raise table.unknown_column(key, Code.UNKNOWN_PARAMETER)
        if upsert and call.path_id is not None:
            raise ApiError(
                Code.UNKNOWN_PARAMETER, "upsert goes by key; leave the id out of the path"
            )
        target = Target(table, "update", call.path_id, call.filter, writing.precondition(call))
        return _Plan(target, key, upsert)

    async def execute(self, call: Call, plan: _Plan) -> Answer:
        context, table = call.context, plan.target.table
        size = len(call.arguments["data"])
        changes, contents = await compute(size, partial(_read_changes, call, plan))
        transaction = writing.begin(call, table)
        new: list[Datum] = []
        if plan.upsert and plan.key is not None and changes:
            transaction.hold_open()
            patches = [change.patch for change in changes]
            found = await compute(
                size, partial(updates.found_keys, context, table, plan.key, patches)
            )
            known = {n for (n,) in await transaction.rows(updates.upsert_lock(table), found)}
            unknown = [change.datum for n, change in enumerate(changes) if n not in known]
            new = await compute(size, lambda: [_as_new(table, datum) for datum in unknown])
            changes = [change for n, change in enumerate(changes) if n in known]
        added = 0
        if new:
            context.require(table, "create")
            _, added = await insert_all(call, table, new)
        if not changes:
            await writing.check_deferred(call, table, new)
            return ok(added)
        if contents:
            transaction.hold_open()
            await transaction.rows(*files.store(contents))
        ahead = partial(updates.preview, context, plan.target, plan.key, [c.patch for c in changes])
        await previewing.note_ahead(call, table, "update", ahead)
        ((count, *_),) = await writing.write_all(
            transaction,
            changes,
            lambda some: updates.update(context, plan.target, plan.key, [c.patch for c in some]),
            lambda culprit: culprit.datum.location,
            size=size,
            last=True,
            probes=lambda c: inserts.conversions(table, jsontext.decode_trusted(c.patch.fields)),
            table=table,
        )
        if contents:
            await transaction.rows(files.free_unused(contents))
        await writing.check_deferred(call, table, [*new, *(each.datum for each in changes)])
        return ok(count + added)


def _read_changes(call: Call, plan: _Plan) -> tuple[list[_Change], Files]:
    context, table, key = call.context, plan.target.table, plan.key
    names = () if key is None else _names_of_key(table, key)
    changes: dict[object, _Change] = {}
    repeated: dict[object, list[Datum]] = {}
    contents = Files()
    shapes: dict[frozenset[str], frozenset[str]] = {}

    def read(datum: Datum) -> tuple[object, _Change]:
        try:
            item = jsontext.decode(datum.text)
            value: filters.Scalar = ""
            identity = None
            if key is not None:
                value = _key_value(item, names)
                try:
                    identity = updates.identity(context, table, key, value)
                except ApiError as error:
                    raise error.at(key) from None
                # A key that matches by text must not change the stored value's type.
                item = {name: each for name, each in item.items() if name not in names}
            checked = items.check(context, table, item, "put", contents)
        except ApiError as error:
            raise error.at(*datum.location) from None
        shape = shapes.setdefault(frozenset(checked), frozenset(checked))
        return identity, _Change(Patch(jsontext.encode(checked), shape, value), datum)

    for datum in writing.read_data(call):
        identity, change = read(datum)
        if (first := changes.setdefault(identity, change)) is not change:
            repeated.setdefault(identity, [first.datum]).append(datum)
    # Merged once at the end: merging at each repeat would take quadratic time.
    for identity, data in repeated.items():
        merged: items.Item = {}
        for datum in data:
            merged |= jsontext.decode(datum.text)
        changes[identity] = read(Datum(jsontext.encode(merged), data[-1].position))[1]
    return list(changes.values()), contents


def _names_of_key(table: Table, key: str) -> Sequence[str]:
    column = table.column(key)
    if column is not None and column is table.column("id"):
        return key, column.name, "id"
    return (key,)


def _key_value(item: items.Item, names: Sequence[str]) -> filters.Scalar:
    for name in names:
        if item.get(name) is not None:
            try:
                return filters.scalar(item[name])
            except ApiError as error:
                raise error.at(name) from None
    raise ApiError(Code.MISSING_PARAMETER, f"the item has no value for the key {quote(names[0])}")


def _as_new(table: Table, datum: Datum) -> Datum:
    """Without what the server generates: a put ignores that, but a post would refuse it."""
    item = jsontext.decode(datum.text)
    for name in list(item):
        column = table.column(name)
        if name == "id" if table.is_record else column is not None and column.generated:
            del item[name]
    return Datum(jsontext.encode(item), datum.position)
