"""Reads as single statements that return finished JSON, rights included."""

from functools import lru_cache

from msgspec import Struct

from riha.errors import Code
from riha.protocol.filters import AllOf
from riha.sql import conditions, fields, order, privacy
from riha.sql.context import Context, refuse
from riha.sql.statement import Binder, Statement, all_of
from riha.sql.tables import Column, Family, Table

# A page that is larger than this is streamed instead.
MAX_PAGE_BYTES = 4 << 20


class Selection(Struct, frozen=True):
    """Which of the records that the caller may read are meant."""

    filter: AllOf = AllOf()
    search: str = ""
    # True for current records only, and false for archived ones.
    current: bool | None = None


class Listing(Struct, frozen=True):
    selection: Selection
    limit: int
    fields: tuple[str, ...] = ()
    sort: tuple[str, ...] = ()
    offset: int = 0
    # The sort values of the record that the list continues after.
    after: tuple[str | None, ...] | None = None


def by_ids(
    context: Context, table: Table, names: tuple[str, ...], selection: Selection
) -> Statement:
    """For each id in the first value, an array: its position, its record, and its ETag.

    A hidden record has null for its text, and one that does not exist has no row.
    """
    bind = Binder()
    key = table.id_column
    type, has_id = key.base_type, f"t.{key.sql} = wanted.id"
    if key.family is Family.JSON:
        type, has_id = "text", f"t.{key.sql} #>> '{{}}' = wanted.id"
    elif key.family is Family.ARRAY or key.attributes:
        # unnest would take such a key apart.
        type, has_id = "text", f"{has_id}::{key.base_type}"
    ids = bind(None, f"{type}[]")
    visible = context.permits(bind, table, "read")
    # Whether a hidden record matches the filter must not show in the answer.
    chosen = f"not {visible} or ({_selected(bind, context, table, selection)})"
    return bind.statement(
        f"select wanted.position, found.* from unnest({ids}) with ordinality wanted(id, position), "
        f"lateral (select case when {visible} then "
        f"{fields.record_text(bind, context, table, names)} end, "
        f"{fields.version_tag(bind, context, table)} "
        f"from {table.sql} t where {has_id} and ({chosen}) limit 1) found",
        prepare=selection == Selection(),
    )


whole_by_ids = lru_cache(maxsize=2048)(
    lambda context, table: by_ids(context, table, (), Selection())
)


class Page:
    """The statements that read one list."""

    def __init__(self, context: Context, table: Table, listing: Listing) -> None:
        self._bind = bind = Binder()
        self._listing = listing
        self._table = table
        self._stored = privacy.shown(bind, context, table, "t.json_content")
        self._keys = order.sort_keys(bind, context, table, listing.sort)
        self._text = fields.record_text(bind, context, table, listing.fields)
        chosen = _visible(bind, context, table, listing.selection)
        self._branches = [chosen]
        if listing.after is not None:
            after = order.branches_after(bind, self._keys, listing.after)
            self._branches = [all_of([chosen, branch]) for branch in after]
        self._key_names = [f'"riha:{number}"' for number in range(len(self._keys))]
        self._position = f"to_json(array[{', '.join(f'{n}::text' for n in self._key_names)}])::text"

    def whole(self) -> Statement:
        """The records joined by commas, unless they are too large; the number of rows, which
        is past the limit if more follow; and the sort values of the last record."""
        listing = self._listing
        limit = self._bind(listing.limit, "bigint")
        # Past the bound, rows are only counted, so that the database's memory is bounded too.
        size = "sum(octet_length(text)) over (rows unbounded preceding)"
        return self._bind.statement(
            f"select case when coalesce(max(size), 0) <= {MAX_PAGE_BYTES} then coalesce("
            f"string_agg(text, ',') filter (where n <= {limit} and size <= {MAX_PAGE_BYTES}), '') "
            f"end, count(*), min({self._position}) filter (where n = {limit}) "
            f"from (select *, row_number() over (rows unbounded preceding) as n, {size} as size "
            f"from (select {self._text} as text, {', '.join(self._key_names)} "
            f"from ({self._rows(listing.offset, listing.limit + 1)}) t offset 0) texts) numbered",
            prepare=not listing.selection.search
            and conditions.has_one_plan(self._table, listing.selection.filter),
        )

    def records(self) -> Statement:
        """One row for each record."""
        rows = self._rows(self._listing.offset, self._listing.limit)
        return self._bind.statement(f"select {self._text} from ({rows}) t")

    def end(self) -> Statement:
        """The sort values of the last record and of the one after it, as far as they exist."""
        rows = self._rows(self._listing.offset + self._listing.limit - 1, 2)
        return self._bind.statement(f"select {self._position} from ({rows}) t")

    def record_keys(self) -> Statement:
        """The keys that the listed records of a record table hold between them."""
        rows = self._rows(self._listing.offset, self._listing.limit)
        return self._bind.statement(
            f"select distinct key from ({rows}) t, jsonb_object_keys({self._stored}) key "
            f"limit {fields.MAX_FIELDS + 1}"
        )

    def _rows(self, offset: int, limit: int) -> str:
        """Rows are chosen and sorted first, so that only those on the page are rendered."""
        table = self._table
        named = list(zip(self._keys, self._key_names, strict=True))
        columns = ", ".join(f"{key.value} as {name}" for key, name in named)
        by = "order by " + ", ".join(f"{name} {key.direction}" for key, name in named)
        selects = [
            f"select {table.whole_row}, {columns} from {table.sql} t where {branch} {by}"
            for branch in self._branches
        ]
        window = f"limit {self._bind(limit, 'bigint')}"
        if offset:
            window += f" offset {self._bind(offset, 'bigint')}"
        if len(selects) == 1:
            return f"{selects[0]} {window}"
        reach = self._bind(offset + limit, "bigint")
        merged = " union all ".join(f"({select} limit {reach})" for select in selects)
        return f"{merged} {by} {window}"


def count(context: Context, table: Table, selection: Selection) -> Statement:
    bind = Binder()
    return bind.statement(
        f"select count(*) from {table.sql} t where {_visible(bind, context, table, selection)}"
    )


def count_by(context: Context, table: Table, selection: Selection, name: str) -> Statement:
    """The groups as JSON, the largest first."""
    bind = Binder()
    field = fields.resolve(bind, context, table, name)
    value = field.value if isinstance(field, Column) else field.sql(bind)
    if table.is_record and isinstance(field, Column) and field.family is Family.TIMESTAMP:
        value = fields.local_time(value)
    most = context.settings.max_limit
    too_many = refuse(bind, Code.OVER_LIMIT, f"there are more groups than max-limit, {most}")
    return bind.statement(
        "select concat('[', string_agg(to_json(g.*)::text, ',' "
        "order by g.count desc, g.value), ']'), "
        f"case when count(*) > {most:d} then {too_many} end "
        f"from (select {value} as value, count(*) from {table.sql} t "
        f"where {_visible(bind, context, table, selection)} group by 1 limit {most + 1:d}) g"
    )


def _selected(bind: Binder, context: Context, table: Table, selection: Selection) -> str:
    parts = [conditions.where(bind, context, table, selection.filter)]
    if selection.search:
        parts.append(conditions.search(bind, context, table, selection.search))
    if selection.current is not None:
        is_current = "t.archive_of is null" if table.has_versions else "true"
        parts.append(is_current if selection.current else f"not {is_current}")
    return all_of(parts)


def _visible(bind: Binder, context: Context, table: Table, selection: Selection) -> str:
    return all_of(
        [context.permits(bind, table, "read"), _selected(bind, context, table, selection)]
    )
