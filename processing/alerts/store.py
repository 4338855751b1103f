"""Alerts in the archive, and what users have said of them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec

from processing.alerts.alert import Alert, as_json
from station.archive.store import Archive
from station.readings import times
from station.settings.rules import is_on_readings
from station.settings.schema import Station

# How far an alert has been made known.
NOT_YET, RAISING, DONE = range(3)
_COLUMNS = "id, body, revision, withdrawn, acknowledged, published, told"


class Stored(NamedTuple):
    id: int
    alert: Alert
    revision: int
    withdrawn: bool  # late data or new settings showed that it never was
    acknowledged: int | None
    published: int  # on MQTT
    told: int  # to people

    @property
    def state(self) -> str:
        return "withdrawn" if self.withdrawn else "active" if self.alert.end is None else "cleared"

    def as_json(self, station: Station) -> dict[str, Any]:
        acknowledged = self.acknowledged and times.iso(self.acknowledged)
        return {"id": self.id, "state": self.state, **as_json(station, self.alert), "acknowledged": acknowledged}


def select(archive: Archive, station_id: str, condition: str, *arguments: object) -> list[Stored]:
    rows = archive.db.execute(
        f"SELECT {_COLUMNS} FROM alerts WHERE station = ? AND {condition}", (station_id, *arguments)
    )
    return [Stored(id, msgspec.json.decode(body, type=Alert), *rest) for id, body, *rest in rows]


def active(archive: Archive, station_id: str) -> list[Stored]:
    return select(archive, station_id, "end IS NULL ORDER BY start")


def during(archive: Archive, station_id: str, start: int, end: int, limit: int = -1) -> list[Stored]:
    """Newest first."""
    condition = "NOT withdrawn AND (end IS NULL OR end > ?) AND start < ? ORDER BY start DESC LIMIT ?"
    return select(archive, station_id, condition, start, end, limit)


def last_revision(archive: Archive, station_id: str) -> int:
    query = "SELECT coalesce(max(revision), 0) FROM alerts WHERE station = ?"
    return int(archive.db.execute(query, (station_id,)).fetchone()[0])


def _write(archive: Archive, station_id: str, alert: Alert, id: int | None, withdrawn: bool = False) -> None:
    archive.db.execute(
        "INSERT INTO alerts (id, station, start, end, body, revision, withdrawn) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)"
        " ON CONFLICT (id) DO UPDATE SET start = ?3, end = ?4, body = ?5, revision = ?6, withdrawn = ?7",
        (
            id,
            station_id,
            alert.start,
            alert.end,
            msgspec.json.encode(alert),
            last_revision(archive, station_id) + 1,
            withdrawn,
        ),
    )


def save(archive: Archive, station_id: str, alerts: Iterable[Alert]) -> None:
    """New alerts, and news of those that are active."""
    known = {(row.alert.key, row.alert.raised): row for row in active(archive, station_id)}
    for alert in alerts:
        row = known.get((alert.key, alert.raised))
        if row is None or row.alert != alert:
            _write(archive, station_id, alert, row.id if row else None)


def replace_period(
    archive: Archive, station_id: str, start: int, end: int, alerts: Sequence[Alert], rules: set[str]
) -> None:
    """Put `alerts` in the place of those that `rules` had in the period. One that overlaps an old one is the same
    alert, so that nobody is told twice."""
    old = [
        row
        for row in select(archive, station_id, "NOT withdrawn AND (end IS NULL OR end >= ?) AND start < ?", start, end)
        if row.alert.rule in rules and is_on_readings(row.alert.rule)
    ]
    for alert in alerts:
        same = [
            row
            for row in old
            if row.alert.key == alert.key
            and row.alert.start <= (alert.end or times.END_OF_TIME)
            and alert.start <= (row.alert.end or times.END_OF_TIME)
        ]
        row = max(same, key=lambda row: (row.told == RAISING, row.told), default=None)
        if row:
            old.remove(row)
            if row.alert.start != alert.start:
                _leave_tombstone(archive, station_id, row.alert)
            if row.alert.end is not None and alert.end is None:
                archive.db.execute("UPDATE alerts SET told = ?1, published = ?1 WHERE id = ?2", (NOT_YET, row.id))
        if row is None or row.alert != alert:
            _write(archive, station_id, alert, row.id if row else None)
    for row in old:
        if start <= row.alert.raised and (row.alert.end or row.alert.until) <= end:
            _write(archive, station_id, msgspec.structs.replace(row.alert, end=row.alert.until), row.id, withdrawn=True)
        elif row.alert.end is None and end >= row.alert.until:
            _write(archive, station_id, msgspec.structs.replace(row.alert, end=row.alert.until), row.id)


def _leave_tombstone(archive: Archive, station_id: str, alert: Alert) -> None:
    """InfluxDB knows an alert by its start, so the point at the old start has to be withdrawn."""
    _write(archive, station_id, msgspec.structs.replace(alert, end=alert.until), None, withdrawn=True)
    archive.db.execute("UPDATE alerts SET told = ?1, published = ?1 WHERE id = last_insert_rowid()", (DONE,))


def acknowledge(archive: Archive, station_id: str, id: int) -> bool:
    query = "UPDATE alerts SET acknowledged = coalesce(acknowledged, ?) WHERE station = ? AND id = ?"
    return bool(archive.db.execute(query, (times.now(), station_id, id)).rowcount)
