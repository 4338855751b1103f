"""The follower's consumer for alerts: it keeps one station's stored alerts in step with its records.

Rules need rows in time order, and records arrive in any order. So the tracker only notes what arrivals change, and
keeps a cursor in time: all before it has been judged. Newer records move the cursor on, but one that is dated in the
future waits for its time. A change behind the cursor is late. If it is only a little late, the rules step back at once.
Otherwise, once late records stop coming, the rules are rewound to the hourly checkpoint before them and run again, and
what they find is matched with the stored alerts, so that nobody is told twice.
"""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from time import monotonic

from processing.alerts import matching, rulebook
from processing.alerts.engine import Engine, find_alerts
from processing.alerts.losses.source_watch import learned_in, memory_of, open_days, state_key
from processing.alerts.snapshots import Snapshots
from processing.derive.changes import Change, changes_of
from processing.derive.reader import ResultReader
from processing.following.follower import FollowedStation, Follower
from processing.following.schedule import longest_unstored
from processing.learning.model import Learned, differ
from station.archive import ALERTS, Alert, Archive, Checkpoint, Doorbell, EngineState, NewNormal, Revision, SourceDay
from station.readings import times
from station.readings.frame import CONTINUED, Frame
from station.readings.times import CLOCK_TOLERANCE
from station.settings.rules import is_on_readings
from station.settings.schema import Station

BATCH = 20_000  # arrivals in one round; large, since nothing is derived for them
_BACKLOG_ENDS_AFTER = 4.0  # seconds with no late record
_LONGEST_WAIT_FOR_A_BACKLOG = 120.0
_CHECKPOINT_EVERY = times.HOUR
_CHECKPOINTS_KEPT = 14 * times.DAY
_REJUDGED_AFTER_LATE_RECORDS = 7 * times.DAY  # and further, while they change an alert or what was learned


async def judge_archive(data_dir: Path, station: Station) -> None:
    """Bring a station's stored alerts up to date, where no service is doing so."""
    with contextlib.closing(Follower(ALERTS, [station], data_dir, Doorbell(), batch=BATCH)) as follower:
        await follower.catch_up(Tracker)


def _changed_since_judged(archive: Archive, station_id: str) -> list[int]:
    """The start of each such period."""
    with archive.reading():
        revisions = archive.revisions.after(station_id, archive.positions.get(station_id, ALERTS).revision)
        state = archive.alert_state.tracker.get(station_id)
        new_normals = archive.alert_state.new_normals.get(station_id)
    revised = [revision.start for revision in revisions if not revision.only_sums]
    return [*revised, *(start for start, _ in state.late_periods), *_not_yet_applied(new_normals, state.watches)]


def _not_yet_applied(new_normals: list[NewNormal], watches: EngineState) -> list[int]:
    """The times of those that were given after their source had passed them."""
    late = []
    for source in {one.source for one in new_normals if state_key(one.source) in watches}:
        memory = memory_of(watches[state_key(source)])
        passed = [one.time for one in new_normals if one.source == source and one.time < memory.fed_until]
        if passed and passed[-1] != memory.accepted_at:
            late.append(min((time for time in passed if time > memory.accepted_at), default=passed[-1]))
    return late


def awaits_rejudging(archive: Archive, station_id: str) -> bool:
    """Whether a period has changed since it was judged."""
    return bool(_changed_since_judged(archive, station_id))


def judged_until(archive: Archive, station_id: str) -> int:
    """What is stored of the time before this still holds."""
    return min([archive.alert_state.tracker.get(station_id).cursor, *_changed_since_judged(archive, station_id)])


def has_judged(archive: Archive, station: Station) -> bool:
    """Whether the stored alerts cover the whole archive, but for its last minutes."""
    id, last_minutes = station.id, times.MINUTE + round(times.SECOND * longest_unstored(station))
    cursor, latest = archive.alert_state.tracker.get(id).cursor, archive.trusted_time(id) or 0
    if 0 < cursor <= latest - last_minutes < cursor + times.DAY:  # a migration trusts its last day to the end
        latest = int(archive.read(id, cursor, latest + 1).time.max(initial=0))
    return cursor > max(0, latest - last_minutes) and not awaits_rejudging(archive, id)


def _by_identity(alerts: Iterable[Alert]) -> dict[tuple[str, int], Alert]:
    """The last news of each."""
    return {(alert.key, alert.raised): alert for alert in alerts}


def _with_period(periods: list[tuple[int, int]], start: int, end: int) -> list[tuple[int, int]]:
    """Periods that would be judged again together are one; a stray record of 1970 is a period of its own."""
    near = [one for one in periods if max(one[0] - end, start - one[1]) <= _REJUDGED_AFTER_LATE_RECORDS]
    joined = (min([start, *(one[0] for one in near)]), max([end, *(one[1] for one in near)]))
    return sorted([joined, *(one for one in periods if one not in near)])


class Tracker:
    def __init__(self, followed: FollowedStation) -> None:
        self._followed, self._archive = followed, followed.archive
        self._station, self._id = followed.station, followed.station.id
        self._reader = ResultReader(followed.archive, followed.station)
        self._state = self._archive.alert_state.tracker.get(self._id)
        self._saved_cursor = self._state.cursor
        self._unsaved_alerts: dict[tuple[str, int], Alert] = {}
        self._unsaved_days: list[SourceDay] = []
        self._snapshots = Snapshots()
        self._events = self._saved_events = 0  # counts each time that alerts begin or end
        self._rules_version: object = None
        self._saving = followed.store_schedule()  # in between, a crash only means that records are judged again
        self._first_late_at = 0.0
        self._last_late_at = self._last_arrival_at = monotonic()
        self._is_late_urgent = False
        self._load_rules_if_changed()

    async def take(self, after: int, count: int) -> None:
        await self._followed.worker.run(self._take, after, count)

    def _take(self, after: int, count: int) -> None:
        self._last_arrival_at = monotonic()
        for change in changes_of(self._reader, after, count):
            self._state.newest = max(self._state.newest, change.last_arrival_time + 1)
            if change.start < self._state.cursor:
                self._take_late(change)

    def _take_late(self, change: Change) -> None:
        state, snapshot = self._state, self._snapshots.last_up_to(change.start)
        if self._has_clock_come_back(change):
            self._mark_late(change.start, change.last_arrival_time + 1)
            state.cursor, self._is_late_urgent = change.last_arrival_time + 1, True
        elif snapshot and snapshot.events == self._events:
            self._use(self._new_engine(snapshot.watches))
            state.cursor = snapshot.time
        else:
            self._mark_late(change.start, min(change.end, state.cursor))
            self._last_late_at = self._last_late_at if snapshot else monotonic()
            self._is_late_urgent |= bool(snapshot)
        self._snapshots.forget_after(change.start)

    def _has_clock_come_back(self, change: Change) -> bool:
        """Whether the cursor was taken into the future by the hub's own clock, as a record of the present now shows."""
        limit = times.latest_possible()
        is_present = abs(change.last_arrival_time - times.now()) <= CLOCK_TOLERANCE
        return is_present and (self._archive.trusted_time(self._id) or 0) <= limit < self._state.cursor - 1

    async def revise(self, revision: Revision, since: int) -> None:
        if revision.only_sums:
            return
        state, last = self._state, await self._followed.worker.run(self._last_record_before, revision.end, 0)
        state.newest = max(state.newest, last + 1)
        if revision.start < state.cursor:
            # The row that an import cuts short began before it.
            self._mark_late(revision.start - times.HOUR, min(revision.end, state.cursor))
            self._snapshots.forget_after(revision.start - times.HOUR)

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        await self._followed.worker.run(self._judge_and_save, is_behind, at_once)

    @property
    def is_settled(self) -> bool:
        """Whether the stored alerts are the whole story, and no backlog is still changing it."""
        is_live = times.now() - self._state.cursor < CLOCK_TOLERANCE
        return not self._state.late_periods and (is_live or monotonic() - self._last_arrival_at > _BACKLOG_ENDS_AFTER)

    def _mark_late(self, start: int, end: int) -> None:
        if not self._state.late_periods:
            self._first_late_at = monotonic()
        self._state.late_periods = _with_period(self._state.late_periods, start, end)

    def _load_rules_if_changed(self) -> None:
        if (version := rulebook.version(self._archive, self._id)) != self._rules_version:
            self._rules_version, self.book = version, rulebook.load(self._archive, self._station)
            self._use(self._new_engine(self._state.watches))
            self._unsaved_alerts |= _by_identity(self._engine.abandoned)
            self._events += bool(self._engine.abandoned)
            for time in _not_yet_applied(self.book.new_normals, self._state.watches):
                self._mark_late(time, self._state.cursor)
                self._snapshots.forget_after(time)
                self._is_late_urgent = True

    def _new_engine(self, watches: EngineState | None) -> Engine:
        return self.book.engine(self._station, watches)

    def _use(self, engine: Engine) -> None:
        self._engine, self._state.watches = engine, engine.state

    def _last_record_before(self, end: int, start: int) -> int:
        """Its time; or just before `start`, if there is none from then on."""
        found = (self._archive.read(self._id, *day).time for day in reversed(self._archive.days(self._id, start, end)))
        return next((int(moments[-1]) for moments in found if len(moments)), start - 1)

    def _judge_and_save(self, is_behind: bool, at_once: bool) -> None:
        self._load_rules_if_changed()
        state, limit = self._state, times.latest_possible()
        if self._is_late_urgent or (state.late_periods and not is_behind and (at_once or self._backlog_has_ended())):
            self._save()
            while state.late_periods and not (self._is_late_urgent and is_behind):
                self._rejudge()
        if not is_behind and state.newest > state.cursor:
            until = state.newest if state.newest <= limit else self._last_record_before(limit, state.cursor) + 1
            self._unsaved_alerts |= _by_identity(self._judge(self._engine, state.cursor, until))
            state.cursor = until
        has_moved = self._followed.reached != self._followed.stored or state.cursor != self._saved_cursor
        is_due = has_moved and (at_once or self._saving.take_turn(even_early=self._followed.is_quiet))
        if is_due or self._events != self._saved_events:
            self._save()

    def _backlog_has_ended(self) -> bool:
        now = monotonic()
        return now - self._last_late_at > _BACKLOG_ENDS_AFTER or now - self._first_late_at > _LONGEST_WAIT_FOR_A_BACKLOG

    def _judge(self, engine: Engine, start: int, end: int) -> list[Alert]:
        """Leaves a checkpoint for each hour, and a snapshot before the last row, from which to judge late records."""
        found: dict[tuple[str, int], Alert] = {}
        for frame in self._reader.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty):
            first = int(frame.time[0])
            if first // _CHECKPOINT_EVERY != (start - 1) // _CHECKPOINT_EVERY and first > end - _CHECKPOINTS_KEPT:
                with self._archive.writing_results():
                    self._archive.alert_state.add_checkpoint(self._id, Checkpoint(start, engine.state))
                    self._archive.alert_state.delete_checkpoints(self._id, before=start - _CHECKPOINTS_KEPT)
            last = self._snapshot_time(frame) if end >= self._state.cursor else None
            if last is not None and last > first:
                found |= self._feed(engine, frame.between(first, last))
                frame, start = frame.between(last, end), last
            if last is not None:
                self._snapshots.add(start, engine.state, self._events)
            found |= self._feed(engine, frame)
            start = int(frame.time[-1]) + 1
        return list(found.values())

    def _snapshot_time(self, frame: Frame) -> int | None:
        """That of the last row with a reading that is not ahead of the clock, since it is the likeliest to change."""
        moments = frame.time[~frame.is_marked(CONTINUED) & (frame.time <= times.now())]
        return int(moments[-1]) if len(moments) else None if self._snapshots else int(frame.time[0])

    def _feed(self, engine: Engine, frame: Frame) -> dict[tuple[str, int], Alert]:
        active_before, found = _by_identity(engine.active_alerts()), _by_identity(find_alerts(engine, [frame]))
        self._events += any(alert.end or identity not in active_before for identity, alert in found.items())
        self._unsaved_days += engine.closed_days
        engine.closed_days.clear()
        return found

    def _save(self) -> None:
        with self._archive.writing_results():
            matching.save_alerts(self._archive, self._id, self._unsaved_alerts.values())
            self._archive.source_days.put(self._id, self._unsaved_days)
            self._archive.alert_state.tracker.put(self._id, self._state)
            self._followed.store()
        self._unsaved_days = []
        self._unsaved_alerts, self._saved_cursor = {}, self._state.cursor
        self._saved_events = self._events

    def _rewound_to(self, moment: int) -> tuple[int, Engine]:
        """A time up to `moment` from which the rules can run again, and an engine in their state of that time."""
        archive, state = self._archive, self._state
        if known := self._snapshots.last_up_to(moment) or archive.alert_state.last_checkpoint(self._id, moment):
            return known.time, self._new_engine(known.watches)
        # With no checkpoint, the sources go on from the end of a day; their days outlive records that have expired.
        # The other rules need a run-up that begins before any alert of that time.
        days = archive.days(self._id, moment, state.cursor, with_emptied=True)
        start = max(moment, next(iter(days), (0,))[0]) - times.DAY
        carried = archive.source_days.watches_at(self._id, start)[1]
        standing = (row.alert for row in archive.alerts.during(self._id, start, start + 1))
        start = min([start, *(alert.start - times.DAY for alert in standing if alert.key not in carried)])
        day_end, watches = archive.source_days.watches_at(self._id, start)
        return day_end or start, self._new_engine(watches)

    def _has_learned_otherwise(self, engine: Engine, moment: int) -> bool:
        """Whether late records have changed what a source knew then by enough to matter to its later alerts."""
        following = next(iter(self._archive.days(self._id, moment, self._state.cursor)), (moment,))[0]
        if self._archive.expired_days(self._id, moment - _REJUDGED_AFTER_LATE_RECORDS, following):
            return False  # it has missed those days
        stored = learned_in(self._archive.source_days.watches_at(self._id, moment - 1)[1])
        fresh = learned_in(engine.state)
        has_lost_a_source = bool(stored.keys() - fresh.keys() and self._archive.state.emptied.get(self._id))
        return has_lost_a_source or any(differ(new, stored.get(name, Learned(new.kind))) for name, new in fresh.items())

    def _standing_at(self, moment: int) -> set[tuple[str, int]]:
        """The stored alerts on readings that were active then."""
        stored = (row.alert for row in self._archive.alerts.during(self._id, moment, moment + 1))
        return set(_by_identity(alert for alert in stored if is_on_readings(alert.rule) and alert.raised <= moment))

    def _forget_emptied_days(self, start: int, end: int, engine: Engine) -> None:
        """Of the sources' days that have been judged again, those whose records are gone. The others are put back."""
        still_open = set() if engine is self._engine else {day[:2] for day in open_days(engine.state)}
        for first, last in self._archive.state.emptied.get(self._id):
            for day in self._archive.source_days.accounts(self._id, max(start, first), min(end, last + times.DAY)):
                if day[:2] not in still_open and not self._archive.expired_days(self._id, day.end - times.DAY, day.end):
                    self._archive.source_days.delete(self._id, day)

    def _rejudge(self) -> None:
        """The oldest late period."""
        archive, state = self._archive, self._state
        late_start, late_end = state.late_periods[0]
        start, engine = self._rewound_to(min(late_start, state.cursor))
        self._snapshots.forget_after(start)
        found, end = _by_identity(engine.active_alerts()), start
        until = min(state.cursor, late_end + _REJUDGED_AFTER_LATE_RECORDS)
        while True:
            is_to_the_cursor = until == state.cursor
            archive.alert_state.delete_checkpoints(
                self._id, after=end, before=times.END_OF_TIME if is_to_the_cursor else until
            )
            found |= _by_identity(self._judge(engine, end, until))
            end = until
            standing = self._standing_at(end)
            if is_to_the_cursor:
                break
            if standing <= _by_identity(engine.active_alerts()).keys() and not self._has_learned_otherwise(engine, end):
                break
            next_record = next(iter(archive.days(self._id, end, state.cursor)), (state.cursor,))[0]
            until = min(state.cursor, next_record + _REJUDGED_AFTER_LATE_RECORDS)
        alerts = list(found.values())
        if is_to_the_cursor:
            self._use(engine)
            end += times.HOUR  # an active alert reaches past the cursor, by its last record's interval
        else:
            # What follows is not judged again, so an alert that is open here ends, unless a stored one carries it on.
            alerts = [alert for alert in alerts if alert.end or (alert.key, alert.raised) not in standing]
            for alert in alerts:
                alert.end = alert.end or alert.until
        state.late_periods = state.late_periods[1:]
        self._is_late_urgent &= bool(state.late_periods)
        with archive.writing():
            matching.replace_period(archive, self._id, start, end, alerts, {rule.name for rule in self.book.rules})
            self._forget_emptied_days(start, end, engine)
            last = times.END_OF_TIME if is_to_the_cursor else end
            archive.source_days.note_change(self._id, start, last, may_have_shrunk=True)
            if is_to_the_cursor:
                matching.end_all_but(archive, self._id, engine.active_alerts())
                # Those that the rules have not closed again, as after a clock that ran ahead.
                archive.source_days.delete_after(self._id, state.cursor - 1)
            self._save()
