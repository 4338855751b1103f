"""Typical-year weather files: EPW and TMY3."""

from collections.abc import Iterator
from pathlib import Path

from daq.files.rows import TextRows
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


def typical_year_rows(path: Path) -> Iterator[list[str]]:
    from pvlib import iotools

    if path.stat().st_size > _MAX_WEATHER_BYTES:
        raise UserError("it is over 32 MiB, too large for a year of weather")
    text = TextRows(path)
    with path.open(encoding=text.encoding, errors="replace") as file:
        read = iotools.read_epw if is_epw(read_start(path, 64)) else iotools.read_tmy3
        weather = read(file, coerce_year=_TYPICAL_YEAR)[0].select_dtypes("number")
    yield ["time", *(_WEATHER_COLUMNS.get(name, name) for name in weather.columns)]
    for moment, *values in weather.itertuples():
        yield [moment.isoformat(), *map(str, values)]


def is_epw(start: bytes) -> bool:
    return start.removeprefix(b"\xef\xbb\xbf").startswith(b"LOCATION,")
