"""Rollups up to the last record. Processing stores them only now and then, so the newest are summed when read."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from processing.derive.changes import Change, changes_of
from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from processing.totals.fresh_sums import RunningSums
from processing.totals.rollup import Rollups, joined
from processing.totals.rollup_store import LOCAL_DAY
from station.archive import PROCESSING
from station.readings import times
from station.readings.times import MINUTE, QUARTER_HOUR

_MOST_ARRIVALS = 5000  # processing has stored its sums before so many wait, unless it is not running


def can_wait(change: Change) -> bool:
    """Whether readers will sum it for themselves, with all that follows it until processing next stores its sums."""
    return times.now() - 10 * times.MINUTE < change.start and change.sums_end < times.now() + times.DAY


def _is_short(change: Change) -> bool:
    """A longer one would hold up the page. The future has hardly any rows."""
    return (
        min(change.end, times.now()) - change.start <= 2 * times.HOUR
        and change.sums_end - change.start <= 2 * times.DAY
    )


def _with_periods(rollups: Rollups, periods: Iterable[tuple[int, int]], fresh: Rollups) -> Rollups:
    """`fresh` is all that the periods have now."""
    for start, end in periods:
        rollups = rollups.take((rollups.start < start) | (rollups.start >= end))
    both = joined([rollups, fresh])
    return both.take(np.argsort(both.start))


class _Unstored:
    """The sums of what has changed since processing last stored its own."""

    def __init__(self, version: object, stored_arrival: int) -> None:
        self.version, self._through = version, stored_arrival
        self._running = RunningSums()
        self.periods: dict[int, set[tuple[int, int]]] = {MINUTE: set(), QUARTER_HOUR: set()}
        self.fresh = dict.fromkeys((MINUTE, QUARTER_HOUR), joined([]))

    def catch_up(self, reader: ResultReader, last_arrival: int) -> None:
        new = last_arrival - self._through
        for change in changes_of(reader, self._through, new) if new > 0 else ():
            if not _is_short(change):
                self._running = RunningSums()
                continue
            sums = self._running.sum(reader, change.start, change.sums_end, None)
            for step, fresh in ((MINUTE, replace(sums.minutes, bins=None)), (QUARTER_HOUR, sums.quarters)):
                self.periods[step].add(period := (times.round_down(sums.start, step), sums.end))
                self.fresh[step] = _with_periods(self.fresh[step], [period], fresh)
        self._through = last_arrival


_of_reader = WeakKeyDictionary[ResultReader, _Unstored]()


def _unstored(reader: ResultReader) -> _Unstored:
    archive, id = reader.archive, reader.station.id
    position, last_arrival = archive.positions.get(id, PROCESSING), archive.progress(id).last_arrival
    version = (position, archive.revisions.after(id, position.revision))
    if (unstored := _of_reader.get(reader)) is None or unstored.version != version:
        unstored = _of_reader[reader] = _Unstored(version, position.arrival)
    if last_arrival - position.arrival <= _MOST_ARRIVALS:
        unstored.catch_up(reader, last_arrival)
    return unstored


def current_rollups(reader: ResultReader, step: int, start: int, end: int) -> Rollups:
    """The minutes, quarter hours or local days that begin from `start` up to but not including `end`."""
    with reader.archive.reading():
        rollups, unstored = rollup_store.load(reader.archive, reader.station.id, step, start, end), _unstored(reader)
        if step != LOCAL_DAY:
            if not (periods := unstored.periods[step]):
                return rollups
            fresh = unstored.fresh[step]
            return _with_periods(rollups, periods, fresh.take((fresh.start >= start) & (fresh.start < end)))
        changed = (
            moment for first, last in unstored.periods[QUARTER_HOUR] for moment in range(first, last, QUARTER_HOUR)
        )
        for first, last in {times.local_day(moment, reader.station.zone) for moment in changed}:
            if start <= first < end:
                quarters = current_rollups(reader, QUARTER_HOUR, first, last)
                rollups = _with_periods(rollups, [(first, last)], quarters.merged(np.full(len(quarters), first)))
        return rollups
