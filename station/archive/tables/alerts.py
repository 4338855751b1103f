"""Alerts, and how far each has been made known."""

import sqlite3
from enum import IntEnum
from typing import NamedTuple

import msgspec
from msgspec import Struct

from station.readings import times
from station.settings.schema import Severity
from station.support.database import decode_json


class Alert(Struct, kw_only=True):
    rule: str
    subject: str = ""  # the channel or device, where one rule watches several
    title: str
    severity: Severity
    quantity: str | None = None
    level: float
    start: int  # when the trouble began, as far as the readings show
    raised: int  # when it had lasted long enough to say so
    until: int  # the last reading that it has seen
    end: int | None = None
    value: float  # what raised it
    worst: float
    lost_kwh: float | None = None
    evidence: dict[str, float] = {}  # means of related quantities, up to its raising
    against: str = ""  # what a loss was measured against, in words
    cause: str = ""
    cause_kind: str = ""  # of a loss: one word for its likely cause
    is_replaced: bool = False  # it ended because the loss changed, and another alert goes on from it

    @property
    def key(self) -> str:
        return f"{self.rule}:{self.subject}"

    @property
    def loss(self) -> float | None:
        """In kWh, as it is reported. The sum `lost_kwh` can fall below 0, and then nothing was lost."""
        return None if self.lost_kwh is None else max(0.0, self.lost_kwh)


class Stage(IntEnum):
    """How much of an alert's life has been announced."""

    NONE = 0
    RAISED = 1
    ENDED = 2


class StoredAlert(NamedTuple):
    id: int
    alert: Alert
    change: int  # a station's changes to its alerts are numbered, and this is the last one to this alert
    withdrawn: bool  # late data or new settings showed that it never was
    acknowledged: int | None
    published: Stage  # on MQTT
    notified: Stage  # to people

    @property
    def state(self) -> str:
        return "withdrawn" if self.withdrawn else "active" if self.alert.end is None else "cleared"

    @property
    def stage(self) -> Stage:
        """How much there is to announce."""
        return Stage.RAISED if self.alert.end is None else Stage.ENDED


class Alerts:
    """In the table, `change` is the column `revision`, and `notified` is `told`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def _select(self, station: str, condition: str, *arguments: object) -> list[StoredAlert]:
        columns = "id, body, revision, withdrawn, acknowledged, published, told"
        rows = self._db.execute(
            f"SELECT {columns} FROM alerts WHERE station = ? AND {condition}", (station, *arguments)
        )
        return [
            StoredAlert(id, decode_json(body, Alert), change, bool(withdrawn), seen, Stage(published), Stage(told))
            for id, body, change, withdrawn, seen, published, told in rows
        ]

    def active(self, station: str) -> list[StoredAlert]:
        return self._select(station, "end IS NULL ORDER BY start")

    def during(self, station: str, start: int, end: int, limit: int = -1) -> list[StoredAlert]:
        """Newest first."""
        condition = "NOT withdrawn AND (end IS NULL OR end > ?) AND start < ? ORDER BY start DESC LIMIT ?"
        return self._select(station, condition, start, end, limit)

    def touching(self, station: str, start: int, end: int) -> list[StoredAlert]:
        """Those during the period, and those that end just as it starts."""
        return self._select(station, "NOT withdrawn AND (end IS NULL OR end >= ?) AND start < ?", start, end)

    def last_cleared(self, station: str, limit: int) -> list[StoredAlert]:
        return self._select(station, "end IS NOT NULL AND NOT withdrawn ORDER BY end DESC LIMIT ?", limit)

    def not_fully_announced(self, station: str) -> list[StoredAlert]:
        # Spelled as the index alerts_to_tell has it, or SQLite would not use that.
        return self._select(station, "(told < 2 OR published < 2) ORDER BY start")

    def changed_after(self, station: str, change: int, limit: int) -> list[StoredAlert]:
        return self._select(station, "revision > ? ORDER BY revision LIMIT ?", change, limit)

    def last_change(self, station: str) -> int:
        query = "SELECT coalesce(max(revision), 0) FROM alerts WHERE station = ?"
        return int(self._db.execute(query, (station,)).fetchone()[0])

    def put(self, station: str, alert: Alert, id: int | None = None, *, withdrawn: bool = False) -> int:
        """Adds an alert, or with `id` replaces that one. Returns its id."""
        cursor = self._db.execute(
            "INSERT INTO alerts (id, station, start, end, body, revision, withdrawn)"
            " VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)"
            " ON CONFLICT (id) DO UPDATE SET start = ?3, end = ?4, body = ?5, revision = ?6, withdrawn = ?7",
            (id, station, alert.start, alert.end, msgspec.json.encode(alert), self.last_change(station) + 1, withdrawn),
        )
        return id or cursor.lastrowid or 0

    def mark(self, id: int, *, published: Stage | None = None, notified: Stage | None = None) -> None:
        query = "UPDATE alerts SET published = coalesce(?, published), told = coalesce(?, told) WHERE id = ?"
        self._db.execute(query, (published, notified, id))

    def acknowledge(self, station: str, id: int) -> bool:
        """Says whether there is such an alert."""
        query = "UPDATE alerts SET acknowledged = coalesce(acknowledged, ?) WHERE station = ? AND id = ?"
        return bool(self._db.execute(query, (times.now(), station, id)).rowcount)

    def delete_ended(self, station: str) -> None:
        self._db.execute("DELETE FROM alerts WHERE station = ? AND end IS NOT NULL", (station,))
