"""Adding many records at once, straight into day files, while the recorder goes on."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from station.archive.closing import close_day, day_lock
from station.archive.day_files import StoredRecords, day_path, sync, write_day
from station.archive.store import Archive
from station.readings import times
from station.readings.frame import Frame, Integers, Mask, concatenate, empty_frame
from station.readings.quantities import MAX_CHANNELS
from station.support.errors import UserError


@dataclass
class Imported:
    added: int = 0
    completed: int = 0  # records that were there, and gained channels
    known: int = 0
    differing: int = 0  # known records with another value; the archive's stands


def _by_day(frames: Iterable[Frame]) -> Iterator[tuple[int, Frame]]:
    rest = empty_frame()
    for frame in frames:
        rest = concatenate([rest, frame])
        while len(rest) and (day := int(rest.time[0]) // times.DAY * times.DAY) + times.DAY <= rest.time[-1]:
            yield day, rest.between(day, day + times.DAY)
            rest = rest.between(day + times.DAY, times.END_OF_TIME)
    if len(rest):
        yield int(rest.time[0]) // times.DAY * times.DAY, rest


def _completed(there: Frame, offered: Frame, outcome: Imported) -> Frame:
    """`there`, with the values that it lacks taken from `offered`, all of whose times it has."""
    rows, values = there.time.searchsorted(offered.time), dict(there.values)
    gained, differs = np.zeros(len(offered), bool), np.zeros(len(offered), bool)
    for name, column in offered.values.items():
        values[name] = values[name].copy() if name in values else np.full(len(there), np.nan)
        lacking = np.isnan(values[name][rows]) & ~np.isnan(column)
        differs |= ~np.isclose(values[name][rows], column, 1e-9, 0) & ~np.isnan(values[name][rows] + column)
        values[name][rows[lacking]] = column[lacking]
        gained |= lacking
    outcome.completed += int(gained.sum())
    outcome.known += int((~gained).sum())
    outcome.differing += int(differs.sum())
    return replace(there, values=values) if gained.any() else there


def _is_uncovered(offered: Frame, there: Frame) -> Mask:
    """Whether each offered record is outside the seconds for which the archive has any of its channels already."""
    shared = [~np.isnan(there.values[name]) for name in offered.values.keys() & there.values.keys()]
    is_uncovered = np.ones(len(offered), bool)
    if shared and len(there := there.take(np.any(shared, axis=0))):
        after = np.minimum(there.time.searchsorted(offered.time), len(there) - 1)
        for rows in (np.maximum(after - 1, 0), after):
            is_uncovered &= np.abs(there.time[rows] - offered.time) > times.SECOND * there.interval[rows] / 2
    return is_uncovered


class _Import:
    def __init__(self, archive: Archive, station: str, staging: Path, count: int) -> None:
        self._archive, self._station, self._staging, self._count = archive, station, staging, count
        self.outcome = Imported()
        self._first_arrival: int | None = None
        self._days: dict[int, tuple[int, int]] = {}
        self._channels: dict[str, None] = dict.fromkeys(archive.channels.names(station))
        self._period = (times.END_OF_TIME, 0)

    def _arrival_numbers(self, count: int) -> Integers:
        if self._first_arrival is None:
            with self._archive.writing():
                self._archive.db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (self._station,))
                self._first_arrival = self._archive.progress(self._station).last_arrival + 1
                query = "UPDATE stations SET last_arrival = last_arrival + ? WHERE id = ?"
                self._archive.db.execute(query, (self._count, self._station))
        return self._first_arrival + self.outcome.added + np.arange(count)

    def stage(self, day: int, frame: Frame) -> None:
        self._channels |= dict.fromkeys(frame.values)
        if len(self._channels) > MAX_CHANNELS:
            raise UserError(f"a station can have {MAX_CHANNELS} channels")
        close_day(self._archive, self._station, day)
        stored = self._archive.closed_day(self._station, day)
        there = stored.frame if stored else empty_frame()
        same_time = np.isin(frame.time, there.time)
        new = frame.take(~same_time & _is_uncovered(frame, there))
        self.outcome.known += len(frame) - len(new) - int(same_time.sum())
        completed = _completed(there, frame.take(same_time), self.outcome)
        if completed is there and not len(new):
            return
        merged = stored and replace(stored, frame=completed)
        if len(new):
            new = replace(new, arrival=self._arrival_numbers(len(new)))
            added = StoredRecords.without_identity(new)
            merged = merged.joined(added) if merged else added
            self.outcome.added += len(new)
        assert merged
        write_day(day_path(self._staging, day), merged, durable=False)
        self._days[day] = (int(merged.frame.arrival.min()), int(merged.frame.arrival.max()))
        self._period = (min(self._period[0], int(frame.time[0])), int(frame.time[-1]) + 1)

    def commit(self) -> None:
        """The new rows of a day's file are not read until the commit lists their numbers."""
        archive, station = self._archive, self._station
        if not self._days:
            return
        with ThreadPoolExecutor(32) as together:  # a disk takes many flushes at once in the time of one
            list(together.map(sync, self._staging.iterdir()))
        for day in self._days:
            day_path(self._staging, day).replace(day_path(archive.folder(station), day))
        sync(archive.folder(station))
        with archive.writing():
            rows = [(station, day, *arrivals) for day, arrivals in self._days.items()]
            archive.db.executemany("INSERT OR REPLACE INTO closed_days VALUES (?, ?, ?, ?)", rows)
            archive.channels.add(station, self._channels)
            if (archive.progress(station).latest_time or 0) < (last := self._period[1] - 1) <= times.now():
                query = "UPDATE stations SET latest_time = ?1, latest_received = ?1 WHERE id = ?2"
                archive.db.execute(query, (last, station))
            archive.revisions.add(station, *self._period, None if self.outcome.completed else self._first_arrival)


def import_frames(archive: Archive, station: str, frames: Iterable[Frame], count: int) -> Imported:
    """All or nothing. `frames` are in time order, and hold at most `count` records."""
    with day_lock(archive, station), tempfile.TemporaryDirectory(dir=archive.folder(station), prefix=".") as staging:
        job = _Import(archive, station, Path(staging), count)
        for day, frame in _by_day(frames):
            job.stage(day, frame)
        job.commit()
    return job.outcome
