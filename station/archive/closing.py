"""Moving finished days from SQLite to Parquet."""

import contextlib
from collections.abc import Iterator

from station.archive.day_files import DayFile, day_path, settings_key, settings_on, write_day
from station.archive.store import Archive
from station.readings import times
from station.readings.stored import merged
from station.support.database import giving_back_free_pages
from station.support.folders import locked, make_folder, sync
from station.support.ranges import ranges_of

# Live results look back a little, and should not need yesterday's file to do it.
CLOSE_AFTER = 2 * times.HOUR
_RENEWED_AT_ONCE = 5  # files; more would hold up a stop


@contextlib.contextmanager
def day_lock(archive: Archive, station: str) -> Iterator[None]:
    """Held by whoever rewrites a station's day files."""
    make_folder(archive.folder(station))
    with locked(archive.folder(station)):
        yield


def close_day(archive: Archive, station: str, day: int) -> None:
    if archive.records.count(station, day):
        rewrite_day(archive, station, day)


def rewrite_day(archive: Archive, station: str, day: int) -> None:
    with archive.reading():
        recent = archive.records.between(station, day, day + times.DAY)
        earlier = archive.closed_day(station, day)
        is_lost = bool(archive.expired_days(station, day, day + times.DAY))
        file = DayFile(merged([earlier, recent]), settings_on(archive.plants.history(station), day))
    if is_lost:  # a new file must not pass for the whole day
        archive.expired.add(station, day)
    if len(file.records):
        write_day(day_path(archive.folder(station), day), file)
        sync(archive.folder(station))
        with archive.writing(), giving_back_free_pages(archive.db):
            archive.closed.put(station, file.entry(day))
            archive.records.delete(station, day, ranges_of(file.records.frame.arrival.tolist()))


def renew_day_files(archive: Archive, station: str, most: int | None = None) -> None:
    """Write again those whose settings are not the history's: after a correction, or from format 1."""
    history, folder = archive.plants.history(station), archive.folder(station)
    outdated = [
        entry.day
        for entry in archive.closed.between(station)
        if entry.settings != settings_key(settings_on(history, entry.day))
        and entry.last_arrival
        and day_path(folder, entry.day).exists()
    ]
    for day in outdated[:most]:
        with day_lock(archive, station):
            rewrite_day(archive, station, day)


class DayCloser:
    """Closes each past day that has gained no record since the last call, and renews a few files."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._sizes: dict[tuple[str, int], int] = {}

    def close_quiet_days(self, station: str, now: int) -> None:
        for day in self._archive.open_days(station):
            if day + times.DAY + CLOSE_AFTER > now:
                break
            size = self._archive.records.count(station, day)
            if self._sizes.pop((station, day), None) == size:
                with day_lock(self._archive, station):
                    close_day(self._archive, station, day)
            else:
                self._sizes[station, day] = size
        renew_day_files(self._archive, station, _RENEWED_AT_ONCE)
