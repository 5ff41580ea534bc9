"""Cleans a cell's text, and marks the cells whose type the file itself gives."""

from unicodedata import normalize

from riha.formats.csv_output import unguard


class ExactText(str):
    """Text that was guarded on export: never trimmed, nor read as another type."""

    __slots__ = ()


class ExactNumber(str):
    """A workbook's number, spelled with a decimal point whatever the locale."""

    __slots__ = ()


def clean(cell: str) -> str:
    if "'" in cell:
        cell, exact = unguard(cell)
        if exact:
            return ExactText(cell)
    # Fixed-width exports pad with NUL.
    cell = cell.rstrip("\0").strip()
    if cell.isascii() or (cell[0] in "{[" and cell[-1] in "}]"):
        return cell
    # macOS stores õ as o and a tilde. JSON, above, keeps its text as it is.
    return normalize("NFC", cell)
