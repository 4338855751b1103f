"""Telling a file's format by its content, and reading Parquet and typical-year weather files."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from daq.files.formats.weewx import weewx_rows
from daq.files.formats.workbooks import xls_rows, xlsx_rows
from daq.files.rows import MAX_FILE_BYTES, NumberedRow, TextRows
from station.settings.file_settings import Stamp
from station.support.errors import UserError
from station.support.text_files import read_start

_MAX_WEATHER_BYTES = 32 << 20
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

    def __init__(
        self, path: Path, encoding: str, read: Callable[[Path], Iterator[list[str]]], stamp: Stamp | None = None
    ) -> None:
        self._path, self.encoding, self._read, self.stamp = path, encoding, read, stamp

    def __iter__(self) -> Iterator[NumberedRow]:
        try:
            yield from enumerate(self._read(self._path), 1)
        except UserError:
            raise
        except Exception as error:  # each library has its own long list of ways to dislike a file
            raise UserError(f"it cannot be read as {self.encoding}: {str(error).partition(chr(10))[0][:150]}") from None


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


def open_rows(path: Path, time_format: str | None = None) -> TextRows | OtherRows:
    """By the file's content, whatever its name."""
    start = read_start(path, 4096)
    if start.startswith(b"PK\x03\x04"):
        return OtherRows(path, "xlsx", xlsx_rows)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return OtherRows(path, "xls", xls_rows)
    if start.startswith(b"SQLite format 3\0"):
        return OtherRows(path, "a WeeWX archive", weewx_rows, stamp="end")
    if start.startswith(b"PAR1"):
        return OtherRows(path, "Parquet", _parquet)
    if _is_epw(start) and b"\nDESIGN CONDITIONS" in start:
        return OtherRows(path, "EPW", _typical_year)
    if re.match(rb".*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", start):
        return OtherRows(path, "TMY3", _typical_year)
    return TextRows(path, time_format)
