"""Users' files, in and out: JSON, JSON Lines, CSV, workbooks and SQL, as people save them."""

from riha.formats.model import Contents, FileError, ReadOptions, SourceRecord
from riha.formats.reader import read_file

__all__ = ["Contents", "FileError", "ReadOptions", "SourceRecord", "read_file"]
