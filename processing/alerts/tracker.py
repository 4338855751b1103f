"""The follower's consumer for alerts: it keeps one station's stored alerts in step with its records.

Rules need records in time order, and records arrive in any order. So the tracker only notes the times of arrivals, and
keeps a cursor in time: all before it has been judged. Newer records move the cursor on. Records behind it are late.
Once they stop coming, the rules are rewound to the hourly checkpoint before them and run again, and what they find is
matched with the stored alerts, so that nobody is told twice.
"""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from time import monotonic

from processing.alerts import matching, rulebook
from processing.alerts.engine import Engine, find_alerts
from processing.derive.reader import ResultReader
from processing.following.follower import FollowedStation, Follower
from station.archive import ALERTS, Alert, Archive, Checkpoint, Doorbell, EngineState, Revision
from station.readings import times
from station.settings.schema import Station

BATCH = 20_000  # arrivals in one round; large, since only their times are read
_SAVE_EVERY = 15.0  # in between, a crash only means that the same records are judged again
_BACKLOG_ENDS_AFTER = 4.0  # seconds with no late record
_LONGEST_WAIT_FOR_A_BACKLOG = 120.0
_CHECKPOINT_EVERY = times.HOUR
_CHECKPOINTS_KEPT = 14 * times.DAY
_REJUDGED_AFTER_LATE_RECORDS = 7 * times.DAY  # they are taken to change no alert that is later than this
_CLOCK_TOLERANCE = 5 * times.MINUTE


async def judge_archive(data_dir: Path, station: Station) -> None:
    """Bring a station's stored alerts up to date, where no service is doing so."""
    with contextlib.closing(Follower(ALERTS, [station], data_dir, Doorbell(), batch=BATCH)) as follower:
        await follower.catch_up(Tracker)


def awaits_rejudging(archive: Archive, station_id: str) -> bool:
    """Whether a period has changed since it was judged."""
    with archive.reading():
        revisions = archive.revisions.after(station_id, archive.positions.get(station_id, ALERTS).revision)
        return bool(revisions or archive.alert_state.tracker.get(station_id).late)


def has_judged(archive: Archive, station_id: str) -> bool:
    """Whether the stored alerts cover the whole archive, but for its last minutes."""
    cursor, latest = archive.alert_state.tracker.get(station_id).cursor, archive.progress(station_id).latest_time or 0
    return cursor > max(0, latest - _CLOCK_TOLERANCE) and not awaits_rejudging(archive, station_id)


def _by_identity(alerts: Iterable[Alert]) -> dict[tuple[str, int], Alert]:
    """The last news of each."""
    return {(alert.key, alert.raised): alert for alert in alerts}


class Tracker:
    def __init__(self, followed: FollowedStation) -> None:
        self._followed, self._archive = followed, followed.archive
        self._station, self._id = followed.station, followed.station.id
        self._reader = ResultReader(followed.archive, followed.station)
        self._state = self._archive.alert_state.tracker.get(self._id)
        self._saved_cursor = self._state.cursor
        self._unsaved_alerts: dict[tuple[str, int], Alert] = {}
        self._rules_version: object = None
        self._saved_at = self._first_late_at = 0.0
        self._last_late_at = self._last_arrival_at = monotonic()
        self._load_rules_if_changed()

    async def take(self, after: int, count: int) -> None:
        moments = await self._followed.worker.run(self._archive.arrivals, self._id, after, count)
        self._last_arrival_at = monotonic()
        if len(moments):
            self._state.newest = max(self._state.newest, int(moments[-1]) + 1)
            if len(late := moments[moments < self._state.cursor]):
                self._mark_late(int(late[0]), int(late[-1]) + 1)
                self._last_late_at = monotonic()

    async def revise(self, revision: Revision, since: int) -> None:
        state, progress = self._state, await self._followed.worker.run(self._archive.progress, self._id)
        state.newest = max(state.newest, min(revision.end, (progress.latest_time or 0) + 1))
        if revision.start < state.cursor:
            self._mark_late(revision.start, min(revision.end, state.cursor))

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        await self._followed.worker.run(self._judge_and_save, is_behind, at_once)

    @property
    def is_settled(self) -> bool:
        """Whether the stored alerts are the whole story, and no backlog is still changing it."""
        is_live = times.now() - self._state.cursor < _CLOCK_TOLERANCE
        return self._state.late is None and (is_live or monotonic() - self._last_arrival_at > _BACKLOG_ENDS_AFTER)

    def _mark_late(self, start: int, end: int) -> None:
        if known := self._state.late:
            self._state.late = (min(start, known[0]), max(end, known[1]))
        else:
            self._state.late, self._first_late_at = (start, end), monotonic()

    def _load_rules_if_changed(self) -> None:
        if (version := rulebook.version(self._archive, self._id)) != self._rules_version:
            self._rules_version, self.book = version, rulebook.load(self._archive, self._station)
            self._use(self._new_engine(self._state.watches))
            self._unsaved_alerts |= _by_identity(self._engine.abandoned)

    def _new_engine(self, watches: EngineState | None) -> Engine:
        return Engine(self._station, self.book.rules, self.book.baseline, watches)

    def _use(self, engine: Engine) -> None:
        self._engine, self._state.watches = engine, engine.state

    def _judge_and_save(self, is_behind: bool, at_once: bool) -> None:
        self._load_rules_if_changed()
        state, active_before = self._state, _by_identity(self._engine.active_alerts()).keys()
        # A record dated far ahead waits for its time, or every record after it would be late.
        until = min(state.newest, times.now() + _CLOCK_TOLERANCE)
        if not is_behind and until > state.cursor:
            self._unsaved_alerts |= _by_identity(self._judge(self._engine, state.cursor, until))
            state.cursor = until
        has_begun_or_ended = active_before != _by_identity(self._engine.active_alerts()).keys() or any(
            alert.end for alert in self._unsaved_alerts.values()
        )
        has_moved = self._followed.reached != self._followed.stored or state.cursor != self._saved_cursor
        if has_begun_or_ended or (has_moved and (at_once or monotonic() - self._saved_at > _SAVE_EVERY)):
            self._save()
        if state.late and not is_behind and (at_once or self._backlog_has_ended()):
            self._save()
            self._rejudge(*state.late)

    def _backlog_has_ended(self) -> bool:
        now = monotonic()
        return now - self._last_late_at > _BACKLOG_ENDS_AFTER or now - self._first_late_at > _LONGEST_WAIT_FOR_A_BACKLOG

    def _judge(self, engine: Engine, start: int, end: int) -> list[Alert]:
        """Leaves a checkpoint for each hour, from which late records can be judged in their place."""
        found: dict[tuple[str, int], Alert] = {}
        for frame in self._reader.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty):
            first = int(frame.time[0])
            if first // _CHECKPOINT_EVERY != (start - 1) // _CHECKPOINT_EVERY and first > end - _CHECKPOINTS_KEPT:
                with self._archive.writing():
                    self._archive.alert_state.add_checkpoint(self._id, Checkpoint(start, engine.state))
                    self._archive.alert_state.delete_checkpoints(self._id, before=start - _CHECKPOINTS_KEPT)
            found |= _by_identity(find_alerts(engine, [frame]))
            start = int(frame.time[-1]) + 1
        return list(found.values())

    def _save(self) -> None:
        with self._archive.writing():
            matching.save_alerts(self._archive, self._id, self._unsaved_alerts.values())
            self._archive.alert_state.tracker.put(self._id, self._state)
            self._followed.store()
        self._unsaved_alerts, self._saved_cursor, self._saved_at = {}, self._state.cursor, monotonic()

    def _rewound_to(self, moment: int) -> tuple[int, Engine]:
        """A time up to `moment` from which the rules can run again, and an engine in their state of that time."""
        if checkpoint := self._archive.alert_state.last_checkpoint(self._id, moment):
            return checkpoint.time, self._new_engine(checkpoint.watches)
        # With no checkpoint, the rules need a run-up that begins before any alert of that time.
        start = moment - times.DAY
        standing = self._archive.alerts.during(self._id, start, start + 1)
        return min([start, *(row.alert.start - times.DAY for row in standing)]), self._new_engine(None)

    def _rejudge(self, late_start: int, late_end: int) -> None:
        archive, state = self._archive, self._state
        start, engine = self._rewound_to(late_start)
        end = min(state.cursor, late_end + _REJUDGED_AFTER_LATE_RECORDS)
        archive.alert_state.delete_checkpoints(self._id, after=start, before=end)
        alerts = list(_by_identity([*engine.active_alerts(), *self._judge(engine, start, end)]).values())
        if end == state.cursor:
            self._use(engine)
            end += times.HOUR  # an active alert reaches past the cursor, by its last record's interval
        else:
            # What follows is not judged again, so an alert that is open here ends, unless a stored one carries it on.
            carried_on = {row.alert.key for row in archive.alerts.during(self._id, end, end + 1)}
            alerts = [alert for alert in alerts if alert.end or alert.key not in carried_on]
            for alert in alerts:
                alert.end = alert.end or alert.until
        state.late = None
        with archive.writing():
            matching.replace_period(archive, self._id, start, end, alerts, {rule.name for rule in self.book.rules})
            self._save()
