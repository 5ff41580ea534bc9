"""Where a command writes a file."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from riha.errors import SetupError


@contextlib.contextmanager
def output_file(name: str) -> Iterator[IO[bytes]]:
    """A file gets its name only once it is complete. `-` is standard output."""
    try:
        if name == "-":
            # With a buffer of its own, so that Python has nothing to flush into a closed pipe.
            with os.fdopen(sys.stdout.fileno(), "wb", closefd=False) as output:
                yield output
        elif Path(name).exists() and not Path(name).is_file():
            with Path(name).open("wb") as output:
                yield output
        else:
            with _replacing(Path(name).resolve()) as replacement:
                yield replacement
    except OSError as error:
        shown = "standard output" if name == "-" else name
        raise SetupError(f"cannot write {shown}: {error.strerror}") from None


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    # Only its owner can read it, which suits a file with restricted records.
    descriptor, partial = tempfile.mkstemp(".partial", f".{path.name[:50]}.", path.parent)
    try:
        with os.fdopen(descriptor, "wb") as output:
            yield output
            output.flush()
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
