"""The kinds of station that are drawn. Each goes through the archive and the writer, as a user's would."""

# It is built on the tests' helpers, which have no annotations.
# mypy: allow-untyped-calls

import asyncio
import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from exergon.api.stations import load_station
from processing.outputs.influx.database import Influx
from processing.outputs.influx.points import health_lines
from processing.outputs.influx.writer import write_what_waits
from processing.service import process_archive
from simulators.reference import WIRING_FILE
from station.archive import Archive, adopt_settings
from station.readings import times
from station.readings.frame import Frame
from station.settings.schema import InfluxDb, Station
from tests.support.command import run_exergon
from tests.support.rig import service_tables
from tests.support.servers import Influxd
from tests.support.simulated import FARM_TEXT, Run
from tests.support.stations import JUNE, REFERENCE, SITE, store, write_station

NOW = JUNE + 14 * times.DAY + 2 * times.HOUR  # 14:00 on 15 June, at the stations
_Parts = Sequence[tuple[float, float, dict[str, float]]]  # hours, the step in seconds, and the faults that are on
_LOGGED = ("poa_irradiance", "cell_temp", "air_temp", "pv_voltage", "pv_current")


class View(NamedTuple):
    """What somebody has chosen in Grafana."""

    name: str
    station: Station
    data_dir: Path
    now: int = NOW
    variables: Mapping[str, str] = {}
    period: tuple[int, int] | None = None  # in place of each dashboard's own
    boards: tuple[str, ...] = ()  # or all


def _load(folder: Path, id: str, text: str, influxd: Influxd) -> Station:
    text = text.replace('id = "roof"', f'id = "{id}"') + service_tables(influxd=influxd)
    return load_station(write_station(folder, text, f"{id}.toml"))


def _command(*arguments: object) -> None:
    result = run_exergon(*arguments)
    assert result.returncode == 0, result.stderr


def _simulated(station: Station, parts: _Parts) -> Iterator[Frame]:
    run = Run(station, 3, NOW - round(sum(hours for hours, _, _ in parts) * times.HOUR), breezy=True, ideal=False)
    for hours, step, faults in parts:
        run.step = step
        run.simulation.faults.clear()
        run.simulation.faults.update(faults)
        yield run.next(hours)[0]


def _record(folder: Path, station: Station, parts: _Parts) -> None:
    with contextlib.closing(Archive(folder)) as archive:
        adopt_settings(archive, station)
        for number, frame in enumerate(_simulated(station, parts)):
            store(archive, frame, str(number), station.id)


def _past_health(station: Station, now: int) -> Iterator[str]:
    """The writer gives only the present's, so a day of it is made up, in which a device fails and the link does."""
    for minutes in range(24 * 60, -1, -1):
        devices = [
            {
                "name": name,
                "state": "ok",
                "polls": 60 * (1440 - minutes),
                "failures": (1440 - minutes) // (190 + 40 * place),
            }
            for place, name in enumerate(station.devices)
        ]
        if devices:
            devices[0] |= {
                "state": "down" if 600 < minutes <= 640 else "ok",
                "failures": 12 * min(40, max(0, 640 - minutes)),
            }
        daq = {"backlog": 60 * (330 - minutes) if 300 < minutes < 330 else 1, "dropped": 0} if devices else None
        state = {"daq": daq, "devices": devices, "refused": {"count": 0}, "age": 1, "stale": False, "asleep": False}
        yield from health_lines(station, state | {"set_up": True}, now - minutes * times.MINUTE)


async def _write(folder: Path, station: Station, influxd: Influxd, more_lines: Iterable[str]) -> None:
    await process_archive(folder, station)
    await write_what_waits([station], folder, InfluxDb(url=influxd.url))
    influx = Influx(InfluxDb(url=influxd.url))
    await influx.write(list(more_lines))
    await influx.close()


def _fill(folder: Path, station: Station, influxd: Influxd, now: int = NOW) -> None:
    asyncio.run(_write(folder, station, influxd, _past_health(station, now)))


def one_hertz(folder: Path, influxd: Influxd) -> list[View]:
    """A string has been open since yesterday, and the anemometer stuck for an hour. Its last two hours are replayed."""
    station, lost = _load(folder, "roof", REFERENCE + WIRING_FILE.read_text(), influxd), {"lost-string": 1 / 3}
    healthy: _Parts = [(18 * 24, 300, {}), (9, 300, {"brake": 1}), (12 * 24, 300, {})]
    _record(
        folder,
        station,
        [*healthy, (20, 30, lost), (1, 30, lost | {"stuck-anemometer": 1}), (6, 30, lost), (2, 1, lost)],
    )
    _fill(folder, station, influxd)
    start, end = NOW - 2 * times.HOUR, NOW - times.HOUR
    period = ("--start", times.iso(start), "--end", times.iso(end))
    _command("replay", folder / "roof.toml", "--data-dir", folder, *period, "--name", "noon", "--speed", "max")
    return [
        View("1hz", station, folder),
        View(
            "1hz-zoomed",
            station,
            folder,
            period=(NOW - 80 * times.MINUTE, NOW - 50 * times.MINUTE),
            boards=("overview",),
        ),
        View("replay", station, folder, variables={"session": "noon"}, period=(start, end)),
    ]


def hub_shadow(folder: Path, influxd: Influxd) -> list[View]:
    """The back anemometer has been in the hub's shadow since last night."""
    station = _load(folder, "shadowed", REFERENCE + WIRING_FILE.read_text(), influxd)
    _record(folder, station, [(12, 30, {}), (14, 30, {"hub-shadow": 0.7})])
    _fill(folder, station, influxd)
    return [View("shadow", station, folder, boards=("overview", "wind"))]


def five_minute_logger(folder: Path, influxd: Influxd) -> list[View]:
    """An array alone, whose station file names no channel. Its last row ended four minutes ago."""
    station = _load(folder, "logger", SITE + "[pv]\narea = 6.0\nrated_power = 750\n", influxd)
    whole = _load(folder, "whole", REFERENCE, influxd)
    frames = _simulated(whole, [(24 * 24, 300, {}), (48, 300, {"outage": 1}), (9 * 24, 300, {})])
    rows = [
        pd.DataFrame({"time": map(times.iso, one.time.tolist())} | {name: one.values[name] for name in _LOGGED})
        for one in frames
    ]
    pd.concat(rows).to_csv(folder / "logger.csv", index=False)
    _command("import", folder / "logger.toml", folder / "logger.csv", "--data-dir", folder)
    _fill(folder, station, influxd)
    return [View("logger", station, folder, now=NOW + 4 * times.MINUTE)]


def several_arrays(folder: Path, influxd: Influxd) -> list[View]:
    station = _load(folder, "farm", FARM_TEXT, influxd)
    _record(folder, station, [(20 * 24, 300, {}), (8, 300, {"shading": 0.45}), (3 * 24, 300, {}), (26, 60, {})])
    _fill(folder, station, influxd)
    return [View("arrays", station, folder)]


def own_station(path: Path, data_dir: Path, influxd: Influxd) -> list[View]:
    """Any archive, up to its last record."""
    station = load_station(path)
    with contextlib.closing(Archive.existing(data_dir, station.id)) as archive:
        now = (archive.progress(station.id).latest_time or 0) + times.SECOND
    _fill(data_dir, station, influxd, now)
    return [View(station.id, station, data_dir, now)]
