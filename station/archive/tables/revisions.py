"""Periods whose results have changed with no new arrival: by an import, or by corrected settings."""

import sqlite3
from typing import NamedTuple


class Revision(NamedTuple):
    number: int
    start: int
    end: int
    # Where it only added records, their first arrival number: a follower that is not yet there needs no revision.
    first_arrival: int | None
    only_sums: bool = False  # a new release sums the same results in another way


class Revisions:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(
        self, station: str, start: int, end: int, first_arrival: int | None = None, *, only_sums: bool = False
    ) -> None:
        row = (station, start, end, first_arrival, only_sums)
        self._db.execute("INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?, ?)", row)

    def number_after(self, number: int) -> None:
        """New revisions get higher numbers than this, even if the rows up to it are lost."""
        self._db.execute("INSERT OR IGNORE INTO revisions VALUES (?, '', 0, 0, NULL, 1)", (number,))

    def after(self, station: str, number: int) -> list[Revision]:
        query = (
            "SELECT number, start, end, first_arrival, only_sums FROM revisions"
            " WHERE number > ? AND station = ? ORDER BY number"
        )
        return [Revision(*row) for row in self._db.execute(query, (number, station))]

    def last_numbers(self) -> dict[str, int]:
        """By station."""
        return dict(self._db.execute("SELECT station, max(number) FROM revisions GROUP BY station"))
