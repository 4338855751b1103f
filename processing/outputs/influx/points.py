"""What goes into InfluxDB. docs/interfaces.md describes each measurement."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from processing.alerts.wording import brief_text, full_text, headline
from processing.following.health import is_device_up, is_up
from processing.following.step_deriver import Results
from processing.outputs.influx.line_protocol import line, line_of_floats, series
from processing.totals.rollup import JOULES_PER_KWH
from station.archive import InfluxMark, Position, StoredAlert
from station.readings import times
from station.readings.frame import Array
from station.settings.schema import Station

READINGS, MINUTES, QUARTERS = "readings", "rollup_1m", "rollup_15m"
STATION_HEALTH, DEVICE_HEALTH, ALERTS = "station_health", "device_health", "alerts"
LOSSES, MARKS = "losses", "writer_marks"
LIVE = "live"
SILENT, ASLEEP, ARRIVING = range(3)  # a station's `state`


def series_of(measurement: str, station: Station, **tags: str) -> str:
    """A replay's `station` is its own, so that no query for live data can meet it by accident."""
    site, _, replay = station.id.partition("~")
    return series(measurement, station=station.id, site=site, session=replay or LIVE, **tags)


def present_lines(lines: Iterable[str | None]) -> list[str]:
    return [text for text in lines if text]


def reading_lines(station: Station, results: Results, rows: list[int]) -> list[str]:
    # Records that share a time after a clock step get a tag, or the later would overwrite the earlier.
    repeats = results.frame.repeat[rows].tolist()
    keys = {repeat: series_of(READINGS, station, repeat=str(repeat or "")) for repeat in set(repeats)}
    frame = results.frame if len(rows) == len(results.frame) else results.frame.take(np.array(rows, np.int64))
    names, matrix = list(frame.values), np.array(list(frame.values.values())).reshape(len(frame.values), len(rows)).T
    numbers = zip(matrix.tolist(), np.isfinite(matrix).tolist(), strict=True)
    fields = (dict(compress(zip(names, own, strict=True), is_finite)) for own, is_finite in numbers)
    return present_lines(
        line_of_floats(keys[repeat], time, floats, {"flags": flags, "settings": results.settings[row]})
        for row, repeat, time, floats, flags in zip(
            rows, repeats, frame.time.tolist(), fields, frame.flag_texts(), strict=True
        )
    )


def _alert_line(station: Station, row: StoredAlert) -> str | None:
    alert = row.alert
    title, detail = headline(station, alert), full_text(station, alert)
    numbers = {"until": alert.end or alert.until, "value": alert.value, "lost_kwh": alert.loss or 0}
    texts = {"state": row.state, "severity": alert.severity, "title": title, "detail": detail}
    texts["text"], texts["brief"] = f"{title}. {detail}", f"{title}. {brief_text(station, alert)}"
    key = series_of(ALERTS, station, rule=alert.rule, subject=alert.subject)
    return line(key, alert.start, numbers | {"active": row.state == "active"}, texts)


def alert_lines(station: Station, alerts: Iterable[StoredAlert]) -> list[str]:
    return present_lines(_alert_line(station, row) for row in alerts)


def loss_field(cause: str) -> str:
    """The cause `site` must not have the tag's name."""
    return f"{cause}_kwh"


def loss_lines(station: Station, source: str, hours: Array, joules: Mapping[str, Array]) -> list[str]:
    """Every cause is in every point, since an hour's loss moves to another cause as its alert is judged."""
    key, kwh = series_of(LOSSES, station, source=source), np.stack(list(joules.values()), axis=1) / JOULES_PER_KWH
    return present_lines(
        line(key, int(hour), dict(zip(map(loss_field, (*joules, "data_sheet")), (*row, sum(row)), strict=True)))
        for hour, row in zip(hours.tolist(), kwh.tolist(), strict=True)
        if any(row)
    )


def mark_line(station: Station, mark: InfluxMark, position: Position) -> str:
    numbers = {"arrival": position.arrival, "revision": position.revision}
    return line(series_of(MARKS, station), mark.time, numbers, {"fill": mark.fill}) or ""


def health_lines(station: Station, health: Mapping[str, Any], now: int) -> list[str]:
    daq = health["daq"] or {"backlog": 0, "dropped": 0}
    fields = {"backlog": daq["backlog"], "dropped": daq["dropped"], "refused": health["refused"]["count"]}
    fields["up"] = is_up(health)
    fields["state"] = ASLEEP if health["asleep"] else SILENT if health["stale"] else ARRIVING
    if health["age"] is not None:
        fields["last_reading"] = now - health["age"] * times.SECOND
    devices = (
        line(
            series_of(DEVICE_HEALTH, station, device=device["name"]),
            now,
            {"up": is_device_up(device), "polls": device["polls"], "failures": device["failures"]},
        )
        for device in health["devices"]
        if device["state"] != "waiting"
    )
    return present_lines([line(series_of(STATION_HEALTH, station), now, fields), *devices])
