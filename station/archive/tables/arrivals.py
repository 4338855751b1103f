"""What has come from each station: how far it has got, and the sequence numbers of each of its streams."""

import contextlib
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from msgspec import Struct

from station.archive.tables.records import Records, Row
from station.support.database import one_json_row
from station.support.ranges import ranges_of


class Progress(NamedTuple):
    last_arrival: int = 0
    latest_time: int | None = None  # of the record that stands for "now"
    latest_received: int | None = None


class Arrivals(Struct, array_like=True):
    """New records of one station, and where they leave it."""

    station: str
    rows: list[Row]
    progress: Progress
    trusted_time: int | None
    sent_as: list[tuple[str, int]] = []  # in a replay, whose rows have the stream that they were first recorded in

    @property
    def numbers(self) -> list[tuple[str, int]]:
        return self.sent_as or [(row.stream, row.seq) for row in self.rows if row.stream]


def enter(db: sqlite3.Connection, arrivals: Sequence[Arrivals]) -> None:
    """Of one station, in order. Those that the tables have already are passed over."""
    known = Stations(db).progress(arrivals[0].station).last_arrival if arrivals else 0
    if not (arrivals := [one for one in arrivals if one.progress.last_arrival > known]):
        return
    last, by_stream = arrivals[-1], defaultdict[str, list[int]](list)
    Records(db).add(last.station, [row for one in arrivals for row in one.rows])
    for stream, seq in (number for one in arrivals for number in one.numbers):
        by_stream[stream].append(seq)
    for stream, seqs in by_stream.items():
        for run in ranges_of(seqs):
            Seen(db).add(last.station, stream, *run)
    db.execute("REPLACE INTO stations VALUES (?, ?, ?, ?, ?)", (last.station, *last.progress, last.trusted_time))


class Stations:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def progress(self, station: str) -> Progress:
        query = "SELECT last_arrival, latest_time, latest_received FROM stations WHERE id = ?"
        return Progress(*self._db.execute(query, (station,)).fetchone() or ())

    def trusted_time(self, station: str) -> int | None:
        row = self._db.execute("SELECT trusted_time FROM stations WHERE id = ?", (station,)).fetchone()
        return row[0] if row else None

    def last_arrivals(self) -> dict[str, int]:
        return one_json_row(self._db, "SELECT json_group_object(id, last_arrival) FROM stations", dict[str, int])


class Seen:
    """As runs, which are remembered for good."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def _touching(self, station: str, stream: str, first: int, last: int) -> list[tuple[int, int]]:
        query = "SELECT first, last FROM seen WHERE station = ? AND stream = ? AND first <= ? ORDER BY first DESC"
        with contextlib.closing(self._db.execute(query, (station, stream, last + 1))) as runs:
            return list(takewhile(lambda run: run[1] >= first - 1, runs))

    def among(self, station: str, stream: str, seqs: Iterable[int]) -> set[int]:
        return {
            seq
            for first, last in ranges_of(seqs)
            for low, high in self._touching(station, stream, first, last)
            for seq in range(max(first, low), min(last, high) + 1)
        }

    def add(self, station: str, stream: str, first: int, last: int) -> None:
        touching = self._touching(station, stream, first, last)
        low, high = min([first, *(run[0] for run in touching)]), max([last, *(run[1] for run in touching)])
        for start in (run[0] for run in touching if run[0] != low):
            self._db.execute(
                "DELETE FROM seen WHERE station = ? AND stream = ? AND first = ?", (station, stream, start)
            )
        self._db.execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?)", (station, stream, low, high))
