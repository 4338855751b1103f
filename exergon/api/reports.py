"""The reports, as functions. docs/reports.md explains their arguments."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from daq.files.mast import read_mast
from daq.files.options import ReadingOptions
from dashboards.reports.document import Document
from dashboards.reports.performance.page import performance_document
from dashboards.reports.wind.page import wind_document
from exergon.api.archived import Moment, archived
from exergon.api.folders import FileName
from processing.assessment.candidates import Economy, own_turbine, read_candidates
from processing.assessment.mast.archived import from_archive
from processing.assessment.performance.figures import assess_performance
from processing.assessment.site import Study, assess_site
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.output_files import whole_file


class Report:
    """`data` holds the figures, as `--json` prints them."""

    def __init__(self, data: dict[str, Any], lay_out: Callable[[dict[str, Any]], Document], read: Sequence[Path] = ()):
        self.data, self._document, self._read = data, lay_out(data), read
        self.summary = " ".join(self._document.summary)

    def html(self) -> str:
        return self._document.html()

    def save(self, path: FileName) -> None:
        if Path(path).suffix.lower() in (".pdf", ".csv", ".json", ".xlsx"):
            raise UserError(f"a report is HTML, so {path} would mislead; print it from a browser, or use --json")
        with whole_file(Path(path), self._read) as file:
            file.write(self.html().encode())


def performance_report(
    station: Station,
    start: Moment = None,
    end: Moment = None,
    *,
    session: str | None = None,
    data_dir: FileName | None = None,
) -> Report:
    """Balances, losses and curves of a period or a session; by default of the whole archive."""
    with archived(station, data_dir, start, end, session) as period:
        return Report(assess_performance(*period), lambda found: performance_document(station, found))


def wind_report(
    source: FileName | Station,
    speeds: Mapping[float, str] | None = None,
    *,
    deviations: Mapping[float, str] | None = None,
    direction: str | None = None,
    temperature: str | None = None,
    pressure: str | None = None,
    humidity: str | None = None,
    power: str | None = None,
    unit: str | None = None,
    missing: Sequence[float] = (),
    time: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    stamp: str | None = None,
    start: Moment = None,
    end: Moment = None,
    session: str | None = None,
    data_dir: FileName | None = None,
    station: Station | None = None,
    turbines: FileName | None = None,
    elevation: float | None = None,
    roughness: float | None = None,
    obstacle_height: float | None = None,
    exponent: float | None = None,
    sectors: int = 12,
    reject_days: bool = False,
    calm: float | None = None,
    title: str | None = None,
) -> Report:
    """A site assessment from a mast's file, whose columns `speeds` names by height, or from a station's archive."""
    limits = {
        "elevation": (elevation, -500, 6500),
        "roughness": (roughness, 1e-6, 5),
        "obstacle height": (obstacle_height, 0, 200),
        "exponent": (exponent, 0, 1),
        "calm threshold, in m/s,": (calm, 0, 5),
        "number of sectors": (sectors, 4, 72),
    }
    for name, (value, low, high) in limits.items():
        if value is not None and not low <= value <= high:
            raise UserError(f"the {name} must be from {low:g} to {high:g}")
    station = source if isinstance(source, Station) else station
    candidates, economy = (
        read_candidates(Path(turbines)) if turbines else (own_turbine(station) if station else {}, Economy())
    )
    named = {"wind_direction": direction, "air_temp": temperature, "air_pressure": pressure, "humidity_front": humidity}
    others = {name: column for name, column in (named | {"turbine_power": power}).items() if column}
    if isinstance(source, Station):
        if speeds or deviations or others:
            raise UserError("columns are for a mast's file; a station's archive needs none")
        with archived(source, data_dir, start, end, session) as period:
            mast = from_archive(*period)
    elif start or end or session:
        raise UserError("a period or a session is for a station's archive; a mast's file is read whole")
    else:
        options = ReadingOptions.given(
            time, timezone, day_first, time_format, stamp, station.site.timezone if station else "UTC"
        )
        mast = read_mast(Path(source), options, speeds or {}, deviations or {}, others, unit, missing)
    elevation = station.site.elevation if elevation is None and station else elevation
    study = Study(candidates, economy, elevation, roughness, obstacle_height, exponent, sectors, reject_days, calm)
    read = [Path(file) for file in (source, turbines) if file and not isinstance(file, Station)]
    title = title or (f"Wind at {source.name}" if isinstance(source, Station) else "Wind site assessment")
    return Report(assess_site(mast, study), lambda found: wind_document(found, title), read)
