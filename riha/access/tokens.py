"""The server's own tokens. Only their hashes are stored, or sent to the database."""

import hashlib
import secrets
from datetime import timedelta

from riha.access.caller import Caller
from riha.sql.statement import Binder, Statement

# Tells our tokens from an authentication service's, and lets secret scanners find them.
PREFIX = "riha_"


def new_token() -> str:
    return PREFIX + secrets.token_hex(24)


def hash_of(token: str) -> str:
    # A token is 192 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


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
