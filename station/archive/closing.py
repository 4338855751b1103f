"""Moving finished days from SQLite to Parquet."""

import contextlib
import fcntl
import os
from collections.abc import Iterator

from station.archive.day_files import StoredRecords, day_path, sync, write_day
from station.archive.store import Archive
from station.mqtt.payloads import ranges_of
from station.readings import times
from station.support.folders import make_folder

# Live results look back a little, and should not need yesterday's file to do it.
CLOSE_AFTER = 2 * times.HOUR


@contextlib.contextmanager
def day_lock(archive: Archive, station: str) -> Iterator[None]:
    """Held by whoever rewrites a station's day files."""
    make_folder(archive.folder(station))
    folder = os.open(archive.folder(station), os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def close_day(archive: Archive, station: str, day: int) -> None:
    with archive.reading():
        stored = archive.recent(station, day, day + times.DAY)
        if not len(stored.frame):
            return
        if earlier := archive.closed_day(station, day):
            stored = earlier.joined(stored)
    write_day(day_path(archive.folder(station), day), stored)
    sync(archive.folder(station))
    note_closed(archive, station, day, stored)


def note_closed(archive: Archive, station: str, day: int, stored: StoredRecords) -> None:
    """The day's file holds `stored`, so SQLite lets go of those records."""
    arrivals = stored.frame.arrival.tolist()
    with archive.writing():
        row = (station, day, min(arrivals), max(arrivals))
        archive.db.execute("INSERT OR REPLACE INTO closed_days VALUES (?, ?, ?, ?)", row)
        runs = [(station, *run) for run in ranges_of(arrivals)]
        archive.db.executemany("DELETE FROM records WHERE station = ? AND arrival BETWEEN ? AND ?", runs)


class DayCloser:
    """Closes each past day that has gained no record since the last call."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._sizes: dict[tuple[str, int], int] = {}

    def close_quiet_days(self, station: str, now: int) -> None:
        query = "SELECT count(*) FROM records WHERE station = ? AND time >= ? AND time < ?"
        for day in self._archive.open_days(station):
            if day + times.DAY + CLOSE_AFTER > now:
                return
            (size,) = self._archive.db.execute(query, (station, day, day + times.DAY)).fetchone()
            if self._sizes.pop((station, day), None) == size:
                with day_lock(self._archive, station):
                    close_day(self._archive, station, day)
            else:
                self._sizes[station, day] = size
