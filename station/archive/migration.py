"""From format 1 of the archive to format 2. It is one transaction, so a kill leaves format 1 as it was.

Day files of format 1 are read as they are, and the recorder rewrites them one by one.
"""

import contextlib
import json
import sqlite3
import zlib
from pathlib import Path

from station.archive.day_files import DamagedDay, day_path, reach_of, read_day
from station.archive.tables.columns import Columns
from station.archive.tables.days import ClosedDays, ExpiredDays
from station.archive.tables.records import checksum
from station.archive.tables.revisions import Revisions
from station.archive.tables.rollups import RollupRows
from station.archive.tables.schema import ADDED_IN_FORMAT_2, COPIED
from station.archive.tables.state import StateKey
from station.readings import times
from station.readings.flags import UNSTATED_INTERVAL
from station.readings.spans import LONGEST_STEP
from station.support.database import damage, decoding

_SMALL_FILE = 64 << 10  # bytes; only a day with few records can have spans of more than a day


def migrate_from_format_1(db: sqlite3.Connection, data_dir: Path) -> None:
    for statement in ADDED_IN_FORMAT_2:
        db.execute(statement)
    for table, copied in COPIED.items():
        db.execute(f"INSERT INTO {table}_copy SELECT * FROM {table} AS new WHERE {copied.condition}")
    db.create_function("compress", 1, lambda state: zlib.compress(state, 1))
    db.execute("UPDATE alert_checkpoints SET state = compress(state)")
    for (station,) in db.execute("SELECT DISTINCT station FROM records").fetchall():
        _seal_records(db, station)
    for (station,) in db.execute("SELECT id FROM stations UNION SELECT station FROM closed_days").fetchall():
        _note_reaches(db, station, data_dir / "archive" / station)
        _list_expired_days(db, station)
        _find_trusted_time(db, station)
        if "~" not in station:  # a replay keeps the figures that it ended with
            Revisions(db).add(station, 0, times.END_OF_TIME, only_sums=True)


def _seal_records(db: sqlite3.Connection, station: str) -> None:
    """Each gets its checksum. A plain publisher's also gets the note that its interval was a guess."""
    names = tuple(Columns(db, "records").names(station))
    query = (
        "SELECT arrival, stream, interval, readings, CAST(flags AS BLOB) FROM records"
        " WHERE station = ? AND arrival > ? ORDER BY arrival LIMIT 10000"
    )
    after = -1
    while rows := db.execute(query, (station, after)).fetchall():
        sealed = []
        for after, stream, interval, readings, text in rows:
            if len(readings) > 8 * len(names):
                raise damage("a record has more numbers than the station has channels")
            with decoding():
                flags = json.loads(text or "{}")
            if not stream and interval <= LONGEST_STEP / times.SECOND:
                flags["time"] = flags.get("time", 0) | UNSTATED_INTERVAL
            new_text = json.dumps(flags) if flags else None
            sealed.append((new_text, checksum(names, readings, (new_text or "").encode()), station, after))
        db.executemany("UPDATE records SET flags = ?, checksum = ? WHERE station = ? AND arrival = ?", sealed)


def _note_reaches(db: sqlite3.Connection, station: str, folder: Path) -> None:
    closed = ClosedDays(db)
    for entry in closed.between(station):
        reach, path = entry.day + 2 * times.DAY, day_path(folder, entry.day)
        with contextlib.suppress(DamagedDay, FileNotFoundError):
            if path.stat().st_size < _SMALL_FILE:
                reach = reach_of(read_day(path).records.frame, entry.day)
        closed.put(station, entry._replace(reach=reach))


def _list_expired_days(db: sqlite3.Connection, station: str) -> None:
    """Format 1 knew only the period from the first to the last. A day in it was deleted if it had been summed."""
    if period := StateKey[tuple[int, int] | None](db, "expired", tuple[int, int], lambda: None).get(station):
        for day in RollupRows(db).days(station):
            if period[0] <= day < period[1]:
                ExpiredDays(db).add(station, day)
        db.execute("DELETE FROM state WHERE station = ? AND key = 'expired'", (station,))


def _find_trusted_time(db: sqlite3.Connection, station: str) -> None:
    db.execute(
        "UPDATE stations SET trusted_time = (SELECT max(time) FROM ("
        "  SELECT max(time) AS time FROM records WHERE station = ?1 AND time <= ?2"
        "  UNION ALL SELECT latest_time FROM stations WHERE id = ?1 AND latest_time <= ?2"
        "  UNION ALL SELECT max(day) + ?3 - 1 FROM closed_days WHERE station = ?1 AND day + ?3 <= ?2"
        ")) WHERE id = ?1",
        (station, times.latest_possible(), times.DAY),
    )
