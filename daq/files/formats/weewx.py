"""The archive table of a WeeWX database. Each of its rows states its own system of units."""

import contextlib
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from station.support.errors import UserError

_SYSTEMS = (1, 16, 17)  # US, METRIC and METRICWX
# WeeWX's names, and their unit in each of those.
_UNITS = {
    r".*Temp\d?|(in)?[dD]ewpoint\d?|heatindex\d?|humidex\d?|windchill|outWetbulb|THSW": ("°F", "°C", "°C"),
    r"wind(Speed|Gust)\d*": ("mph", "km/h", "m/s"),
    r"pressure|barometer|altimeter": ("inHg", "hPa", "hPa"),
    r"wind(Gust)?Dir\d*": ("°",) * 3,
    r".*Humidity|extraHumid\d|cloudcover": ("%",) * 3,
    r"radiation|maxSolarRad": ("W/m²",) * 3,
    r".*Voltage": ("V",) * 3,
    r"illuminance": ("lux",) * 3,
}


def _units(names: list[str], system: object) -> list[str]:
    if system not in _SYSTEMS:
        raise UserError(f"a row has usUnits {system!r}, which is none of WeeWX's unit systems")
    place = _SYSTEMS.index(system)
    return [next((units[place] for like, units in _UNITS.items() if re.fullmatch(like, name)), "") for name in names]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def weewx_rows(path: Path) -> Iterator[list[str]]:
    """Names, the first row's units, and the readings. After a change of system, each cell has its own unit."""
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=30)) as db:
        is_table = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'archive'"
        columns = db.execute("PRAGMA table_info(archive)") if db.execute(is_table).fetchone() else ()
        names = [name for _, name, *_ in columns]
        if not {"dateTime", "usUnits"} <= set(names):
            raise UserError("it is an SQLite database, but no WeeWX archive; export its table as CSV")
        names = [name for name in names if name not in ("dateTime", "usUnits", "interval")]
        counts = db.execute(f"SELECT 0{''.join(f', count({_quoted(name)})' for name in names)} FROM archive").fetchone()
        # Most of its hundred columns are empty, and would only slow the reading down.
        names = [name for name, count in zip(names, counts[1:], strict=True) if count]
        chosen = ", ".join(map(_quoted, ["usUnits", "dateTime", *names]))
        yield ["dateTime", *names]
        units: dict[object, list[str]] = {}
        for system, moment, *values in db.execute(f"SELECT {chosen} FROM archive ORDER BY dateTime"):
            if system not in units:
                units[system] = _units(names, system)
                if len(units) == 1:
                    yield ["UTC", *units[system]]
            cells = ["" if value is None else str(value) for value in values]
            if system != next(iter(units)):
                cells = [cell and f"{cell} {unit}" for cell, unit in zip(cells, units[system], strict=True)]
            yield [str(moment), *cells]
