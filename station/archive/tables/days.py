"""The days that are in files, and those whose records are gone. A day's `reach` is the latest that its spans end."""

import sqlite3
from typing import NamedTuple

from station.readings import times


class ClosedDay(NamedTuple):
    day: int
    first_arrival: int
    last_arrival: int  # rows of the file past this one are not committed, and are not read
    reach: int
    settings: str  # a key of those that the file carries


class ClosedDays:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def _select(self, station: str, condition: str, *arguments: int) -> list[ClosedDay]:
        query = f"SELECT {', '.join(ClosedDay._fields)} FROM closed_days WHERE station = ? AND {condition} ORDER BY day"
        return [ClosedDay(*row) for row in self._db.execute(query, (station, *arguments))]

    def between(self, station: str, start: int = 0, end: int = times.END_OF_TIME) -> list[ClosedDay]:
        return self._select(station, "day > ? AND day < ?", start - times.DAY, end)

    def reaching(self, station: str, start: int, end: int) -> list[ClosedDay]:
        """Those that begin before `end`, and whose spans can go on past `start`."""
        return self._select(station, "reach > ? AND day < ?", start, end)

    def with_arrivals(self, station: str, after: int, count: int) -> list[ClosedDay]:
        return self._select(station, "last_arrival > ? AND first_arrival <= ?", after, after + count)

    def put(self, station: str, day: ClosedDay) -> None:
        self._db.execute("INSERT OR REPLACE INTO closed_days VALUES (?, ?, ?, ?, ?, ?)", (station, *day))

    def delete(self, station: str, day: int) -> None:
        self._db.execute("DELETE FROM closed_days WHERE station = ? AND day = ?", (station, day))


class ExpiredDays:
    """A day's `margins` are those few of its records that its neighbours' results still depend on, as Parquet."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def between(self, station: str, start: int, end: int) -> list[int]:
        query = "SELECT day FROM expired_days WHERE station = ? AND day > ? AND day < ? ORDER BY day"
        return [day for (day,) in self._db.execute(query, (station, start - times.DAY, end))]

    def add(self, station: str, day: int) -> None:
        self._db.execute("INSERT OR IGNORE INTO expired_days VALUES (?, ?)", (station, day))

    def margins(self, station: str, start: int, end: int) -> list[bytes]:
        """Of the days that begin before `end`, and whose margins can go on past `start`."""
        query = "SELECT records FROM margins WHERE station = ? AND reach > ? AND day < ? ORDER BY day"
        return [records for (records,) in self._db.execute(query, (station, start, end))]

    def reaches(self, station: str) -> dict[int, int]:
        """Of each day that has margins."""
        return dict(self._db.execute("SELECT day, reach FROM margins WHERE station = ?", (station,)))

    def put_margins(self, station: str, day: int, reach: int, records: bytes) -> None:
        self._db.execute("INSERT OR REPLACE INTO margins VALUES (?, ?, ?, ?)", (station, day, reach, records))

    def delete_margins(self, station: str, day: int) -> None:
        self._db.execute("DELETE FROM margins WHERE station = ? AND day = ?", (station, day))
