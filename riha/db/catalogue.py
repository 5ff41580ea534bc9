"""Reading the served tables from PostgreSQL's catalogue."""

from collections.abc import Sequence

import msgspec

from riha.sql.statement import Binder, Statement
from riha.sql.tables import RECORD_TABLES, Column, Family, Table

_FAMILIES = {
    "smallint": Family.INTEGER,
    "integer": Family.INTEGER,
    "bigint": Family.INTEGER,
    "numeric": Family.NUMBER,
    "real": Family.NUMBER,
    "double precision": Family.NUMBER,
    "boolean": Family.BOOLEAN,
    "date": Family.DATE,
    "timestamp without time zone": Family.TIMESTAMP,
    "timestamp with time zone": Family.TIMESTAMP,
    "json": Family.JSON,
    "jsonb": Family.JSON,
    "text": Family.TEXT,
    "character varying": Family.TEXT,
    "bpchar": Family.TEXT,
    "name": Family.TEXT,
    '"char"': Family.TEXT,
}
# PostgreSQL cuts or rounds a value of these types without a word.
_FIXED_LENGTHS = {"name": 63, '"char"': 1}
_TIMES = ("time without time zone", "time with time zone")
_MONEY_SCALE = 2
# A type modifier counts the four bytes of a value's header too.
_HEADER = 4


class _StoredColumn(msgspec.Struct):
    name: str
    type: str
    base_type: str
    modifier: int
    nullable: bool
    generated: bool
    default: str | None
    is_domain: bool
    attributes: tuple[str, ...] | None


class _StoredTable(msgspec.Struct):
    schema: str
    name: str
    kind: str
    columns: list[_StoredColumn]
    primary_key: list[str]
    checks: dict[str, tuple[str, ...]] | None
    defers: bool


def _relations(bind: Binder, schemas: Sequence[str]) -> str:
    return (
        "pg_class c join pg_namespace n on n.oid = c.relnamespace "
        f"and n.nspname = any({bind.array([*schemas, 'riha'], 'name')}) "
        "and n.nspname <> 'riha_private' and c.relkind in ('r', 'p', 'v', 'm', 'f')"
    )


def fingerprint(bind: Binder, schemas: Sequence[str]) -> str:
    """An expression that changes with any served table. It takes no lock on them."""
    parts = " union all ".join(
        f"select xmin from {catalogue} where {link} = c.oid"
        for catalogue, link in (
            ("pg_attribute", "attrelid"),
            ("pg_attrdef", "adrelid"),
            ("pg_constraint", "conrelid"),
        )
    )
    # Domains and composite types change apart from the tables that use them.
    types = (
        "select sum(hashtext(xmin::text)) from (select xmin from pg_type where typtype = 'd' "
        "union all select a.xmin from pg_class k join pg_attribute a on a.attrelid = k.oid "
        "where k.relkind = 'c') types"
    )
    return (
        "(select concat(sum(hashtext(concat(n.nspname, c.relname, c.oid, "
        f"(select sum(hashtext(xmin::text)) from ({parts}) parts)))), ({types})) "
        f"from {_relations(bind, schemas)})"
    )


def description(schemas: Sequence[str]) -> Statement:
    bind = Binder()
    return bind.statement(f"""
        with recursive base(domain, type, modifier) as (
            select oid, typbasetype, typtypmod from pg_type where typtype = 'd'
            union all
            select base.domain, d.typbasetype, greatest(base.modifier, d.typtypmod)
            from base join pg_type d on d.oid = base.type and d.typtype = 'd'
        )
        select coalesce(json_agg(json_build_object(
            'schema', n.nspname, 'name', c.relname, 'kind', c.relkind,
            'primary_key', array(
                select a.attname
                from pg_constraint k, pg_attribute a,
                    unnest(k.conkey) with ordinality p(number, position)
                where k.conrelid = c.oid and k.contype = 'p'
                    and a.attrelid = c.oid and a.attnum = p.number
                order by p.position),
            'checks', (
                select json_object_agg(k.conname, array(
                    select attname from pg_attribute
                    where attrelid = c.oid and attnum = any(k.conkey) order by attnum))
                from pg_constraint k where k.conrelid = c.oid and k.contype = 'c'),
            'defers', exists (select from pg_constraint where conrelid = c.oid and condeferred),
            'columns', array(
                select json_build_object(
                    'name', a.attname,
                    'type', format_type(a.atttypid, a.atttypmod),
                    'base_type', format_type(coalesce(b.type, a.atttypid), -1),
                    'modifier', coalesce(b.modifier, a.atttypmod),
                    'is_domain', y.typtype = 'd',
                    'attributes', (
                        select json_agg(m.attname order by m.attnum)
                        from pg_type s left join pg_type e on e.oid = s.typelem
                        join pg_attribute m on m.attrelid = coalesce(e.typrelid, s.typrelid)
                        where s.oid = coalesce(b.type, a.atttypid)
                            and m.attnum > 0 and not m.attisdropped),
                    'nullable', not a.attnotnull,
                    'generated', a.attgenerated <> '' or a.attidentity = 'a' or (
                        -- A computed column of a view that takes updates (4) and deletes (16).
                        c.relkind = 'v' and pg_relation_is_updatable(c.oid, false) & 20 = 20
                        and not pg_column_is_updatable(c.oid, a.attnum, true)),
                    'default', case
                        when a.attgenerated <> '' then null
                        when a.attidentity <> '' then format('nextval(%L::regclass)', (
                            select objid from pg_depend
                            where refobjid = c.oid and refobjsubid = a.attnum and deptype = 'i'
                                and classid = 'pg_class'::regclass limit 1))
                        else coalesce(pg_get_expr(d.adbin, c.oid), pg_get_expr(y.typdefaultbin, 0))
                    end)
                from pg_attribute a
                join pg_type y on y.oid = a.atttypid
                left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum
                left join base b on b.domain = a.atttypid
                    and b.type not in (select domain from base)
                where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
                order by a.attnum)
        ) order by c.relname), '[]')::text
        from {_relations(bind, schemas)}
    """)


# A collation under which ilike folds Õ. The default one goes first, since indexes use it.
FOLDING = Statement("""
    select case when 'ÕŠ' ilike 'õš' then '"default"' else (
        select format('pg_catalog.%I', collname) from pg_collation
        where collname in ('pg_c_utf8', 'und-x-icu') order by collname limit 1) end
""")


def read_tables(
    described: bytes, schemas: Sequence[str]
) -> tuple[dict[str, Table], dict[str, Table]]:
    """The served tables, where the earlier schema wins a name; and those of the schema riha."""
    tables = [_table(each) for each in msgspec.json.decode(described, type=list[_StoredTable])]
    served: dict[str, Table] = {}
    for schema in schemas:
        for table in tables:
            if table.schema == schema:
                served.setdefault(table.name, table)
    return served, {table.name: table for table in tables if table.schema == "riha"}


def _table(stored: _StoredTable) -> Table:
    is_record = stored.schema == "riha" and stored.name in RECORD_TABLES
    # old_id comes from other systems, as a number or as text, so it is filtered as JSON.
    columns = {
        each.name: _column(each)
        for each in stored.columns
        if not is_record
        or each.name in stored.primary_key
        or (each.generated and each.name != "old_id")
    }
    key = tuple(columns[name] for name in stored.primary_key)
    return Table(
        stored.schema,
        stored.name,
        columns,
        key,
        is_record,
        is_stored=stored.kind in "rp",
        checks=stored.checks or {},
        has_deferred_constraints=stored.defers,
    )


def _column(stored: _StoredColumn) -> Column:
    base_type, modifier = stored.base_type, stored.modifier
    family = _FAMILIES.get(base_type, Family.OTHER)
    element = max_length = precision = scale = None
    if base_type.endswith("[]"):
        family = Family.ARRAY
        inner = {"type": stored.type.removesuffix("[]"), "base_type": base_type[:-2]}
        element = _column(msgspec.structs.replace(stored, **inner))
    elif base_type in _FIXED_LENGTHS:
        max_length = _FIXED_LENGTHS[base_type]
    elif base_type == "money":
        scale = _MONEY_SCALE
    elif modifier >= 0 and family is Family.TEXT:
        max_length = modifier - _HEADER
    elif modifier >= 0 and (family is Family.TIMESTAMP or base_type in _TIMES):
        scale = modifier
    elif modifier >= 0 and base_type == "numeric":
        # The scale is the low 11 bits, with a sign.
        precision, scale = (modifier - _HEADER) >> 16, ((modifier - _HEADER) & 0x7FF ^ 1024) - 1024
    return Column(
        name=stored.name,
        family=family,
        type=stored.type,
        base_type=base_type,
        nullable=stored.nullable,
        default=stored.default,
        generated=stored.generated,
        max_length=max_length,
        precision=precision,
        scale=scale,
        element=element,
        is_domain=stored.is_domain,
        attributes=stored.attributes,
    )
