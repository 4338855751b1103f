"""Rules on the running system. They use the hub's clock, since their trouble is that no records come."""

import math
import shutil
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import Any

from processing.alerts.diagnosis import likely_cause
from processing.alerts.matching import save_alerts
from processing.following.health import freshness, health
from station.archive import Alert, Archive
from station.readings import times
from station.settings.rules import Rule, is_on_readings
from station.settings.schema import Station

_SILENT_INTERVALS = 5

# A rule's name and subject, its value now, and anything known of the cause.
Measure = tuple[str, str, float, str]


class SystemWatch:
    def __init__(self, archive: Archive, station: Station) -> None:
        self._archive, self._station = archive, station
        self._started = monotonic()
        self._excused_at: dict[str, float] = {}  # when each was last silent with good reason
        self._since: dict[str, float] = {}  # when each began to differ from its stored state

    def _measures(self, raised: set[str]) -> Iterator[Measure]:
        station, latest = self._station, freshness(self._archive, self._station)
        state = health(self._archive, station, latest)

        def silence(key: str, age: float | None) -> float:
            """Neither the hub's own downtime nor the night is held against anyone."""
            watched = monotonic() - self._excused_at.get(key, self._started)
            if key in raised:  # only data may end it, not a restart
                return math.inf if age is None else age
            return watched if age is None else min(age, watched)

        excused = [f"silent_device:{device['name']}" for device in state["devices"] if device["state"] == "asleep"]
        excused += ["silent_station:"] if _is_rightly_quiet(station, state) else []
        self._excused_at |= dict.fromkeys(excused, monotonic())
        interval = latest.interval or station.site.interval
        if state["records"] or station.devices:
            overdue = latest.age is None or latest.age > _SILENT_INTERVALS * interval
            yield "silent_station", "", silence("silent_station:", latest.age) if overdue else 0, ""
        for device in state["devices"]:
            if device["state"] in ("ok", "down") or (device["state"] == "failing" and device["age"] is not None):
                quiet = silence(f"silent_device:{device['name']}", device["age"]) if device["state"] == "down" else 0
                yield "silent_device", device["name"], quiet, f"The last error was: {device['error']}."
        in_journal = state["daq"]["backlog"] if state["daq"] and state["daq"]["online"] else 0
        yield "delivery_backlog", "", max(in_journal, state["influxdb"]["behind"] if state["influxdb"] else 0), ""
        yield "low_disk", "", shutil.disk_usage(self._archive.data_dir).free / 2**20, ""

    def check(self, rules: Sequence[Rule]) -> None:
        by_name, now = {rule.name: rule for rule in rules}, times.now()
        rows = self._archive.alerts.active(self._station.id)
        raised = {row.alert.key: row.alert for row in rows if not is_on_readings(row.alert.rule)}
        news = []
        for name, subject, value, cause in self._measures(set(raised)):
            key = f"{name}:{subject}"
            if (rule := by_name.get(name)) is None:
                continue
            sign, alert = 1 if rule.rising else -1, raised.get(key)
            is_unchanged = sign * (value - rule.clear) > 0 if alert else sign * (value - rule.level) <= 0
            if is_unchanged:
                self._since.pop(key, None)
                continue
            since = self._since.setdefault(key, monotonic())
            lasted = monotonic() - since
            if lasted >= (rule.clear_after if alert else rule.duration):
                del self._since[key]
                began = now - round(times.SECOND * lasted)
                news.append(_ended(alert, began) if alert else _begun(rule, subject, value, began, now, cause))
        devices = self._station.devices
        gone = [
            a for a in raised.values() if a.rule not in by_name or (a.subject and devices and a.subject not in devices)
        ]
        if news or gone:
            with self._archive.writing():
                save_alerts(self._archive, self._station.id, [*news, *(_ended(alert, now) for alert in gone)])


def _is_rightly_quiet(station: Station, state: dict[str, Any]) -> bool:
    """Whether daq reports, has nothing waiting, and each device is asleep or keeps to a slow pace of its own."""

    def is_excused(found: dict[str, Any]) -> bool:
        device = station.devices.get(found["name"])
        sets_own_pace = device is not None and bool(device.fields) and device.interval is None
        return bool(found["state"] == "asleep" or (sets_own_pace and found["state"] in ("ok", "waiting")))

    is_reporting = state["daq"] and state["daq"]["online"] and not state["daq"]["backlog"]
    return bool(is_reporting and state["devices"] and all(map(is_excused, state["devices"])))


def _ended(alert: Alert, moment: int) -> Alert:
    alert.end = alert.until = max(moment, alert.raised)
    return alert


def _begun(rule: Rule, subject: str, value: float, began: int, now: int, cause: str) -> Alert:
    start = now - round(times.SECOND * value) if rule.name.startswith("silent") else began
    alert = Alert(
        rule=rule.name,
        subject=subject,
        title=rule.title,
        severity=rule.severity,
        level=rule.level,
        start=start,
        raised=now,
        until=now,
        value=value,
        worst=value,
    )
    alert.cause = cause or likely_cause(alert).text
    return alert
