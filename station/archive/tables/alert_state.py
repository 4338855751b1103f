"""What alerting keeps besides the alerts: users' choices, and the state of each rule, now and at checkpoints."""

import sqlite3
import zlib
from typing import NamedTuple

import msgspec
from msgspec import Struct

from station.archive.tables.alerts import Alert
from station.archive.tables.state import StateKey
from station.settings.schema import RuleSettings
from station.support.database import decoding

TRACKER_KEY = "alerts head"


class Baseline(Struct):
    """What a plant gave of its data sheet's promise in a period that the user knew to be healthy."""

    start: int
    end: int
    curves: dict[str, tuple[list[float], list[float]]]  # light or wind, and output over expected output there


class WatchState(Struct):
    """What one rule remembers of one subject."""

    settings: bytes  # the rule's fingerprint: a state is of use only to the rule that made it
    slices: bytes = b""
    last_is_open: bool = False
    alert: Alert | None = None


EngineState = dict[str, WatchState]  # by `Alert.key`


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
        self.tracker = StateKey[TrackerState](db, TRACKER_KEY, TrackerState, TrackerState)
        self.edited_rules = StateKey[dict[str, RuleSettings]](db, "rules", dict[str, RuleSettings], dict)
        self.baseline = StateKey[Baseline | None](db, "baseline", Baseline, lambda: None)
        self.silenced_until = StateKey[dict[str, int]](db, "silenced", dict[str, int], dict)  # by rule
        # The key and the time of each notice that people were sent lately.
        self.recent_notices = StateKey[list[tuple[str, int]]](db, "told", list[tuple[str, int]], list)

    def add_checkpoint(self, station: str, checkpoint: Checkpoint) -> None:
        row = (station, checkpoint.time, zlib.compress(msgspec.msgpack.encode(checkpoint.watches), 1))
        self._db.execute("REPLACE INTO alert_checkpoints VALUES (?, ?, ?)", row)

    def last_checkpoint(self, station: str, up_to: int) -> Checkpoint | None:
        query = "SELECT time, state FROM alert_checkpoints WHERE station = ? AND time <= ? ORDER BY time DESC LIMIT 1"
        row = self._db.execute(query, (station, up_to)).fetchone()
        with decoding():
            return (
                Checkpoint(row[0], msgspec.msgpack.decode(zlib.decompress(row[1]), type=EngineState)) if row else None
            )

    def delete_checkpoints(self, station: str, *, after: int = -1, before: int) -> None:
        query = "DELETE FROM alert_checkpoints WHERE station = ? AND time > ? AND time < ?"
        self._db.execute(query, (station, after, before))
