"""Setting the simulator up for a station file."""

import asyncio
import re
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path

from daq.files.columns.guessing import guess_columns
from daq.files.columns.matching import Matched
from daq.files.columns.sources import Target, require
from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from daq.files.table import Table, naming, table_in
from exergon.api.stations import load_station
from exergon.runtime.lifecycle import announce
from simulators.faults import FAULTS, fault_name
from simulators.instruments import Instruments
from simulators.reference import WIRING_FILE
from simulators.simulation import Simulation
from simulators.weather import MeasuredWeather, SeededWeather, Weather
from station.readings.frame import Frame
from station.readings.quantities import CHANNELS
from station.settings.file_settings import Column, ColumnName
from station.settings.schema import Station
from station.settings.toml_tables import read_text
from station.support.addresses import free_port
from station.support.errors import UserError, suggest
from station.support.folders import make_folder
from station.support.tasks import background, keep_running


@dataclass(frozen=True)
class WeatherChoice:
    seed: int = 1
    file: Path | None = None
    columns: Sequence[str] = ()  # each CHANNEL=COLUMN
    reading: ReadingOptions = field(default_factory=ReadingOptions)


def _weather_columns(table: Table, given: Sequence[str]) -> dict[str, Column]:
    layout = table.layout
    guesses = guess_columns([(layout.names[n], layout.units[n]) for n in layout.value_columns])
    columns: dict[str, ColumnName] = {
        channel: layout.reference(layout.value_columns[places[0]])
        for channel, places in guesses.items()
        if channel in MeasuredWeather.CHANNELS
    }
    for pair in given:
        channel, _, column = pair.partition("=")
        if channel not in MeasuredWeather.CHANNELS or not column:
            raise UserError(f"--weather-column takes CHANNEL=COLUMN. {suggest(channel, MeasuredWeather.CHANNELS)}")
        table.layout.require(column)
        columns[channel] = column
    return {channel: Column(column=column) for channel, column in columns.items()}


def _read_weather(path: Path, station: Station, choice: WeatherChoice) -> Frame:
    with table_in(path, choice.reading.of_station(station)) as table:
        with naming(table.name):
            if not (columns := _weather_columns(table, choice.columns)):
                raise UserError(
                    "no column looks like weather; name them, as in --weather-column wind_speed_front=COLUMN"
                )
            sources = require(table.layout, columns, {channel: Target.known(channel) for channel in columns})
        matched = Matched(table, sources, is_on_change=table.layout.is_on_change)
        records = FileRecords([matched], station.site.interval, advice_if_long="Give a file of one station")
        record, warnings = records.whole(), records.warnings()
    for channel, values in record.values.items():
        implausible = (values < CHANNELS[channel].low) | (values > CHANNELS[channel].high)
        if implausible.mean() > 0.5:
            raise UserError(
                f"{path}: column {columns[channel].column!r} cannot be {channel} in {CHANNELS[channel].unit};"
                f" put its unit in the header, or name another with --weather-column {channel}=COLUMN"
            )
        values[implausible] = float("nan")
    announce(f"Weather from {path.name}: " + ", ".join(f"{name} = {spec.column}" for name, spec in columns.items()))
    for warning in warnings:
        announce(f"Warning: {warning}")
    return record


def make_weather(station: Station, choice: WeatherChoice, *, breezy: bool = False, ideal: bool = False) -> Weather:
    seeded = SeededWeather(station.site, choice.seed, breezy=breezy, ideal=ideal)
    if choice.file is None:
        return seeded
    return MeasuredWeather(station.site, _read_weather(choice.file, station, choice), time.time(), seeded)


def with_reference_wiring(station_text: str, path: Path, wiring_file: Path = WIRING_FILE) -> Station:
    """Write to `path` a station file that reads the reference station's instruments, or those of `wiring_file`."""
    wiring = wiring_file.read_text(encoding="utf-8").replace("port = 5020", f"port = {free_port()}")
    if not re.search(r"(?m)^simulated\b", station_text):
        station_text = re.sub(r"(?m)^\[station\].*$", "[station]\nsimulated = true", station_text, count=1)
    make_folder(path.parent)
    path.write_text(f"{station_text}\n\n{wiring}", encoding="utf-8")
    return load_station(path)


def wired_for_simulation(path: Path, data_dir: Path) -> Station:
    station = load_station(path)
    if station.devices:
        return station
    if station.buses:
        raise UserError(f"{path} has buses but no devices; add them, or leave both out to get the reference station's")
    wired = data_dir / "simulator" / f"{station.id}.toml"
    station = with_reference_wiring(read_text(path), wired)
    announce(f"{path} lists no devices, so these are the reference station's. To read them: exergon run {wired}")
    return station


class FaultSwitches:
    def __init__(self, station: Station, simulation: Simulation, instruments: Instruments) -> None:
        self._simulation, self._instruments = simulation, instruments
        self._victim = "air_back" if "air_back" in station.devices else list(station.devices)[-1]

    def listed(self) -> list[dict[str, object]]:
        on = self._simulation.faults
        return [{"name": name, "meaning": fault.meaning, "on": name in on} for name, fault in FAULTS.items()]

    def switch(self, name: str, on: bool) -> None:
        name, faults = fault_name(name), self._simulation.faults
        faults.pop(name, None)
        faults.update({name: FAULTS[name].size} if on else {})
        self._instruments.silent = {self._victim} if "dead-device" in faults else set()


async def serve_instruments(stack: AsyncExitStack, instruments: Instruments, simulation: Simulation) -> None:
    await stack.enter_async_context(
        background(keep_running("the simulator", lambda: simulation.run_live(instruments.show)))
    )
    await asyncio.sleep(0)  # the first weather takes a while to work out, and no poll must wait for that
    await stack.enter_async_context(instruments.serve())
