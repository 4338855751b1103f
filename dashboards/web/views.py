"""What the page and the API say about a station. Each function runs on the web service's worker thread."""

import math
from dataclasses import asdict

import numpy as np

from dashboards.catalogue import PANELS, TOPICS, Panel, colour, fitted, power_by_source, source_panels, source_topic
from dashboards.chain import chain_flows
from dashboards.web.requests import Json
from processing.alerts import rulebook
from processing.assessment.blind_spots import as_lines, blind_spots
from processing.derive.reader import ResultReader
from processing.derive.source_view import columns_of
from processing.derive.workings import CHAIN, chain_column
from processing.following.health import freshness, stale_after
from processing.following.health import health as station_health
from processing.outputs.mqtt_results import record_message
from processing.sessions.replays import present
from processing.totals import distributions, rollup_store
from processing.totals.battery import battery_figures, battery_text
from processing.totals.chart_series import chart_series
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import exact_quarters
from processing.totals.recent_channels import recent_channels
from processing.totals.rollup import FLAGS, RECORDS, TOTAL, Rollups
from station.readings import times
from station.readings.flags import MEANINGS, flag_names
from station.readings.frame import Array, Frame
from station.readings.quantities import uncertainty_name
from station.readings.sources import POWERS, Kind, is_uncertainty, ledgers_in, source_label
from station.settings.schema import Station

_MOST_MARKED = 100
_LATELY = 2 * times.DAY
_NO_RECORD: Json = {"time": None, "values": {}, "flags": {}, "age": None, "stale": True}


def utc_offset(station: Station, moment: int) -> int:
    """In minutes. The page shows the station's own time of day, wherever the browser is."""
    offset = times.to_datetime(moment).astimezone(station.zone).utcoffset()
    return round(offset.total_seconds() / 60) if offset else 0


def _panels(station: Station, names: list[str]) -> list[Panel]:
    ours = {name: name for name in names if not station.is_own(name)}
    panels = [fitted(panel, ours) for panel in (*[power_by_source(station)] * bool(station.source_names), *PANELS)]
    for kind, source in _named_sources(station):
        panels += source_panels(source, kind, columns_of(source, ours))
    own = [station.quantity(name) for name in names if name not in ours]
    return [panel for panel in panels if panel.quantities] + [
        Panel(f"own-{quantity.name}", "own", quantity.label, quantity.meaning, (quantity.name,)) for quantity in own
    ]


def _named_sources(station: Station) -> list[tuple[Kind, str]]:
    return [(kind, source) for kind in POWERS for source in station.sources(kind) if source]


def _missing(reader: ResultReader) -> Json:
    archive, station = reader.archive, reader.station
    found = blind_spots(station, recent_channels(archive, station, _LATELY), rulebook.load(archive, station).rules)
    return {"missing": found, "missing_text": as_lines(found)}


def description(reader: ResultReader) -> Json:
    station, names = reader.station, reader.names()
    quantities = {name: station.quantity(name) for name in names if not is_uncertainty(name)}
    return {
        "id": station.id,
        "name": station.name,
        "replay": station.is_replay,
        "simulated": station.site.simulated,
        "timezone": station.site.timezone,
        "turbine": station.turbine,
        "pv": station.pv,
        "turbines": station.turbines,
        "arrays": station.arrays,
        "battery": station.battery,
        "sources": [
            {
                "name": source,
                "label": source_label(source),
                "kind": kind,
                "rated_power": station.sources(kind)[source].rated_power,
                "columns": columns_of(source, names),
            }
            for kind, source in _named_sources(station)
        ],
        "has_chain": "system_unmeasured" in names,
        **_missing(reader),
        "quantities": {
            name: {
                "label": quantity.label,
                "unit": quantity.unit,
                "meaning": quantity.meaning,
                "fraction": quantity.is_fraction,
                "colour": colour(name, station),
                "uncertain": uncertainty_name(name) in names,
            }
            for name, quantity in quantities.items()
        },
        "ledgers": ledgers_in(names),
        "flags": MEANINGS,
        "topics": TOPICS | {source_topic(source): source_label(source) for _, source in _named_sources(station)},
        "panels": [asdict(panel) for panel in _panels(station, names)],
    }


def _record(frame: Frame) -> Json:
    """Its one row."""
    columns = {term: frame.workings[name] for term in CHAIN if (name := chain_column(term)) in frame.workings}
    watts = {term: float(column[0]) for term, column in columns.items() if math.isfinite(column[0])}
    flags = frame.flags_at(0)
    bits = flags.get("system_loss", 0) | flags.get("system_unmeasured", 0)
    return record_message(frame, 0) | {
        "chain": {"flows": chain_flows(watts), "flags": flag_names(bits)} if watts else None
    }


def _replayed(reader: ResultReader) -> Json:
    """The record at a replay's playhead, which is as old as the gap before the playhead."""
    moment = present(reader.archive, reader.station)
    if not len(frame := reader.latest(moment)):
        return _NO_RECORD
    age, limit = (moment - int(frame.time[0])) / times.SECOND, stale_after(float(frame.interval[0]))
    freshness = {"age": age, "stale": age > limit, "stale_after": limit}
    return _record(frame) | freshness | {"utc_offset": utc_offset(reader.station, moment)}


def latest(reader: ResultReader) -> Json:
    if reader.station.is_replay:
        return _replayed(reader)
    with reader.archive.reading():
        frame, fresh = reader.latest(), freshness(reader.archive, reader.station)
    if not len(frame):
        return _NO_RECORD
    return _record(frame) | {
        "age": fresh.age,
        "stale": not fresh.is_live,
        "stale_after": 0 if fresh.is_history else fresh.stale_after,
        "utc_offset": utc_offset(reader.station, int(frame.time[0])),
    }


def health(reader: ResultReader) -> Json:
    return station_health(reader.archive, reader.station)


def today(reader: ResultReader) -> Json:
    station, now = reader.station, present(reader.archive, reader.station)
    start, end = times.local_day(now, station.zone)
    if station.is_replay:  # its day's rollup may reach past the playhead
        day = exact_quarters(reader, start, now + 1)
    else:
        day = rollup_store.load(reader.archive, station.id, rollup_store.LOCAL_DAY, start, end)
    summary = summarise(station, day, (now - start) / times.SECOND)
    if chain := summary["chain"]:
        chain["flows"] = chain_flows(chain["energy_kwh"])
    return {"start": times.iso(start), **summary}


def _plain(numbers: Array) -> list[float | None]:
    return [float(f"{number:.6g}") if math.isfinite(number) else None for number in numbers.tolist()]


def _gaps(series: Rollups, step: int) -> list[int]:
    """The rows after which records are missing."""
    usual = np.maximum(step, times.SECOND * series.layer(RECORDS, TOTAL))
    return np.flatnonzero(np.diff(series.start) > 1.5 * np.maximum(usual[:-1], usual[1:])).tolist()


def period(reader: ResultReader, start: int, end: int, names: list[str]) -> Json:
    station = reader.station
    start, step, series, whole = chart_series(reader, start, end)
    assert whole.bins is not None
    rose, curve = distributions.wind_rose(whole.bins[0]), distributions.power_curve(whole.bins[0])
    moments = series.start.tolist()
    battery = battery_figures(series, station.battery) if step <= times.HOUR else None
    return {
        "start": times.iso(start),
        "end": times.iso(end),
        "step": step / times.SECOND,
        "time": [times.iso(moment) for moment in moments],
        "utc_offset": [utc_offset(station, moment) for moment in moments or [end]],
        "gaps": _gaps(series, step),
        "means": {name: _plain(series.mean(name)) for name in names},
        "flags": {name: flag_names(int(whole.layer(name, FLAGS)[0])) for name in names},
        "alerts": [
            {"title": row.alert.title, "start": times.iso(row.alert.start), "end": times.iso(row.alert.end or end)}
            for row in reader.archive.alerts.during(station.id, start, end, _MOST_MARKED)
        ],
        "summary": summarise(station, whole, (end - start) / times.SECOND),
        "battery": battery,
        "battery_text": battery and battery_text(battery),
        "rose": {
            "speed_classes": distributions.SPEED_CLASSES,
            "seconds": [_plain(row) for row in rose.seconds],
            "calm_seconds": rose.calm_seconds,
        },
        "power_curve": {name: _plain(column) for name, column in curve._asdict().items()},
    }
