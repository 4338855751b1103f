"""The sequence numbers that have been stored from each stream, as runs. They are remembered for good."""

import sqlite3


class Seen:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, station: str, stream: str, first: int, last: int) -> bool:
        """Says whether the run was new."""
        neighbours = self._db.execute(
            "SELECT first, last FROM seen WHERE station = ? AND stream = ? AND first <= ? ORDER BY first DESC",
            (station, stream, last + 1),
        )
        touching = []
        for low, high in neighbours:
            if high < first - 1:
                break
            if low <= first and last <= high:
                return False
            touching.append((low, high))
        neighbours.close()
        low, high = min([first, *(run[0] for run in touching)]), max([last, *(run[1] for run in touching)])
        self._db.executemany(
            "DELETE FROM seen WHERE station = ? AND stream = ? AND first = ?",
            [(station, stream, run[0]) for run in touching if run[0] != low],
        )
        self._db.execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?)", (station, stream, low, high))
        return True
