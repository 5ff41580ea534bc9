"""Reading history: of one record, and as the feed of all changes."""

from msgspec import Struct

from riha.sql import fields
from riha.sql.context import Context
from riha.sql.statement import Binder, Statement, any_of
from riha.sql.tables import RECORD_TABLES, Table

_TIME = fields.local_time("date_trunc('second', h.changed_at)")
_HORIZON = "coalesce((select horizon from riha_private.write order by write_id desc limit 1), '0')"


class FeedPosition(Struct, frozen=True, array_like=True):
    """The feed goes in rounds: the changes that the snapshot `upto` sees and `since` does not.

    A transaction that commits late is in no earlier snapshot, so a later round has it.
    """

    epoch: str = ""
    rights: str = ""
    since: str | None = None
    # Both null between rounds.
    upto: str | None = None
    last_change: int | None = None
    # A checksum of the latest writes that the newest snapshot saw: those from `horizon` on, of
    # which one is surely the last to have committed. A database that has been taken back in time
    # lacks some of them, or has given their transaction ids to others.
    horizon: str | None = None
    checksum: str | None = None


def of_record(context: Context, table: Table, id: int, limit: int, offset: int) -> Statement:
    """Whether the caller may see the record, and its entries as JSON; no row if it never was."""
    bind = Binder()
    entries = (
        f"riha_private.history h where h.table_name = {bind(table.name)} "
        f"and h.record_id = {bind(id, 'bigint')}"
    )

    def readable(level: str, reader: str = "latest.reader") -> str:
        access = (level, "latest.owner", "latest.kind_id", reader)
        return context.permits_on(bind, table, "read", *access)

    # A comment that had a restriction of its own at the time had no reader.
    entry_is_readable = readable(
        "greatest(h.level, latest.level)", "case when h.had_reader then latest.reader end"
    )
    # A deleted record's history closes with all that it was under. A level that lasted only
    # for a part of a transaction was never seen, so an entry has its transaction's highest.
    return bind.statement(f"""
        with recursive above as (
            select true as is_itself, h.* from ({_latest(bind(table.name), bind(id, "bigint"))}) h
            union
            select false, h.* from above, jsonb_array_elements(above.was_under) link,
                lateral ({_latest("link ->> 0", "(link -> 1)::bigint")}) h
        ), latest as (
            select (select max(level) from above) as level, owner, kind_id, reader
            from above where is_itself
        )
        select {readable("latest.level")}, (
            select coalesce(json_agg(page.*), '[]')::text from (
                select h.change_id, {_TIME} as time,
                    h.action, h.person, h.organization, h.old_fields, h.new_fields
                from (
                    select *,
                        max(greatest(old_level, new_level)) over write as level,
                        bool_and((old_level > 0 and old_reader is null) is not true
                            and (new_level > 0 and new_reader is null) is not true
                        ) over write as had_reader
                    from {entries} window write as (partition by write_id)) h
                where h.action <> 'access' and {entry_is_readable}
                order by h.change_id desc
                limit {bind(limit, "bigint")} offset {bind(offset, "bigint")}) page)
        from latest
    """)


def _latest(table_name: str, id: str) -> str:
    """A query for a record's access as it is now, or was when the record was deleted."""
    return (
        "select record_id, coalesce(new_level, old_level) as level, was_under, "
        "case action when 'delete' then old_owner else new_owner end as owner, "
        "case action when 'delete' then old_kind_id else new_kind_id end as kind_id, "
        "case action when 'delete' then old_reader else new_reader end as reader "
        f"from riha_private.history where table_name = {table_name} and record_id = {id} "
        "order by change_id desc limit 1"
    )


def feed(context: Context, position: FeedPosition, limit: int) -> Statement:
    """The epoch; the round's snapshot; up to `limit` changes as JSON; the id of the last of
    them, if more follow in this round; whether the position still fits the database; and the
    horizon and checksum of this moment.

    An entry brings its record as it is now, or says that the caller has lost sight of it.
    """
    bind = Binder()
    upto = f"(select coalesce({bind(position.upto, 'pg_snapshot')}, pg_current_snapshot()))"
    in_round = f"pg_visible_in_snapshot(h.transaction_id, {upto})"
    first = bind((position.last_change or 0) + 1, "bigint")
    if position.since is not None:
        since = bind(position.since, "pg_snapshot")
        in_round += f" and not pg_visible_in_snapshot(h.transaction_id, {since})"
        if position.last_change is None:
            first = (
                "(select min(change_id) from (select change_id from riha_private.history "
                f"where transaction_id >= pg_snapshot_xmin({since}) offset 0) recent)"
            )
    tables = [context.model(name) for name in RECORD_TABLES]

    def saw(state: str) -> str:
        access = [f"h.{state}_{each}" for each in ("level", "owner", "kind_id", "reader")]
        return any_of(
            f"h.table_name = '{table.name}' and {access[0]} is not null "
            f"and {context.permits_on(bind, table, 'read', *access)}"
            for table in tables
        )

    lookups = " ".join(
        f"when '{table.name}' then (select {fields.record(bind, context, table)} "
        f"from {table.sql} t where t.{table.id_column.sql} = h.record_id "
        f"and {context.permits(bind, table, 'read')})"
        for table in tables
    )
    fits = "true"
    if (newest := position.upto or position.since) is not None:
        seen = bind(newest, "pg_snapshot")
        # A cursor of the first release has no checksum.
        fits = f"pg_snapshot_xmax({seen}) <= pg_snapshot_xmax(pg_current_snapshot())"
        if position.checksum is not None:
            fits = f"{_checksum(bind(position.horizon, 'xid8'), seen)} = {bind(position.checksum)}"
    most = bind(limit, "bigint")
    return bind.statement(f"""
        with page as (
            select h.change_id, row_number() over (order by h.change_id) as n,
                jsonb_build_object(
                    'table', h.table_name, 'id', h.record_id,
                    'time', {_TIME},
                    'action', case when now.record is null then 'delete'
                        when {saw("old")} then 'update' else 'create' end
                ) || case when now.record is null then '{{}}'
                    else jsonb_build_object('record', now.record) end as entry
            from riha_private.history h, lateral (
                select case when {saw("new")} then case h.table_name {lookups} end end as record
                offset 0) now
            where h.change_id >= {first} and {in_round} and ({saw("old")} or {saw("new")})
                and (now.record is not null or not {saw("new")})
            order by h.change_id limit {most} + 1
        )
        select (select epoch from riha_private.feed), {upto}::text,
            coalesce(string_agg(entry::text, ',' order by n) filter (where n <= {most}), ''),
            case when count(*) > {most} then max(change_id) filter (where n <= {most}) end,
            {fits}, {_HORIZON}::text, {_checksum(_HORIZON, "pg_current_snapshot()")}
        from page
    """)


def _checksum(horizon: str, snapshot: str) -> str:
    return (
        "(select left(md5(concat(sum(write_id), ' ', sum(extract(epoch from written_at)))), 8) "
        f"from riha_private.write where transaction_id >= {horizon} "
        f"and pg_visible_in_snapshot(transaction_id, {snapshot}))"
    )
