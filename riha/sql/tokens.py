"""The statements that store, find and revoke tokens."""

from datetime import timedelta

from riha.access.caller import Caller
from riha.access.tokens import hash_of
from riha.sql.statement import Binder, Statement


def store(token: str, caller: Caller, lifetime: timedelta | None) -> Statement:
    bind = Binder()
    seconds = None if lifetime is None else f"{lifetime.total_seconds()} seconds"
    return bind.statement(
        "insert into riha_private.token (hash, person, organization, role, expires) values ("
        f"{bind(hash_of(token))}, {bind(caller.person)}, {bind(caller.organization)}, "
        f"{bind(caller.role)}, now() + {bind(seconds, 'interval')})"
    )


def look_up(token_hash: str) -> Statement:
    """The token's caller as JSON, and its seconds left."""
    bind = Binder()
    return bind.statement(
        "select json_build_object('person', person, 'organization', organization, 'role', role)"
        "::text, extract(epoch from expires - now())::float8 "
        f"from riha_private.token where hash = {bind(token_hash)}",
        prepare=True,
    )


def listing() -> Statement:
    return Statement(
        "select coalesce(json_agg(t order by id), '[]')::text from ("
        "select token_id as id, person, organization, role, date_trunc('second', created) created, "
        "date_trunc('second', expires) expires from riha_private.token) t"
    )


def revoke(id_or_token: str) -> Statement:
    bind = Binder()
    is_id = id_or_token.isdecimal()
    column, value = ("token_id::text", id_or_token) if is_id else ("hash", hash_of(id_or_token))
    return bind.statement(
        f"delete from riha_private.token where {column} = {bind(value)} returning token_id"
    )
