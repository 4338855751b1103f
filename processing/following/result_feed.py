"""The follower's consumer for results: it derives what has changed, sums it, and hands both to a sink."""

from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Protocol

import numpy as np

from processing.derive.reader import ResultReader
from processing.following.follower import BATCH, FollowedStation, MakeConsumer
from processing.totals.rollup import Rollups, roll_up
from processing.totals.rollup_store import MINUTE, QUARTER
from station.archive import Revision
from station.readings import times
from station.readings.frame import Frame, Integers
from station.settings.schema import Station

# Rollups are summed again and the position stored this often, not each tick, to spare an SD card.
SUM_EVERY = 5.0
_STATIONS_AT_FULL_RATE = 50  # a larger hub sums less often, which leaves its time to live records
_LONGEST_READ = 6 * times.HOUR


class Sink(Protocol):
    """Where results go. If a method raises, the same records come again."""

    async def take_results(self, station: Station, results: Frame, after: int, through: int) -> None:
        """Results around the arrivals from `after`, not included, to `through`. Late ones change their successors."""

    async def take_rollups(self, station: Station, minutes: Rollups, quarters: Rollups) -> None: ...

    async def forget(self, station: Station, start: int, end: int) -> None:
        """The period is about to come again, and may lack values that it had before."""


def result_feeds(sink: Sink, station_count: int, sum_every: float = SUM_EVERY) -> MakeConsumer:
    return partial(_ResultFeed, sink, sum_every * max(1, station_count / _STATIONS_AT_FULL_RATE))


class _ResultFeed:
    def __init__(self, sink: Sink, sum_every: float, followed: FollowedStation) -> None:
        self._sink, self._sum_every, self._followed = sink, sum_every, followed
        self._station, self._run = followed.station, followed.worker.run
        self._reader = ResultReader(followed.archive, followed.station)
        self._unsummed: list[tuple[int, int]] = []
        self._summed_at = 0.0

    async def _give_results(self, start: int, end: int, after: int, through: int) -> None:
        results = await self._run(partial(self._reader.between, start, end, held=False))
        await self._sink.take_results(self._station, results, after, through)

    async def _give_rollups(self, start: int, end: int) -> None:
        await self._sink.take_rollups(self._station, *await self._run(_fresh_rollups, self._reader, start, end))

    async def take(self, after: int, count: int) -> None:
        for start, end in await self._run(_changed_periods, self._reader, after, count):
            await self._give_results(start, end, after, after + count)
            self._unsummed.append((start, end))

    async def revise(self, revision: Revision, since: int) -> int | None:
        """One day at a time, so that live records get their turn in between."""
        taken = self._followed.reached.arrival
        only_adds_records = revision.first_arrival is not None
        if taken < (revision.first_arrival or 1):  # all that it changed is still to come as arrivals
            return None
        last_affected = revision.end + await self._run(self._reader.look_back)
        days = await self._run(self._followed.archive.days, self._station.id, since, last_affected)
        if not days:
            return None
        day_start, day_end = days[0]
        if not only_adds_records:
            await self._sink.forget(self._station, day_start, day_end)
        for start in range(day_start, day_end, _LONGEST_READ):
            end = min(start + _LONGEST_READ, day_end)
            await self._give_results(start, end, taken, taken)
            await self._give_rollups(start, end)
        return day_end if len(days) > 1 else None

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        reached, stored = self._followed.reached, self._followed.stored
        has_revised = (reached.revision, reached.revised_until) != (stored.revision, stored.revised_until)
        is_due = reached.arrival - stored.arrival >= BATCH or monotonic() - self._summed_at >= self._sum_every
        if reached != stored and (at_once or has_revised or is_due):
            for start, end in _joined(self._unsummed):
                await self._give_rollups(start, end)
            await self._run(self._followed.store)
            self._unsummed, self._summed_at = [], monotonic()


def _short_periods(moments: Integers) -> Iterator[tuple[int, int]]:
    """Together they hold all of the sorted `moments`, and each is quick to read."""
    for run in np.split(moments, np.flatnonzero(np.diff(moments) > times.HOUR) + 1):
        while len(run):
            taken = int(np.searchsorted(run, run[0] + _LONGEST_READ))
            yield int(run[0]), int(run[taken - 1]) + 1
            run = run[taken:]


def _changed_periods(reader: ResultReader, after: int, count: int) -> list[tuple[int, int]]:
    """Those of `count` arrivals, and of the records already there whose flags or held values they can change."""
    archive, station = reader.archive, reader.station.id
    with archive.reading():
        moments, reach = archive.arrivals(station, after, count), reader.look_back()
        runs = np.split(moments, np.flatnonzero(np.diff(moments) > reach) + 1)
        successors = [
            archive.stored_earlier(station, int(run[0]) + 1, int(run[-1]) + reach, after) for run in runs if len(run)
        ]
    return list(_short_periods(np.sort(np.concatenate([moments, *successors]))))


def _joined(periods: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Neighbours as one, while that stays quick to read."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1] + MINUTE and end - merged[-1][0] <= _LONGEST_READ:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _fresh_rollups(reader: ResultReader, start: int, end: int) -> tuple[Rollups, Rollups]:
    """The minutes and the quarter hours that the period touches, summed afresh from raw records."""
    frame = reader.between(times.round_down(start, QUARTER), times.round_up(end, QUARTER))
    if expired := reader.archive.state.expired_period.get(reader.station.id):
        # A late record must not replace the sums of those that retention has deleted.
        frame = frame.take((frame.time < expired[0]) | (frame.time >= expired[1]))
    minutes = roll_up(frame, MINUTE, with_bins=True)
    return minutes.take((minutes.start > start - MINUTE) & (minutes.start < end)), minutes.every(QUARTER)
