"""The report on a weather model's forecast. docs/region.md explains its arguments."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from daq.files.network import read_network
from daq.files.options import ReadingOptions
from exergon.api.archived import archived
from exergon.api.folders import FileName, data_folder, paths_of
from exergon.api.installs import need_extra
from exergon.api.reports import Report
from processing.assessment.shear import USUAL_EXPONENT
from station.archive import Archive
from station.readings.frame import Array
from station.readings.observations import Observations
from station.readings.units import conversion
from station.settings.schema import Station
from station.support.errors import UserError


def _in_metres_a_second(network: Observations) -> Observations:
    if not network.sites:
        raise UserError(f"{network.name} has no wind at any station of the list")
    notes = network.notes + [f"{network.name} gives no unit, so its speeds were read as m/s."] * (not network.unit)
    return replace(network, values=network.values * conversion(network.unit, "m/s").factor, notes=notes)


def forecast_report(
    files: FileName | Sequence[FileName],
    station: Station,
    *,
    exponent: float | None = None,
    data_dir: FileName | None = None,
    progress: bool = False,
    height: float | None = None,
    observations: FileName | None = None,
    stations: FileName | None = None,
    site: str | None = None,
    value: str | None = None,
    unit: str | None = None,
    missing: Sequence[float] = (),
    time: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    stamp: str | None = None,
) -> Report:
    """The station's outlook, and maps of its plant, from WRF's output."""
    need_extra("xarray", "netCDF4")
    from rich.console import Console
    from rich.progress import track

    from dashboards.reports.forecast.page import forecast_document
    from processing.region.forecast.figures import assess_forecast
    from processing.region.forecast.wrf import WrfOutput

    def shown(moments: Iterable[dict[str, Array]], count: int) -> Iterable[dict[str, Array]]:
        return (
            track(moments, "Forecast times", count, console=Console(stderr=True), transient=True)
            if progress
            else moments
        )

    if not 0 <= (exponent := USUAL_EXPONENT if exponent is None else exponent) <= 1:
        raise UserError("the exponent must be from 0 to 1")
    if height is not None and not 10 <= height <= 3000:
        raise UserError("the height must be from 10 to 3,000 m above the ground")
    paths, options = paths_of(files), ReadingOptions.given(time, timezone, day_first, time_format, stamp)
    output, reader = WrfOutput(paths, height), None
    network, others = None, [Path(file) for file in (observations, stations) if file]
    if len(others) == 2:
        observed = read_network(others[0], others[1], options, site, value, unit, missing)
        network = _in_metres_a_second(observed.reporting())
    elif others or site or value or unit:
        raise UserError("to check the model, give both --observations and the list of their --stations")
    with contextlib.ExitStack() as stack:
        if Archive.has_records(data_folder(data_dir), station.id):
            reader = stack.enter_context(archived(station, data_dir))[0]
        found = assess_forecast(output, station, reader, network, exponent, shown)
    return Report(found, lambda figures: forecast_document(station, figures), [*paths, *others])
