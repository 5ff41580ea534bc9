"""Splits CSV text into rows, finding its delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from riha.errors import quote
from riha.formats.cells import clean
from riha.formats.header import SAMPLE_ROWS, find_header, known_names
from riha.formats.model import FileError, ReadOptions, Row, Table, TypeOf

_DELIMITERS = ",;\t|"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
_EXCEL_HINT = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
# A cell may hold a whole document in base64.
_LONGEST_CELL = 2**31 - 1


class _Fit(NamedTuple):
    """How well a delimiter fits a file, the weightiest sign first."""

    known_columns: int
    splits_header: bool
    rows_as_wide_as_header: int
    header_width: int


def read_csv(text: str, options: ReadOptions, type_of: TypeOf) -> Table:
    csv.field_size_limit(_LONGEST_CELL)
    delimiter = options.delimiter and _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    # Ctrl-Z ends the files of DOS programs.
    lines = io.StringIO(text.removesuffix("\x1a"), newline="").readlines()
    if options.header_row:
        # What stands above a given header need not be valid CSV.
        above = min(options.header_row - 1, len(lines))
        lines[:above] = ["\n"] * above
    delimiter = delimiter or _find_delimiter(lines, options, type_of)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FileError(f"--delimiter {quote(delimiter)} must be one character, such as ; or tab")
    return Table(list(_rows(lines, delimiter)), delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for raw_cells in reader:
            cells = list(map(clean, raw_cells))
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "is never closed" if "end of data" in str(error) else "closes in mid-cell"
        raise FileError(
            f"line {line}: in {quote(lines[line - 1].strip())} a quotation mark {cause}; put the "
            "cell in quotes and double those inside it, or name another --delimiter"
        ) from None


def _find_delimiter(lines: list[str], options: ReadOptions, type_of: TypeOf) -> str:
    samples = {delimiter: _sample(lines, delimiter) for delimiter in _DELIMITERS}
    fits = {delimiter: _fit(rows, options, type_of) for delimiter, rows in samples.items()}
    best, second, *_ = sorted(fits, key=fits.__getitem__, reverse=True)
    if fits[best] == fits[second] and fits[best].splits_header:
        line = samples[best][0].line
        raise FileError(
            f"line {line}: {quote(lines[line - 1].strip())} splits into columns both at "
            f"{quote(best)} and at {quote(second)}; choose with --delimiter"
        )
    return best


def _sample(lines: list[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(FileError):
        rows.extend(islice(_rows(lines, delimiter), SAMPLE_ROWS))
    return rows


def _fit(rows: list[Row], options: ReadOptions, type_of: TypeOf) -> _Fit:
    if not rows:
        return _Fit(0, False, 0, 0)
    start = 0 if options.header_row else find_header(rows, type_of)
    header = rows[start]
    matching = sum(len(row.cells) == len(header.cells) for row in rows[start:])
    return _Fit(known_names(header, type_of), len(header.cells) > 1, matching, len(header.cells))
