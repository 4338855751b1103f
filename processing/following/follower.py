"""Following the archive by arrival number. Outage, restart, late data and backfill are all this one loop."""

import asyncio
import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Protocol

import numpy as np

from processing.derive.reader import Results
from processing.totals.rollup import Rollups, roll_up
from processing.totals.rollup_store import MINUTE, QUARTER
from station.archive.doorbell import Doorbell
from station.archive.repair import ask_for_repair, last_repair
from station.archive.store import Archive, StorageError
from station.archive.tables.revisions import last_revisions, revisions_after
from station.readings import times
from station.readings.frame import Frame, Integers
from station.settings.schema import Station
from station.support.database import is_damage
from station.support.tasks import Worker, wait_for_event

BATCH = 2000
# Rollups are summed again and the position stored this often, not each tick, to spare an SD card.
SETTLE_EVERY = 5.0
EXPIRED = "expired"  # the key of the period whose raw records retention has deleted
_STATIONS_AT_FULL_RATE = 50  # a larger hub sums less often, which leaves its time to live records
_LONGEST_READ = 6 * times.HOUR


class Sink(Protocol):
    """What a follower feeds. If a method raises, the same records come again."""

    name: str  # under which the position is stored

    async def take(self, station: Station, results: Frame, after: int, through: int) -> None:
        """Results around the arrivals from `after`, not included, to `through`. Late ones change their successors."""

    async def summarise(self, station: Station, minutes: Rollups, quarters: Rollups) -> None: ...

    async def forget(self, station: Station, start: int, end: int) -> None:
        """The period is about to come again, and may lack values that it had before."""


@dataclass
class _Place:
    results: Results
    stored: int
    taken: int
    revision: int  # the last that is done
    revised_until: int  # of the next one
    unsummed: list[tuple[int, int]] = field(default_factory=list)
    settled_at: float = 0.0


def position_key(sink_name: str) -> str:
    return f"position {sink_name}"


def _revision_key(sink_name: str) -> str:
    return f"revision {sink_name}"


def _positions(archive: Archive, station_id: str, sink_name: str) -> tuple[int, int, int]:
    revision = archive.state(station_id, _revision_key(sink_name), tuple[int, int]) or (0, 0)
    return archive.state(station_id, position_key(sink_name), int) or 0, *revision


def is_up_to_date(archive: Archive, station_id: str, sink_name: str, before: int = times.END_OF_TIME) -> bool:
    """Whether a follower has dealt with every record that is older than `before`."""
    position, revision, _ = _positions(archive, station_id, sink_name)
    waiting = archive.progress(station_id).last_arrival - position
    if waiting > BATCH or revisions_after(archive, station_id, revision):
        return False
    return waiting <= 0 or (
        before < times.END_OF_TIME and not (archive.arrivals(station_id, position, waiting) < before).any()
    )


def share_done(archive: Archive, station_id: str, sink_name: str) -> float:
    """Of a follower's work, for a progress bar. The last few live records do not count."""
    position, revision, revised_until = _positions(archive, station_id, sink_name)
    last_arrival = archive.progress(station_id).last_arrival
    if last_arrival - position > BATCH:
        return position / last_arrival
    if pending := revisions_after(archive, station_id, revision):
        return min(0.99, max(0, revised_until - pending[-1].start) / (pending[-1].end - pending[-1].start))
    return 1.0


def spans(moments: Integers) -> Iterator[tuple[int, int]]:
    """Short periods that together hold all of the sorted `moments`."""
    for run in np.split(moments, np.flatnonzero(np.diff(moments) > times.HOUR) + 1):
        while len(run):
            taken = int(np.searchsorted(run, run[0] + _LONGEST_READ))
            yield int(run[0]), int(run[taken - 1]) + 1
            run = run[taken:]


def changed_periods(results: Results, after: int, count: int) -> list[tuple[int, int]]:
    """Those of `count` arrivals, and of the records already there whose flags or held values they can change."""
    archive, station = results.archive, results.station.id
    with archive.reading():
        moments, reach = archive.arrivals(station, after, count), results.memory()
        runs = np.split(moments, np.flatnonzero(np.diff(moments) > reach) + 1)
        later = [
            archive.stored_earlier(station, int(run[0]) + 1, int(run[-1]) + reach, after) for run in runs if len(run)
        ]
    return list(spans(np.sort(np.concatenate([moments, *later]))))


def _union(periods: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1] + MINUTE and end - merged[-1][0] <= _LONGEST_READ:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


class Follower:
    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        doorbell: Doorbell,
        name: str,
        settle_every: float = SETTLE_EVERY,
    ) -> None:
        self._settle_every = settle_every * max(1, len(stations) / _STATIONS_AT_FULL_RATE)
        self.archive = Archive(data_dir)
        self.worker = Worker(name)
        self._stations = stations
        self._doorbell = doorbell

    def close(self) -> None:
        self.worker.close(self.archive.close)

    def _places(self, sink: Sink) -> list[_Place]:
        places = []
        for station in self._stations:
            position, *revision = _positions(self.archive, station.id, sink.name)
            places.append(_Place(Results(self.archive, station), position, position, revision[0], revision[1]))
        return places

    async def start_over(self, name: str) -> None:
        for station in self._stations:
            await self.worker.run(self.archive.set_state, station.id, position_key(name), 0)

    async def follow(self, sink: Sink, pause: float = 0.0) -> None:
        """Feed `sink` from its stored position on, resting for `pause` seconds whenever it has caught up."""
        places, known_repair = await self.worker.run(self._places, sink), None
        with self._doorbell.listen() as rung:
            try:
                while True:
                    rung.clear()
                    if (repair := await self.worker.run(last_repair, self.archive)) != known_repair:
                        places, known_repair = await self.worker.run(self._places, sink), repair
                    if not await self._step(sink, places):
                        await asyncio.sleep(pause)
                        await wait_for_event(rung, 1)
            except StorageError as error:
                if is_damage(error):
                    ask_for_repair(self.archive.data_dir)
                raise
            except asyncio.CancelledError:
                # Not needed for safety: it only leaves less to be done again at the next start.
                with contextlib.suppress(Exception):
                    async with asyncio.timeout(0.8):
                        await self._step(sink, places, settle=True)
                raise

    async def catch_up(self, sink: Sink) -> None:
        places = await self.worker.run(self._places, sink)
        while await self._step(sink, places, settle=True):
            pass

    async def _step(self, sink: Sink, places: list[_Place], settle: bool = False) -> bool:
        """One batch for each station that has news. Says whether any is still behind."""
        last_arrivals = await self.worker.run(self.archive.last_arrivals)
        revisions, behind = await self.worker.run(last_revisions, self.archive), False
        for place in places:
            if revisions.get(place.results.station.id, 0) > place.revision:
                await self._revise(sink, place)
                behind = True
            waiting = last_arrivals.get(place.results.station.id, 0) - place.taken
            if waiting > 0:
                await self._take(sink, place, min(waiting, BATCH))
                behind |= waiting > BATCH
            due = settle or place.taken - place.stored >= BATCH or monotonic() - place.settled_at >= self._settle_every
            if due and place.taken > place.stored:
                await self._settle(sink, place)
        return behind

    async def _revise(self, sink: Sink, place: _Place) -> None:
        """One day of the oldest revision, so that live records get their turn in between."""
        results, station, run = place.results, place.results.station, self.worker.run
        number, start, end, first_arrival = (await run(revisions_after, self.archive, station.id, place.revision))[0]
        is_needed = place.taken >= (first_arrival or 1)
        reach = end + await run(results.memory)
        days = await run(self.archive.days, station.id, max(start, place.revised_until), reach) if is_needed else []
        for first, last in days[:1]:
            if first_arrival is None:
                await sink.forget(station, first, last)
            for since in range(first, last, _LONGEST_READ):
                until = min(since + _LONGEST_READ, last)
                frame = await run(partial(results.between, since, until, held=False))
                await sink.take(station, frame, place.taken, place.taken)
                await sink.summarise(station, *await run(_summed, results, since, until))
        place.revision, place.revised_until = (place.revision, days[0][1]) if len(days) > 1 else (number, 0)
        await run(self.archive.set_state, station.id, _revision_key(sink.name), (place.revision, place.revised_until))

    async def _take(self, sink: Sink, place: _Place, count: int) -> None:
        results, after = place.results, place.taken

        for start, end in await self.worker.run(changed_periods, results, after, count):
            frame = await self.worker.run(partial(results.between, start, end, held=False))
            await sink.take(results.station, frame, after, after + count)
            place.unsummed.append((start, end))
        place.taken += count

    async def _settle(self, sink: Sink, place: _Place) -> None:
        station = place.results.station
        for start, end in _union(place.unsummed):
            await sink.summarise(station, *await self.worker.run(_summed, place.results, start, end))
        await self.worker.run(self.archive.set_state, station.id, position_key(sink.name), place.taken)
        place.stored, place.unsummed, place.settled_at = place.taken, [], monotonic()


def _summed(results: Results, start: int, end: int) -> tuple[Rollups, Rollups]:
    """The minutes and the quarter hours that the period touches, summed afresh from raw records."""
    frame = results.between(start - start % QUARTER, end + -end % QUARTER)
    if expired := results.archive.state(results.station.id, EXPIRED, tuple[int, int]):
        # A late record must not replace the sums of those that retention has deleted.
        frame = frame.take((frame.time < expired[0]) | (frame.time >= expired[1]))
    minutes = roll_up(frame, MINUTE, with_bins=True)
    return minutes.take((minutes.start > start - MINUTE) & (minutes.start < end)), minutes.every(QUARTER)
