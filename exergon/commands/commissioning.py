"""Commands for setting a station up."""

import contextlib
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from exergon.commands.options import StationFile
from station.support.errors import UserError

if TYPE_CHECKING:
    from station.settings.wiring import WiredBus

Target = Annotated[str, typer.Argument(metavar="PORT|HOST", help="A serial port's path, or HOST[:PORT].")]
Baud = Annotated[int | None, typer.Option(min=300, metavar="N", help="Of a serial port.")]
LineFraming = Annotated[str | None, typer.Option("--framing", metavar="8N1", help="Of a serial port.")]
ModbusKind = Annotated[
    Literal["modbus-tcp", "modbus-rtu", "modbus-ascii"] | None,
    typer.Option(help="[default: RTU on a port, TCP to a host]"),
]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="For each reply.")]


def _bus(target: str, protocol: str | None, baud: int | None, framing: str | None, timeout: float) -> "WiredBus":
    from station.settings.wiring import MqttBus
    from station.settings.wiring_file import read_bus
    from station.support.logs import quieten_libraries

    quieten_libraries()
    table: dict[str, object] = {"protocol": protocol or "modbus-rtu", "device": target}
    if "/" not in target and not Path(target).exists():
        if baud or framing or not (re.search("[.:]", target) or target == "localhost"):
            raise UserError(f"there is no serial port {target}; for a host, give its port too, as in {target}:502")
        host, port = re.fullmatch(r"\[?(.*?)\]?(?::(\d+))?", target).groups()  # type: ignore[union-attr]
        table = {"protocol": protocol or "modbus-tcp", "host": host, "port": int(port or 502)}
    given = {"baud": baud, "framing": framing and framing.upper(), "timeout": timeout}
    bus = read_bus(table | {key: value for key, value in given.items() if value is not None}, "the line", Path.cwd())
    assert not isinstance(bus, MqttBus)
    return bus


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The station file to write.")] = Path("station.toml"),
    profile: Annotated[list[str] | None, typer.Option(metavar="NAME", help="One for each instrument.")] = None,
    port: Annotated[
        list[str] | None, typer.Option(metavar="PATH|HOST:PORT", help="One for each bus, in order.")
    ] = None,
    id: Annotated[str, typer.Option("--id", metavar="ID", help="The station's id.")] = "roof",
) -> None:
    """Write a commented station file for the instruments that you have."""
    from daq.commissioning.starter_file import starter_file
    from daq.profiles import find_profile
    from station.readings.times import machine_time_zone
    from station.settings.schema import Site
    from station.settings.station_file import check_site
    from station.support.output_files import whole_file

    if file.exists():
        raise UserError(f"{file} exists already; name another file")
    check_site(Site(id=id))
    chosen = [(name, find_profile(name, file.parent)) for name in profile or ()]
    with whole_file(file) as output:
        output.write(starter_file(id, machine_time_zone(), chosen, port or ()).encode())
    print(f"Wrote {file}. Edit it, and then try: exergon check {file}")


def profiles(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this one whole.")] = None) -> None:
    """List the device profiles, with where each map comes from."""
    from daq.profiles import find_profile, profile_paths
    from exergon.commands.printing.tables import print_table
    from station.settings.toml_tables import read_text

    if name:
        find_profile(name, Path.cwd())
        print(read_text(profile_paths(Path.cwd())[name]), end="")
        return
    found = {}
    for each in profile_paths(Path.cwd()):
        try:
            found[each] = find_profile(each, Path.cwd())
        except UserError as error:
            print(f"Left out: {error}")
    rows = [(name, one.title, " ".join(map(str, one.bus.values())), one.confidence) for name, one in found.items()]
    print("`exergon profiles NAME` shows a profile's source and points. None has been tried on real hardware.")
    print_table(("Profile", "Instruments", "Factory line", "Map"), rows)


def scan(
    target: Target,
    units: Annotated[str, typer.Option(metavar="FIRST-LAST", help="The ids to try.")] = "1-247",
    baud: Baud = None,
    framing: LineFraming = None,
    protocol: ModbusKind = None,
    timeout: Timeout = 0.06,
) -> None:
    """Find the Modbus units, and the baud rate and framing, on one port or host."""
    import asyncio

    from rich.console import Console

    from daq.commissioning import scanning
    from daq.ports import PortError
    from station.settings.wiring import SerialBus

    bus, ends = _bus(target, protocol, baud, framing, timeout), re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", units)
    lowest = int(bus.protocol != "modbus-tcp")  # on a serial line, 0 is a broadcast
    if not ends or not lowest <= int(ends[1]) <= int(ends[2] or ends[1]) <= 255:
        raise UserError(f"--units is one id or a range such as 1-32, from {lowest} to 255")
    ids = range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    framings = [bus.framing] if framing and isinstance(bus, SerialBus) else scanning.FRAMINGS

    def line(tried: "WiredBus") -> str:
        return f"{tried.baud} baud, {tried.framing}" if isinstance(tried, SerialBus) else tried.address

    async def search() -> bool:
        found = False
        with Console(stderr=True).status("") as status:
            async for unit in scanning.scan(
                bus,
                ids,
                [baud] if baud else scanning.BAUDS,
                framings,
                lambda b, n: status.update(f"Unit {n} at {line(b)}"),
            ):
                print(f"unit {unit.unit_id} answers at {line(unit.bus)}", flush=True)
                found = True
        return found

    try:
        if not asyncio.run(search()):
            print("No unit answered. Check the power and whether A and B are swapped, or try a longer --timeout.")
            raise typer.Exit(1)
    except PortError as error:
        raise UserError(str(error)) from None


def probe(
    target: Target,
    unit: Annotated[int, typer.Option(min=0, max=255, metavar="ID")] = 1,
    register: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The first, counted from 0.")] = 0,
    count: Annotated[int, typer.Option(min=1, max=125, metavar="N")] = 2,
    table: Annotated[Literal["holding", "input"], typer.Option()] = "holding",
    baud: Baud = None,
    framing: LineFraming = None,
    protocol: ModbusKind = None,
    timeout: Timeout = 0.5,
    once: Annotated[
        bool, typer.Option("--once", help="Read once; in a terminal it otherwise goes on until Ctrl-C.")
    ] = False,
) -> None:
    """Show raw registers beside every way of decoding them, live."""
    import asyncio
    import sys

    from daq.commissioning.probing import decodings
    from daq.modbus.link import Link, NoReply, Refused
    from daq.modbus.plan import Request
    from daq.ports import PortError
    from exergon.commands.printing.tables import print_table

    bus, request = _bus(target, protocol, baud, framing, timeout), Request(unit, table, register, count)
    is_live = sys.stdout.isatty() and not once

    async def show() -> None:
        with contextlib.closing(Link(bus)) as link:
            while True:
                heading = "\033[H\033[J" * is_live + f"Unit {unit} on {bus.address}, {request}"
                try:
                    data = await link.read(request)
                    print(heading)
                    print_table(*decodings(data, register, wide=count >= 4), right=(0, 3, 4, 5, 6))
                except (NoReply, Refused, PortError) as error:
                    if not is_live:
                        raise UserError(f"unit {unit}, {request}: {error}") from None
                    print(f"{heading}: {error}")
                if not is_live:
                    return
                await asyncio.sleep(1)

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(show())


def check(
    station: StationFile,
    wait: Annotated[
        float | None, typer.Option(min=1, max=3600, metavar="SECONDS", help="For devices that speak unasked.")
    ] = None,
) -> None:
    """Check a station file, try its devices, broker and database, and list what it cannot compute."""
    import asyncio

    from exergon.api.stations import load_station
    from exergon.commands.checking import check_connections
    from station.support.logs import quieten_libraries

    settings = load_station(station)
    print(f"{station} is a valid station file.")
    if not settings.devices:
        print("It has no [devices], so there is none to try.")
    quieten_libraries()
    logging.disable(logging.WARNING)
    if not asyncio.run(check_connections(settings, wait)):
        raise typer.Exit(1)
