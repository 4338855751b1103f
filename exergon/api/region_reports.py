"""The reports that need the `region` extra. docs/region.md explains their arguments."""

import contextlib
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from daq.files.places import checked_place
from daq.files.time.options import TimeOptions
from exergon.api.archived import archived
from exergon.api.folders import FileName, data_folder, paths_of
from exergon.api.reports import Report
from processing.assessment.plain import Figures, plain
from processing.assessment.shear import USUAL_EXPONENT
from processing.derive.reader import ResultReader
from station.archive import Archive
from station.readings.frame import Array
from station.readings.units import conversion, is_unit, rate_of, reading_conversion
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.output_files import whole_file

if TYPE_CHECKING:
    from processing.region.network import Network


def _need_extra(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise UserError("this report needs the region extra; in Exergon's folder, run: pip install '.[region]'")


def _to_watts(unit: str) -> float:
    if not unit:
        raise UserError("--sunshine needs the value's --unit: W/m2, or a day's MJ/m2, kWh/m2, Wh/m2 or J/cm2")
    return reading_conversion(unit, "W/m²").factor / (24 if rate_of(unit) else 1)


def _fill(network: "Network", estimate: Array, reader: ResultReader, out: Path, read: list[Path]) -> Figures:
    from processing.outputs.table_output import format_of, open_table
    from processing.region.network import filled
    from processing.region.own_record import SPEEDS, free_speed, means_around, usual_step

    if not is_unit(network.unit) or rate_of(network.unit):
        raise UserError("--fill needs the file's --unit, such as knot, m/s or W/m2")
    is_light = "w/m" in network.unit.lower()
    quantity = reader.station.quantity("global_irradiance" if is_light else SPEEDS[0])
    means = means_around(reader, network.time, usual_step(network.time), [quantity.name, *SPEEDS])
    own = means[quantity.name] if is_light else free_speed(means)
    frame, figures = filled(network.time, quantity.name, own, estimate * conversion(network.unit, quantity.unit).factor)
    with whole_file(out, read) as file, open_table(format_of(out.name), file, [quantity], ["flags"]) as write:
        write(frame, {"flags": frame.flag_texts()})
    return figures


def region_report(
    file: FileName,
    stations: FileName,
    *,
    site: str | None = None,
    value: str | None = None,
    sunshine: str | None = None,
    unit: str | None = None,
    missing: Sequence[float] = (),
    at: Sequence[tuple[float, float]] = (),
    station: Station | None = None,
    fill: FileName | None = None,
    data_dir: FileName | None = None,
    time: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    stamp: str | None = None,
) -> Report:
    """Estimates between weather stations, each validated with a site left out."""
    _need_extra("pykrige")
    from daq.files.network import read_network
    from dashboards.reports.region import region_document
    from processing.region.network import Network, assess_network, sunshine_relations

    points = [(f"{latitude:g}, {longitude:g}", *checked_place(latitude, longitude)) for latitude, longitude in at]
    if station and station.site.latitude is not None and station.site.longitude is not None:
        points.insert(0, (station.name, station.site.latitude, station.site.longitude))
    elif station or fill:
        raise UserError("give a --station whose file has a latitude and a longitude")
    if sunshine and not value:
        raise UserError("--sunshine goes with --site and --value")
    read, measures = [Path(file), Path(stations)], [name for name in (value, sunshine) if name]
    options = TimeOptions.given(time, timezone, day_first, time_format, stamp)
    whole = Network(**vars(read_network(read[0], read[1], options, site, measures, unit, missing)))
    network, relations = whole.reporting(), sunshine_relations(whole, _to_watts(whole.unit)) if sunshine else []
    found = assess_network(network, points, may_be_few=bool(relations)) | {"angstrom": relations, "fill": None}
    if fill and station:
        if not found["points"]:
            raise UserError("--fill needs three stations with values")
        with archived(station, data_dir) as (reader, _, _):
            found["fill"] = _fill(network, np.array(found["points"][0]["series"]), reader, Path(fill), read)
    return Report(plain(found), region_document, read)


def forecast_report(
    files: FileName | Sequence[FileName],
    station: Station,
    *,
    exponent: float | None = None,
    data_dir: FileName | None = None,
    progress: bool = False,
) -> Report:
    """The station's outlook, and maps of its plant, from WRF's output."""
    _need_extra("xarray", "netCDF4")
    from rich.console import Console
    from rich.progress import track

    from dashboards.reports.forecast import forecast_document
    from processing.region.forecast import assess_forecast
    from processing.region.wrf import WrfOutput

    def shown(moments: Iterable[dict[str, Array]], count: int) -> Iterable[dict[str, Array]]:
        return (
            track(moments, "Forecast times", count, console=Console(stderr=True), transient=True)
            if progress
            else moments
        )

    if not 0 <= (exponent := USUAL_EXPONENT if exponent is None else exponent) <= 1:
        raise UserError("the exponent must be from 0 to 1")
    paths = paths_of(files)
    output, reader = WrfOutput(paths), None
    with contextlib.ExitStack() as stack:
        if Archive.has_records(data_folder(data_dir), station.id):
            reader = stack.enter_context(archived(station, data_dir))[0]
        found = assess_forecast(output, station, reader, exponent, shown)
    return Report(found, lambda figures: forecast_document(station, figures), paths)
