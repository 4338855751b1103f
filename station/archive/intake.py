"""Adding records to the archive, each once."""

import json
import math
import statistics
import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from station.archive.store import Archive
from station.readings import times
from station.readings.flags import flag_bits
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record

CLOCK_TOLERANCE = 5 * times.SECOND
_LONGEST_STEP = times.HOUR


class Outcome(NamedTuple):
    added: int
    refused: list[Record]  # they would take the station past MAX_CHANNELS


def append(
    archive: Archive,
    station: str,
    records: Sequence[Record],
    usual_interval: float,
    live: Record | None = None,
) -> Outcome:
    """Store those of `records` that are new. `live` is one that its station has just measured.

    `usual_interval` is the seconds that a record stands for when neither it nor its neighbours show that.
    """
    with archive.writing():
        archive.db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (station,))
        arrival, latest, received = start = archive.progress(station)
        columns = archive.channels.names(station)
        known = set(columns)
        refused = []
        now = times.now()
        for record in records:
            if not known.issuperset(record.values):
                if len(known.union(record.values)) > MAX_CHANNELS:
                    refused.append(record)
                    continue
                columns = archive.channels.add(station, record.values)
                known = set(columns)
            if not _is_new(archive, station, record):
                continue
            arrival += 1
            interval = record.interval
            if interval is None:
                interval = _infer_interval(archive, station, record, usual_interval)
            _insert(archive, station, arrival, record, interval, columns)
            # After a clock steps back, the present is no longer the greatest time.
            is_newest = latest is None or record.time >= latest or latest > now + CLOCK_TOLERANCE
            if record is live or (is_newest and interval > 0):
                latest, received = record.time, now
        archive.db.execute(
            "UPDATE stations SET last_arrival = ?, latest_time = ?, latest_received = ? WHERE id = ?",
            (arrival, latest, received, station),
        )
    return Outcome(arrival - start.last_arrival, refused)


def _insert(archive: Archive, station: str, arrival: int, record: Record, interval: float, columns: list[str]) -> None:
    readings = struct.pack(f"<{len(columns)}d", *[record.values.get(name, math.nan) for name in columns])
    flags = {
        name: bits
        for name, names in record.flags.items()
        if (name == "time" or name in record.values) and (bits := flag_bits(names))
    }
    flag_text = json.dumps(flags) if flags else None
    archive.db.execute(
        "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (station, arrival, record.time, interval, record.stream or "", record.seq, readings, flag_text),
    )


def _is_new(archive: Archive, station: str, record: Record) -> bool:
    """A numbered record is known by its stream and number, and a plain publisher's by its time."""
    if record.stream is not None:
        return mark_seen(archive, station, record.stream, record.seq, record.seq)
    query = "SELECT 1 FROM records INDEXED BY records_by_time WHERE station = ? AND time = ? AND stream = ''"
    if archive.db.execute(query, (station, record.time)).fetchone():
        return False
    if day := archive.closed_day(station, times.round_down(record.time, times.DAY)):
        first, last = day.frame.time.searchsorted((record.time, record.time + 1))
        if "" in day.stream[first:last]:
            return False
    return True


def mark_seen(archive: Archive, station: str, stream: str, first: int, last: int) -> bool:
    """Remember a run of sequence numbers for good, and say whether it was new."""
    neighbours = archive.db.execute(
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
    archive.db.executemany(
        "DELETE FROM seen WHERE station = ? AND stream = ? AND first = ?",
        [(station, stream, run[0]) for run in touching if run[0] != low],
    )
    archive.db.execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?)", (station, stream, low, high))
    return True


def _infer_interval(archive: Archive, station: str, record: Record, usual: float) -> float:
    """The seconds that a record stands for, when its publisher does not say: its own step, but never a gap."""
    moment = record.time
    query = (
        "SELECT time FROM records INDEXED BY records_by_time WHERE station = ? AND stream = ?"
        " AND time BETWEEN ? AND ? ORDER BY time {} LIMIT 5"
    )

    def neighbours(order: str, first: int, last: int) -> list[int]:
        return [
            time for (time,) in archive.db.execute(query.format(order), (station, record.stream or "", first, last))
        ]

    before = neighbours("DESC", moment - 5 * _LONGEST_STEP, moment - 1)
    after = neighbours("ASC", moment + 1, moment + 5 * _LONGEST_STEP)
    steps = [later - earlier for earlier, later in pairwise(sorted({*before, moment, *after}))]
    steps = [step for step in steps if step <= _LONGEST_STEP]
    typical = statistics.median_low(steps) if len(steps) >= 2 else usual * times.SECOND
    own = moment - before[0] if before else math.inf
    return (own if own <= 1.5 * typical else typical) / times.SECOND
