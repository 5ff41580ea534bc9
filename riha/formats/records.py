"""Makes records of a table's rows, named by its header."""

from riha.errors import quote, suggestion
from riha.formats.body import cells_at, data_rows
from riha.formats.columns import Column, Converter
from riha.formats.header import find_header, key_for, known_names, plain_spelling, value_in
from riha.formats.model import Contents, FileError, ReadOptions, Row, SourceRecord, Table, TypeOf


def table_records(table: Table, options: ReadOptions, type_of: TypeOf) -> Contents:
    start = _header_index(table, options, type_of)
    header = table.rows[start]
    rows, skipped = data_rows(header, table.rows[start + 1 :])
    if options.header_row is None:
        skipped |= {row.line: "text above the header" for row in table.rows[:start]}
    keys = _keys(table, header, type_of)
    _refuse_unnamed_cells(table, header, rows)

    as_text = _text_keys(table, header, list(keys.values()), options)
    columns = [
        Column(key, "text" if key in as_text else type_of(key), cells_at(index, rows))
        for index, key in keys.items()
    ]
    converter = Converter(table, columns, options)
    fields: dict[int, dict[str, object]] = {row.line: {} for row in rows}
    for column in columns:
        for line, value in converter.values(column).items():
            fields[line][column.key] = value
    records = [SourceRecord(line, record) for line, record in fields.items()]
    return Contents(records, list(keys.values()), dict(sorted(skipped.items())), table.unit)


def _header_index(table: Table, options: ReadOptions, type_of: TypeOf) -> int:
    if not table.rows and options.header_row is None:
        raise FileError("the file is empty")
    if options.header_row is not None:
        for index, row in enumerate(table.rows):
            if row.line == options.header_row:
                return index
        raise FileError(f"{table.place(options.header_row)} is empty, so it is no --header-row")
    index = find_header(table.rows, type_of)
    header = table.rows[index]
    if (value := value_in(header)) and not known_names(header, type_of):
        raise FileError(
            f"{table.place(header.line)}: {quote(value)} looks like a value, not a column's name; "
            "add a header, or say where it is with --header-row"
        )
    return index


def _keys(table: Table, header: Row, type_of: TypeOf) -> dict[int, str]:
    keys = {index: key_for(cell, type_of) for index, cell in enumerate(header.cells) if cell}
    # Beside `name`, `Name` is a key of its own.
    keys |= {index: str(header.cells[index]) for index, key in keys.items() if key in header.cells}
    seen = set()
    for key in keys.values():
        if key in seen:
            raise FileError(
                f"{table.place(header.line)}: two columns are named {quote(key)}; rename one, "
                "or give --header-row if this is not the header"
            )
        seen.add(key)
    return keys


def _text_keys(table: Table, header: Row, keys: list[str], options: ReadOptions) -> set[str]:
    by_name = {plain_spelling(key): key for key in keys} | {key: key for key in keys}
    chosen = set()
    for name in options.text_columns:
        key = by_name.get(name) or by_name.get(plain_spelling(name))
        if key is None:
            raise FileError(
                f"{table.place(header.line)}: the header has no column {quote(name)} "
                f"for --text{suggestion(name, keys)}"
            )
        chosen.add(key)
    return chosen


def _refuse_unnamed_cells(table: Table, header: Row, rows: list[Row]) -> None:
    width = len(header.cells)
    unnamed = [index for index, cell in enumerate(header.cells) if not cell]
    for row in rows:
        for index in (*unnamed, *range(width, len(row.cells))):
            if index < len(row.cells) and row.cells[index]:
                quoting = ""
                if table.delimiter and index >= width:
                    quoting = f"put a cell that holds {quote(table.delimiter)} in quotes, "
                raise FileError(
                    f"{table.place(row.line)}: {quote(row.cells[index])} is in column {index + 1}, "
                    f"which has no name on {table.place(header.line)}; {quoting}name the column, "
                    f"or give --header-row{' or --delimiter' if table.delimiter else ''}"
                )
