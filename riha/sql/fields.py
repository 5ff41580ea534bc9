"""What a field's name stands for, and how a row becomes its record. The row is always `t`."""

from collections.abc import Sequence
from datetime import UTC

from msgspec import Struct

from riha.errors import ApiError, Code, quote
from riha.protocol import jsontext
from riha.sql.context import Context
from riha.sql.statement import Binder, identifier
from riha.sql.tables import Column, Family, Table

MAX_FIELDS = 1000
_MAX_STEPS = jsontext.MAX_DEPTH


class JsonField(Struct, frozen=True):
    """A place in the jsonb expression `document`."""

    document: str
    steps: tuple[str, ...] = ()

    @property
    def whole_key(self) -> str:
        """A key of exactly the dotted name goes before the path that it spells."""
        return ".".join(self.steps)

    @property
    def counts(self) -> bool:
        """Whether a step may be a position in an array."""
        return any(step.strip().lstrip("+-").isdigit() for step in self.steps)

    def sql(self, bind: Binder) -> str:
        """The value, or SQL's null where it is missing or JSON's null."""
        return f"nullif({self.as_stored(bind)}, 'null')"

    def as_stored(self, bind: Binder) -> str:
        value = self.document
        if self.steps:
            value = f"{self.document} -> {bind(self.whole_key)}"
        if len(self.steps) > 1 or self.counts:
            value = f"coalesce({value}, {self.document} #> {bind.array(self.steps)})"
        return value


Field = Column | JsonField


def resolve(bind: Binder, context: Context, table: Table, name: str) -> Field:
    steps = name.split(".", _MAX_STEPS)
    column = table.column(name)
    if table.is_record:
        if table.has_files and name == "content":
            return JsonField(f"to_jsonb({file_url(bind, context)})")
        return column or JsonField("t.json_content", tuple(steps))
    if column is not None:
        return JsonField(f"t.{column.sql}::jsonb") if column.family is Family.JSON else column
    for length in range(len(steps) - 1, 0, -1):
        column = table.columns.get(".".join(steps[:length]))
        if column is not None and column.family is Family.JSON:
            return JsonField(f"t.{column.sql}::jsonb", tuple(steps[length:]))
    raise table.unknown_column(name)


def is_null(value: str) -> str:
    """Plain `is null` would also hold for a composite value whose attributes are all null."""
    return f"{value} is not distinct from null"


def local_time(instant: str) -> str:
    """In the connection's zone. AT TIME ZONE would take EET for an offset without summer time."""
    return f"({instant})::timestamp"


def with_times(bind: Binder, context: Context, table: Table, item: str, stored: str) -> str:
    """`item` with each time that could be either of two decided, by what is `stored`."""
    if context.zone is UTC:
        return item
    keys = bind.array(column.name for column in table.timestamps)
    return f"riha_private.with_times({item}, {stored}, {keys})"


def file_url(bind: Binder, context: Context, alias: str = "t") -> str:
    prefix = bind(context.settings.public_url + "/api/file/")
    return f"case when {alias}.file_hash is not null then {prefix} || {alias}.document_id end"


def local_record(bind: Binder, context: Context, table: Table, alias: str = "t") -> str:
    """A record table's row as jsonb, with its times in the server's zone."""
    if context.zone is UTC:
        return f"{alias}.json_content"
    times = ", ".join(
        f"{bind(column.name)}, {local_time(f'{alias}.{column.sql}')}" for column in table.timestamps
    )
    return f"({alias}.json_content || jsonb_strip_nulls(jsonb_build_object({times})))"


def record(bind: Binder, context: Context, table: Table, alias: str = "t") -> str:
    """A record table's row as clients see it."""
    document = local_record(bind, context, table, alias)
    if not table.has_files:
        return document
    url = file_url(bind, context, alias)
    return f"({document} || jsonb_strip_nulls(jsonb_build_object('content', {url})))"


def record_text(bind: Binder, context: Context, table: Table, names: Sequence[str] = ()) -> str:
    """The row as JSON text, with all its fields or with these."""
    names = list(dict.fromkeys(names))
    if len(names) > MAX_FIELDS:
        raise ApiError(Code.OVER_LIMIT, f"fields is limited to {MAX_FIELDS} names")
    if not table.is_record:
        return _plain_text(
            bind, context, table, names or table.readable_columns or [*table.columns]
        )
    document = record(bind, context, table)
    if not names:
        return f"{document}::text"
    # A missing key makes its member null, which array_to_string leaves out.
    keys = (table.id_column.name if name == "id" else name for name in names)
    values = (JsonField(document, tuple(key.split(".", _MAX_STEPS))) for key in keys)
    members = ", ".join(
        f"{bind(jsontext.encode_text(name) + ':')} || ({value.as_stored(bind)})::text"
        for name, value in zip(names, values, strict=True)
    )
    return f"'{{' || array_to_string(array[{members}], ',') || '}}'"


def version_tag(table: Table) -> str:
    """The row's ETag. Every write gives a stored row a new one, even a write of equal values."""
    if not (table.is_stored and table.is_wholly_readable):
        return f"to_hex(hashtextextended(row({table.whole_row})::text, 0))"
    content = "t.json_content::text" if table.is_record else "row(t.*)::text"
    return f"to_hex(hashtextextended({content}, t.xmin::text::bigint))"


def _plain_text(bind: Binder, context: Context, table: Table, names: Sequence[str]) -> str:
    columns = {name: column for name in names if (column := table.column(name))}
    if closed := [name for name, column in columns.items() if not column.readable]:
        reason = f"the server's database user lacks a grant to read {quote(closed[0])}"
        raise ApiError(Code.CONFIGURATION, reason)
    if len(columns) < len(names):
        # A dotted name is the caller's own text, so it cannot be an alias.
        return _plain_members(bind, context, table, names)
    members = ", ".join(f"t.{column.sql} as {identifier(name)}" for name, column in columns.items())
    # `r.*`, since a column named r would capture a bare `r`.
    return f"(select to_json(r.*)::text from (select {members}) r)"


def _plain_members(bind: Binder, context: Context, table: Table, names: Sequence[str]) -> str:
    members = []
    for name in names:
        field = table.column(name) or resolve(bind, context, table, name)
        value = f"to_json(t.{field.sql})" if isinstance(field, Column) else field.sql(bind)
        members.append(
            f"{bind(jsontext.encode_text(name) + ':')} || coalesce({value}::text, 'null')"
        )
    return f"'{{' || array_to_string(array[{', '.join(members)}], ',') || '}}'"
