"""The follower's consumer for results: it derives what has changed, sums it, and hands both to a sink."""

from collections.abc import Iterator
from functools import partial
from typing import Protocol

from processing.derive.changes import Change, changes_of
from processing.derive.reader import ResultReader
from processing.following.follower import BATCH, FollowedStation, MakeConsumer
from processing.following.retractions import retracted_period
from processing.following.step_deriver import Results, Step, results_between
from processing.following.steps import SharedSteps
from processing.totals.current_rollups import can_wait
from processing.totals.fresh_sums import FreshSums, RunningSums
from station.archive import Revision
from station.readings import times
from station.readings.times import QUARTER_HOUR
from station.settings.schema import Station

SUM_EVERY = 15.0  # seconds, for a sink whose readers cannot sum the newest records themselves
_LONGEST_READ = 6 * times.HOUR

Period = tuple[int, int]


class Sink(Protocol):
    """Where results go. If a method raises, the same records come again."""

    # Whether what comes again keeps any value that it had before and now lacks. Only then is `forget` called.
    keeps_old_values: bool

    async def take_results(self, station: Station, results: Results, after: int, through: int) -> None:
        """Results around the arrivals from `after`, not included, to `through`. Late ones change their successors."""

    async def take_rollups(self, station: Station, sums: FreshSums) -> None: ...

    async def forget(self, station: Station, start: int, end: int) -> None:
        """The period is about to come again, and may lack values that it had before."""

    async def store_position(self, followed: FollowedStation, *, at_once: bool) -> None:
        """Once all that it has been given is safe."""


def result_feeds(sink: Sink, sum_every: float | None = SUM_EVERY, shared: SharedSteps | None = None) -> MakeConsumer:
    """With no `sum_every`, rollups come only as often as the archive should be written."""
    return partial(_ResultFeed, sink, sum_every, shared)


class _ResultFeed:
    def __init__(
        self, sink: Sink, sum_every: float | None, shared: SharedSteps | None, followed: FollowedStation
    ) -> None:
        self._sink, self._shared, self._followed = sink, shared, followed
        self._station, self._run = followed.station, followed.worker.run
        self._reader = ResultReader(followed.archive, followed.station)
        self._running, self._unsummed = RunningSums(), list[Period]()
        self._prompt = followed.schedule(sum_every or SUM_EVERY)
        self._sparing = None if sum_every else followed.store_schedule()
        self._can_wait = True  # whether all that is unsummed is of the present, which readers sum for themselves
        if shared:
            shared.forget(self._station.id)

    async def _pieces(self, start: int, end: int) -> list[Period]:
        if end - start <= _LONGEST_READ:
            return [(start, end)]
        return await self._run(lambda: list(self._reader.pieces(start, end)))

    def _as_of(self, arrival: int) -> int | None:
        """A sink that keeps old values gets nothing of later arrivals yet, so that what it has is known."""
        return arrival if self._sink.keeps_old_values else None

    async def _give_results(self, start: int, end: int, after: int, through: int) -> None:
        results = await self._run(results_between, self._reader, start, end, self._as_of(through))
        await self._sink.take_results(self._station, results, after, through)

    def _sums(self, start: int, end: int) -> FreshSums:
        """Later arrivals can undo each other's change, so sums that had seen only some would never be mended.

        But far behind, as after a repair, sums without them would take the archive's rollups back for a long while.
        """
        reached, last = self._followed.reached.arrival, self._followed.archive.progress(self._station.id).last_arrival
        return self._running.sum(self._reader, start, end, reached if last - reached <= BATCH else self._as_of(reached))

    async def _give_rollups(self, start: int, end: int) -> None:
        await self._sink.take_rollups(self._station, await self._run(self._sums, start, end))

    async def _forget(self, start: int, end: int) -> None:
        """What a sink has of an expired day could not be given to it again."""
        expired = await self._run(self._followed.archive.expired_days, self._station.id, start, end)
        for day in range(times.round_down(start, times.DAY), end, times.DAY):
            if day not in expired:
                await self._sink.forget(self._station, max(start, day), min(end, day + times.DAY))

    async def _steps(self, after: int, through: int) -> list[Step]:
        if self._shared:
            if steps := await self._shared.following(self._station.id, self._followed.reached, through):
                return steps
            through = self._shared.next_meeting(self._station.id, after, through)
        return [Step(through, await self._run(changes_of, self._reader, after, through - after))]

    async def take(self, after: int, count: int) -> int:
        for step in await self._steps(after, after + count):
            for change in step.changes[:1]:
                self._reader.pasts.forget_after(change.start)
            for change in step.changes:
                await self._take_change(change, after, step)
            after = step.through
        return after

    async def _take_change(self, change: Change, after: int, step: Step) -> None:
        self._can_wait &= can_wait(change)
        for start, end in await self._pieces(change.start, change.end):
            may_retract = change.may_retract and self._sink.keeps_old_values
            if may_retract and (
                gone := await self._run(retracted_period, self._reader, start, end, after, step.through)
            ):
                await self._forget(*gone)
                start, end = min(start, gone[0]), max(end, gone[1])
            if change in step.results and (start, end) == (change.start, change.end):
                await self._sink.take_results(self._station, step.results[change], after, step.through)
            else:
                await self._give_results(start, end, after, step.through)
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
        self._running = RunningSums()
        if self._sink.keeps_old_values and not (only_adds_records or revision.only_sums):
            await self._forget(*days[0])
        for start, end in await self._pieces(*days[0]) or days[:1]:
            if not revision.only_sums:
                await self._give_results(start, end, taken, taken)
            await self._give_rollups(start, end)
        return days[0][1] if len(days) > 1 else None

    def _is_time_to_sum(self) -> bool:
        if self._sparing and self._can_wait:
            return self._sparing.take_turn(even_early=self._followed.is_quiet)
        return self._prompt.take_turn(even_early=self._followed.is_quiet)

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        reached, stored = self._followed.reached, self._followed.stored
        at_once |= (reached.revision, reached.revised_until) != (stored.revision, stored.revised_until)
        if reached != stored and (at_once or reached.arrival - stored.arrival >= BATCH or self._is_time_to_sum()):
            for start, end in _joined(self._unsummed):
                await self._give_rollups(start, end)
            await self._sink.store_position(self._followed, at_once=at_once)
            self._unsummed, self._can_wait = [], True


def _joined(periods: list[Period]) -> Iterator[Period]:
    """Neighbours as one, while that stays quick to read."""
    periods = sorted(periods, reverse=True)
    while periods:
        start, end = periods.pop()
        while periods and periods[-1][0] <= end + times.MINUTE and periods[-1][1] <= max(end, start + _LONGEST_READ):
            end = max(end, periods.pop()[1])
        yield start, end
