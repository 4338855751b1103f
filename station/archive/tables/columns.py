"""The names of the numbers that are packed in a stored row, in their order. A station's list only ever grows."""

import sqlite3
from collections.abc import Iterable
from typing import Literal

from station.support.database import one_json_row


class Columns:
    def __init__(self, db: sqlite3.Connection, kind: Literal["records", "rollups"]) -> None:
        self._db, self._kind = db, kind

    def names(self, station: str) -> list[str]:
        query = "SELECT json_group_object(position, name) FROM columns WHERE station = ? AND kind = ?"
        names = one_json_row(self._db, query, dict[int, str], station, self._kind)
        return [names[position] for position in sorted(names)]

    def add(self, station: str, names: Iterable[str]) -> list[str]:
        """Returns the whole list."""
        columns = self.names(station)
        known = set(columns)
        new = [name for name in dict.fromkeys(names) if name not in known]
        rows = [(station, self._kind, position, name) for position, name in enumerate(new, len(columns))]
        self._db.executemany("INSERT INTO columns VALUES (?, ?, ?, ?)", rows)
        return columns + new
