"""An export's records, in the order in which its JSON holds them."""

from riha.sql import fields, items
from riha.sql.context import Context
from riha.sql.statement import Binder, Statement
from riha.sql.tables import RECORD_TABLES


def root(context: Context, resource_id: int) -> Statement:
    """Whether the caller may read the main resource; no row if there is none."""
    bind = Binder()
    return bind.statement(
        f"select {context.permits(bind, context.model('main_resource'), 'read')} "
        f"from riha.main_resource t where t.main_resource_id = {bind(resource_id, 'bigint')}"
    )


def records(context: Context, resource_id: int, with_urls: bool) -> Statement:
    """For each record: its JSON, its depth, its array's name as JSON, its file's hash and size.

    A record's path is the array and the id of each step down to it, so paths sort depth first.
    """
    bind = Binder()
    resources, objects, documents, _ = map(context.model, RECORD_TABLES)
    known = {*items.RESERVED_KEYS, "id", *resources.columns, *objects.columns}
    reserved = bind.array(sorted(known))

    def children(holders: str, name: str, link: str) -> str:
        table = context.model(name)
        # An import would take a record with a stray id key for one of that key's table.
        strays = bind.array(
            f"{each}_id" for each in RECORD_TABLES[RECORD_TABLES.index(name) + 1 : 3]
        )
        named = f"case when not t.json_content ?| {strays} then t.field_name end"
        array = f"riha_private.array_name(h.json_content, {named}, 'default_{name}s', {reserved})"
        # The table goes first: how two tables' ids interleave differs from server to server.
        step = f"'{name}' || lpad(t.{table.id_column.sql}::text, 19, '0')"
        # `offset 0` keeps it one index lookup for each holder, whatever the statistics say.
        return (
            f"select t.*, h.path || array[{array}, {step}] as path from {holders} h, lateral ("
            f"select * from {table.sql} t where {link} "
            f"and {context.permits(bind, table, 'read')} offset 0) t"
        )

    in_resource = "t.main_resource_id = h.main_resource_id"
    is_child = "t.main_resource_parent_id = h.main_resource_id and t.archive_of is null"
    document = (fields.record if with_urls else fields.local_record)(bind, context, documents)
    file_hash = "null" if with_urls else "t.file_hash"
    return bind.statement(f"""
        with recursive resources as (
            select t.*, array[]::text[] as path from riha.main_resource t
            where t.main_resource_id = {bind(resource_id, "bigint")}
            union all {children("resources", "main_resource", is_child)}
        ), objects as ({children("resources", "data_object", in_resource)}
        ), documents as (
            {children("resources", "document", f"{in_resource} and t.data_object_id is null")}
            union all {children("objects", "document", "t.data_object_id = h.data_object_id")}
        )
        select record::text, cardinality(path) / 2, to_json(path[cardinality(path) - 1])::text,
            hash, (select size from riha_private.file f where f.hash = parts.hash)
        from (
            select {fields.record(bind, context, resources)}, path, null::text from resources t
            union all select {fields.record(bind, context, objects)}, path, null from objects t
            union all select {document}, path, {file_hash} from documents t
        ) parts(record, path, hash)
        order by path collate "C"
    """)
