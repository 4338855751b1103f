"""Commands that run until they are stopped."""

from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from exergon.api.folders import data_folder
from exergon.commands.options import (
    DataDir,
    DayFirst,
    Port,
    StampOption,
    StationFile,
    StationFiles,
    TimeColumn,
    TimeFormat,
    Timezone,
    reading_options,
)

if TYPE_CHECKING:
    from exergon.runtime.hub import Service

Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same weather.")]
WeatherFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Play measured weather from a logger file.")]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="NAME", help="Such as soiling, icing or stuck-anemometer; repeatable."),
]
WeatherColumns = Annotated[
    list[str] | None,
    typer.Option("--weather-column", metavar="CHANNEL=COLUMN", help="Name a weather column that is not recognised."),
]


def _serve(paths: list[Path], data_dir: Path | None, services: "Sequence[Service]", port: int | None = None) -> None:
    from exergon.api.stations import load_stations
    from exergon.runtime.hub import Hub
    from exergon.runtime.lifecycle import announce, run_until_stopped

    stations, folder = load_stations(paths), data_folder(data_dir)

    async def start(stack: AsyncExitStack) -> None:
        hub = Hub(stack, stations, folder, services)
        hub.claim(port)
        await hub.start()
        which = stations[0].id if len(stations) == 1 else f"{len(stations)} stations"
        announce(f"Running {', '.join(services)} for {which}, with data in {folder}")
        if hub.page_address:
            announce(f"The page is at {hub.page_address}")

    run_until_stopped(start)


def demo(
    port: Port = None,
    data_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the demo's data here.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    plant: Annotated[
        Literal["rooftop", "farm"], typer.Option(help="The farm has two arrays, two turbines, an inverter and a grid.")
    ] = "rooftop",
    faults: Faults = None,
    tables: Annotated[
        Path | None,
        typer.Option("--with", metavar="TOML", help="Tables to add to its station file, such as [influxdb]."),
    ] = None,
    seed: Seed = 1,
    weather: WeatherFile = None,
    weather_columns: WeatherColumns = None,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
) -> None:
    """Run a simulated station with all the services."""
    from exergon.runtime.demo import DemoOptions, start_demo
    from exergon.runtime.lifecycle import run_until_stopped
    from exergon.runtime.simulating import WeatherChoice

    choice = WeatherChoice(
        seed, weather, weather_columns or (), reading_options(time, timezone, day_first, time_format, stamp)
    )
    options = DemoOptions(data_dir and data_dir.absolute(), port, choice, tables, faults or (), not no_browser, plant)
    run_until_stopped(lambda stack: start_demo(stack, options))


def run(stations: StationFiles, data_dir: DataDir = None, port: Port = None) -> None:
    """Run all the services in one process."""
    _serve(stations, data_dir, ("daq", "record", "process", "web"), port)


def daq(stations: StationFiles, data_dir: DataDir = None) -> None:
    """Poll the instruments and publish their readings."""
    _serve(stations, data_dir, ("daq",))


def record(stations: StationFiles, data_dir: DataDir = None) -> None:
    """Store readings from MQTT in the archive."""
    _serve(stations, data_dir, ("record",))


def process(stations: StationFiles, data_dir: DataDir = None) -> None:
    """Compute exergy and totals, and write to InfluxDB."""
    _serve(stations, data_dir, ("process",))


def web(stations: StationFiles, data_dir: DataDir = None, port: Port = None) -> None:
    """Serve the live page."""
    _serve(stations, data_dir, ("web",), port)


def simulate(
    station: StationFile,
    data_dir: DataDir = None,
    seed: Seed = 1,
    ideal: Annotated[bool, typer.Option("--ideal", help="A plant that follows its data sheets exactly.")] = False,
    no_noise: Annotated[bool, typer.Option("--no-noise", help="Leave out sensor noise.")] = False,
    line_faults: Annotated[
        list[str] | None,
        typer.Option(
            "--line-fault", metavar="NAME", help="delay, noise, truncation, echo, silence or baud; repeatable."
        ),
    ] = None,
    faults: Faults = None,
    weather: WeatherFile = None,
    weather_columns: WeatherColumns = None,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
) -> None:
    """Play a station's instruments on its buses."""
    from exergon.runtime.lifecycle import announce, run_until_stopped
    from exergon.runtime.simulating import (
        FaultSwitches,
        WeatherChoice,
        make_weather,
        serve_instruments,
        wired_for_simulation,
    )
    from simulators.instruments import Instruments
    from simulators.line_faults import LineFaults
    from simulators.simulation import Simulation

    wired = wired_for_simulation(station, data_folder(data_dir))
    choice = WeatherChoice(
        seed, weather, weather_columns or (), reading_options(time, timezone, day_first, time_format, stamp)
    )
    simulation = Simulation(wired, make_weather(wired, choice, ideal=ideal), seed, noise=not no_noise, ideal=ideal)

    instruments = Instruments(wired, LineFaults(line_faults or (), seed))
    for fault in faults or ():
        FaultSwitches(wired, simulation, instruments).switch(fault, True)

    async def start(stack: AsyncExitStack) -> None:
        await serve_instruments(stack, instruments, simulation)
        for name, device in wired.devices.items():
            announce(
                f"Simulating {name} on {bus.address}"
                if (bus := wired.buses[device.bus]).protocol != "mqtt"
                else f"Not simulating {name}"
            )

    run_until_stopped(start)
