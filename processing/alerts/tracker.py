"""Keeping one station's stored alerts in step with its archive."""

from time import monotonic
from typing import Any

import msgspec
from msgspec import Struct

from processing.alerts import rulebook, store
from processing.alerts.alert import Alert
from processing.alerts.engine import Engine, EngineState, find_alerts
from processing.derive.reader import Results
from station.archive.store import Archive
from station.archive.tables.revisions import revisions_after
from station.readings import times

_HEAD = "alerts head"
_BATCH = 20_000
_SAVE_EVERY = 15.0  # in between, a crash only means that the same records are judged again
_QUIET = 4.0  # seconds with no late record, after which a backlog counts as complete
_LONGEST_PUT_OFF = 120.0
_CHECKPOINT_EVERY = times.HOUR
_CHECKPOINTS_KEPT = 14 * times.DAY
_LONGEST_ECHO = 7 * times.DAY  # how long after late records their effect is followed
_CLOCK_TOLERANCE = 5 * times.MINUTE


class _Head(Struct):
    arrival: int = 0
    revision: int = 0
    cursor: int = 0  # every record before this time has been judged
    newest: int = 0  # one past the greatest time that has arrived
    late: tuple[int, int] | None = None  # records that came after the cursor had passed them
    state: EngineState = {}


class Tracker:
    def __init__(self, results: Results) -> None:
        self._results, self._archive, self._id = results, results.archive, results.station.id
        self._head = self._archive.state(self._id, _HEAD, _Head) or _Head()
        self._edition: list[Any] | None = None
        self._changed: dict[tuple[str, int], Alert] = {}
        self._saved_at = self._late_since = 0.0
        self._late_at = self._arrived_at = monotonic()
        self._unsaved = False
        self._take_rules()

    def _take_rules(self) -> None:
        if (edition := rulebook.edition(self._archive, self._id)) != self._edition:
            self._edition, self.book = edition, rulebook.load(self._archive, self._results.station)
            self._engine = self._new_engine(self._head.state)
            self._head.state = self._engine.state
            self._note(self._engine.abandoned)

    def _new_engine(self, state: EngineState | None) -> Engine:
        return Engine(self._results.station, self.book.rules, self.book.baseline, state)

    def _note(self, alerts: list[Alert]) -> None:
        self._changed |= {(alert.key, alert.raised): alert for alert in alerts}

    @property
    def settled(self) -> bool:
        """Whether the stored alerts are the whole story, and no backlog is still changing it."""
        is_live = times.now() - self._head.cursor < _CLOCK_TOLERANCE
        return self._head.late is None and (is_live or monotonic() - self._arrived_at > _QUIET)

    def step(self, finish: bool = False) -> bool:
        """Says whether there is more to do at once. With `finish`, nothing is put off."""
        self._take_rules()
        head, was_raised = self._head, self._raised()
        waiting = self._archive.progress(self._id).last_arrival - head.arrival
        self._take_revisions()
        if waiting > 0:
            self._take_arrivals(min(waiting, _BATCH))
        behind = waiting > _BATCH
        if not behind:
            # A record dated far ahead waits for its time, or every record after it would be late.
            until = min(head.newest, times.now() + _CLOCK_TOLERANCE)
            if until > head.cursor:
                self._note(self._judge(self._engine, head.cursor, until))
                head.cursor, self._unsaved = until, True
        quiet = monotonic() - self._late_at > _QUIET or monotonic() - self._late_since > _LONGEST_PUT_OFF
        has_news = was_raised != self._raised() or any(alert.end for alert in self._changed.values())
        if has_news or (self._unsaved and (finish or monotonic() - self._saved_at > _SAVE_EVERY)):
            self._save()
        if head.late and not behind and (quiet or finish):
            self._save()
            self._rewind(*head.late)
        return behind

    def _raised(self) -> set[tuple[str, int]]:
        return {(key, watched.alert.raised) for key, watched in self._engine.state.items() if watched.alert}

    def _mark_late(self, start: int, end: int) -> None:
        head = self._head
        self._late_since = self._late_since if head.late else monotonic()
        head.late = (min(start, head.late[0]), max(end, head.late[1])) if head.late else (start, end)

    def _take_arrivals(self, count: int) -> None:
        head = self._head
        moments = self._archive.arrivals(self._id, head.arrival, count)
        head.arrival += count
        self._arrived_at, self._unsaved = monotonic(), True
        if len(moments):
            head.newest = max(head.newest, int(moments[-1]) + 1)
            if len(late := moments[moments < head.cursor]):
                self._mark_late(int(late[0]), int(late[-1]) + 1)
                self._late_at = monotonic()

    def _take_revisions(self) -> None:
        head = self._head
        for revision in revisions_after(self._archive, self._id, head.revision):
            head.revision, self._unsaved = revision.number, True
            head.newest = max(head.newest, min(revision.end, (self._archive.progress(self._id).latest_time or 0) + 1))
            if revision.start < head.cursor:
                self._mark_late(revision.start, min(revision.end, head.cursor))

    def catch_up(self) -> None:
        while self.step(finish=True):
            pass

    @staticmethod
    def has_revision(archive: Archive, station_id: str) -> bool:
        """Whether a changed period is still to be judged again."""
        head = archive.state(station_id, _HEAD, _Head) or _Head()
        return bool(head.late or revisions_after(archive, station_id, head.revision))

    @staticmethod
    def has_judged(archive: Archive, station_id: str) -> bool:
        """Whether the stored alerts cover the whole archive, but for its last minutes."""
        head, latest = archive.state(station_id, _HEAD, _Head), archive.progress(station_id).latest_time or 0
        return bool(head and head.cursor > latest - _CLOCK_TOLERANCE and not Tracker.has_revision(archive, station_id))

    @staticmethod
    def is_up_to_date(archive: Archive, station_id: str) -> bool:
        return (archive.state(station_id, _HEAD, _Head) or _Head()).arrival >= archive.progress(station_id).last_arrival

    def _judge(self, engine: Engine, start: int, end: int) -> list[Alert]:
        """Leaves a checkpoint for each hour, from which late records can be judged in their place."""
        found: dict[tuple[str, int], Alert] = {}
        for frame in self._results.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty):
            first = int(frame.time[0])
            if first // _CHECKPOINT_EVERY != (start - 1) // _CHECKPOINT_EVERY and first > end - _CHECKPOINTS_KEPT:
                self._checkpoint(start, engine.state)
            found |= {(alert.key, alert.raised): alert for alert in find_alerts(engine, [frame])}
            start = int(frame.time[-1]) + 1
        return list(found.values())

    def _checkpoint(self, moment: int, state: EngineState) -> None:
        db = self._archive.db
        with self._archive.writing():
            db.execute(
                "REPLACE INTO alert_checkpoints VALUES (?, ?, ?)", (self._id, moment, msgspec.msgpack.encode(state))
            )
            db.execute(
                "DELETE FROM alert_checkpoints WHERE station = ? AND time < ?", (self._id, moment - _CHECKPOINTS_KEPT)
            )

    def _save(self) -> None:
        with self._archive.writing():
            store.save(self._archive, self._id, self._changed.values())
            self._archive.set_state(self._id, _HEAD, self._head)
        self._changed, self._saved_at, self._unsaved = {}, monotonic(), False

    def _rewind(self, start: int, end: int) -> None:
        head, db = self._head, self._archive.db
        query = "SELECT time, state FROM alert_checkpoints WHERE station = ? AND time <= ? ORDER BY time DESC LIMIT 1"
        if checkpoint := db.execute(query, (self._id, start)).fetchone():
            start, engine = checkpoint[0], self._new_engine(msgspec.msgpack.decode(checkpoint[1], type=EngineState))
        else:
            # With no checkpoint, the rules need a run-up that begins before any alert of that time.
            start -= times.DAY
            start = min(
                [
                    start,
                    *(row.alert.start - times.DAY for row in store.during(self._archive, self._id, start, start + 1)),
                ]
            )
            engine = self._new_engine(None)
        end = min(head.cursor, end + _LONGEST_ECHO)
        db.execute("DELETE FROM alert_checkpoints WHERE station = ? AND time > ? AND time < ?", (self._id, start, end))
        carried = [watched.alert for watched in engine.state.values() if watched.alert]
        alerts = {(alert.key, alert.raised): alert for alert in [*carried, *self._judge(engine, start, end)]}
        if end == head.cursor:
            self._engine, head.state = engine, engine.state
        else:
            standing = {row.alert.key for row in store.during(self._archive, self._id, end, end + 1)}
            alerts = {key: alert for key, alert in alerts.items() if alert.end or alert.key not in standing}
            for alert in alerts.values():
                alert.end = alert.end or alert.until
        head.late = None
        with self._archive.writing():
            rules = {rule.name for rule in self.book.rules}
            store.replace_period(
                self._archive, self._id, start, end + times.HOUR * (end == head.cursor), list(alerts.values()), rules
            )
            self._save()
