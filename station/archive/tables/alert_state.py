"""What alerting keeps besides the alerts: users' choices, and the state of each rule, now and at checkpoints."""

import sqlite3
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec import Struct

from station.archive.tables.alerts import Alert
from station.archive.tables.state import DeflatedKey, StateKey
from station.readings import times
from station.settings.schema import RuleSettings
from station.support.database import decoding, transaction

TRACKER_KEY = "alerts head"


class Baseline(Struct):
    """What a plant gave of its data sheet's promise in a period that the user knew to be healthy."""

    start: int
    end: int
    curves: dict[str, tuple[list[float], list[float]]]  # light or wind, and output over expected output there


class NewNormal(Struct, frozen=True):
    """The owner's word that what a source gives from this time on is right."""

    time: int
    source: str  # such as `pv` or `north__wind`


class WatchState(Struct, omit_defaults=True):
    """What one rule remembers of one subject."""

    settings: bytes  # the rule's fingerprint: a state is of use only to the rule that made it
    slices: bytes = b""
    last_is_open: bool = False
    alert: Alert | None = None
    evidence: bytes = b""  # of a rule that weighs it
    learned: bytes = b""  # of a source, which has a state of its own beside its rules'


EngineState = dict[str, WatchState]  # by `Alert.key`


def _packed(watches: EngineState) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(watches), 1)


def _unpacked(packed: bytes) -> EngineState:
    with decoding():
        return msgspec.msgpack.decode(zlib.decompress(packed), type=EngineState)


class TrackerState(Struct):
    cursor: int = 0  # every record before this time has been judged
    newest: int = 0  # one past the greatest time that has arrived
    late_periods: list[tuple[int, int]] = []  # those that have changed since the cursor passed them, in order
    watches: EngineState = msgspec.field(default_factory=dict, name="state")
    late: tuple[int, int] | None = None  # format 1 had one period for all

    def __post_init__(self) -> None:
        if self.late:
            self.late_periods, self.late = [self.late], None


class Checkpoint(NamedTuple):
    time: int
    watches: EngineState


class AlertState:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.tracker = DeflatedKey[TrackerState](db, TRACKER_KEY, TrackerState, TrackerState)
        self.edited_rules = StateKey[dict[str, RuleSettings]](db, "rules", dict[str, RuleSettings], dict)
        self.baseline = StateKey[Baseline | None](db, "baseline", Baseline, lambda: None)
        self.new_normals = StateKey[list[NewNormal]](db, "new normals", list[NewNormal], list)
        self.summarised_until = StateKey[int](db, "summarised", int, int)
        self.silenced_until = StateKey[dict[str, int]](db, "silenced", dict[str, int], dict)  # by rule
        # The key and the time of each notice that people were sent lately.
        self.recent_notices = StateKey[list[tuple[str, int]]](db, "told", list[tuple[str, int]], list)

    def begin_with(self, station: str, watches: EngineState) -> None:
        """For a replay, whose sources know what they knew when it was recorded."""
        self.tracker.put(station, TrackerState(watches=watches))
        SourceDays(self._db).put(station, [SourceDay("", 0, b"", watches)] if watches else [])

    def add_checkpoint(self, station: str, checkpoint: Checkpoint) -> None:
        row = (station, checkpoint.time, _packed(checkpoint.watches))
        self._db.execute("REPLACE INTO alert_checkpoints VALUES (?, ?, ?)", row)

    def last_checkpoint(self, station: str, up_to: int) -> Checkpoint | None:
        query = "SELECT time, state FROM alert_checkpoints WHERE station = ? AND time <= ? ORDER BY time DESC LIMIT 1"
        row = self._db.execute(query, (station, up_to)).fetchone()
        return Checkpoint(row[0], _unpacked(row[1])) if row else None

    def delete_checkpoints(self, station: str, *, after: int = -1, before: int) -> None:
        query = "DELETE FROM alert_checkpoints WHERE station = ? AND time > ? AND time < ?"
        self._db.execute(query, (station, after, before))


class SourceDay(NamedTuple):
    """Where a source's energy went in one day, and what it had learned by the end. It outlives the raw records."""

    source: str  # such as `pv` or `north__wind`
    end: int
    account: bytes
    watches: EngineState  # the source's own state, and that of its rules on losses


class ChangedDays(Struct):
    """The period whose losses by cause have changed since InfluxDB was last given them."""

    start: int
    end: int
    may_have_shrunk: bool  # whether some of its hours may now have no losses at all
    count: int  # of changes, so that one which comes while they are being sent is not missed


class SourceDays:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.changed = StateKey[ChangedDays | None](db, "changed days", ChangedDays, lambda: None)

    def note_change(self, station: str, start: int, end: int, *, may_have_shrunk: bool = False) -> None:
        old = self.changed.get(station) or ChangedDays(start, end, False, 0)
        period = max(0, min(old.start, start)), max(old.end, end)
        self.changed.put(station, ChangedDays(*period, old.may_have_shrunk or may_have_shrunk, old.count + 1))

    def clear_change(self, station: str, sent: ChangedDays) -> None:
        """Unless there has been another since."""
        with transaction(self._db):
            if self.changed.get(station) == sent:
                self.changed.put(station, None)

    def ends(self, station: str, after: int, up_to: int) -> list[int]:
        query = "SELECT DISTINCT end FROM source_days WHERE station = ? AND end > ? AND end <= ?"
        return [end for (end,) in self._db.execute(query, (station, after, up_to))]

    def put(self, station: str, days: Sequence[SourceDay]) -> None:
        if ends := [day.end for day in days if day.account]:
            self.note_change(station, min(ends) - times.DAY, max(ends))
        rows = ((station, day.source, day.end, zlib.compress(day.account), _packed(day.watches)) for day in days)
        self._db.executemany("REPLACE INTO source_days VALUES (?, ?, ?, ?, ?)", rows)

    def delete(self, station: str, day: SourceDay) -> None:
        self._db.execute("DELETE FROM source_days WHERE station = ? AND source = ? AND end = ?", (station, *day[:2]))

    def delete_after(self, station: str, moment: int) -> None:
        self._db.execute("DELETE FROM source_days WHERE station = ? AND end > ?", (station, moment))

    def accounts(self, station: str, after: int, up_to: int) -> list[SourceDay]:
        """Of the days that end in the period, in order, and without their `watches`."""
        query = "SELECT source, end, account FROM source_days WHERE station = ? AND end > ? AND end <= ? ORDER BY end"
        rows = self._db.execute(query, (station, after, up_to)).fetchall()
        with decoding():
            return [SourceDay(source, end, zlib.decompress(account), {}) for source, end, account in rows]

    def watches_at(self, station: str, moment: int) -> tuple[int, EngineState]:
        """The end of the last day up to `moment`, or 0; and each source's state at the end of its own last one."""
        query = (
            "SELECT end, state FROM source_days WHERE station = ?1 AND (source, end) IN"
            " (SELECT source, max(end) FROM source_days WHERE station = ?1 AND end <= ?2 GROUP BY source)"
        )
        rows = self._db.execute(query, (station, moment)).fetchall()
        watches = {key: watch for _, state in rows for key, watch in _unpacked(state).items()}
        return max((end for end, _ in rows), default=0), watches
