"""Moving finished days from SQLite to Parquet, and finding them again if SQLite is lost."""

import logging
import sqlite3
from datetime import UTC
from pathlib import Path

from station import times
from station.bus.payloads import ranges_of
from station.errors import UserError
from station.storage.archive import Archive, database_path
from station.storage.database import is_damage, set_aside
from station.storage.day_files import DamagedDay, day_path, read_day, write_day
from station.storage.intake import mark_seen

log = logging.getLogger(__name__)

# Live results look back a little, and should not need yesterday's file to do it.
CLOSE_AFTER = 2 * times.HOUR


def close_day(archive: Archive, station: str, day: int) -> None:
    with archive.reading():
        stored = archive.recent(station, day, day + times.DAY)
        if not len(stored.frame):
            return
        for earlier in archive.closed(station, "day = ?", day):
            stored = earlier.joined(stored)
    write_day(day_path(archive.folder(station), day), stored)
    first, last = int(stored.frame.arrival.min()), int(stored.frame.arrival.max())
    with archive.writing():
        archive.db.execute("INSERT OR REPLACE INTO closed_days VALUES (?, ?, ?, ?)", (station, day, first, last))
        archive.db.execute(
            "DELETE FROM records INDEXED BY records_by_time"
            " WHERE station = ? AND time >= ? AND time < ? AND arrival <= ?",
            (station, day, day + times.DAY, last),
        )


class DayCloser:
    """Closes each past day that has gained no record since the last look."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._sizes: dict[tuple[str, int], int] = {}

    def look(self, station: str, now: int) -> None:
        query = "SELECT count(*) FROM records WHERE station = ? AND time >= ? AND time < ?"
        for day in self._archive.open_days(station):
            if day + times.DAY + CLOSE_AFTER > now:
                return
            (size,) = self._archive.db.execute(query, (station, day, day + times.DAY)).fetchone()
            if self._sizes.pop((station, day), None) == size:
                close_day(self._archive, station, day)
            else:
                self._sizes[station, day] = size


def open_for_recording(data_dir: Path, stations: list[str]) -> Archive:
    """The archive, begun again from its closed days if the SQLite file is damaged or gone."""
    try:
        archive = Archive(data_dir, durable=True)
        archive.last_arrivals()
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise UserError(f"cannot open {database_path(data_dir)}: {error}") from None
        set_aside(database_path(data_dir), error)
        archive = Archive(data_dir, durable=True)
    for station in stations:
        if station not in archive.last_arrivals():
            _adopt_closed_days(archive, station)
    return archive


def _adopt_closed_days(archive: Archive, station: str) -> None:
    last_arrival, latest = 0, None
    with archive.writing():
        for path in sorted(archive.folder(station).glob("????-??-??.parquet")):
            try:
                stored = read_day(path)
            except DamagedDay as error:
                set_aside(path, error)
                continue
            first, last = int(stored.frame.arrival.min()), int(stored.frame.arrival.max())
            day = times.parse_time(path.stem, UTC)
            archive.db.execute("INSERT OR REPLACE INTO closed_days VALUES (?, ?, ?, ?)", (station, day, first, last))
            archive.add_columns(station, stored.frame.values)
            for stream in set(stored.stream) - {""}:
                for run in ranges_of(stored.seq[stored.stream == stream].tolist()):
                    mark_seen(archive, station, stream, *run)
            last_arrival, latest = max(last_arrival, last), int(stored.frame.time[-1])
        archive.db.execute("INSERT INTO stations VALUES (?, ?, ?, ?)", (station, last_arrival, latest, latest))
