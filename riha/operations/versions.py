"""versions and diff: the versions of a main resource, and what differs between two."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from msgspec import Struct

from riha.concurrency import compute
from riha.db.sessions import Session
from riha.errors import ApiError, Code, quote
from riha.operations.base import Call, Operation
from riha.operations.history import field_changes
from riha.protocol import jsontext
from riha.protocol.answers import Answer, json_answer
from riha.protocol.parameters import TEXT, Parameter
from riha.sql import versions
from riha.sql.statement import Row

_VERSIONS_NAMED = 20
_URI = Parameter("uri", TEXT, "The main resource.", required=True)


class _Version(Struct, frozen=True):
    visible: bool
    id: int
    name: bytes
    is_current: bool
    summary: bytes


async def _versions_of(call: Call, session: Session) -> list[_Version]:
    uri = call.arguments["uri"]
    found = [_Version(*row) for row in await session.rows(versions.listing(call.context, uri))]
    if not found:
        raise ApiError(Code.NOT_FOUND, f"no main resource has the uri {quote(uri)}")
    if not any(version.visible for version in found):
        raise call.context.rights.refusal("read", "this record")
    return found


class Versions(Operation[None]):
    name = "versions"
    summary = "List the versions of a main resource, oldest first."
    parameters = (_URI,)

    async def execute(self, call: Call, plan: None) -> object:
        return [
            jsontext.decode_trusted(version.summary) | {"current": version.is_current}
            for version in await _versions_of(call, call.database)
            if version.visible
        ]


class Diff(Operation[None]):
    name = "diff"
    summary = "List the fields, data objects and documents that differ between two versions."
    parameters = (
        _URI,
        Parameter("from", TEXT, "The earlier version.", required=True),
        Parameter("to", TEXT, "The later version; the current one by default."),
    )

    async def execute(self, call: Call, plan: None) -> Answer:
        context = call.context
        async with call.database.snapshot() as snapshot:
            known = await _versions_of(call, snapshot)
            old, new = (_choose(call, known, call.arguments.get(side)) for side in ("from", "to"))
            found = [
                await snapshot.rows(
                    versions.differences(context, context.model(name), old.id, new.id)
                )
                for name in ("main_resource", "data_object", "document")
            ]
        heading = {"uri": call.arguments["uri"], "from": old.name.decode(), "to": new.name.decode()}
        return await compute(500 * sum(map(len, found)), partial(_answer, heading, *found))


def _choose(call: Call, known: Sequence[_Version], name: str | None) -> _Version:
    for version in known:
        if version.name.decode() == name if name else version.is_current:
            if not version.visible:
                raise call.context.rights.refusal("read", "this version")
            return version
    missing = f"version {quote(name)}" if name else "current version"
    visible = [quote(version.name.decode()) for version in known if version.visible]
    shown = "…, " * (len(visible) > _VERSIONS_NAMED) + ", ".join(visible[-_VERSIONS_NAMED:])
    raise ApiError(Code.NOT_FOUND, f"this uri has no {missing}; it has {shown}")


def _answer(
    heading: dict[str, str], resource: list[Row], objects: list[Row], documents: list[Row]
) -> Answer:
    return json_answer(
        {
            **heading,
            "fields": [change for row in resource for change in _part(row)["fields"]],
            "data_objects": [_part(row) for row in objects],
            "documents": [_part(row) for row in documents],
        }
    )


def _part(row: Row) -> dict[str, Any]:
    old, new = (jsontext.decode_trusted(record or b"{}") for record in row[1:])
    record = new or old
    return {
        "uri": row[0].decode(),
        "name": record.get("name") or record.get("filename"),
        "change": "changed" if old and new else "added" if new else "removed",
        "fields": field_changes(old, new) if old and new else [],
    }
