"""Reads the files that `riha load` takes: JSON, JSON Lines, CSV and XLSX, as people save them."""

from riha.loading.model import FileError, ReadOptions, SourceRecord
from riha.loading.reader import read_records

__all__ = ["FileError", "ReadOptions", "SourceRecord", "read_records"]
