"""Users' files, in and out: JSON, JSON Lines, CSV and XLSX, as people save them. No database."""

from riha.formats.model import Contents, FileError, ReadOptions, SourceRecord
from riha.formats.reader import read_file

__all__ = ["Contents", "FileError", "ReadOptions", "SourceRecord", "read_file"]
