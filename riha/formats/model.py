"""What goes into reading a file and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

TypeOf = Callable[[str], str | None]
"""The type of the target column with this name, or None for a free key."""


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `riha load`. None means "detect"."""

    format: str | None = None  # json, jsonl, csv or xlsx
    encoding: str | None = None
    delimiter: str | None = None  # one character, or "tab"
    decimal: str | None = None  # comma or point
    date_order: str | None = None  # dmy or mdy
    header_row: int | None = None  # from 1
    sheet: str | None = None  # a name, or a number from 1
    text_columns: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class SourceRecord:
    """A record, and the line or sheet row on which it starts."""

    line: int
    fields: dict[str, object]


@dataclass(frozen=True)
class Contents:
    """What a file holds."""

    records: list[SourceRecord]
    # The header's columns, or all keys of the JSON records. None where the file shows none.
    names: list[str] | None
    # Why each line that is neither empty, the header nor a record was left out.
    skipped: dict[int, str] = field(default_factory=dict)
    unit: str = "line"  # "row" in a workbook


class FileError(Exception):
    """A file cannot be read. The message is one line: the place, the cause and what to do."""


class Row(NamedTuple):
    """A table's row that is not blank. Its cells are trimmed, and "" where empty."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Table(NamedTuple):
    """The rows of a CSV file or of a sheet, with any title and the header still among them."""

    rows: list[Row]
    delimiter: str | None  # None in a workbook

    @property
    def unit(self) -> str:
        return "line" if self.delimiter else "row"

    def place(self, line: int) -> str:
        return f"{self.unit} {line}"
