"""riha import"""

import contextlib
import gzip
import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any, NamedTuple

import click
from msgspec import Raw

from riha.cli.admin import OPERATOR, Administrator, administer
from riha.cli.options import with_settings
from riha.cli.stores import store_for
from riha.db.sessions import Transaction
from riha.errors import ApiError, SetupError
from riha.formats import FileError, ReadOptions, SourceRecord, read_file
from riha.formats.encoding import unicode_encoding
from riha.protocol import jsontext
from riha.settings import Settings
from riha.store.registry_file.layout import summary
from riha.store.registry_file.reading import read_registry

_REGISTRY_START = re.compile(r'[\s\ufeff]*\{\s*"riha_registry"')
_SPREADSHEET_NAME = re.compile(r"\.(csv|tsv|xlsx)(\.gz)?$", re.IGNORECASE)
_HEAD_BYTES = 400


class _Source(NamedTuple):
    name: str
    file: Any
    encoding: str
    is_registry: bool


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=click.File("rb"), metavar="FILE...")
@click.option("--dry-run", is_flag=True, help="Do it all, and then undo it.")
@with_settings
def import_(settings: Settings, files: Sequence[IO[bytes]], dry_run: bool) -> None:
    """Read what `riha export` or the API has exported: all of it, or none."""
    with contextlib.ExitStack() as cleanup:
        sources = [_examine(file, cleanup) for file in files]
        if not any(source.is_registry for source in sources):
            trees = [(source.name, tree) for source in sources for tree in _trees(source)]
            administer(settings, lambda admin: admin.write(partial(_store, admin, trees), dry_run))
            done = f"{len(trees)} resource{'' if len(trees) == 1 else 's'}"
        elif len(sources) > 1:
            raise SetupError("a whole registry is imported alone; import the other files after it")
        else:
            done = _import_registry(settings, sources[0], dry_run)
    click.echo(f"Imported {done}" + (" in a dry run; nothing was stored." if dry_run else "."))


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (FileError, OSError, EOFError, zlib.error) as error:
        raise SetupError(f"{name}: {error}; nothing was stored") from None


def _examine(given: IO[bytes], cleanup: contextlib.ExitStack) -> _Source:
    file: Any = given
    with _blaming(given.name):
        if not given.seekable():
            file = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(given, file)
        if _head(file).startswith(b"\x1f\x8b"):
            file = cleanup.enter_context(gzip.GzipFile(fileobj=file, mode="rb"))
        head = _head(file)
    encoding = unicode_encoding(head) or "utf-8"
    is_registry = _REGISTRY_START.match(head.decode(encoding, "ignore")) is not None
    return _Source(given.name, file, encoding, is_registry)


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return head


def _import_registry(settings: Settings, source: _Source, dry_run: bool) -> str:
    # A byte that is replaced changes the file's checksum, so it cannot pass unnoticed.
    text = io.TextIOWrapper(source.file, source.encoding, errors="replace")
    lines = (line.removeprefix("\ufeff") for line in text)
    with store_for(settings) as store, _blaming(source.name):
        return summary(read_registry(store.dsn, lines, OPERATOR.person or "", dry_run))


def _trees(source: _Source) -> list[SourceRecord]:
    with _blaming(source.name):
        options = ReadOptions(format="json")
        try:
            return read_file(source.file.read(), source.name, options, lambda _: None).records
        except FileError:
            if _SPREADSHEET_NAME.search(source.name):
                raise FileError(
                    "this is no export in JSON; for a table of records, use `riha load TABLE FILE`"
                ) from None
            raise


async def _store(
    administrator: Administrator, trees: Sequence[tuple[str, SourceRecord]], session: Transaction
) -> None:
    for name, tree in trees:
        try:
            await administrator.request(
                session, "resource", None, data=Raw(jsontext.encode(tree.fields))
            )
        except ApiError as error:
            raise SetupError(f"{name}: line {tree.line}: {error}; nothing was stored") from None
