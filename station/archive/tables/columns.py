"""The names of the numbers that are packed in a stored row, in their order. A station's list only ever grows."""

import sqlite3
from collections.abc import Iterable
from typing import Literal


class Columns:
    def __init__(self, db: sqlite3.Connection, kind: Literal["records", "rollups"]) -> None:
        self._db, self._kind = db, kind

    def names(self, station: str) -> list[str]:
        query = "SELECT name FROM columns WHERE station = ? AND kind = ? ORDER BY position"
        return [name for (name,) in self._db.execute(query, (station, self._kind))]

    def add(self, station: str, names: Iterable[str]) -> list[str]:
        """Returns the whole list."""
        columns = self.names(station)
        known = set(columns)
        new = [name for name in dict.fromkeys(names) if name not in known]
        rows = [(station, self._kind, position, name) for position, name in enumerate(new, len(columns))]
        self._db.executemany("INSERT INTO columns VALUES (?, ?, ?, ?)", rows)
        return columns + new
