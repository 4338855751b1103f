"""What the page and the API say about a station. Each function runs on the web service's worker thread."""

import math
from dataclasses import asdict, replace
from typing import get_args

from dashboards.catalogue import (
    PANELS,
    TOPICS,
    Panel,
    colour,
    colours,
    fitted,
    power_by_source,
    source_panels,
    source_topic,
)
from dashboards.chain import chain_flows
from dashboards.web.requests import Json
from dashboards.wording import rotor_advice
from processing.alerts import rulebook
from processing.alerts.wording import headline
from processing.assessment.blind_spots import as_lines, blind_spots
from processing.derive.reader import ResultReader
from processing.derive.source_view import columns_of
from processing.derive.workings import CHAIN, chain_column
from processing.following.health import freshness, stale_after
from processing.following.health import health as station_health
from processing.outputs.mqtt_results import record_message
from processing.sessions.replays import present
from processing.totals import rollup_store
from processing.totals.current_rollups import current_rollups
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import exact_quarters
from processing.totals.recent_channels import recent_channels
from processing.totals.rotor_model import MOST_OUTSIDE
from station.archive import Archive
from station.readings import times
from station.readings.flags import MEANINGS, flag_names
from station.readings.frame import Frame
from station.readings.quantities import ON_ROTOR_MODEL, uncertainty_name
from station.readings.sources import POWERS, Kind, bare, is_uncertainty, ledgers_in, source_label
from station.settings.schema import Severity, Station

_LATELY = 2 * times.DAY
_NO_RECORD: Json = {"time": None, "values": {}, "flags": {}, "age": None, "stale": True}


def utc_offset(station: Station, moment: int) -> int:
    """In minutes. The page shows the station's own time of day, wherever the browser is."""
    offset = times.to_datetime(moment).astimezone(station.zone).utcoffset()
    return round(offset.total_seconds() / 60) if offset else 0


def _panels(station: Station, names: list[str]) -> list[Panel]:
    ours = {name: name for name in names if not station.is_own(name)}
    panels = [fitted(panel, ours) for panel in (*[power_by_source(station)] * bool(station.source_names), *PANELS)]
    # A turbine with no battery is held back by storms alone.
    panels = [replace(one, topic="wind") if one.quantities == ("wind_storm_loss",) else one for one in panels]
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
                "direction": quantity.components is not None,
                "colour": colour(name, station),
                "uncertain": uncertainty_name(name) in names,
                "on_rotor_model": bare(name) in ON_ROTOR_MODEL,
            }
            for name, quantity in quantities.items()
        },
        "ledgers": ledgers_in(names),
        "most_outside_model": MOST_OUTSIDE,
        "rotor_advice": {source: rotor_advice(station, source, names) for source in ("", *station.turbines)},
        "flags": MEANINGS,
        "topics": TOPICS | {source_topic(source): source_label(source) for _, source in _named_sources(station)},
        "panels": [
            asdict(panel) | {"colours": colours(panel.quantities, station)} for panel in _panels(station, names)
        ],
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
    return _record(frame) | {
        "age": age,
        "stale": age > limit,
        "stale_after": limit,
        "utc_offset": utc_offset(reader.station, moment),
    }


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


def state(archive: Archive, station: Station) -> Json:
    """In brief, for the list of a hub's stations."""
    found, alerts = station_health(archive, station), [row.alert for row in archive.alerts.active(station.id)]
    worst = max(alerts, key=lambda alert: get_args(Severity).index(alert.severity), default=None)
    readings = (
        "live" if not found["stale"] else "asleep" if found["asleep"] else "silent" if found["records"] else "waiting"
    )
    return {
        "id": station.id,
        "name": station.name,
        "state": readings,
        "age": found["age"],
        "alerts": len(alerts),
        "worst_alert": worst and {"title": headline(station, worst), "severity": worst.severity},
    }


def today(reader: ResultReader) -> Json:
    station, now = reader.station, present(reader.archive, reader.station)
    start, end = times.local_day(now, station.zone)
    if station.is_replay:  # its day's rollup may reach past the playhead
        day = exact_quarters(reader, start, now + 1)
    else:
        day = current_rollups(reader, rollup_store.LOCAL_DAY, start, end)
    summary = summarise(station, day, (now - start) / times.SECOND)
    if chain := summary["chain"]:
        chain["flows"] = chain_flows(chain["energy_kwh"])
    return {"start": times.iso(start), **summary}
