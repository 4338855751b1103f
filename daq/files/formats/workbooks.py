"""Excel's workbooks, new and old. The largest sheet is the table."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

from daq.files.formats.packed import open_zip
from station.support.errors import UserError

_MAX_COLUMNS = 4096
_MAX_OLD_BYTES = 64 << 20  # it is held in memory whole


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        # A spreadsheet keeps a time as a fraction of a day, which comes back a hair off.
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)


def xlsx_rows(path: Path) -> Iterator[list[str]]:
    from openpyxl import load_workbook

    with open_zip(path) as packed:
        sizes = {member.filename: member.file_size for member in packed.infolist()}
    if "xl/workbook.xml" not in sizes:
        raise UserError("it is a zip archive inside another; unpack it")
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
        with contextlib.closing(book):
            sheet = max(book.worksheets, key=lambda one: sizes.get(getattr(one, "_worksheet_path", ""), 0))
            sheet.reset_dimensions()  # some programs write a wrong size, and rows past it would be lost
            width = 0
            for row in sheet.iter_rows(values_only=True):
                width = max(width, min(len(row), _MAX_COLUMNS))
                yield [*map(_cell, row[:width]), *[""] * (width - len(row))] or [""]


def xls_rows(path: Path) -> Iterator[list[str]]:
    import xlrd

    if path.stat().st_size > _MAX_OLD_BYTES:
        raise UserError(f"it is an old Excel workbook of over {_MAX_OLD_BYTES >> 20} MiB; save it as CSV")

    def text(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _cell(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return repr(cell.value).removesuffix(".0")
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else str(cell.value)

    with xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True) as book:
        sheet = max(book.sheets(), key=lambda one: one.nrows * one.ncols)
        for row in sheet.get_rows():
            yield [*map(text, row), *[""] * (sheet.ncols - len(row))]
