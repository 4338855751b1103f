"""Rollups as packed rows, by their step and start. `processing.totals` knows what the numbers mean."""

import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from station.archive.tables.columns import Columns
from station.archive.tables.state import StateKey
from station.readings import times


class RollupRow(NamedTuple):
    start: int
    sums: bytes
    bins: bytes | None


class RollupRows:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.columns = Columns(db, "rollups")
        self.timezone = StateKey[str | None](db, "timezone", str, lambda: None)  # in which the days were summed

    def put(self, station: str, step: int, rows: Iterable[RollupRow]) -> None:
        self._db.executemany(
            "INSERT INTO rollups VALUES (?, ?, ?, ?, ?)"
            " ON CONFLICT (station, step, start) DO UPDATE SET sums = excluded.sums, bins = excluded.bins",
            [(station, step, *row) for row in rows],
        )

    def between(self, station: str, step: int, start: int, end: int) -> list[RollupRow]:
        query = (
            "SELECT start, sums, bins FROM rollups"
            " WHERE station = ? AND step = ? AND start >= ? AND start < ? ORDER BY start"
        )
        return [RollupRow(*row) for row in self._db.execute(query, (station, step, start, end))]

    def at(self, station: str, step: int, starts: Iterable[int]) -> list[RollupRow]:
        return [row for start in starts for row in self.between(station, step, start, start + 1)]

    def starts(self, station: str, step: int, start: int = -times.DAY, end: int = times.END_OF_TIME) -> list[int]:
        query = "SELECT start FROM rollups WHERE station = ? AND step = ? AND start >= ? AND start < ?"
        return [found for (found,) in self._db.execute(query, (station, step, start, end))]

    def days(self, station: str) -> list[int]:
        """The UTC days that have a quarter hour."""
        return sorted({times.round_down(start, times.DAY) for start in self.starts(station, times.QUARTER_HOUR)})

    def delete(self, station: str, step: int, start: int = -times.DAY, end: int = times.END_OF_TIME) -> None:
        query = "DELETE FROM rollups WHERE station = ? AND step = ? AND start >= ? AND start < ?"
        self._db.execute(query, (station, step, start, end))
