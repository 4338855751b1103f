"""Spreadsheets, Parquet and typical-year weather files, as the same rows of cells that text gives."""

import contextlib
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

from daq.files.rows import MAX_FILE_BYTES, NumberedRow, TextRows
from station.support.errors import UserError
from station.support.text_files import read_start

_MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
_MAX_WEATHER_BYTES = 32 << 20
_MAX_COLUMNS = 4096
_TYPICAL_YEAR = 2001  # its months come from different years, and are put into one that has no leap day
_WEATHER_COLUMNS = {
    "ghi": "global_irradiance",
    "dhi": "diffuse_irradiance",
    "temp_air": "air_temp",
    "relative_humidity": "humidity_front",
    "wind_speed": "wind_speed_front",
    "atmospheric_pressure": "air_pressure [Pa]",
    "pressure": "air_pressure [hPa]",
}


class OtherRows:
    separator = ""

    def __init__(self, path: Path, encoding: str, read: Callable[[Path], Iterator[list[str]]]) -> None:
        self._path, self.encoding, self._read = path, encoding, read

    def __iter__(self) -> Iterator[NumberedRow]:
        try:
            yield from enumerate(self._read(self._path), 1)
        except UserError:
            raise
        except Exception as error:  # each library has its own long list of ways to dislike a file
            raise UserError(f"it cannot be read as {self.encoding}: {str(error).partition(chr(10))[0][:150]}") from None


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        # A spreadsheet keeps a time as a fraction of a day, which comes back a hair off.
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)


def _workbook(path: Path) -> Iterator[list[str]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as packed:
        sizes = {member.filename: member.file_size for member in packed.infolist()}
    if sum(sizes.values()) > _MAX_WORKBOOK_BYTES:
        raise UserError("it unpacks to over 1 GiB; save it as CSV")
    if "xl/workbook.xml" not in sizes:
        raise UserError("it is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV")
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


def _parquet(path: Path) -> Iterator[list[str]]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        fields = [
            field
            for field in file.schema_arrow
            if not (pa.types.is_nested(field.type) or pa.types.is_binary(field.type))
        ]
        if file.metadata.num_rows * len(fields) > MAX_FILE_BYTES // 4:
            raise UserError("it holds over a billion values; split it")
        units = [(field.metadata or {}).get(b"unit", b"").decode() for field in fields]
        yield [f"{field.name} [{unit}]" if unit else field.name for field, unit in zip(fields, units, strict=True)]
        for batch in file.iter_batches(4096, columns=[field.name for field in fields]):
            yield from map(
                list, zip(*(column.cast(pa.string()).fill_null("").to_pylist() for column in batch), strict=True)
            )


def _typical_year(path: Path) -> Iterator[list[str]]:
    from pvlib import iotools

    if path.stat().st_size > _MAX_WEATHER_BYTES:
        raise UserError("it is over 32 MiB, too large for a year of weather")
    text = TextRows(path)
    with path.open(encoding=text.encoding, errors="replace") as file:
        read = iotools.read_epw if _is_epw(read_start(path, 64)) else iotools.read_tmy3
        weather = read(file, coerce_year=_TYPICAL_YEAR)[0].select_dtypes("number")
    yield ["time", *(_WEATHER_COLUMNS.get(name, name) for name in weather.columns)]
    for moment, *values in weather.itertuples():
        yield [moment.isoformat(), *map(str, values)]


def _is_epw(start: bytes) -> bool:
    return start.removeprefix(b"\xef\xbb\xbf").startswith(b"LOCATION,")


def open_rows(path: Path) -> TextRows | OtherRows:
    """By the file's content, whatever its name."""
    start = read_start(path, 4096)
    if start.startswith(b"PK\x03\x04"):
        return OtherRows(path, "xlsx", _workbook)
    if start.startswith(b"PAR1"):
        return OtherRows(path, "Parquet", _parquet)
    if _is_epw(start) and b"\nDESIGN CONDITIONS" in start:
        return OtherRows(path, "EPW", _typical_year)
    if re.match(rb".*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", start):
        return OtherRows(path, "TMY3", _typical_year)
    return TextRows(path)
