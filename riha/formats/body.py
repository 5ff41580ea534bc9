"""Leaves out the rows below a header that are not data: units, repeated headers and totals."""

import re
from decimal import Decimal

from riha.formats import numbers
from riha.formats.cells import ExactText
from riha.formats.model import Row

_UNIT = re.compile(
    r"[-–€$£%]|eur|eurot|usd|tk|pcs|kg|km|m[23²³]|ha|[kmgt]b|[(\[](?:[€$£%]|[^\W\d].{0,11})[)\]]",
    re.IGNORECASE,
)
_TOTAL_LABEL = re.compile("(?:kõik )?kokku:?|summa:?|(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_ROUNDING = Decimal("0.01")


def data_rows(header: Row, below: list[Row]) -> tuple[list[Row], dict[int, str]]:
    """The rows of data, and by line what each of the others is."""
    # Joined files repeat their header. In a single column, though, a value may equal it.
    repeats = [row for row in below if row.cells == header.cells and len(header.filled) > 1]
    skipped = {row.line: "a repeat of the header" for row in repeats}
    rows = [row for row in below if row.line not in skipped]
    if _starts_with_units(rows):
        skipped[rows.pop(0).line] = "units"
    if _ends_in_totals(rows):
        skipped[rows.pop().line] = "totals"
    return rows, skipped


def cells_at(index: int, rows: list[Row]) -> dict[int, str]:
    """A column's cells that are not empty, by line."""
    return {line: cells[index] for line, cells in rows if index < len(cells) and cells[index]}


def _starts_with_units(rows: list[Row]) -> bool:
    """Whether the first row holds nothing but units, each above a column of numbers."""
    return len(rows) > 1 and all(
        _UNIT.fullmatch(cell)
        and not isinstance(cell, ExactText)
        and (below := cells_at(index, rows[1:]))
        and all(map(numbers.possible_marks, below.values()))
        for index, cell in enumerate(rows[0].cells)
        if cell
    )


def _ends_in_totals(rows: list[Row]) -> bool:
    """Whether the last row is labelled a total, has only numbers, and one of them does add up."""
    if len(rows) < 2:
        return False
    (_, label), *totals = [(index, cell) for index, cell in enumerate(rows[-1].cells) if cell]
    return (
        _TOTAL_LABEL.fullmatch(label) is not None
        and all(numbers.possible_marks(total) for _, total in totals)
        and any(_adds_up(list(cells_at(index, rows).values())) for index, _ in totals)
    )


def _adds_up(cells: list[str]) -> bool:
    for mark in numbers.MARKS.values():
        if all(mark in numbers.possible_marks(cell) for cell in cells):
            *parts, total = (Decimal(numbers.to_number(cell, mark)) for cell in cells)
            if abs(total - sum(parts)) <= _ROUNDING:
                return True
    return False
