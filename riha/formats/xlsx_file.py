"""Reads the rows of a workbook's sheet, as the text that its cells stand for."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from riha.errors import quote
from riha.formats.cells import ExactNumber, ExactText, clean
from riha.formats.header import SAMPLE_ROWS, find_header, known_names
from riha.formats.model import FileError, ReadOptions, Row, Table, TypeOf

# openpyxl's read-only sheets and cells have no usable annotations.
_Sheet = Any
_Cell = Any

_ZERO_PADDED = re.compile("00+")
_FORMULA_WITHOUT_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


class _ErrorValue(ExactText):
    """What a failed formula shows, such as #DIV/0!."""

    __slots__ = ()


def read_xlsx(content: bytes, options: ReadOptions, type_of: TypeOf) -> Table:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not affect the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return Table(_read_rows(content, options, type_of), delimiter=None)
    except FileError:
        raise
    except Exception as error:  # openpyxl fails in many ways on a damaged file.
        raise FileError(
            f"the file is damaged or is not an XLSX workbook ({quote(error)}); "
            "save it again as XLSX or CSV"
        ) from error


def _read_rows(content: bytes, options: ReadOptions, type_of: TypeOf) -> list[Row]:
    with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as workbook:
        if options.sheet is None:
            sheet = _sheet_with_data(workbook.worksheets, type_of)
        else:
            sheet = _named_sheet(workbook.worksheets, str(options.sheet))
        rows = list(_rows(sheet))
        _refuse_uncalculated_formulas(content, sheet)
    for row in rows:
        if _ErrorValue in map(type, row.cells) and row.line >= (options.header_row or 0):
            value = next(cell for cell in row.cells if isinstance(cell, _ErrorValue))
            raise FileError(
                f"row {row.line}: {quote(value)} is a spreadsheet error; correct or clear the cell"
            )
    return rows


def _named_sheet(sheets: list[_Sheet], wanted: str) -> _Sheet:
    choices = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    choices |= {sheet.title.casefold(): sheet for sheet in sheets}
    if wanted.casefold() not in choices:
        raise FileError(f"--sheet {quote(wanted)} is none of the sheets: {_titles(sheets)}")
    return choices[wanted.casefold()]


def _sheet_with_data(sheets: list[_Sheet], type_of: TypeOf) -> _Sheet:
    """The one sheet with a table. Notes, empty sheets and hidden ones do not compete with it."""
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    ranks = [_rank(list(islice(_rows(sheet), SAMPLE_ROWS)), type_of) for sheet in visible]
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and any(max(ranks)):
        raise FileError(f"several sheets hold a table: {_titles(best)}; choose one with --sheet")
    return best[0]


def _rank(rows: list[Row], type_of: TypeOf) -> tuple[bool, bool, bool]:
    if not rows:
        return False, False, False
    header = rows[find_header(rows, type_of)]
    has_data = header is not rows[-1]
    return has_data and known_names(header, type_of) > 0, has_data and len(header.filled) > 1, True


def _titles(sheets: list[_Sheet]) -> str:
    return ", ".join(quote(sheet.title) for sheet in sheets)


def _cell_rows(sheet: _Sheet) -> Iterator[tuple[_Cell, ...]]:
    # Some programs declare a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _rows(sheet: _Sheet) -> Iterator[Row]:
    for line, cells in enumerate(_cell_rows(sheet), 1):
        texts = list(map(_text, cells))
        if any(texts):
            yield Row(line, texts)


def _refuse_uncalculated_formulas(content: bytes, sheet: _Sheet) -> None:
    """Libraries write formulas without results, and those would pass for empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        if not any(b"</f>" in part and _FORMULA_WITHOUT_RESULT.search(part) for part in parts):
            return
    with closing(load_workbook(io.BytesIO(content), read_only=True)) as workbook:
        for sources, results in zip(
            _cell_rows(workbook[sheet.title]), _cell_rows(sheet), strict=True
        ):
            for source, result in zip(sources, results, strict=True):
                if source.data_type == "f" and result.value is None and result.data_type == "n":
                    raise FileError(
                        f"row {source.row}: the formula {quote(source.value)} has no saved result; "
                        "open the workbook in a spreadsheet program and save it"
                    )


def _text(cell: _Cell) -> str:
    match value := cell.value:
        case None:
            return ""
        case str() if cell.data_type == "e":
            return _ErrorValue(value)
        case str():
            return clean(value.replace("_x000D_", "\r"))
        case bool():
            return "true" if value else "false"
        case int() | float():
            return _number_text(value, cell.number_format)
        case datetime() if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
            return (
                f"{'-' if value.days < 0 else ''}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
            )
    return str(value)


def _number_text(number: int | float, number_format: str) -> str:
    if isinstance(number, int):
        text = str(number)
    else:
        # Sums leave binary noise (0.30000000000000004) beyond the 15 digits that Excel shows.
        shown = Decimal(f"{number:.15g}")
        text = format(shown if len(shown.as_tuple().digits) <= 12 else Decimal(repr(number)), "f")
        text = text.removesuffix(".0")
    if text.isdigit() and _ZERO_PADDED.fullmatch(number_format or ""):
        return text.zfill(len(number_format))
    return ExactNumber(text)
