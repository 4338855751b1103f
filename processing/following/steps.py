"""At the live edge each step is derived once, for processing and the InfluxDB writer both.

Followers go through a hub's stations in order, so the steps of the next few are derived in the same job. A large hub
has child processes for that, each with its share of the stations, which work one job ahead of the followers.
"""

import asyncio
import contextlib
import logging
import math
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from time import monotonic

from processing.following.step_deriver import MOST_ARRIVALS, Step, StepDeriver, Wanted
from station.archive import Position
from station.settings.schema import Station
from station.support.child_process import ChildProcess
from station.support.tasks import Worker

log = logging.getLogger(__name__)

_STATIONS_AT_ONCE = 16  # for each deriver in one job, since each change of thread costs time
_STATIONS_FOR_A_PROCESS = 50
_RETRY_AFTER = 30.0  # seconds for which followers derive for themselves, once a child has failed
_STEPS_KEPT = 3  # for a follower that has yet to come for them

_Deriver = StepDeriver | ChildProcess[Sequence[Wanted], dict[Wanted, Step]]


class _Edge:
    """One station's."""

    def __init__(self, place: int) -> None:
        self.place, self.through = place, 0
        self.steps: dict[int, Step] = {}  # by the arrival that each follows
        self.untaken: set[int] = set()  # those of them for which no follower has come

    def add(self, after: int, step: Step) -> None:
        self.through, self.steps = step.through, dict([*self.steps.items(), (after, step)][-_STEPS_KEPT:])
        self.untaken = (self.untaken | {after}) & self.steps.keys()

    def take(self, reached: Position) -> list[Step]:
        after, taken = reached.arrival, []
        begun = reached.revision + (1 if reached.revised_until else 0)  # the last that the follower has heeded at all
        while (step := self.steps.get(after)) and step.revision >= begun:
            if after not in self.untaken:
                del self.steps[after]
            self.untaken.discard(after)
            taken.append(step)
            after = step.through
        return taken


def _process_count(stations: int) -> int:
    """One core is left for all the rest."""
    return min(len(os.sched_getaffinity(0)) - 1, math.ceil(stations / _STATIONS_FOR_A_PROCESS) - 1)


class SharedSteps:
    """Whichever follower comes first has a step derived, and leaves it for the other."""

    def __init__(self, stations: Sequence[Station], data_dir: Path) -> None:
        self._ids = [station.id for station in stations]
        self._edges = {id: _Edge(place) for place, id in enumerate(self._ids)}
        count = _process_count(len(stations))
        self._children = [ChildProcess(partial(StepDeriver, stations[one::count], data_dir)) for one in range(count)]
        derivers: Sequence[_Deriver] = self._children or [StepDeriver(stations, data_dir)]
        self._derivers = [(Worker("results"), one) for one in derivers]
        self._retry_at = 0.0
        self._lock = asyncio.Lock()
        self._last_job = range(0)  # the places of its stations
        self._ahead: asyncio.Task[None] | None = None

    def close(self) -> None:
        if self._ahead:
            self._ahead.cancel()
        for child in self._children:
            child.kill()  # one that hangs would hold up its worker
        for worker, deriver in self._derivers:
            worker.close(deriver.close)

    def forget(self, station_id: str) -> None:
        self._edges[station_id].steps, self._edges[station_id].untaken = {}, set()

    async def following(self, station_id: str, reached: Position, through: int) -> list[Step]:
        """One or more, which may end before `through` or after it; or none, for a follower that is not at the edge."""
        edge, after = self._edges[station_id], reached.arrival
        if not (steps := edge.take(reached)):
            async with self._lock:
                if after >= edge.through and through - after <= MOST_ARRIVALS:
                    await self._derive(edge.place, Wanted(station_id, after, through))
            steps = edge.take(reached)
        if self._children and edge.place in self._last_job and (self._ahead is None or self._ahead.done()):
            self._ahead = asyncio.create_task(self._derive_ahead())
        return steps

    async def _derive_ahead(self) -> None:
        async with self._lock:
            with contextlib.suppress(Exception):  # the follower meets it again when it asks for itself
                await self._derive(self._last_job.stop)

    async def _derive(self, first_place: int, *asked: Wanted) -> None:
        if monotonic() < self._retry_at:
            return
        count = len(self._derivers)
        self._last_job = range(first_place, first_place + count * _STATIONS_AT_ONCE)
        others = ((id, self._edges[id]) for id in self._ids[first_place + len(asked) : self._last_job.stop])
        wanted = [*asked, *(Wanted(id, edge.through) for id, edge in others if edge.through and not edge.untaken)]
        jobs = (
            worker.run(deriver, own)
            for share, (worker, deriver) in enumerate(self._derivers)
            if (own := [one for one in wanted if self._edges[one.station_id].place % count == share])
        )
        try:
            answers = await asyncio.gather(*jobs)
        except ChildProcessError as error:
            log.error("%s; the hub does its work for %.0f s, and then starts another", error, _RETRY_AFTER)
            self._retry_at = monotonic() + _RETRY_AFTER
            return
        for steps in answers:
            for one, step in steps.items():
                self._edges[one.station_id].add(one.after, step)

    def next_meeting(self, station_id: str, after: int, through: int) -> int:
        """How far a follower should go on its own, so as to meet the shared steps."""
        edge = self._edges[station_id]
        return min([through, *(start for start in (*edge.steps, edge.through) if start > after)])
