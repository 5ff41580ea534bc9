"""Statements, and the only two ways in which anything from outside gets into one."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

# Text columns arrive as bytes, so that JSON is passed on without being decoded.
Row = tuple[Any, ...]


class Statement(Struct, frozen=True):
    """SQL in which NUL, a number, NUL stands for a value. No name can hold a NUL."""

    text: str
    values: tuple[str | None, ...] = ()
    # Its shape recurs, and one plan suits all its values.
    prepare: bool = False


class Binder:
    """Collects the values of a statement while its text is put together."""

    def __init__(self) -> None:
        self._values: list[str | None] = []

    def __call__(self, value: str | int | None, type: str = "text") -> str:
        return f"{self.untyped(None if value is None else str(value))}::{type}"

    def untyped(self, value: str | None) -> str:
        self._values.append(value)
        return f"\0{len(self._values) - 1}\0"

    def array(self, values: Iterable[str | int], type: str = "text") -> str:
        return self(array_text(values), f"{type}[]")

    def statement(self, text: str, prepare: bool = False) -> Statement:
        return Statement(text, tuple(self._values), prepare)


def array_text(values: Iterable[str | int]) -> str:
    escaped = (str(value).replace("\\", "\\\\").replace('"', '\\"') for value in values)
    return "{" + ",".join(f'"{value}"' for value in escaped) + "}"


def identifier(name: str) -> str:
    """Quote a name from the catalogue."""
    return '"' + name.replace('"', '""') + '"'


def all_of(conditions: Iterable[str]) -> str:
    return " and ".join(f"({each})" for each in conditions if each != "true") or "true"


def any_of(conditions: Iterable[str]) -> str:
    return "(" + (" or ".join(f"({each})" for each in conditions) or "false") + ")"
