"""What goes into InfluxDB. docs/interfaces.md describes each measurement."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from processing.alerts.wording import full_text, headline
from processing.following.health import is_device_up
from processing.outputs.influx_client import line, series
from processing.totals.rollup import RECORDS, TOTAL, WEIGHT, Rollups
from station.archive import StoredAlert
from station.readings import times
from station.readings.frame import Frame
from station.settings.schema import Station

READINGS, MINUTES, QUARTERS = "readings", "rollup_1m", "rollup_15m"
STATION_HEALTH, DEVICE_HEALTH, ALERTS = "station_health", "device_health", "alerts"
LIVE = "live"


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


def rollup_lines(measurement: str, station: Station, rollups: Rollups) -> list[str]:
    """A mean over any period is then sum(NAME_sum) / sum(NAME_weight)."""
    zone, lines = station.zone, []
    for start, sums in zip(rollups.start.tolist(), rollups.sums.tolist(), strict=True):
        fields: dict[str, float] = {}
        for name, layers in zip(rollups.names, sums, strict=True):
            if name == RECORDS:
                fields |= {"seconds": layers[TOTAL], "records": layers[WEIGHT]}
            elif layers[WEIGHT] and name[0] != "_":
                fields |= {f"{name}_sum": layers[TOTAL], f"{name}_weight": layers[WEIGHT]}
        month = f"{times.to_datetime(start).astimezone(zone):%Y-%m}" if measurement == QUARTERS else ""
        lines.append(line(_series(measurement, station, month=month), start, fields))
    return _present(lines)


def alert_lines(station: Station, alerts: Iterable[StoredAlert]) -> list[str]:
    return _present(
        line(
            _series(ALERTS, station, rule=alert.rule, subject=alert.subject),
            alert.start,
            {"until": alert.end or alert.until, "value": alert.value, "lost_kwh": alert.loss or 0},
            {
                "state": row.state,
                "severity": alert.severity,
                "text": f"{headline(station, alert)}. {full_text(station, alert)}",
            },
        )
        for row in alerts
        for alert in [row.alert]
    )


def health_lines(station: Station, health: Mapping[str, Any], now: int) -> list[str]:
    daq = health["daq"] or {"backlog": 0, "dropped": 0}
    fields = {"backlog": daq["backlog"], "dropped": daq["dropped"], "refused": health["refused"]["count"]}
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
