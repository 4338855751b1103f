"""Loading station files, with the device profiles and protocols that they name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from daq.profiles import find_profile
from daq.text.registry import TEXT_PROTOCOLS
from station.settings.schema import Station
from station.settings.station_file import read_station
from station.settings.wiring_file import Drivers
from station.support.errors import UserError


def load_station(path: str | Path) -> Station:
    """Read and check a station file."""
    return read_station(Path(path), Drivers(find_profile, TEXT_PROTOCOLS))


def load_stations(paths: Sequence[Path]) -> list[Station]:
    """The stations of one hub. A folder stands for the .toml files in it."""
    stations: dict[str, Station] = {}
    for given in paths:
        files = sorted(given.glob("*.toml")) if given.is_dir() else [given]
        if not files:
            raise UserError(f"{given} is a folder with no station file (*.toml) in it")
        for path in files:
            station = load_station(path)
            if stations.setdefault(station.id, station) is not station:
                raise UserError(f"{path}: another file has the station id {station.id!r} too; each needs its own")
    shared = {key: _shared_table(list(stations.values()), key) for key in ("mqtt", "influxdb", "web")}
    return [replace(station, **shared) for station in stations.values()]


def _shared_table(stations: Sequence[Station], key: str) -> Any:
    """A hub has one broker, one database and one page. Any of its station files may give them."""
    default = getattr(Station(site=stations[0].site), key)
    given = {getattr(station, key): station.id for station in stations if getattr(station, key) != default}
    if len(given) > 1:
        first, second, *_ = given.values()
        raise UserError(f"stations {first!r} and {second!r} differ in [{key}], but one process can have only one")
    return next(iter(given), default)
