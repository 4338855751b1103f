"""Telling a file's format by its content."""

import re
from pathlib import Path

from daq.files.formats.library_rows import LibraryRows
from daq.files.formats.parquet import ParquetRows
from daq.files.formats.typical_years import is_epw, typical_year_rows
from daq.files.formats.weewx import weewx_rows
from daq.files.formats.workbooks import xls_rows, xlsx_rows
from daq.files.rows import TextRows
from station.support.text_files import read_start


def open_rows(path: Path, time_format: str | None = None) -> TextRows | LibraryRows:
    """By the file's content, whatever its name."""
    start = read_start(path, 4096)
    if start.startswith(b"PK\x03\x04"):
        return LibraryRows(path, "xlsx", xlsx_rows)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return LibraryRows(path, "xls", xls_rows)
    if start.startswith(b"SQLite format 3\0"):
        return LibraryRows(path, "a WeeWX archive", weewx_rows, stamp="end")
    if start.startswith(b"PAR1"):
        return ParquetRows(path)
    if is_epw(start) and b"\nDESIGN CONDITIONS" in start:
        return LibraryRows(path, "EPW", typical_year_rows)
    if re.match(rb".*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", start):
        return LibraryRows(path, "TMY3", typical_year_rows)
    return TextRows(path, time_format)
