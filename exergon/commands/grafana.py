"""`exergon grafana`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exergon.commands.options import DataDir, StationFiles
from station.support.errors import UserError

if TYPE_CHECKING:
    from station.settings.schema import InfluxDb, Station

app = typer.Typer(no_args_is_help=True, help="Dashboards for Grafana.")

InfluxUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="InfluxDB as Grafana reaches it.  [default: the station file's]")
]


def _load(paths: list[Path], influx_url: str | None) -> tuple[list["Station"], "InfluxDb"]:
    from msgspec.structs import replace

    from exergon.api.stations import load_stations
    from station.settings.schema import InfluxDb

    stations = load_stations(paths)
    influxdb = stations[0].influxdb
    if influxdb is None:
        print("Note: the station file has no [influxdb], so Grafana will have nothing to show until it has.")
        influxdb = InfluxDb(url="http://127.0.0.1:8086")
    return stations, replace(influxdb, url=influx_url or influxdb.url)


def _recorded(stations: list["Station"], data_dir: Path | None) -> dict[str, list[str]]:
    """A station file need not name what other programs publish, or what was imported."""
    from exergon.api.folders import data_folder
    from station.archive import Archive, DatabaseError

    folder = data_folder(data_dir)
    try:
        if ids := [station.id for station in stations if Archive.has_records(folder, station.id)]:
            with closing(Archive(folder)) as archive:
                return {id: archive.channels.names(id) for id in ids}
    except (DatabaseError, OSError, UserError) as error:
        print(f"Note: the panels follow the station file alone, since the archive in {folder} cannot be read: {error}")
    return {}


@app.command()
def export(
    stations: StationFiles,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Grafana's provisioning folder, or one to copy there.")],
    influx_url: InfluxUrl = None,
    provisioning_dir: Annotated[
        str, typer.Option(metavar="DIR", help="Where Grafana will find these files.")
    ] = "/etc/grafana/provisioning",
    data_dir: DataDir = None,
) -> None:
    """Write the dashboards, the data source and the silent-station alert as provisioning files."""
    from dashboards.grafana import provisioning

    loaded, influxdb = _load(stations, influx_url)
    for path in provisioning.export(loaded, influxdb, out, provisioning_dir, _recorded(loaded, data_dir)):
        print(f"Wrote {path}")


@app.command()
def push(
    stations: StationFiles,
    url: Annotated[str, typer.Option("--url", envvar="GRAFANA_URL", metavar="URL")] = "http://127.0.0.1:3000",
    token: Annotated[
        str, typer.Option("--token", envvar="GRAFANA_TOKEN", metavar="TOKEN", help="Better given as GRAFANA_TOKEN.")
    ] = "",
    influx_url: InfluxUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Install or update the same things in a running Grafana."""
    from dashboards.grafana.boards import dashboards
    from dashboards.grafana.push import push
    from station.settings.toml_tables import with_environment

    if not token:
        raise UserError("set GRAFANA_TOKEN to a token of a Grafana service account that has the Admin role")
    loaded, influxdb = _load(stations, influx_url)
    boards = dashboards(*loaded, recorded=_recorded(loaded, data_dir))
    for done in push(url, token, boards.values(), with_environment(influxdb, "influxdb")):
        print(done)
