"""Commands for setting a station up."""

import typer

from exergon.commands.options import StationFile


def check(station: StationFile) -> None:
    """Check a station file, and try its devices, broker and database."""
    import asyncio

    from exergon.checking import check_connections
    from exergon.stations import load_station
    from station.logs import quieten_libraries

    settings = load_station(station)
    print(f"{station} is a valid station file.")
    quieten_libraries()
    if not asyncio.run(check_connections(settings)):
        raise typer.Exit(1)
