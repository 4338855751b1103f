"""The reports that need the `region` extra. docs/region.md explains their arguments."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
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
from station.archive import Archive
from station.readings.frame import Array
from station.readings.observations import Observations
from station.readings.quantities import Quantity
from station.readings.units import conversion, rate_of, same_kind, usual_spelling
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.output_files import whole_file

if TYPE_CHECKING:
    from processing.region.network import Network


def _need_extra(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise UserError("this report needs the region extra; in Exergon's folder, run: pip install '.[region]'")


def _is_of_kind(unit: str, ours: str) -> bool:
    return bool(unit) and (usual_spelling(unit) in same_kind(ours) or rate_of(unit) == ours)


def _points(at: Sequence[tuple[float, float]], station: Station | None) -> list[tuple[str, float, float]]:
    """The station's own place comes first."""
    points = [(f"{latitude:g}, {longitude:g}", *checked_place(latitude, longitude)) for latitude, longitude in at]
    return [(station.name, *station.place), *points] if station and station.place else points


def _own_record(network: "Network", station: Station, data_dir: FileName | None) -> tuple[Quantity, Array, float]:
    """What the network measures, the station's means of it at the network's times, and the factor into our unit."""
    from processing.region.own_record import SPEEDS, free_speed, means_around, usual_step

    is_light = _is_of_kind(network.unit, "W/m²")
    quantity = station.quantity("global_irradiance" if is_light else SPEEDS[0])
    factor = conversion(network.unit, quantity.unit).factor
    with archived(station, data_dir) as (reader, _, _):
        means = means_around(reader, network.time, usual_step(network.time), [quantity.name, *SPEEDS])
    return quantity, means[quantity.name] if is_light else free_speed(means), factor


def _fill(network: "Network", quantity: Quantity, own: Array, estimate: Array, out: Path, read: list[Path]) -> Figures:
    from processing.outputs.table_output import format_of, open_table
    from processing.region.filling import filled

    format, (frame, figures) = format_of(out.name), filled(network.time, quantity.name, own, estimate)
    if frame is not None:
        with whole_file(out, read) as file, open_table(format, file, [quantity], ["flags"]) as write:
            write(frame, {"flags": frame.flag_texts()})
    return figures | {"file": out.name, "unit": quantity.unit}


def _sunshine_and_exergy(whole: "Network") -> Figures:
    from daq.files.network import to_watts
    from processing.region.exergy import station_exergies
    from processing.region.network import sunshine_relations

    unit, relations = whole.unit, []
    speed, light = (whole.others.get(name) for name in ("wind_speed_front", "global_irradiance"))
    if _is_of_kind(unit, "m/s"):
        speed = whole.values * conversion(unit, "m/s").factor
    elif _is_of_kind(unit, "W/m²"):
        light = whole.values * to_watts(unit, whole.time)
    if whole.sunshine is not None:
        if light is None:
            raise UserError("--sunshine needs the value's --unit: W/m2, or MJ/m2, kWh/m2, Wh/m2 or J/cm2")
        relations = sunshine_relations(whole, light)
    exergies = station_exergies(whole, speed, light, {one["name"]: one["irradiance"] for one in relations})
    kind = "wind" if _is_of_kind(unit, "m/s") else "light" if _is_of_kind(unit, "W/m²") else None
    return {
        "kind": kind,
        "angstrom": relations,
        "exergy": exergies,
        "has_elevations": not np.isnan(whole.elevations).all(),
    }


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
    around: str | None = None,
    moments: Sequence[str] = (),
    wind: str | None = None,
    wind_unit: str | None = None,
    irradiance: str | None = None,
    irradiance_unit: str | None = None,
    temperature: str | None = None,
    title: str | None = None,
) -> Report:
    """Estimates between weather stations, each validated with a site left out."""
    _need_extra("pykrige")
    from daq.files.network import Measure, read_network
    from dashboards.reports.region import region_document
    from processing.region.network import Network, assess_network, compared
    from processing.region.semivariograms import semivariograms

    if (station or fill) and not (station and station.place):
        raise UserError("give a --station whose file has a latitude and a longitude")
    more = {
        "sunshine": Measure(sunshine),
        "wind_speed_front": Measure(wind, wind_unit),
        "air_temp": Measure(temperature),
    }
    more["global_irradiance"] = Measure(irradiance, irradiance_unit)
    measures = {"value": Measure(value, unit)} | {name: one for name, one in more.items() if one.column}
    read, options = [Path(file), Path(stations)], TimeOptions.given(time, timezone, day_first, time_format, stamp)
    whole = Network(**vars(read_network(read[0], read[1], options, site, measures, missing)))
    network, found = whole.reporting(), _sunshine_and_exergy(whole)
    found |= assess_network(network, _points(at, station), may_be_few=bool(found["angstrom"]))
    is_comparable = found["kind"] and not rate_of(network.unit)
    if fill and not (is_comparable and found["points"]):
        raise UserError("--fill needs three stations with values, and the file's --unit, such as knot, m/s or W/m2")
    sites, places, values, own_record = network.sites, network.places, network.values, None
    if (
        station
        and is_comparable
        and found["points"]
        and (fill or Archive.has_records(data_folder(data_dir), station.id))
    ):
        (quantity, own, factor), estimate = _own_record(network, station, data_dir), found["points"][0]["series"]
        own_record = quantity, own, estimate * factor
        if not np.isnan(own).all():
            name = station.name if station.name not in sites else f"{station.name} (ours)"
            found["estimated_against_measured"].insert(0, compared(name, estimate, own / factor) | {"is_ours": True})
            sites, places, values = (
                [name, *sites],
                np.vstack([_points((), station)[0][1:], places]),
                np.c_[own / factor, values],
            )
    elif station and found["points"]:
        found["notes"].append(
            f"To compare {station.name} with its neighbours, give its --data-dir, and the file's --unit."
        )
    asked = [moments] if isinstance(moments, str) else moments
    found["semivariograms"] = (
        semivariograms(sites, places, network.time, values, around, asked, network.zone) if found["grid"] else None
    )
    found["fill"] = _fill(network, *own_record, Path(fill), read) if fill and own_record else None
    return Report(plain(found), lambda figures: region_document(figures, title), read)


def _observed_wind(
    file: FileName | None,
    stations: FileName | None,
    options: TimeOptions,
    site: str | None,
    value: str | None,
    unit: str | None,
    missing: Sequence[float],
) -> Observations | None:
    """In m/s."""
    from daq.files.network import Measure, read_network

    if bool(file) != bool(stations) or (not file and (site or value or unit)):
        raise UserError("to check the model, give both --observations and the list of their --stations")
    if not (file and stations):
        return None
    network = read_network(
        Path(file), Path(stations), options, site, {"value": Measure(value, unit)}, missing
    ).reporting()
    if not network.sites:
        raise UserError(f"{file} has no wind at any station of {stations}")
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
    _need_extra("xarray", "netCDF4")
    from rich.console import Console
    from rich.progress import track

    from dashboards.reports.forecast import forecast_document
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
    paths, options = paths_of(files), TimeOptions.given(time, timezone, day_first, time_format, stamp)
    output, reader = WrfOutput(paths, height), None
    network = _observed_wind(observations, stations, options, site, value, unit, missing)
    with contextlib.ExitStack() as stack:
        if Archive.has_records(data_folder(data_dir), station.id):
            reader = stack.enter_context(archived(station, data_dir))[0]
        found = assess_forecast(output, station, reader, network, exponent, shown)
    read = [*paths, *(Path(file) for file in (observations, stations) if file)]
    return Report(found, lambda figures: forecast_document(station, figures), read)
