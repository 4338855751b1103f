"""Adding many records at once, straight into day files, while the recorder goes on.

Each value is stored, whatever else covers its time: the timeline decides which counts. The one exception is a value
that an earlier import gave for the same channel, time and span. That one stands.
"""

import shutil
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from station.archive.closing import close_day, day_lock
from station.archive.day_files import DayFile, day_path, settings_on, write_day
from station.archive.store import Archive
from station.archive.tables.days import ClosedDay
from station.archive.tables.plants import slow_channels
from station.readings import times
from station.readings.flags import IMPORTED
from station.readings.frame import Frame, Integers, Mark, Mask
from station.readings.quantities import MAX_CHANNELS
from station.readings.stored import NO_RECORDS, StoredRecords, in_sequence, merged
from station.readings.timeline import timeline_of
from station.support.errors import UserError
from station.support.folders import sync


@dataclass
class Imported:
    """Of the rows that were offered."""

    added: int = 0
    completed: int = 0  # their time had a record, which lacked some of their channels
    known: int = 0  # the archive covered their time in all their channels
    differing: int = 0  # the archive had another reading at their time


def _by_day(parts: Iterable[StoredRecords]) -> Iterator[tuple[int, StoredRecords]]:
    rest = NO_RECORDS
    for part in parts:
        rest = in_sequence([rest, part])
        while (
            len(rest) and (day := int(rest.frame.time[0]) // times.DAY * times.DAY) + times.DAY <= rest.frame.time[-1]
        ):
            yield day, rest.between(day, day + times.DAY)
            rest = rest.between(day + times.DAY, times.END_OF_TIME)
    if len(rest):
        yield int(rest.frame.time[0]) // times.DAY * times.DAY, rest


def _not_yet_imported(offered: Frame, there: Frame) -> tuple[Frame, Mask]:
    """`offered` without the values that earlier imports gave, and which of its records are still worth storing."""
    there = there.take(there.is_flagged("time", IMPORTED) & np.isin(there.time, offered.time))

    def identity(frame: Frame) -> Integers:
        return (frame.end - frame.time) * times.DAY + frame.time % times.DAY

    known, own = identity(there), identity(offered)
    values = {
        name: np.where(np.isin(own, known[~np.isnan(there.values[name])]), np.nan, column)
        if name in there.values
        else column
        for name, column in offered.values.items()
    }
    has_news = np.any([~np.isnan(column) for column in values.values()], axis=0)
    return replace(offered, values=values), has_news | ~np.isin(own, known)


def _tally(offered: Frame, there: Frame, outcome: Imported) -> None:
    """`there` is the archive's timeline."""
    moments, firsts = np.unique(offered.time, return_index=True)
    if not len(there):
        outcome.added += len(moments)
        return
    at = np.maximum(0, there.time.searchsorted(offered.time, "right") - 1)
    is_covered = (there.time[at] <= offered.time) & (offered.time < there.end[at])
    is_same_time = there.time[at] == offered.time
    gains, differs = ~is_covered, np.zeros(len(offered), bool)
    for name, column in offered.values.items():
        standing = there.values[name][at] if name in there.values else np.full(len(offered), np.nan)
        gains |= np.isnan(standing) & ~np.isnan(column)
        is_compared = is_same_time & ~there.is_marked(Mark("held", name))[at] & ~np.isnan(standing + column)
        differs |= is_compared & ~np.isclose(standing, column, 1e-9, 0)
    gains, differs = np.logical_or.reduceat(gains, firsts), np.logical_or.reduceat(differs, firsts)
    outcome.added += int((gains & ~is_same_time[firsts]).sum())
    outcome.completed += int((gains & is_same_time[firsts]).sum())
    outcome.known += int((~gains).sum())
    outcome.differing += int(differs.sum())


class _Import:
    def __init__(self, archive: Archive, station: str, staging: Path) -> None:
        self._archive, self._station, self._staging = archive, station, staging
        self.outcome = Imported()
        self._history = archive.plants.history(station)
        self._days: list[ClosedDay] = []
        self._channels: dict[str, None] = dict.fromkeys(archive.channels.names(station))
        self._start, self._end = times.END_OF_TIME, 0
        self._last_time = 0  # that is not in the future
        self._first_arrival: int | None = None

    def _arrival_numbers(self, count: int) -> Integers:
        """Taken for good, whatever becomes of the import. The commit syncs them."""
        with self._archive.writing_unsynced():
            self._archive.db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (self._station,))
            first = self._archive.progress(self._station).last_arrival + 1
            query = "UPDATE stations SET last_arrival = last_arrival + ? WHERE id = ?"
            self._archive.db.execute(query, (count, self._station))
        self._first_arrival = self._first_arrival or first
        return first + np.arange(count)

    def stage(self, day: int, offered: StoredRecords) -> None:
        archive, station = self._archive, self._station
        self._channels |= dict.fromkeys(offered.frame.values)
        if len(self._channels) > MAX_CHANNELS:
            raise UserError(f"a station can have {MAX_CHANNELS} channels")
        close_day(archive, station, day)
        stored = archive.closed_day(station, day)
        there = timeline_of(stored, slow_channels(self._history)).frame
        _tally(offered.frame, there.take(there.interval > 0), self.outcome)
        frame, is_new = _not_yet_imported(offered.frame, stored.frame) if len(stored) else (offered.frame, None)
        new = replace(offered, frame=frame)
        if not len(new := new if is_new is None else new.take(is_new)):
            return
        new = replace(new, frame=replace(new.frame, arrival=self._arrival_numbers(len(new))))
        file = DayFile(merged([stored, new]), settings_on(self._history, day))
        write_day(day_path(self._staging, day), file, durable=False)
        self._days.append(file.entry(day))
        self._start, self._end = min(self._start, int(new.frame.time[0])), max(self._end, int(new.frame.end.max()))
        self._last_time = int(new.frame.between(0, times.latest_possible()).time.max(initial=self._last_time))

    def commit(self) -> None:
        """The new rows of a day's file are not read until the commit lists their numbers."""
        archive, station = self._archive, self._station
        if not self._days:
            return
        with ThreadPoolExecutor(32) as together:  # a disk takes many flushes at once in the time of one
            list(together.map(sync, self._staging.iterdir()))
        with archive.writing():
            only_adds = not archive.days(station, self._start, self._end)
            listed = {entry.day: entry for entry in archive.closed.between(station)}
            for day in archive.expired_days(station, self._start, self._end):  # a new file must not pass for a lost one
                archive.expired.add(station, day)
            for entry in self._days:  # a new day is listed as empty, or a crash would leave a file to be adopted
                archive.closed.put(
                    station, listed.get(entry.day, ClosedDay(entry.day, 0, 0, 0, ""))._replace(settings="")
                )
        for entry in self._days:
            day_path(self._staging, entry.day).replace(day_path(archive.folder(station), entry.day))
        sync(archive.folder(station))
        with archive.writing():
            for entry in self._days:
                archive.closed.put(station, entry)
            archive.channels.add(station, self._channels)
            if self._last_time:
                archive.db.execute(
                    "UPDATE stations SET trusted_time = max(coalesce(trusted_time, 0), ?1) WHERE id = ?2",
                    (self._last_time, station),
                )
                query = "UPDATE stations SET latest_time = ?1, latest_received = ?1 WHERE id = ?2"
                archive.db.execute(f"{query} AND coalesce(latest_time, 0) < ?1", (self._last_time, station))
            archive.revisions.add(station, self._start, self._end, self._first_arrival if only_adds else None)


def add_records(archive: Archive, station: str, parts: Iterable[StoredRecords]) -> Imported:
    """All or nothing. `parts` are in time order, and keep the origins that they have."""
    staging = archive.folder(station) / ".import"
    with day_lock(archive, station):
        shutil.rmtree(staging, ignore_errors=True)  # what an import that was killed has left
        try:
            job = _Import(archive, station, staging)
            for day, records in _by_day(parts):
                job.stage(day, records)
            job.commit()
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    return job.outcome


def import_frames(archive: Archive, station: str, frames: Iterable[Frame]) -> Imported:
    """A file's records, in time order."""

    def as_imported(frame: Frame) -> StoredRecords:
        bits = frame.flags.get("time", np.zeros(len(frame), np.uint16)) | np.uint16(IMPORTED)
        return StoredRecords.without_identity(replace(frame, flags=frame.flags | {"time": bits}))

    return add_records(archive, station, map(as_imported, frames))
