"""A change to many day files, which counts all at once or not at all. The recorder goes on meanwhile."""

import contextlib
import shutil
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from station.archive.closing import close_day, day_lock, rewrite_day
from station.archive.day_files import DayFile, day_path, read_day, settings_on, write_day
from station.archive.imports.withdrawals import withdrawn_rows, without_withdrawn
from station.archive.store import Archive
from station.archive.tables.days import ClosedDay
from station.archive.tables.state import Unpurged, Withdrawal
from station.readings import times
from station.readings.frame import Frame, Integers
from station.readings.quantities import MAX_CHANNELS
from station.readings.stored import StoredRecords, merged
from station.support.errors import UserError
from station.support.folders import sync

_WRITERS = 2
_DAYS_AHEAD = 3  # of the writers, and so in memory


class Staging:
    def __init__(self, archive: Archive, station: str, folder: Path, writers: ThreadPoolExecutor) -> None:
        """`writers` compress days while the next is made ready."""
        self.archive, self.station, self._folder, self._writers = archive, station, folder, writers
        self._writes: deque[Future[None]] = deque()
        self.history = archive.plants.history(station)
        self._days: dict[int, ClosedDay] = {}
        self._channels: dict[str, None] = dict.fromkeys(archive.channels.names(station))
        self._withdrawals: list[Withdrawal] = []
        self._thinned: set[int] = set()  # the days whose files lose records
        self._emptied: set[int] = set()  # and those that their spans reached
        self.start, self.end = times.END_OF_TIME, 0  # of all that changes
        self._last_time = 0  # of what is added, and is not in the future
        self.first_arrival = self.last_arrival = 0

    @property
    def has_withdrawn(self) -> bool:
        return bool(self._thinned)

    def _wait_for_writes(self, left: int = 0) -> None:
        while len(self._writes) > left:
            self._writes.popleft().result()

    def _in_file(self, day: int) -> StoredRecords:
        if day in self._days:
            self._wait_for_writes()
            return read_day(day_path(self._folder, day)).records
        close_day(self.archive, self.station, day)
        return self.archive.closed_day(self.station, day)

    def day(self, day: int) -> StoredRecords:
        """As it will be."""
        return without_withdrawn(self._in_file(day), self._withdrawals)

    def days(self, start: int, end: int) -> list[int]:
        """Those with records whose spans can reach into the period."""
        archive, station = self.archive, self.station
        entries = [*archive.closed.reaching(station, start, end), *self._days.values()]
        open_days = (day for day in archive.open_days(station) if start - 2 * times.DAY < day < end)
        return sorted({*open_days, *(entry.day for entry in entries if entry.reach > start and entry.day < end)})

    def _changes(self, frame: Frame) -> None:
        self.start, self.end = min(self.start, int(frame.time[0])), max(self.end, int(frame.end.max()))

    def withdraw(self, withdrawals: Sequence[Withdrawal]) -> Integers:
        """Returns the arrival numbers of the records that lose values."""
        arrivals = [np.empty(0, np.int64)]
        periods = {(one.start, one.end) for one in withdrawals}
        for day in sorted({day for period in periods for day in self.days(*period)}):
            frame = self.day(day).frame
            near = [one for one in withdrawals if one.end > day]
            if len(gone := frame.take(withdrawn_rows(frame, near))):
                self._changes(gone)
                self._thinned.add(day)
                self._emptied.update(range(day, int(gone.end.max()), times.DAY))
                arrivals.append(gone.arrival)
        self._withdrawals += withdrawals
        return np.concatenate(arrivals)

    def _arrival_numbers(self, count: int) -> Integers:
        """Taken for good, whatever becomes of the import. The commit syncs them."""
        with self.archive.writing_unsynced():
            self.archive.db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (self.station,))
            first = self.archive.progress(self.station).last_arrival + 1
            query = "UPDATE stations SET last_arrival = last_arrival + ? WHERE id = ?"
            self.archive.db.execute(query, (count, self.station))
        self.first_arrival, self.last_arrival = self.first_arrival or first, first + count - 1
        return first + np.arange(count)

    def add(self, day: int, new: StoredRecords) -> None:
        self._channels |= dict.fromkeys(new.frame.values)
        if len(self._channels) > MAX_CHANNELS:
            raise UserError(f"a station can have {MAX_CHANNELS} channels")
        new = replace(new, frame=replace(new.frame, arrival=self._arrival_numbers(len(new))))
        file = DayFile(merged([self._in_file(day), new]), settings_on(self.history, day))
        self._writes.append(self._writers.submit(write_day, day_path(self._folder, day), file, durable=False))
        self._wait_for_writes(_DAYS_AHEAD)
        self._days[day] = file.entry(day)
        self._changes(new.frame)
        self._last_time = int(new.frame.between(0, times.latest_possible()).time.max(initial=self._last_time))

    @contextlib.contextmanager
    def committing(self) -> Iterator[None]:
        """What is written within counts with the change. A file's new rows are read once their numbers are listed."""
        archive, station = self.archive, self.station
        only_adds = not self._thinned and not archive.days(station, self.start, self.end)
        if self._days:
            self._put_files_in_place()
        with archive.writing():
            for entry in self._days.values():
                archive.closed.put(station, entry)
            if self._days:
                archive.channels.add(station, self._channels)
            if self._thinned:
                archive.state.unpurged.put(station, Unpurged(self._withdrawals, sorted(self._thinned)))
                archive.state.emptied.put(station, _with_days(archive.state.emptied.get(station), self._emptied))
                self._take_back_latest_time()
            if self._last_time:
                self._move_latest_time_on()
            if self._days or self._thinned:
                archive.revisions.add(station, self.start, self.end, self.first_arrival if only_adds else None)
            yield

    def _put_files_in_place(self) -> None:
        archive, station = self.archive, self.station
        self._wait_for_writes()
        with ThreadPoolExecutor(32) as together:  # a disk takes many flushes at once in the time of one
            list(together.map(sync, self._folder.iterdir()))
        with archive.writing():
            listed = {entry.day: entry for entry in archive.closed.between(station)}
            for day in archive.expired_days(station, self.start, self.end):  # a new file must not pass for a lost one
                archive.expired.add(station, day)
            for day in self._days:  # a new day is listed as empty, or a crash would leave a file to be adopted
                archive.closed.put(station, listed.get(day, ClosedDay(day, 0, 0, 0, ""))._replace(settings=""))
        for day in self._days:
            day_path(self._folder, day).replace(day_path(archive.folder(station), day))
        sync(archive.folder(station))

    def _move_latest_time_on(self) -> None:
        db, arguments = self.archive.db, (self._last_time, self.station)
        db.execute("UPDATE stations SET trusted_time = max(coalesce(trusted_time, 0), ?1) WHERE id = ?2", arguments)
        query = "UPDATE stations SET latest_time = ?1, latest_received = ?1 WHERE id = ?2"
        db.execute(f"{query} AND coalesce(latest_time, 0) < ?1", arguments)

    def _take_back_latest_time(self) -> None:
        """The record that stood for the present may be gone."""
        archive, station = self.archive, self.station
        latest = archive.progress(station).latest_time
        if latest is None or not self.start <= latest < self.end or len(archive.read(station, latest, latest + 1)):
            return
        found = (
            archive.read(station, *day).time for day in reversed(archive.days(station, 0, times.latest_possible()))
        )
        last = next((int(moments[-1]) for moments in found if len(moments)), None)
        query = "UPDATE stations SET latest_time = ?1, latest_received = ?1, trusted_time = min(trusted_time, ?1)"
        archive.db.execute(f"{query} WHERE id = ?2", (last, station))


def _with_days(periods: list[tuple[int, int]], days: set[int]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, end in sorted([*periods, *((day, day + times.DAY) for day in days)]):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def _purge(archive: Archive, station: str) -> None:
    """Rewrite the files without what has been withdrawn. Until that is done, it is only hidden."""
    if not (days := archive.state.unpurged.get(station).days):
        return
    for day in days:
        if len(archive.closed_day(station, day)):
            rewrite_day(archive, station, day)
        elif (path := day_path(archive.folder(station), day)).exists():
            archive.closed.put(station, ClosedDay(day, 0, 0, 0, ""))  # or a crash would leave a file to be adopted
            path.unlink()
            sync(archive.folder(station))
            archive.closed.delete(station, day)
    archive.state.unpurged.put(station, Unpurged())


@contextlib.contextmanager
def staging(archive: Archive, station: str) -> Iterator[Staging]:
    folder = archive.folder(station) / ".import"
    with day_lock(archive, station):
        shutil.rmtree(folder, ignore_errors=True)  # what an import that was killed has left
        _purge(archive, station)
        try:
            with ThreadPoolExecutor(_WRITERS) as writers:
                yield Staging(archive, station, folder, writers)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        _purge(archive, station)
