"""Following the archive by arrival number. Outage, restart, late data and backfill are all this one loop.

Each record gets the next arrival number as it is stored, whatever its time, and each import or change of past settings
is a numbered revision. A follower's position is the last of each that it has dealt with. In every round, the follower
hands each station's consumer a part of the oldest new revision, and a batch of new arrivals. The consumer stores the
position once its own work on them is safe. If it raises, or the process dies, the same work comes again.
"""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from station.archive import Archive, Doorbell, Revision, StorageError, ask_for_repair_if_damaged, last_repair
from station.settings.schema import Station
from station.support.tasks import Worker, wait_for_event

BATCH = 2000  # arrivals in one round
_LAST_ROUND_SECONDS = 0.8


class FollowedStation:
    """A station as one follower has it. `archive` is used only on `worker`.

    `reached` is the position up to which the consumer has been fed. `stored` is the one from which a restart goes on.
    """

    def __init__(self, archive: Archive, worker: Worker, station: Station, follower: str) -> None:
        self.archive, self.worker, self.station, self._follower = archive, worker, station, follower
        self.reached = self.stored = archive.positions.get(station.id, follower)

    def store(self) -> None:
        """Joins a transaction that is open, so that a consumer can commit its own state with the position."""
        reached = self.reached
        with self.archive.writing():
            self.archive.positions.put(self.station.id, self._follower, reached)
        self.stored = reached


class Consumer(Protocol):
    """What a follower feeds, for one station."""

    async def take(self, after: int, count: int) -> None:
        """The `count` arrivals that follow `after`."""

    async def revise(self, revision: Revision, since: int) -> int | None:
        """Some of the revision's period, from `since` on. Returns the time that it got to, or None if it is done."""

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        """The time to store the position, if that is due. With `at_once`, nothing is put off."""


MakeConsumer = Callable[[FollowedStation], Consumer]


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
    ) -> None:
        """Its positions are stored under `name`."""
        self.name, self._stations, self._doorbell, self._batch = name, stations, doorbell, batch
        self.archive = Archive(data_dir, durable=durable)
        self.worker = Worker(name)

    def close(self) -> None:
        self.worker.close(self.archive.close)

    def _consumers(self, make: MakeConsumer) -> dict[FollowedStation, Consumer]:
        stations = (FollowedStation(self.archive, self.worker, station, self.name) for station in self._stations)
        return {followed: make(followed) for followed in stations}

    async def follow(self, make: MakeConsumer, *, pause: float = 0.0, last_round: bool = True) -> None:
        """From the stored positions on, resting for `pause` seconds whenever it has caught up.

        With `last_round`, a stop waits a moment for one more round, which leaves less to do again at the next start.
        """
        consumers: dict[FollowedStation, Consumer] = {}
        known_repair = None
        with self._doorbell.listen() as rung:
            try:
                while True:
                    rung.clear()
                    repair = await self.worker.run(last_repair, self.archive)
                    if not consumers or repair != known_repair:  # a repair moves the stored positions
                        consumers, known_repair = await self.worker.run(self._consumers, make), repair
                    if not await self._round(consumers, at_once=False):
                        await asyncio.sleep(pause)
                        await wait_for_event(rung, 1)
            except StorageError as error:
                ask_for_repair_if_damaged(self.archive.data_dir, error)
                raise
            except asyncio.CancelledError:
                if last_round:
                    with contextlib.suppress(Exception):
                        async with asyncio.timeout(_LAST_ROUND_SECONDS):
                            await self._round(consumers, at_once=True)
                raise

    async def catch_up(self, make: MakeConsumer) -> None:
        consumers = await self.worker.run(self._consumers, make)
        while await self._round(consumers, at_once=True):
            pass

    async def _round(self, consumers: dict[FollowedStation, Consumer], *, at_once: bool) -> bool:
        """Says whether any station is still behind."""
        last_arrivals = await self.worker.run(self.archive.last_arrivals)
        last_revisions = await self.worker.run(self.archive.revisions.last_numbers)
        any_behind = False
        for followed, consumer in consumers.items():
            last_arrival = last_arrivals.get(followed.station.id, 0)
            last_revision = last_revisions.get(followed.station.id, 0)
            if followed.reached.revision < last_revision:
                await self._revise(followed, consumer)
            if (count := min(last_arrival - followed.reached.arrival, self._batch)) > 0:
                await consumer.take(followed.reached.arrival, count)
                followed.reached = followed.reached._replace(arrival=followed.reached.arrival + count)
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
