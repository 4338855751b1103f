"""The `state` table: one JSON value for each station and key. Keys and shapes belong to the archive's format."""

import sqlite3
import zlib
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from station.readings.records import CounterReading
from station.support.database import decoding

T = TypeVar("T")

EVERY_STATION = ""  # the owner of what is true of the whole archive
_ZLIB_BEGINS = b"x"


def put_text(db: sqlite3.Connection, station: str, key: str, text: str | bytes) -> None:
    db.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", (station, key, text))


def inflated(stored: bytes) -> bytes:
    """No JSON begins as a zlib stream does."""
    return zlib.decompress(stored) if stored.startswith(_ZLIB_BEGINS) else stored


class StateKey(Generic[T]):
    """One key, whose value has the type `kind`. Where none is stored, `default` makes it."""

    def __init__(self, db: sqlite3.Connection, key: str, kind: Any, default: Callable[[], T]) -> None:
        self._db, self._key, self._kind, self._default = db, key, kind, default

    def text(self, station: str) -> bytes | None:
        """As it is stored, which is a cheap way to see whether it has changed."""
        query = "SELECT CAST(value AS BLOB) FROM state WHERE station = ? AND key = ?"
        row = self._db.execute(query, (station, self._key)).fetchone()
        return row[0] if row else None

    def get(self, station: str) -> T:
        text = self.text(station)
        if text is None or text == b"null":
            return self._default()
        with decoding():
            value: T = msgspec.json.decode(inflated(text), type=self._kind)
        return value

    def put(self, station: str, value: T) -> None:
        put_text(self._db, station, self._key, msgspec.json.encode(value).decode())


class DeflatedKey(StateKey[T]):
    """For a long value that is written often."""

    def put(self, station: str, value: T) -> None:
        put_text(self._db, station, self._key, zlib.compress(msgspec.json.encode(value), 1))


class Refusals(Struct):
    """Messages that were not recorded."""

    count: int = 0
    last_reason: str = ""
    last_time: int = 0


class InfluxHealth(Struct):
    follower: str = ""  # the name under which the writer keeps its position
    error: str | None = None
    refused: int = 0
    last_refusal: str = ""


class InfluxMark(Struct):
    """The last of the points by which a writer sees that its database still has what it was given."""

    follower: str
    time: int
    fill: str  # a random name that the marks of one filling share


class Repair(Struct):
    time: int
    kept_as: str


class Meter(Struct):
    """Energy totals that only move as a meter's would, in kWh by power."""

    since: int  # the quarter hour from which live energy is added to `base`
    base: dict[str, float]


class Announced(Struct):
    """What Home Assistant has been told of."""

    topics: list[str]
    declared: list[str]  # the channels that the station file named then
    removed: list[str]  # those that it has ceased to name


class OldImport(NamedTuple):
    """One that was made in format 1."""

    start: int
    end: int
    first_arrival: int  # 0 where that is not known


class ImportedFile(NamedTuple):
    name: str
    digest: str
    start: int
    end: int


class PastImport(Struct):
    """Its records are the imported ones among its arrivals. Release 0.1.0 noted nothing from `time` on."""

    number: int
    start: int
    end: int
    first_arrival: int
    last_arrival: int
    time: int | None = None
    files: list[ImportedFile] = []
    counters: list[CounterReading] = []
    channels: list[str] = []
    records: int = 0
    replaced_by: list[int] = []  # in whole or in part
    undone: int | None = None


class Withdrawal(Struct):
    """Imported values that no longer count."""

    start: int
    end: int
    first_arrival: int
    last_arrival: int
    channels: list[str] = []  # or all
    spared: list[tuple[int, int, int]] = []  # periods, and up to which arrival
    of_remainders: bool = False
    by_start: bool = False  # whether a record goes if it begins in the period, however far it reaches


class Unpurged(Struct):
    """Withdrawals, and the days whose files still have those values."""

    withdrawals: list[Withdrawal] = []
    days: list[int] = []


class State:
    """What the services note of their own work."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.influxdb = StateKey[InfluxHealth](db, "influxdb", InfluxHealth, InfluxHealth)
        # The writer that has been given what no record leads to: past alerts, losses, and the sums of expired days.
        self.influxdb_past_sent_to = StateKey[str](db, "influxdb past", str, str)
        self.last_repair = StateKey[Repair | None](db, "repair", Repair, lambda: None)  # of EVERY_STATION
        self.tail_folded = StateKey[int](db, "tail folded", int, int)  # of EVERY_STATION: an entry's serial number
        self.old_imports = StateKey[list[OldImport]](db, "old imports", list[OldImport], list)
        self.imports = StateKey[list[PastImport]](db, "imports", list[PastImport], list)
        self.unpurged = StateKey[Unpurged](db, "unpurged", Unpurged, Unpurged)
        # The whole days that have lost imported records. They may have results to take back, and no record to show it.
        self.emptied = StateKey[list[tuple[int, int]]](db, "emptied", list[tuple[int, int]], list)
        self.home_assistant = StateKey[Announced | None](db, "home assistant", Announced, lambda: None)
        self.meter = StateKey[Meter | None](db, "meter", Meter, lambda: None)
