"""The demo: a simulated station, with every service, and enough history for its sources to have learned."""

import contextlib
import os
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from dashboards.web.server import listen
from exergon.runtime.hub import ALL, Hub
from exergon.runtime.lifecycle import announce
from exergon.runtime.simulating import (
    FaultSwitches,
    WeatherChoice,
    make_weather,
    serve_instruments,
    with_reference_wiring,
)
from processing.service import process_archive
from simulators.faults import fault_name
from simulators.instruments import Instruments
from simulators.reference import FARM_PLANT_FILE, FARM_WIRING_FILE, PLANT_FILE, WIRING_FILE
from simulators.simulation import Simulation
from station.archive import append, open_for_recording
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Station
from station.settings.toml_tables import read_text, with_environment
from station.support.errors import UserError
from station.support.folders import sole_user

STATION_ID = "demo"
HISTORY = 9 * times.DAY
# The step of each part of the history, and how long ago it ends. The last hour has every tick.
_OLD, _RECENT = (5 * times.MINUTE, 2 * times.DAY), (30 * times.SECOND, times.HOUR)
_FAULTS_SINCE = 2 * times.HOUR  # so that their alerts are there to see at once
_SOLAR_HOUR_AT_START = 11
_PLANTS = {
    "rooftop": ("Rooftop wind and solar", PLANT_FILE, WIRING_FILE),
    "farm": ("Farm with two arrays and two turbines", FARM_PLANT_FILE, FARM_WIRING_FILE),
}


def _site_in_daylight(now: int, name: str = _PLANTS["rooftop"][0]) -> str:
    """A place where it is a summer's late morning now, so that the demo has sun at any hour."""
    moment = times.to_datetime(now)
    hours_east = (_SOLAR_HOUR_AT_START - moment.hour - moment.minute / 60 + 12) % 24 - 12
    return f"""# Written by `exergon demo` at each start.
[station]
id = "{STATION_ID}"
name = "{name}"
latitude = {41.1 if 4 <= moment.month <= 9 else -41.1}
longitude = {15 * hours_east:.1f}
elevation = 80
timezone = "{round(hours_east):+03d}:00"
"""


def _make_history(
    station: Station, data_dir: Path, simulation: Simulation, instruments: Instruments, step: int, short_of_now: int = 0
) -> None:
    """Fill in what the archive lacks."""
    with contextlib.closing(open_for_recording(data_dir)) as archive:
        since = max(times.now() - HISTORY, archive.progress(station.id).latest_time or 0)
        moments, seconds = np.arange(since - since % step + step, times.now() - short_of_now, step), step / times.SECOND
        sensed = simulation.run(moments / times.SECOND, seconds) if len(moments) else []
        records = [
            Record(moment, instruments.as_read(one.readings), seconds, "history", moment // times.SECOND)
            for moment, one in zip(moments.tolist(), sensed, strict=True)
        ]
        append(archive, station.id, records, seconds)


@dataclass(frozen=True)
class DemoOptions:
    data_dir: Path | None
    port: int | None
    weather: WeatherChoice
    tables: Path | None
    faults: Sequence[str]
    browser: bool
    plant: str = "rooftop"


async def start_demo(stack: AsyncExitStack, options: DemoOptions) -> None:
    data_dir, port, weather, tables = options.data_dir, options.port, options.weather, options.tables
    faults = [fault_name(name) for name in options.faults]
    data_dir = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="exergon-demo-")))
    stack.enter_context(sole_user(data_dir, "demo", STATION_ID))
    station_file = data_dir / f"{STATION_ID}.toml"
    name, plant_file, wiring_file = _PLANTS[options.plant]
    plant = plant_file.read_text(encoding="utf-8") + (f"\n{read_text(tables)}" if tables else "")
    station = with_reference_wiring(f"{_site_in_daylight(times.now(), name)}\n{plant}", station_file, wiring_file)
    hub = Hub(stack, [station], data_dir, ALL)
    hub.claim(_usual_port_or_any(station) if port is None else port)

    announce("Simulating nine days of history ...")
    simulation = Simulation(station, make_weather(station, weather, breezy=True), weather.seed)
    instruments = Instruments(station)
    switches = FaultSwitches(station, simulation, instruments)
    make_history = partial(_make_history, station, data_dir, simulation, instruments)
    make_history(*_OLD)
    make_history(_RECENT[0], _FAULTS_SINCE)
    for fault in faults:
        switches.switch(fault, True)
    make_history(*_RECENT)
    make_history(times.SECOND)
    await process_archive(data_dir, station)
    make_history(times.SECOND)  # the seconds that this took
    await hub.start(switches, partial(serve_instruments, instruments=instruments, simulation=simulation))
    announce(f"Station file: {station_file}")
    announce(f"\nThe simulated station is live at {hub.page_address}\nPress Ctrl-C to stop.")
    # With no screen, webbrowser would start a text browser in this terminal.
    if options.browser and (sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        threading.Thread(target=webbrowser.open, args=(hub.page_address,), daemon=True).start()


def _usual_port_or_any(station: Station) -> int:
    try:
        listen(with_environment(station.web, "web")).close()
    except UserError:
        return 0
    return station.web.port
