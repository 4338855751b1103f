"""What a run of arrivals changes. At the live edge it is derived once, for processing and the InfluxDB writer both."""

import asyncio
from collections.abc import Sequence
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from processing.derive.changes import Change, changes_of
from processing.derive.reader import ResultReader
from station.archive import Archive, Position
from station.readings import times
from station.readings.frame import Frame
from station.settings.schema import Station
from station.support.tasks import Worker

_MOST_SHARED = 100  # arrivals in a step
_LONGEST_SHARED = 15 * times.MINUTE
_STATIONS_AT_ONCE = 16  # in one job, since each change of thread costs time
_STEPS_KEPT = 3  # for a follower that has yet to come for them


class Results(NamedTuple):
    """Rows with a reading, each value only in its own."""

    frame: Frame
    settings: list[str]  # by row, the id of those that made it


def results_between(reader: ResultReader, start: int, end: int, as_of: int | None) -> Results:
    with reader.archive.reading():
        frame = reader.between(start, end, held=False, as_of=as_of)
        return Results(frame, reader.settings_ids(frame.time))


class Step(NamedTuple):
    through: int  # the last of its arrivals
    changes: list[Change]
    results: dict[Change, Results] = {}  # of the short changes, as of `through`
    revision: int = 0  # the last that they heed


class _Edge:
    """One station's."""

    def __init__(self, reader: ResultReader) -> None:
        self.reader, self.through = reader, 0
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

    def derive(self, after: int, through: int) -> Step:
        reader, archive = self.reader, self.reader.archive
        with archive.reading():
            if after > self.through:
                reader.pasts.forget_for(self.through, after)
            changes = changes_of(reader, after, through - after)
            short = (change for change in changes if change.end - change.start <= _LONGEST_SHARED)
            results = {change: results_between(reader, change.start, change.end, through) for change in short}
            return Step(through, changes, results, reader.pasts.revision)


class SharedSteps:
    """Whichever follower comes first has a step derived, and leaves it for the other."""

    def __init__(self, stations: Sequence[Station], data_dir: Path) -> None:
        self._archive, self._worker = Archive(data_dir), Worker("results")
        self._lock = asyncio.Lock()
        self._edges = {station.id: _Edge(ResultReader(self._archive, station)) for station in stations}

    def close(self) -> None:
        self._worker.close(self._archive.close)

    def forget(self, station_id: str) -> None:
        self._edges[station_id].steps, self._edges[station_id].untaken = {}, set()

    async def following(self, station_id: str, reached: Position, through: int) -> list[Step]:
        """One or more, which may end before `through` or after it; or none, for a follower that is not at the edge."""
        edge, after = self._edges[station_id], reached.arrival
        if steps := edge.take(reached):
            return steps
        async with self._lock:
            if after >= edge.through and through - after <= _MOST_SHARED:
                later = islice(dropwhile(lambda one: one is not edge, self._edges.values()), 1, _STATIONS_AT_ONCE)
                next_in_turn = [one for one in later if one.through and not one.untaken]
                for one, start, step in await self._worker.run(self._derive, edge, after, through, next_in_turn):
                    one.add(start, step)
        return edge.take(reached)

    def _derive(self, edge: _Edge, after: int, through: int, others: list[_Edge]) -> list[tuple[_Edge, int, Step]]:
        derived = [(edge, after, edge.derive(after, through))]
        for other in others:
            last_arrival = self._archive.progress(other.reader.station.id).last_arrival
            if 0 < last_arrival - other.through <= _MOST_SHARED:
                derived.append((other, other.through, other.derive(other.through, last_arrival)))
        return derived

    def next_meeting(self, station_id: str, after: int, through: int) -> int:
        """How far a follower should go on its own, so as to meet the shared steps."""
        edge = self._edges[station_id]
        return min([through, *(start for start in (*edge.steps, edge.through) if start > after)])
