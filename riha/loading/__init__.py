"""Reads the files that `riha load` takes: JSON, JSON Lines, CSV and XLSX, as people save them."""

from riha.loading.model import Contents, FileError, ReadOptions, SourceRecord
from riha.loading.reader import read_file

__all__ = ["Contents", "FileError", "ReadOptions", "SourceRecord", "read_file"]
