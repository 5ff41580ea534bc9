"""riha export"""

import re
from collections.abc import Sequence
from contextlib import aclosing
from functools import partial
from typing import IO

import click

from riha.cli.admin import Administrator, administer
from riha.cli.options import with_settings
from riha.cli.output import output_file
from riha.cli.stores import store_for
from riha.db.sessions import Session
from riha.errors import SetupError, quote
from riha.settings import Settings
from riha.store.registry_file.layout import summary
from riha.store.registry_file.writing import write_registry

_ID = re.compile(r"(?:(?:.*/)?(?:main_)?resource/)?([0-9]{1,18})/?")


@click.command("export")
@click.argument("resources", nargs=-1, metavar="[URI_OR_ID]...")
@click.option("--all", "everything", is_flag=True, help="The whole registry, with its versions.")
@click.option("-o", "--output", default="-", metavar="FILE", help="Standard output by default.")
@with_settings
def export(settings: Settings, resources: Sequence[str], everything: bool, output: str) -> None:
    """Write main resources with all that belongs to them, one a line, or the whole registry."""
    if everything == bool(resources):
        raise click.UsageError(
            "name resources by uri or id, or else give --all; the file to write goes after -o"
        )
    with output_file(output) as file:
        if everything:
            with store_for(settings, may_create=False) as store:
                done = summary(write_registry(store.dsn, file))
        else:
            administer(settings, partial(_write_trees, resources, file), may_create=False)
            done = f"{len(resources)} resource{'s' if len(resources) > 1 else ''}"
    if output != "-":
        click.echo(f"{output}: exported {done}.", err=True)


async def _write_trees(names: Sequence[str], file: IO[bytes], administrator: Administrator) -> None:
    async with administrator.reader.snapshot() as snapshot:
        for id in [await _find(administrator, snapshot, name) for name in names]:
            body = (await administrator.answer(snapshot, "resource", f"resource/{id}")).body
            if isinstance(body, bytes):
                file.write(body)
            else:
                async with aclosing(body.rest) as rest:
                    file.write(body.first)
                    async for piece in rest:
                        file.write(piece)
            file.write(b"\n")


async def _find(administrator: Administrator, session: Session, name: str) -> int:
    """The current resource with this uri; else the one with this id, which may end a path."""
    request = partial(administrator.request, session)
    if await request("get", "db/main_resource", filter=["uri", "=", name], fields="id", limit=1):
        *_, latest = await request("versions", None, uri=name)
        if not latest["current"]:
            raise SetupError(
                f"{quote(name)} has only archived versions; "
                f"export one by its id, such as {latest['main_resource_id']}"
            )
        return int(latest["main_resource_id"])
    if (id := _ID.fullmatch(name)) and (await request("count", f"db/main_resource/{id[1]}"))["ok"]:
        return int(id[1])
    hint = "; the file to write goes after -o" if name.endswith((".json", ".jsonl")) else ""
    raise SetupError(f"no main resource has the uri or id {quote(name)}{hint}")
