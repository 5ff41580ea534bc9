"""A post as one statement: its items are one JSON value, which SQL expands."""

from collections.abc import Iterable, Sequence

from riha.protocol import jsontext
from riha.sql import guards
from riha.sql.context import Context
from riha.sql.items import Item
from riha.sql.statement import Binder, Statement
from riha.sql.tables import Column, Family, Table


def insert(context: Context, table: Table, items: Sequence[Item]) -> Statement:
    """Answers the new ids, in the items' order, as JSON values between commas."""
    bind = Binder()
    source = f"jsonb_array_elements({bind(jsontext.encode_text(items), 'jsonb')}) i(item)"
    if table.has_files:
        rows = (
            f"(json_content, file_hash) select item - 'content', item ->> 'content' from {source}"
        )
    elif table.is_record:
        rows = f"(json_content) select item from {source}"
    else:
        rows = _plain_rows(bind, table, items, source)
    ids = "null"
    if len(table.primary_key) == 1:
        ids = f"string_agg(to_json(t.{table.id_column.sql})::text, ',')"
    # RETURNING * would need the right to read the columns, and a view's rule may not allow it.
    needs_row = table.primary_key or not context.grants_all(table, "create")
    return bind.statement(
        f"with written as (insert into {table.sql} {rows} returning {'*' if needs_row else '1'}) "
        f"select {ids}, {guards.check_written(bind, context, table, 'create')} from written t",
        prepare=len(items) == 1,
    )


def conversions(table: Table, item: Item) -> list[tuple[str, Statement]]:
    """For each field whose type only PostgreSQL can judge, a statement that converts it."""
    statements = []
    for column in () if table.is_record else columns_in(table, [item]):
        if column.family in (Family.OTHER, Family.ARRAY) or column.is_domain:
            bind = Binder()
            document = bind(jsontext.encode_text({column.name: item[column.name]}), "jsonb")
            # In the write's order: first the value is read, then its length or domain is checked.
            for type in dict.fromkeys([column.base_type, column.type]):
                text = f"select * from jsonb_to_record({document}) v({column.sql} {type})"
                statements.append((column.name, bind.statement(text)))
    return statements


def typed_values(columns: Iterable[Column]) -> str:
    """The fields of `i.item` as the row `v`. Lengths are left to the assignment, which refuses
    what a cast would cut."""
    declared = ", ".join(f"{column.sql} {column.base_type}" for column in columns)
    return f"jsonb_to_record(i.item) v({declared})"


def columns_in(table: Table, items: Iterable[Item]) -> list[Column]:
    names: set[str] = set().union(*items)
    return [column for name, column in table.columns.items() if name in names]


def _plain_rows(bind: Binder, table: Table, items: Sequence[Item], source: str) -> str:
    columns = columns_in(table, items)
    if not columns:
        return f"select from {source}"
    values = []
    for column in columns:
        value = f"v.{column.sql}"
        if column.default is not None and not all(column.name in item for item in items):
            default = f"({column.default})::{column.base_type}"
            value = f"case when i.item ? {bind(column.name)} then {value} else {default} end"
        values.append(value)
    names = ", ".join(column.sql for column in columns)
    return f"({names}) select {', '.join(values)} from {source}, {typed_values(columns)}"
