"""The follower's consumer for results: it derives what has changed, sums it, and hands both to a sink."""

from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Protocol

from processing.derive.reader import ResultReader
from processing.following.changes import changes_of
from processing.following.follower import BATCH, FollowedStation, MakeConsumer
from processing.following.retractions import retracted_period
from processing.totals.fresh_sums import FreshSums, sum_afresh
from station.archive import Revision
from station.readings import times
from station.readings.frame import Frame
from station.readings.times import QUARTER_HOUR
from station.settings.schema import Station

# Rollups are summed again and the position stored this often, not each tick, to spare an SD card.
SUM_EVERY = 5.0
_STATIONS_AT_FULL_RATE = 50  # a larger hub sums less often, which leaves its time to live records
_LONGEST_READ = 6 * times.HOUR

Period = tuple[int, int]


class Sink(Protocol):
    """Where results go. If a method raises, the same records come again."""

    # Whether what comes again keeps any value that it had before and now lacks. Only then is `forget` called.
    keeps_old_values: bool

    async def take_results(self, station: Station, results: Frame, after: int, through: int) -> None:
        """Results around the arrivals from `after`, not included, to `through`. Late ones change their successors."""

    async def take_rollups(self, station: Station, sums: FreshSums) -> None: ...

    async def forget(self, station: Station, start: int, end: int) -> None:
        """The period is about to come again, and may lack values that it had before."""


def result_feeds(sink: Sink, station_count: int, sum_every: float = SUM_EVERY) -> MakeConsumer:
    return partial(_ResultFeed, sink, sum_every * max(1, station_count / _STATIONS_AT_FULL_RATE))


class _ResultFeed:
    def __init__(self, sink: Sink, sum_every: float, followed: FollowedStation) -> None:
        self._sink, self._sum_every, self._followed = sink, sum_every, followed
        self._station, self._run = followed.station, followed.worker.run
        self._reader = ResultReader(followed.archive, followed.station)
        self._unsummed: list[Period] = []
        self._summed_at = 0.0

    async def _pieces(self, start: int, end: int) -> list[Period]:
        if end - start <= _LONGEST_READ:
            return [(start, end)]
        return await self._run(lambda: list(self._reader.pieces(start, end)))

    def _as_of(self, arrival: int) -> int | None:
        """A sink that keeps old values gets nothing of later arrivals yet, so that what it has is known."""
        return arrival if self._sink.keeps_old_values else None

    async def _give_results(self, start: int, end: int, after: int, through: int) -> None:
        results = await self._run(partial(self._reader.between, start, end, held=False, as_of=self._as_of(through)))
        await self._sink.take_results(self._station, results, after, through)

    async def _give_rollups(self, start: int, end: int) -> None:
        sums = await self._run(sum_afresh, self._reader, start, end, self._as_of(self._followed.reached.arrival))
        await self._sink.take_rollups(self._station, sums)

    async def _forget(self, start: int, end: int) -> None:
        """What a sink has of an expired day could not be given to it again."""
        expired = await self._run(self._followed.archive.expired_days, self._station.id, start, end)
        for day in range(times.round_down(start, times.DAY), end, times.DAY):
            if day not in expired:
                await self._sink.forget(self._station, max(start, day), min(end, day + times.DAY))

    async def take(self, after: int, count: int) -> None:
        for change in await self._run(changes_of, self._reader, after, count):
            for start, end in await self._pieces(change.start, change.end):
                may_retract = change.may_retract and self._sink.keeps_old_values
                if may_retract and (
                    gone := await self._run(retracted_period, self._reader, start, end, after, after + count)
                ):
                    await self._forget(*gone)
                    start, end = min(start, gone[0]), max(end, gone[1])
                await self._give_results(start, end, after, after + count)
                self._unsummed.append((start, end))
            if change.sums_end > change.end:
                self._unsummed += await self._pieces(change.end, change.sums_end)

    async def revise(self, revision: Revision, since: int) -> int | None:
        """One day at a time, so that live records get their turn in between."""
        taken = self._followed.reached.arrival
        only_adds_records = revision.first_arrival is not None
        if taken < (revision.first_arrival or 1):  # all that it changed is still to come as arrivals
            return None
        last_affected = times.round_up(revision.end + await self._run(self._reader.look_back), QUARTER_HOUR)
        first = times.round_down(since, QUARTER_HOUR)
        days = await self._run(partial(self._reader.days, first, last_affected, with_emptied=True))
        if not days:
            return None
        if self._sink.keeps_old_values and not (only_adds_records or revision.only_sums):
            await self._forget(*days[0])
        for start, end in await self._pieces(*days[0]) or days[:1]:
            if not revision.only_sums:
                await self._give_results(start, end, taken, taken)
            await self._give_rollups(start, end)
        return days[0][1] if len(days) > 1 else None

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        reached, stored = self._followed.reached, self._followed.stored
        has_revised = (reached.revision, reached.revised_until) != (stored.revision, stored.revised_until)
        is_due = reached.arrival - stored.arrival >= BATCH or monotonic() - self._summed_at >= self._sum_every
        if reached != stored and (at_once or has_revised or is_due):
            for start, end in _joined(self._unsummed):
                await self._give_rollups(start, end)
            await self._run(self._followed.store)
            self._unsummed, self._summed_at = [], monotonic()


def _joined(periods: list[Period]) -> Iterator[Period]:
    """Neighbours as one, while that stays quick to read."""
    periods = sorted(periods, reverse=True)
    while periods:
        start, end = periods.pop()
        while periods and periods[-1][0] <= end + times.MINUTE and periods[-1][1] <= max(end, start + _LONGEST_READ):
            end = max(end, periods.pop()[1])
        yield start, end
