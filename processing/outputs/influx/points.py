"""What goes into InfluxDB. docs/interfaces.md describes each measurement."""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from processing.alerts.wording import brief_text, full_text, headline
from processing.derive.workings import ledger_column
from processing.following.health import Freshness, is_device_up, is_up
from processing.outputs.influx.line_protocol import line, series
from processing.totals.rollup import FLAGS, JOULES_PER_KWH, RECORDS, TOTAL, WEIGHT, Rollups
from station.archive import InfluxMark, Position, StoredAlert
from station.readings import times
from station.readings.flags import BAD, BITS, MEANINGS, flag_names
from station.readings.frame import Array, Frame
from station.readings.sources import is_channel
from station.settings.schema import Station

READINGS, MINUTES, QUARTERS = "readings", "rollup_1m", "rollup_15m"
STATION_HEALTH, DEVICE_HEALTH, ALERTS = "station_health", "device_health", "alerts"
LOSSES, MARKS = "losses", "writer_marks"
LIVE = "live"
SILENT, ASLEEP, ARRIVING = range(3)  # a station's `state`
_LEAST_FRESH = 2 * times.MINUTE  # a dashboard must not call a station silent between two of its refreshes


def _series(measurement: str, station: Station, **tags: str) -> str:
    """A replay's `station` is its own, so that no query for live data can meet it by accident."""
    site, _, replay = station.id.partition("~")
    return series(measurement, station=station.id, site=site, session=replay or LIVE, **tags)


def _present(lines: Iterable[str | None]) -> list[str]:
    return [text for text in lines if text]


def reading_lines(station: Station, results: Frame, rows: Sequence[int], settings: Sequence[str]) -> list[str]:
    # Records that share a time after a clock step get a tag, or the later would overwrite the earlier.
    repeats = results.repeat.tolist()
    keys = {repeat: _series(READINGS, station, repeat=str(repeat or "")) for repeat in set(repeats)}
    names, flags = list(results.values), results.flag_texts()
    matrix = np.stack(list(results.values.values()), axis=1) if names else np.empty((len(results), 0))
    return _present(
        line(
            keys[repeats[row]],
            int(results.time[row]),
            dict(zip(names, matrix[row].tolist(), strict=True)),
            {"flags": flags[row], "settings": settings[row]},
        )
        for row in rows
    )


def influx_days(zone: tzinfo) -> tuple[str, str]:
    """A zone's name and a shift that make InfluxQL group by its days. It knows no fixed offsets but whole hours."""
    if isinstance(zone, ZoneInfo):
        return zone.key, "0m"
    minutes = round((zone.utcoffset(None) or timedelta()) / timedelta(minutes=1))
    return "UTC", f"{-minutes % (24 * 60)}m"


def _flag_fields(station: Station, bits: Mapping[str, int]) -> tuple[dict[str, float], dict[str, str]]:
    """All are always written, since a point keeps a field that is left out when it is written again."""
    every = functools.reduce(operator.or_, bits.values(), 0)
    broken = (
        f"{station.quantity(name).label}: {', '.join(flag_names(own & BAD)).replace('_', ' ')}"
        for name, own in bits.items()
        if own & BAD and (is_channel(name) or station.is_own(name)) and not name.startswith(("_", ledger_column("")))
    )
    return {f"flag_{flag}": bool(every & BITS[flag]) for flag in MEANINGS}, {"broken": "; ".join(broken)}


def rollup_lines(measurement: str, station: Station, rollups: Rollups, latest: Freshness | None = None) -> list[str]:
    """A mean over any period is then sum(NAME_sum) / sum(NAME_weight). Minutes need the station's `latest` record."""
    zone, lines = station.zone, []
    for start, sums in zip(rollups.start.tolist(), rollups.sums.tolist(), strict=True):
        fields: dict[str, float] = {}
        bits = {}
        for name, layers in zip(rollups.names, sums, strict=True):
            if name == RECORDS:
                fields |= {"seconds": layers[TOTAL], "records": layers[WEIGHT]}
            elif layers[WEIGHT] and name[0] != "_":
                fields |= {f"{name}_sum": layers[TOTAL], f"{name}_weight": layers[WEIGHT]}
            if layers[FLAGS]:
                bits[name] = int(layers[FLAGS])
        flags, texts = _flag_fields(station, bits)
        month = ""
        if measurement == QUARTERS:
            month = f"{times.to_datetime(start).astimezone(zone):%Y-%m}"
            texts["zone"], texts["day_shift"] = influx_days(zone)
        elif latest:
            end = start + round(times.SECOND * fields.get("seconds", 0))
            lasts = max(_LEAST_FRESH, round(times.SECOND * latest.stale_after))
            fields |= {"start": start, "end": end, "fresh_until": 0 if latest.is_history else end + lasts}
        lines.append(line(_series(measurement, station, month=month), start, fields | flags, texts))
    return _present(lines)


def _alert_line(station: Station, row: StoredAlert) -> str | None:
    alert = row.alert
    title, detail = headline(station, alert), full_text(station, alert)
    numbers = {"until": alert.end or alert.until, "value": alert.value, "lost_kwh": alert.loss or 0}
    texts = {"state": row.state, "severity": alert.severity, "title": title, "detail": detail}
    texts["text"], texts["brief"] = f"{title}. {detail}", f"{title}. {brief_text(station, alert)}"
    key = _series(ALERTS, station, rule=alert.rule, subject=alert.subject)
    return line(key, alert.start, numbers | {"active": row.state == "active"}, texts)


def alert_lines(station: Station, alerts: Iterable[StoredAlert]) -> list[str]:
    return _present(_alert_line(station, row) for row in alerts)


def loss_field(cause: str) -> str:
    """The cause `site` must not have the tag's name."""
    return f"{cause}_kwh"


def loss_lines(station: Station, source: str, hours: Array, joules: Mapping[str, Array]) -> list[str]:
    """Every cause is in every point, since an hour's loss moves to another cause as its alert is judged."""
    key, kwh = _series(LOSSES, station, source=source), np.stack(list(joules.values()), axis=1) / JOULES_PER_KWH
    return _present(
        line(key, int(hour), dict(zip(map(loss_field, (*joules, "data_sheet")), (*row, sum(row)), strict=True)))
        for hour, row in zip(hours.tolist(), kwh.tolist(), strict=True)
        if any(row)
    )


def mark_line(station: Station, mark: InfluxMark, position: Position) -> str:
    numbers = {"arrival": position.arrival, "revision": position.revision}
    return line(_series(MARKS, station), mark.time, numbers, {"fill": mark.fill}) or ""


def health_lines(station: Station, health: Mapping[str, Any], now: int) -> list[str]:
    daq = health["daq"] or {"backlog": 0, "dropped": 0}
    fields = {"backlog": daq["backlog"], "dropped": daq["dropped"], "refused": health["refused"]["count"]}
    fields["up"], fields["state"] = (
        is_up(health),
        ASLEEP if health["asleep"] else SILENT if health["stale"] else ARRIVING,
    )
    if health["age"] is not None:
        fields["last_reading"] = now - health["age"] * times.SECOND
    devices = (
        line(
            _series(DEVICE_HEALTH, station, device=device["name"]),
            now,
            {"up": is_device_up(device), "polls": device["polls"], "failures": device["failures"]},
        )
        for device in health["devices"]
        if device["state"] != "waiting"
    )
    return _present([line(_series(STATION_HEALTH, station), now, fields), *devices])
