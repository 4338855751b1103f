"""The report on a network of stations. docs/region.md explains its arguments."""

from collections.abc import Sequence
from pathlib import Path

from daq.files.network import Measure, read_network
from daq.files.options import ReadingOptions
from daq.files.places import checked_place
from exergon.api.archived import archived
from exergon.api.folders import FileName, data_folder
from exergon.api.installs import need_extra
from exergon.api.reports import Report
from processing.assessment.plain import Figures, plain
from processing.region.filling import filled
from processing.region.own_record import OwnRecord, own_record
from station.archive import Archive
from station.readings.frame import Array
from station.readings.observations import Observations
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.output_files import whole_file


def _own_record(
    network: Observations, station: Station, data_dir: FileName | None, *, is_needed: bool
) -> OwnRecord | None:
    if not (network.kind and (is_needed or Archive.has_records(data_folder(data_dir), station.id))):
        return None
    with archived(station, data_dir) as (reader, _, _):
        return own_record(reader, network)


def _fill(network: Observations, own: OwnRecord, estimate: Array, out: Path, read: list[Path]) -> Figures:
    from processing.outputs.table_output import format_of, open_table  # pyarrow is large

    format = format_of(out.name)
    frame, figures = filled(network.time, own.quantity.name, own.values, estimate * network.to_our_unit)
    if frame is not None:
        with whole_file(out, read) as file, open_table(format, file, [own.quantity], ["flags"]) as write:
            write(frame, {"flags": frame.flag_texts()})
    return figures | {"file": out.name, "unit": own.quantity.unit}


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
    need_extra("pykrige")
    from dashboards.reports.region.page import region_document
    from processing.region.figures import assess_region

    if (station or fill) and not (station and station.place):
        raise UserError("give a --station whose file has a latitude and a longitude")
    points = [(station.name, *station.place)] if station and station.place else []
    points += [(f"{latitude:g}, {longitude:g}", *checked_place(latitude, longitude)) for latitude, longitude in at]
    more = {
        "sunshine": Measure(sunshine),
        "wind_speed_front": Measure(wind, wind_unit),
        "global_irradiance": Measure(irradiance, irradiance_unit),
        "air_temp": Measure(temperature),
    }
    given = {name: one for name, one in more.items() if one.column}
    read, options = [Path(file), Path(stations)], ReadingOptions.given(time, timezone, day_first, time_format, stamp)
    whole = read_network(read[0], read[1], options, site, value, unit, missing, given)
    network = whole.reporting()
    own = _own_record(network, station, data_dir, is_needed=bool(fill)) if station and network.sites else None
    found = assess_region(whole, network, points, own, around, [moments] if isinstance(moments, str) else moments)
    if station and not own:
        found["notes"].append(
            f"To compare {station.name} with its neighbours, give its --data-dir and the file's --unit."
        )
    if fill and not (own and found["points"]):
        raise UserError("--fill needs three stations with values, and the file's --unit, such as knot, m/s or W/m2")
    found["fill"] = _fill(network, own, found["points"][0]["series"], Path(fill), read) if fill and own else None
    return Report(plain(found), lambda figures: region_document(figures, title), read)
