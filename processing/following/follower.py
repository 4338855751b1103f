"""Following the archive by arrival number. Outage, restart, late data and backfill are all this one loop.

Each record gets the next arrival number as it is stored, whatever its time, and each import or change of past settings
is a numbered revision. A follower's position is the last of each that it has dealt with. In every round, the follower
hands each station's consumer a part of the oldest new revision, and a batch of new arrivals. The consumer stores the
position once its own work on them is safe. If it raises, or the process dies, the same work comes again.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterable, Sequence
from pathlib import Path
from time import monotonic
from typing import NamedTuple, Protocol

from processing.following.schedule import QUIET_AFTER, Rest, Schedule, store_every
from station.archive import Archive, Doorbell, Revision, StorageError, ask_for_repair_if_damaged, last_repair
from station.settings.schema import Station
from station.support.tasks import Worker

BATCH = 2000  # arrivals in one round
NOTE_EVERY = 15.0  # seconds between notes of how far it has come
_FEW_STATIONS = 10
_LAST_ROUND_SECONDS = 0.8
_ENDS_ARE_OLD_AFTER = 0.2  # seconds. In a long round, the last stations would else be given old news


class FollowedStation:
    """A station as one follower has it. `archive` is used only on `worker`.

    `reached` is the position up to which the consumer has been fed. `stored` is the one from which a restart goes on.
    """

    def __init__(
        self, archive: Archive, worker: Worker, station: Station, follower: str, place: int, station_count: int
    ) -> None:
        self.archive, self.worker, self.station, self._follower = archive, worker, station, follower
        self.reached = self.stored = archive.positions.get(station.id, follower)
        self._place = place, station_count
        self.taken_at = monotonic()

    @property
    def is_quiet(self) -> bool:
        """Whether its records have stopped coming, at least for the moment."""
        return monotonic() - self.taken_at >= QUIET_AFTER

    def schedule(self, period: float) -> Schedule:
        return Schedule.spread(period, *self._place)

    def store_schedule(self) -> Schedule:
        return Schedule.spread(store_every(self.station), *self._place)

    def store(self) -> None:
        """Joins a transaction that is open, so that a consumer can commit its own state with the position."""
        reached = self.reached
        with self.archive.writing_results():
            self.archive.positions.put(self.station.id, self._follower, reached)
        self.stored = reached


class Consumer(Protocol):
    """What a follower feeds, for one station."""

    async def take(self, after: int, count: int) -> int | None:
        """The `count` arrivals that follow `after`. If it takes another number, it returns the last that it took."""

    async def revise(self, revision: Revision, since: int) -> int | None:
        """Some of the revision's period, from `since` on. Returns the time that it got to, or None if it is done."""

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        """The time to store the position, if that is due. With `at_once`, nothing is put off."""


MakeConsumer = Callable[[FollowedStation], Consumer]


class _Ends(NamedTuple):
    """Where the archive has got to, by station."""

    arrivals: dict[str, int]
    revisions: dict[str, int]
    repair: object
    read_at: float


class Follower:
    def __init__(
        self,
        name: str,
        stations: Sequence[Station],
        data_dir: Path,
        doorbell: Doorbell,
        *,
        batch: int = BATCH,
        durable: bool = False,
        is_prompt: bool = True,
    ) -> None:
        """Its positions are stored under `name`.

        Somebody waits for the results of one that `is_prompt`. It keeps up with a hub's records as closely as it can,
        notes how far it has come, and has one more round at a stop, which leaves less to do at the next start.
        """
        self._is_prompt = is_prompt
        self.name, self._stations, self._doorbell, self._batch = name, stations, doorbell, batch
        self.archive = Archive(data_dir, durable=durable)
        self.worker = Worker(name)

    def close(self) -> None:
        self.worker.close(self.archive.close)

    def _consumers(self, make: MakeConsumer) -> dict[FollowedStation, Consumer]:
        stations = (
            FollowedStation(self.archive, self.worker, station, self.name, place, len(self._stations))
            for place, station in enumerate(self._stations)
        )
        return {followed: make(followed) for followed in stations}

    async def follow(self, make: MakeConsumer, after_round: Callable[[], Awaitable[None]] | None = None) -> None:
        """From the stored positions on."""
        consumers: dict[FollowedStation, Consumer] = {}
        known_repair, noting, noted = None, Schedule(NOTE_EVERY, 0, 1), dict[str, int]()
        is_hurried = self._is_prompt and len(self._stations) > _FEW_STATIONS  # its rounds gather by their own length
        rest = Rest(gathers=not (is_hurried or self._stations[0].is_replay))
        with self._doorbell.listen() as rung:
            try:
                while True:
                    rung.clear()
                    ends = await self.worker.run(self._ends)
                    if not consumers or ends.repair != known_repair:  # a repair moves the stored positions
                        consumers, known_repair = await self.worker.run(self._consumers, make), ends.repair
                    is_behind = await self._round(consumers, ends, at_once=False)
                    if after_round:
                        await after_round()
                    if self._is_prompt and noting.take_turn():
                        await self._note_reached(consumers, noted)
                    if not is_behind:
                        await rest.until_next_round(rung)
            except StorageError as error:
                ask_for_repair_if_damaged(self.archive.data_dir, error)
                raise
            except asyncio.CancelledError:
                if self._is_prompt:
                    with contextlib.suppress(Exception):
                        async with asyncio.timeout(_LAST_ROUND_SECONDS):
                            await self._round(consumers, at_once=True)
                raise

    async def _note_reached(self, stations: Iterable[FollowedStation], noted: dict[str, int]) -> None:
        reached = {one.station.id: one.reached.arrival for one in stations if one.reached != one.stored}
        if news := dict(reached.items() - noted.items()):
            await self.worker.run(self.archive.positions.reached(self.name).note, news)
            noted |= news

    async def catch_up(self, make: MakeConsumer) -> None:
        consumers = await self.worker.run(self._consumers, make)
        while await self._round(consumers, at_once=True):
            pass

    def _ends(self) -> _Ends:
        archive = self.archive
        with archive.reading():
            return _Ends(archive.last_arrivals(), archive.revisions.last_numbers(), last_repair(archive), monotonic())

    async def _round(
        self, consumers: dict[FollowedStation, Consumer], ends: _Ends | None = None, *, at_once: bool
    ) -> bool:
        """Says whether any station is still behind."""
        any_behind = False
        for followed, consumer in consumers.items():
            if ends is None or monotonic() - ends.read_at > _ENDS_ARE_OLD_AFTER:
                ends = await self.worker.run(self._ends)
            last_arrival = ends.arrivals.get(followed.station.id, 0)
            last_revision = ends.revisions.get(followed.station.id, 0)
            if followed.reached.revision < last_revision:
                await self._revise(followed, consumer)
            after = followed.reached.arrival
            if (count := min(last_arrival - after, self._batch)) > 0:
                followed.reached = followed.reached._replace(arrival=await consumer.take(after, count) or after + count)
                followed.taken_at = monotonic()
            is_behind = followed.reached.arrival < last_arrival or followed.reached.revision < last_revision
            await consumer.end_round(is_behind=is_behind, at_once=at_once)
            any_behind |= is_behind
        return any_behind

    async def _revise(self, followed: FollowedStation, consumer: Consumer) -> None:
        reached = followed.reached
        oldest, *_ = await self.worker.run(self.archive.revisions.after, followed.station.id, reached.revision)
        until = await consumer.revise(oldest, max(oldest.start, reached.revised_until))
        if until is None:
            followed.reached = reached._replace(revision=oldest.number, revised_until=0)
        else:
            followed.reached = reached._replace(revised_until=until)
