"""`exergon report`."""

import contextlib
import json
import sys
import textwrap
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exergon.commands.options import (
    AsJson,
    DataDir,
    DayFirst,
    End,
    SessionName,
    StampOption,
    Start,
    StationFile,
    StationOption,
    TimeColumn,
    TimeFormat,
    Timezone,
)
from station.support.errors import UserError

if TYPE_CHECKING:
    from exergon.api.reports import Report

app = typer.Typer(no_args_is_help=True, help="Make a report, as one HTML file.", rich_markup_mode=None)

Out = Annotated[Path | None, typer.Option(metavar="HTML", help="Where to write it.  [default: KIND-report.html]")]
Unit = Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Of the file's values, such as knot or mph.")]
Missing = Annotated[list[float] | None, typer.Option(metavar="NUMBER", help="The file's code for no value.")]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help="The report's heading.")]
SiteColumn = Annotated[str | None, typer.Option("--site", metavar="COLUMN", help="In a long file: the station's name.")]
OwnStation = Annotated[Path | None, typer.Option("--station", metavar="STATION", help="Your station's file.")]


def _deliver(report: "Report", kind: str, out: Path | None, as_json: bool) -> None:
    if out or not as_json:
        report.save(out := out or Path(f"{kind}-report.html"))
    print(json.dumps(report.data, allow_nan=False) if as_json else f"{textwrap.fill(report.summary, 100)}\nWrote {out}")


def _by_height(option: str, pairs: list[str] | None) -> dict[float, str]:
    columns: dict[float, str] = {}
    for pair in pairs or ():
        height, _, column = pair.partition("=")
        with contextlib.suppress(ValueError):
            if column and columns.setdefault(float(height.strip().removesuffix("m")), column) == column:
                continue
        raise UserError(f"--{option} takes HEIGHT=COLUMN, such as 40=WS_40m, once for each height; not {pair!r}")
    return columns


def _calendar(day: str | None, month: str | None) -> tuple[str, str]:
    try:
        first = date.fromisoformat(day or f"{month}-01")
        after = first + timedelta(1) if day else (first + timedelta(31)).replace(day=1)
    except (ValueError, OverflowError):
        raise UserError("--day is like 2026-06-21, and --month like 2026-06") from None
    return first.isoformat(), after.isoformat()


@app.command()
def performance(
    station: StationFile,
    day: Annotated[str | None, typer.Option(metavar="2026-06-21")] = None,
    month: Annotated[str | None, typer.Option(metavar="2026-06")] = None,
    start: Start = None,
    end: End = None,
    session: SessionName = None,
    data_dir: DataDir = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Where the energy went in a day, month or session; by default in the whole archive."""
    from exergon.api.reports import performance_report
    from exergon.api.stations import load_station

    if sum(map(bool, (day, month, session, start or end))) > 1:
        raise UserError("give only one of --day, --month, --session, and --start with --end")
    period = _calendar(day, month) if day or month else (start, end)
    report = performance_report(load_station(station), *period, session=session, data_dir=data_dir)
    _deliver(report, "performance", out, as_json)


@app.command()
def wind(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mast's file, or a station file for its archive.")],
    speed: Annotated[list[str] | None, typer.Option(metavar="HEIGHT=COLUMN", help="One for each height, in m.")] = None,
    deviation: Annotated[list[str] | None, typer.Option(metavar="HEIGHT=COLUMN", help="Of the speed.")] = None,
    direction: Annotated[str | None, typer.Option(metavar="COLUMN")] = None,
    temperature: Annotated[str | None, typer.Option(metavar="COLUMN")] = None,
    pressure: Annotated[str | None, typer.Option(metavar="COLUMN")] = None,
    humidity: Annotated[str | None, typer.Option(metavar="COLUMN")] = None,
    power: Annotated[str | None, typer.Option(metavar="COLUMN", help="A turbine's, for its measured curve.")] = None,
    unit: Unit = None,
    missing: Missing = None,
    turbines: Annotated[Path | None, typer.Option(metavar="TOML", help="The turbines to compare.")] = None,
    station: OwnStation = None,
    elevation: Annotated[float | None, typer.Option(metavar="M")] = None,
    roughness: Annotated[float | None, typer.Option(metavar="M", help="The roughness length.")] = None,
    obstacle_height: Annotated[float | None, typer.Option(metavar="M", help="Of the trees or houses around.")] = None,
    exponent: Annotated[float | None, typer.Option(metavar="A", help="Of the fixed power law.  [default: 1/7]")] = None,
    sectors: Annotated[int, typer.Option(metavar="N")] = 12,
    reject_days: Annotated[bool, typer.Option("--reject-days", help="With over 30 m/s, or 4 h of zeros.")] = False,
    calm: Annotated[float | None, typer.Option(metavar="M/S", help="Up to this is a calm.  [default: found]")] = None,
    title: Title = None,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
    start: Start = None,
    end: End = None,
    session: SessionName = None,
    data_dir: DataDir = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Assess a site: Weibull fits, shear, yield and cost."""
    from exergon.api.reports import wind_report
    from exergon.api.stations import load_station

    report = wind_report(
        load_station(file) if file.suffix.lower() == ".toml" else file,
        _by_height("speed", speed),
        deviations=_by_height("deviation", deviation),
        direction=direction,
        temperature=temperature,
        pressure=pressure,
        humidity=humidity,
        power=power,
        unit=unit,
        missing=missing or (),
        time=time,
        timezone=timezone,
        day_first=day_first,
        time_format=time_format,
        stamp=stamp,
        start=start,
        end=end,
        session=session,
        data_dir=data_dir,
        station=load_station(station) if station else None,
        turbines=turbines,
        elevation=elevation,
        roughness=roughness,
        obstacle_height=obstacle_height,
        exponent=exponent,
        sectors=sectors,
        reject_days=reject_days,
        calm=calm,
        title=title,
    )
    _deliver(report, "wind", out, as_json)


@app.command()
def region(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Several stations' observations.")],
    stations: Annotated[Path, typer.Option(metavar="FILE", help="Their names, latitudes and longitudes.")],
    site: SiteColumn = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: the wind or irradiance.")] = None,
    sunshine: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: hours of sunshine.")] = None,
    unit: Unit = None,
    missing: Missing = None,
    at: Annotated[list[str] | None, typer.Option(metavar="LAT,LON", help="A point to estimate.")] = None,
    station: OwnStation = None,
    fill: Annotated[Path | None, typer.Option(metavar="FILE", help="Write your record here, with gaps filled.")] = None,
    around: Annotated[str | None, typer.Option(metavar="NAME", help="The station whose semivariogram opens.")] = None,
    moment: Annotated[list[str] | None, typer.Option(metavar="TIME", help="A date or hour for semivariograms.")] = None,
    wind: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: for its exergy.")] = None,
    wind_unit: Annotated[str | None, typer.Option(metavar="UNIT")] = None,
    irradiance: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: for its exergy.")] = None,
    irradiance_unit: Annotated[str | None, typer.Option(metavar="UNIT")] = None,
    temperature: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: of the air.")] = None,
    title: Title = None,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
    data_dir: DataDir = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Estimate wind or irradiance between weather stations."""
    from daq.files.places import degrees
    from exergon.api.region_report import region_report
    from exergon.api.stations import load_station

    if any(point.count(",") != 1 for point in at or ()):
        raise UserError("--at takes a latitude and a longitude, such as 41.1,29.02")
    report = region_report(
        file,
        stations,
        site=site,
        value=value,
        sunshine=sunshine,
        unit=unit,
        missing=missing or (),
        at=[(degrees(north), degrees(east)) for north, east in (point.split(",") for point in at or ())],
        station=load_station(station) if station else None,
        fill=fill,
        data_dir=data_dir,
        time=time,
        timezone=timezone,
        day_first=day_first,
        time_format=time_format,
        stamp=stamp,
        around=around,
        moments=moment or (),
        wind=wind,
        wind_unit=wind_unit,
        irradiance=irradiance,
        irradiance_unit=irradiance_unit,
        temperature=temperature,
        title=title,
    )
    _deliver(report, "region", out, as_json)


@app.command()
def forecast(
    files: Annotated[list[Path], typer.Argument(metavar="WRFOUT...", help="WRF's output, of one domain.")],
    station: StationOption,
    exponent: Annotated[float | None, typer.Option(metavar="A", help="From 10 m to the hub.  [default: 1/7]")] = None,
    height: Annotated[float | None, typer.Option(metavar="M", help="Of the map aloft.  [default: 100]")] = None,
    observations: Annotated[Path | None, typer.Option(metavar="FILE", help="Winds to check the model by.")] = None,
    stations: Annotated[Path | None, typer.Option(metavar="FILE", help="Their stations' places.")] = None,
    site: SiteColumn = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="In a long file: the wind.")] = None,
    unit: Unit = None,
    missing: Missing = None,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
    data_dir: DataDir = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """The station's outlook, and maps of its plant, from a weather model."""
    from exergon.api.forecast_report import forecast_report
    from exergon.api.stations import load_station

    report = forecast_report(
        files,
        load_station(station),
        exponent=exponent,
        data_dir=data_dir,
        progress=sys.stderr.isatty(),
        height=height,
        observations=observations,
        stations=stations,
        site=site,
        value=value,
        unit=unit,
        missing=missing or (),
        time=time,
        timezone=timezone,
        day_first=day_first,
        time_format=time_format,
        stamp=stamp,
    )
    _deliver(report, "forecast", out, as_json)
