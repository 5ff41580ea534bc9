"""The paths of a table."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from riha.openapi import columns
from riha.openapi.components import ETAG, NEXT_PAGE, TABULAR, written
from riha.openapi.parts import (
    Json,
    answer,
    array_of,
    as_json,
    body,
    in_query,
    operation,
    or_script,
    parameter,
    ref,
    responses,
    shared,
)
from riha.protocol.parameters import Parameter
from riha.sql.context import Context
from riha.sql.tables import Table

_MATCHED = written("How many records matched. None is no error.", ref("Ok"), {"ok": 1})


def schema_name(table: Table) -> str:
    """A name in the few characters that a component's may have, different for each table."""
    return "db." + re.sub(r"[^A-Za-z0-9_]", lambda c: f"-{ord(c[0]):x}-", table.name)


def tag_of(table: Table) -> str:
    return f"db/{table.name}"


def table_paths(context: Context, table: Table, reading: Sequence[Parameter]) -> Json:
    """`reading` is the parameters of the operation get."""
    segment = quote(table.name, safe="")
    # As they are, . and .. would be steps in the URL.
    path = "/api/db/" + (segment if segment.strip(".") else segment.replace(".", "%2E"))
    methods = _Methods(table, reading)
    whole: Json = {
        "x-riha-table": {
            "name": table.name,
            "primaryKey": [column.name for column in table.primary_key],
            "isRecord": table.is_record,
            "schema": methods.record["$ref"],
        }
    }
    one: Json = {}
    if context.grants(table, "read"):
        whole["get"], one["get"] = methods.list(), methods.get()
    if context.grants(table, "create"):
        whole["post"] = methods.post()
    if context.grants(table, "update"):
        whole["put"], one["put"] = methods.put_matching(), methods.put()
    if context.grants(table, "delete"):
        whole["delete"], one["delete"] = methods.delete_matching(), methods.delete()
    if not one or len(table.primary_key) != 1:
        return {path: whole}
    id = parameter("path", "id", columns.id_schema(table), f"The record's {table.id_column.name}.")
    return {path: whole, path + "/{id}": {"parameters": [id], **one}}


class _Methods:
    def __init__(self, table: Table, reading: Sequence[Parameter]) -> None:
        self._table = table
        self._reading = reading
        self.record = ref(schema_name(table))

    def list(self) -> Json:
        content = or_script(as_json(array_of(self.record))) | TABULAR
        return self._operation(
            "list",
            "List the records that the caller may see",
            [*shared("filter"), *map(in_query, self._reading), *shared("callback")],
            responses=responses(answer("One page, by primary key or sort.", content, NEXT_PAGE)),
        )

    def get(self) -> Json:
        fields = [in_query(each) for each in self._reading if each.name == "fields"]
        found = answer("The record.", or_script(as_json(self.record)), ETAG)
        return self._operation(
            "get",
            "Read a record",
            [*fields, *shared("callback", "ifNoneMatch")],
            responses=responses(found, NotModified="304"),
        )

    def post(self) -> Json:
        table = self._table
        required = columns.required_fields(table)
        new = {"allOf": [self.record], "required": required} if required else self.record
        added = written("How many records were added.", ref("Ok"))
        if len(table.primary_key) == 1:
            id = columns.id_schema(table)
            ids = array_of(id if table.writes_all("create") else {"anyOf": [id, {"type": "null"}]})
            added = written("The new ids, in the order of the input.", ids)
        return self._operation(
            "post",
            "Add a record, or an array of them",
            shared("idempotencyKey", "dryRun"),
            requestBody=body({"oneOf": [new, array_of(new)]}, columns.new_record_example(table)),
            responses=responses(added),
        )

    def put(self) -> Json:
        return self._operation(
            "put",
            "Change the fields that are sent",
            shared("ifMatch", "idempotencyKey", "dryRun"),
            requestBody=self._changes(),
            responses=responses(_MATCHED, Changed="412"),
        )

    def put_matching(self) -> Json:
        return self._operation(
            "putMatching",
            "Change the fields that are sent, in all records that match",
            shared("requiredFilter", "idempotencyKey", "dryRun"),
            description="To give each record its own values, send op put with a key to /api.",
            requestBody=self._changes(),
            responses=responses(_MATCHED),
        )

    def delete(self) -> Json:
        return self._operation(
            "delete",
            "Delete a record",
            shared("ifMatch", "idempotencyKey", "dryRun"),
            responses=responses(_MATCHED, Changed="412"),
        )

    def delete_matching(self) -> Json:
        return self._operation(
            "deleteMatching",
            "Delete all records that match",
            shared("requiredFilter", "idempotencyKey", "dryRun"),
            responses=responses(_MATCHED),
        )

    def _changes(self) -> Json:
        return body(self.record, {"status": "Kasutusel"} if self._table.is_record else None)

    def _operation(self, verb: str, summary: str, given: Sequence[Json], **more: object) -> Json:
        id = f"{verb}.{schema_name(self._table)}"
        return operation(id, tag_of(self._table), summary, [*given], **more)
