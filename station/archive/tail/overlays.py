"""Tables as they are with the tail."""

import sqlite3
from bisect import bisect_right
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeVar

import msgspec
import numpy as np

from station.archive.tables.arrivals import Progress, Stations
from station.archive.tables.positions import Positions, arrival_key
from station.archive.tables.records import Records, Row
from station.archive.tables.schema import LONG_INTERVAL
from station.archive.tables.state import InfluxMark, Refusals, State, StateKey
from station.archive.tail.access import Tail
from station.archive.tail.file import Note
from station.mqtt.payloads import Status
from station.readings import times
from station.readings.frame import Integers
from station.readings.stored import NO_RECORDS, StoredRecords

T = TypeVar("T")
_ARRIVAL = attrgetter("arrival")


def _in_order(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row[0], row[2]))  # SQLite's are plain tuples


class RecordsWithTail(Records):
    def __init__(self, db: sqlite3.Connection, tail: Tail) -> None:
        super().__init__(db)
        self._tail = tail
        self._last_read: tuple[str, list[Row], StoredRecords] = ("", [], NO_RECORDS)

    def between(self, station: str, start: int, end: int, through: int | None = None) -> StoredRecords:
        with self._tail.reading():
            older, newer = (
                self._between(station, start, end, through),
                self._tail.view.rows_between(station, start, end),
            )
            newer = newer if through is None else [row for row in newer if row.arrival <= through]
            if older:
                return self._unpacked(station, _in_order(older + newer) if newer else older)
            if (station, newer) != self._last_read[:2]:  # a new record is read for what it changes, and for its results
                self._last_read = station, newer, self._unpacked(station, newer)
            return self._last_read[2]

    def last_up_to(self, station: str, moment: int, count: int) -> StoredRecords:
        with self._tail.reading():
            newer = self._tail.view.rows_between(station, 0, moment + 1)[-count:]
            return self._unpacked(station, _in_order(self._last_up_to(station, moment, count) + newer)[-count:])

    def with_long_intervals(self, station: str) -> StoredRecords:
        with self._tail.reading():
            newer = [row for row in self._tail.view.rows(station) if row.interval > LONG_INTERVAL]
            return self._unpacked(station, _in_order(self._with_long_intervals(station) + newer))

    def times_of(self, station: str, after: int, count: int) -> Integers:
        with self._tail.reading():
            rows = self._tail.view.rows(station)
            first, end = (bisect_right(rows, one, key=_ARRIVAL) for one in (after, after + count))
            newer = np.array([row.time for row in rows[first:end]], np.int64)
            return newer if len(newer) == count else np.concatenate([super().times_of(station, after, count), newer])

    def count(self, station: str, day: int) -> int:
        with self._tail.reading():
            return super().count(station, day) + len(self._tail.view.rows_between(station, day, day + times.DAY))

    def days(self, station: str) -> list[int]:
        with self._tail.reading():
            newer = {times.round_down(row.time, times.DAY) for row in self._tail.view.rows(station)}
            return sorted(newer.union(super().days(station)))


class StationsWithTail(Stations):
    def __init__(self, db: sqlite3.Connection, tail: Tail) -> None:
        super().__init__(db)
        self._tail = tail

    def progress(self, station: str) -> Progress:
        latest = self._tail.view.latest(station)
        return latest.progress if latest else super().progress(station)

    def trusted_time(self, station: str) -> int | None:
        latest = self._tail.view.latest(station)
        return latest.trusted_time if latest else super().trusted_time(station)

    def last_arrivals(self) -> dict[str, int]:
        with self._tail.reading():
            view = self._tail.view
            newer = filter(None, map(view.latest, view.stations()))
            return super().last_arrivals() | {one.station: one.progress.last_arrival for one in newer}


class NotedKey(StateKey[T]):
    """A key that changes too often for the tables."""

    def __init__(self, db: sqlite3.Connection, tail: Tail, key: str, kind: Any, default: Callable[[], T]) -> None:
        super().__init__(db, key, kind, default)
        self._tail = tail

    def text(self, station: str) -> bytes | None:
        return self._tail.view.note(station, self._key) or super().text(station)

    def as_note(self, station: str, value: T) -> Note:
        return Note.of(station, self._key, msgspec.json.encode(value))

    def note(self, values: dict[str, T]) -> None:
        """By station. This is no part of any transaction, and a power cut can undo it."""
        with self._tail.appending():
            self._tail.append([], [self.as_note(station, value) for station, value in values.items()])

    def put(self, station: str, value: T) -> None:
        with self._tail.writing(fold=False):
            if self._tail.view.note(station, self._key):  # which would hide the new value
                self._tail.fold()
            super().put(station, value)


class StateWithTail(State):
    def __init__(self, db: sqlite3.Connection, tail: Tail) -> None:
        super().__init__(db)
        self.daq_status = NotedKey[Status | None](db, tail, "status", Status, lambda: None)
        self.refusals = NotedKey[Refusals](db, tail, "refusals", Refusals, Refusals)
        self.influxdb_mark = NotedKey[InfluxMark | None](db, tail, "influxdb mark", InfluxMark, lambda: None)
        self.meter_shown = NotedKey[dict[str, float] | None](db, tail, "meter shown", dict[str, float], lambda: None)


class PositionsWithTail(Positions):
    def __init__(self, db: sqlite3.Connection, tail: Tail) -> None:
        super().__init__(db)
        self._tail = tail

    def _arrival(self, follower: str) -> NotedKey[int]:
        return NotedKey(self._db, self._tail, arrival_key(follower), int, int)

    def reached(self, follower: str) -> NotedKey[int]:
        """The last arrival that it was given, which shows that it keeps up. Its position is stored far less often."""
        return NotedKey(self._db, self._tail, f"reached {follower}", int, int)

    def note_arrivals(self, follower: str, arrivals: dict[str, int]) -> None:
        """By station, for a follower that keeps nothing else in the archive."""
        self._arrival(follower).note(arrivals)
