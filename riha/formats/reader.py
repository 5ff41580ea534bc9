"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from functools import cache

from riha.errors import quote
from riha.formats import dates
from riha.formats.csv_file import read_csv
from riha.formats.encoding import decode
from riha.formats.json_file import read_json
from riha.formats.model import Contents, FileError, ReadOptions, SourceRecord, TypeOf
from riha.formats.records import table_records

_ISO_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as plain XLSX or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; export the data as CSV, XLSX or JSON",
}
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{"])')
_BRACKET_START = re.compile(r"\s*[\[{]")
_BRACKET_LINE = re.compile(r"^[ \t]*[\[{]", re.MULTILINE)
_MARKUP_START = re.compile(r"\s*<(?:\?xml|!doctype|html|table)", re.IGNORECASE)
_CODE_FENCE = re.compile(r"(\s*)```\w*([\r\n].*)```\s*", re.DOTALL)


def read_file(content: bytes, name: str, options: ReadOptions, type_of: TypeOf) -> Contents:
    """Read a whole file, or raise FileError. Its `name` counts only where content leaves doubt."""
    type_of = cache(type_of)
    for signature, what in _UNREADABLE.items():
        if content.startswith(signature):
            raise FileError(f"the file is {what}")
    if options.format == "xlsx" or (options.format is None and content.startswith(_ZIP)):
        # Importing openpyxl takes longer than reading most files.
        from riha.formats.xlsx_file import read_xlsx

        return table_records(read_xlsx(content, options, type_of), options, type_of)

    text = _without_code_fence(decode(content, options.encoding))
    if not text or text.isspace():
        raise FileError("the file is empty")
    if (options.format or _text_format(text, name.lower())) == "csv":
        return table_records(read_csv(text, options, type_of), options, type_of)
    records = read_json(text)
    keys = dict.fromkeys(key for record in records for key in record.fields)
    for key in keys:
        if type_of(key) in ("date", "timestamp"):
            _rewrite_local_dates(records, key, options.date_order)
    return Contents(records, list(keys) if records else None)


def _rewrite_local_dates(records: list[SourceRecord], key: str, order: str | None) -> None:
    """JSON has no dates of its own, so those of a date column may be spelled as in a sheet."""
    found = [
        (record, value, readings)
        for record in records
        if isinstance(value := record.fields.get(key), str)
        and not _ISO_DATE.match(value)
        and (readings := dates.readings(value, short_years=True, order=order))
    ]
    orders = {next(iter(readings)) for _, _, readings in found if len(readings) == 1}
    for record, value, readings in found:
        texts = set(readings.values())
        if len(texts) > 1 and len(orders) == 1:
            texts = {text for each, text in readings.items() if each in orders} or texts
        if len(texts) > 1:
            raise FileError(
                f"line {record.line}, key {quote(key)}: {quote(value)} {dates.doubt(readings)}"
            )
        record.fields[key] = texts.pop()


def _without_code_fence(text: str) -> str:
    """Unwrap text copied from a chat or a README, keeping its line numbers."""
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


def _text_format(text: str, name: str) -> str:
    if _JSON_START.match(text):
        return "json"
    if _MARKUP_START.match(text):
        raise FileError("line 1: the file is HTML or XML; save it as CSV, XLSX or JSON")
    # Broken JSON must get JSON's error, not be loaded as a table of odd columns.
    if name.endswith((".json", ".jsonl", ".ndjson")):
        is_table = re.search("[,;\t|]", text) and not _BRACKET_LINE.search(text)
    else:
        is_table = name.endswith((".csv", ".tsv")) or not _BRACKET_START.match(text)
    return "csv" if is_table else "json"
