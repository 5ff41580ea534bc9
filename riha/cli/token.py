"""riha token"""

import re
from datetime import timedelta

import click

from riha.access.caller import ADMINISTRATOR, Caller
from riha.access.tokens import new_token
from riha.cli.admin import administer
from riha.cli.options import remember_settings, with_settings
from riha.errors import SetupError, quote, suggestion
from riha.protocol import jsontext
from riha.settings import Settings
from riha.sql import tokens
from riha.sql.statement import Row, Statement

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


@click.group()
@remember_settings
def token() -> None:
    """Make, list and revoke tokens."""


def _code(_context: click.Context, _option: click.Parameter, value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise click.BadParameter("it must be printable text")
    return value.strip()


def _lifetime(
    _context: click.Context, _option: click.Parameter, value: str | None
) -> timedelta | None:
    if value is None:
        return None
    match = re.fullmatch(r"([1-9][0-9]{0,7})([smhdw]?)", value)
    if match is None or int(match[1]) * _SECONDS[match[2]] > 100 * 365 * _SECONDS["d"]:
        raise click.BadParameter("expected a time such as 90s, 12h or 30d, up to 100 years")
    return timedelta(seconds=int(match[1]) * _SECONDS[match[2]])


@token.command()
@click.option("--user", required=True, metavar="CODE", callback=_code, help="The person's code.")
@click.option(
    "--org", required=True, metavar="CODE", callback=_code, help="The organisation's code."
)
@click.option(
    "--role", required=True, metavar="NAME", callback=_code, help=f"Such as {ADMINISTRATOR}."
)
@click.option(
    "--expires", metavar="30d", callback=_lifetime, help="Its lifetime; endless by default."
)
@with_settings
def create(settings: Settings, user: str, org: str, role: str, expires: timedelta | None) -> None:
    """Print a new token. It is stored only as a hash, so it cannot be shown again."""
    secret = new_token()
    roles = Statement("select role_name from riha.role_right")
    rows = _run(settings, tokens.store(secret, Caller(user, org, role), expires), roles)
    known = {ADMINISTRATOR, *(name.decode() for (name,) in rows)}
    if role not in known:
        listed = ", ".join(map(quote, sorted(known)))
        remark = f"no rule names this role yet (the known roles are {listed})"
        click.echo(f"riha: {remark}{suggestion(role, known)}", err=True)
    click.echo(secret)


@token.command("list")
@with_settings
def list_tokens(settings: Settings) -> None:
    """List the tokens, without their secrets."""
    ((listing,),) = _run(settings, tokens.listing(), may_create=False)
    columns = ("id", "person", "organization", "role", "created", "expires")
    table = [columns] + [
        tuple(str(row[name] or "never") for name in columns)
        for row in jsontext.decode_trusted(listing)
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@token.command()
@click.argument("which", metavar="ID_OR_TOKEN")
@with_settings
def revoke(settings: Settings, which: str) -> None:
    """Revoke a token, by its id in the list or by the token itself."""
    revoked = _run(settings, tokens.revoke(which), may_create=False)
    if not revoked:
        raise SetupError("there is no such token; `riha token list` gives the ids")
    click.echo(f"Revoked token {revoked[0][0]}.")


def _run(settings: Settings, *statements: Statement, may_create: bool = True) -> list[Row]:
    return administer(
        settings, lambda admin: admin.write(lambda each: each.rows(*statements)), may_create
    )
