"""A step: what a run of arrivals changes, with the results of those changes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from processing.derive.changes import Change, changes_of
from processing.derive.reader import ResultReader
from station.archive import Archive
from station.readings import times
from station.readings.frame import Frame
from station.settings.schema import Station

MOST_ARRIVALS = 100  # in a step
_LONGEST_WITH_RESULTS = 15 * times.MINUTE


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


class Wanted(NamedTuple):
    station_id: str
    after: int
    through: int | None = None  # or the last arrival


class StepDeriver:
    """It only reads the archive, so it can run in any process."""

    def __init__(self, stations: Sequence[Station], data_dir: Path) -> None:
        self._archive = Archive(data_dir)
        self._readers = {station.id: ResultReader(self._archive, station) for station in stations}
        self._derived_through = dict.fromkeys(self._readers, 0)

    def close(self) -> None:
        self._archive.close()

    def __call__(self, wanted: Sequence[Wanted]) -> dict[Wanted, Step]:
        """There is none for a station with no new arrival, or with too many."""
        return {one: step for one in wanted if (step := self._derive(*one))}

    def _derive(self, station_id: str, after: int, through: int | None) -> Step | None:
        reader, known = self._readers[station_id], self._derived_through[station_id]
        with self._archive.reading():
            through = through or self._archive.progress(station_id).last_arrival
            if not 0 < through - after <= MOST_ARRIVALS:
                return None
            if after > known:
                reader.pasts.forget_for(known, after)
            changes = changes_of(reader, after, through - after)
            short = (change for change in changes if change.end - change.start <= _LONGEST_WITH_RESULTS)
            results = {change: results_between(reader, change.start, change.end, through) for change in short}
        self._derived_through[station_id] = through
        return Step(through, changes, results, reader.pasts.revision)
