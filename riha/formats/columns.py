"""Gives each column of a table one type, and turns its cells into values of that type."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from riha.errors import quote
from riha.formats import dates, numbers
from riha.formats.cells import ExactText
from riha.formats.codes import holds_codes
from riha.formats.json_file import json_in_cell
from riha.formats.model import FileError, ReadOptions, Table

_BOOLEANS = {"true": True, "false": False}
# Estonian Excel's. In lower case they are ordinary words.
_EXCEL_BOOLEANS = {"TÕENE": True, "VÄÄR": False}
_YES_AND_NO = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "jah", "j", "tõene"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "ei", "e", "väär"), False),
}
_INFINITE_DATES = ("infinity", "-infinity")


@dataclass
class Column:
    key: str
    type: str | None
    cells: dict[int, str]
    """The cells that are not empty, by line."""


class _CellError(Exception):
    """Why a cell has no value."""


class Converter:
    """Converts a table's columns. What one column leaves in doubt, the others may settle."""

    def __init__(self, table: Table, columns: list[Column], options: ReadOptions) -> None:
        self._table = table
        self._columns = columns
        self._options = options

    def values(self, column: Column) -> dict[int, object]:
        """The column's values, by line."""
        values: dict[int, object] = {}
        scalars = column.cells
        if column.type in (None, "json", "other"):
            values = self._nested_values(column)
            scalars = {line: cell for line, cell in scalars.items() if line not in values}
        convert = self._conversion(column, list(scalars.values()))
        for line, cell in scalars.items():
            try:
                values[line] = convert(cell)
            except _CellError as cause:
                raise self._error(column, line, str(cause)) from None
        return values

    def _nested_values(self, column: Column) -> dict[int, object]:
        values = {}
        for line, cell in column.cells.items():
            if cell[0] in "{[" and not isinstance(cell, ExactText):
                if (value := json_in_cell(cell)) is not None:
                    values[line] = value
                elif column.type == "json" and cell[-1] in "}]":
                    cause = f"is not valid JSON; correct it, or give --text {quote(column.key)}"
                    raise self._error(column, line, cause)
        return values

    def _conversion(self, column: Column, cells: list[str]) -> Callable[[str], object]:
        inferred = column.type in (None, "json")
        match self._infer(column.key, cells) if inferred else column.type:
            case "boolean":
                return _to_boolean
            case "integer":
                to_number = self._number_conversion(cells)
                return lambda cell: _whole(to_number(cell))
            case "number":
                return self._number_conversion(cells)
            case "timestamp":
                return self._date_conversion(cells)
            case "date":
                to_timestamp = self._date_conversion(cells)
                return lambda cell: to_timestamp(cell).removesuffix("T00:00:00")
        return str

    def _infer(self, key: str, cells: list[str]) -> str:
        if ExactText in map(type, cells):
            return "text"
        if all(cell.lower() in _BOOLEANS or cell in _EXCEL_BOOLEANS for cell in cells):
            return "boolean"
        if all(map(numbers.possible_marks, cells)):
            return "text" if holds_codes(key, cells) else "number"
        # Short years do not count: 1.10.12 may be a version.
        if all(
            dates.readings(cell, short_years=False, order=None)
            or dates.readings(cell, short_years=False, order=self._options.date_order)
            for cell in set(cells)
        ):
            return "timestamp"
        return "text"

    def _number_conversion(self, cells: list[str]) -> Callable[[str], int | Decimal]:
        chosen = numbers.MARKS.get(self._options.decimal or "")
        in_column = chosen or _only(numbers.shown_marks(cells))

        def convert(cell: str) -> int | Decimal:
            marks = numbers.possible_marks(cell)
            if not marks:
                raise _CellError("is not a number; write digits only, or leave the cell empty")
            if chosen and chosen not in marks:
                raise _CellError(f"is not a number with --decimal {self._options.decimal}")
            if len(marks) == 1 or not numbers.needs_mark(cell):
                return numbers.to_number(cell, marks[0])
            mark = (
                in_column
                or self._mark_beside_thousands
                or numbers.usual_mark(cell, self._table.delimiter)
                or self._mark_in_table
            )
            if mark is None:
                raise _CellError(
                    f"is {numbers.to_number(cell, ',')} with --decimal comma and "
                    f"{numbers.to_number(cell, '.')} with --decimal point; give one of them"
                )
            return numbers.to_number(cell, mark)

        return convert

    def _date_conversion(self, cells: list[str]) -> Callable[[str], str]:
        known = {cell: self._readings(cell) for cell in set(cells)}
        in_column = _only({next(iter(found)) for found in known.values() if len(found) == 1})

        def convert(cell: str) -> str:
            found = known[cell]
            if len(texts := set(found.values())) == 1:
                return str(texts.pop())
            if cell in _INFINITE_DATES:
                return str(cell)
            if not found:
                order = self._options.date_order
                raise _CellError(
                    f"is not a date{f' with --date-order {order}' if order else ''}; "
                    "write it like 20.10.2016 or 2016-10-20"
                )
            order = in_column or self._order_in_table
            if order is None:
                raise _CellError(dates.doubt(found))
            return found[order]

        return convert

    def _readings(self, cell: str) -> dates.Readings:
        return dates.readings(cell, short_years=True, order=self._options.date_order)

    def _cells_of_type(self, *types: str) -> list[str]:
        found = []
        for column in self._columns:
            cells = list(column.cells.values())
            if (column.type or self._infer(column.key, cells)) in types:
                found += cells
        return found

    @cached_property
    def _number_cells(self) -> list[str]:
        return self._cells_of_type("integer", "number")

    @cached_property
    def _mark_beside_thousands(self) -> str | None:
        return _only(numbers.shown_marks(filter(numbers.has_thousands, self._number_cells)))

    @cached_property
    def _mark_in_table(self) -> str | None:
        return _only(numbers.shown_marks(self._number_cells))

    @cached_property
    def _order_in_table(self) -> str | None:
        readings = map(self._readings, set(self._cells_of_type("date", "timestamp")))
        return _only({next(iter(found)) for found in readings if len(found) == 1})

    def _error(self, column: Column, line: int, cause: str) -> FileError:
        place = f"{self._table.place(line)}, column {quote(column.key)}"
        return FileError(f"{place}: {quote(column.cells[line])} {cause}")


def _only(choices: set[str]) -> str | None:
    return choices.pop() if len(choices) == 1 else None


def _to_boolean(cell: str) -> bool:
    if cell.lower() not in _YES_AND_NO:
        raise _CellError("is not a boolean; write true or false, jah or ei, 1 or 0")
    return _YES_AND_NO[cell.lower()]


def _whole(number: int | Decimal) -> int:
    if number != int(number):
        raise _CellError(
            "is not a whole number; if the mark in it separates thousands, "
            "name the other one with --decimal"
        )
    return int(number)
