"""From format 1 of the archive to format 2. It is one transaction, so a kill leaves format 1 as it was.

Day files of format 1 are read as they are, and the recorder rewrites them one by one.
"""

import contextlib
import json
import sqlite3
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from station.archive.day_files import DamagedDay, day_path, read_day
from station.archive.format_1 import with_origins
from station.archive.tables.columns import Columns
from station.archive.tables.days import ClosedDays, ExpiredDays
from station.archive.tables.records import Records, checksum
from station.archive.tables.revisions import Revisions
from station.archive.tables.rollups import RollupRows
from station.archive.tables.schema import ADDED_IN_FORMAT_2, COPIED
from station.archive.tables.state import OldImport, State, StateKey
from station.readings import times
from station.readings.flags import UNSTATED_INTERVAL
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
        _note_imports(db, station)
        _note_reaches(db, station, data_dir / "archive" / station)
        _list_expired_days(db, station)
        _find_trusted_time(db, station)
        if "~" not in station:  # a replay keeps the figures that it ended with
            Revisions(db).add(station, 0, times.END_OF_TIME, only_sums=True)


def _seal_records(db: sqlite3.Connection, station: str) -> None:
    """Each gets its checksum, and its origin. Imports went straight into day files, so there are none here."""
    names, records = tuple(Columns(db, "records").names(station)), Records(db)
    if db.execute(
        "SELECT 1 FROM records WHERE station = ? AND length(readings) > ?", (station, 8 * len(names))
    ).fetchone():
        raise damage("a record has more numbers than the station has channels")
    db.create_function("checksum", 2, partial(checksum, names))
    seal = "UPDATE records SET checksum = checksum(readings, CAST(flags AS BLOB)) WHERE station = ?"
    db.execute(seal, (station,))
    for day in records.days(station):
        with decoding():
            frame = with_origins(records.between(station, day, day + times.DAY), []).frame
        guesses = np.flatnonzero(frame.is_flagged("time", UNSTATED_INTERVAL)).tolist()
        rows = [(json.dumps(frame.flags_at(row)), station, int(frame.arrival[row])) for row in guesses]
        db.executemany("UPDATE records SET flags = ? WHERE station = ? AND arrival = ?", rows)
        db.executemany(f"{seal} AND arrival = ?", [row[1:] for row in rows])


def _note_imports(db: sqlite3.Connection, station: str) -> None:
    """An import's revision ended just after its last record, and a correction's on a whole second."""
    revisions = Revisions(db).after(station, 0)
    imports = [
        OldImport(one.start, one.end, one.first_arrival or 0)
        for one in revisions
        if one.first_arrival is not None or one.end % times.SECOND == 1
    ]
    if imports:
        State(db).old_imports.put(station, imports)


def _note_reaches(db: sqlite3.Connection, station: str, folder: Path) -> None:
    closed = ClosedDays(db)
    for entry in closed.between(station):
        reach, path = entry.day + 2 * times.DAY, day_path(folder, entry.day)
        with contextlib.suppress(DamagedDay, FileNotFoundError):
            if path.stat().st_size < _SMALL_FILE:
                reach = read_day(path).reach(entry.day)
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
