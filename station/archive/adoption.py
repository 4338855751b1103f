"""Entering the day files that the tables do not list: after the SQLite file was lost, damaged or restored."""

import sqlite3
from datetime import UTC
from pathlib import Path

from station.archive.day_files import DamagedDay, DayFile, read_day
from station.archive.tables.arrivals import Seen
from station.archive.tables.columns import Columns
from station.archive.tables.days import ClosedDay, ClosedDays
from station.archive.tables.plants import Plants, SettingsHistory
from station.archive.tables.positions import Positions
from station.archive.tables.records import Records
from station.archive.tables.revisions import Revisions
from station.readings import times
from station.readings.flags import DOUBTFUL_CLOCK
from station.readings.stored import StoredRecords
from station.support.database import set_aside, transaction
from station.support.ranges import ranges_of

_LISTED_FILES_READ = 3  # the newest, which have the records that a station may still send again


def adopt_day_files(db: sqlite3.Connection, data_dir: Path, *, after_damage: bool = False) -> None:
    """`after_damage`, listed files are read too, for whatever the other tables have lost."""
    with transaction(db):
        stations = {folder.name for folder in data_dir.glob("archive/*") if folder.is_dir()}
        if after_damage:
            stations |= {station for (station,) in db.execute("SELECT DISTINCT station FROM records")}
        for station in sorted(stations):
            _adopt(db, station, data_dir / "archive" / station, after_damage)


def _worth_reading(db: sqlite3.Connection, station: str, listed: list[ClosedDay]) -> set[int]:
    """Years of files take minutes to read, so all are read only if names or settings are lost."""
    if Columns(db, "records").names(station) and Plants(db).history(station):
        last_arrived = sorted(listed, key=lambda entry: entry.last_arrival)
        listed = last_arrived[-_LISTED_FILES_READ:] + listed[-_LISTED_FILES_READ:]
    return {entry.day for entry in listed}


def _adopt(db: sqlite3.Connection, station: str, folder: Path, after_damage: bool) -> None:
    closed, records = ClosedDays(db), Records(db)
    listed = {entry.day: entry for entry in closed.between(station)}
    read_again = _worth_reading(db, station, list(listed.values())) if after_damage else set()
    history: SettingsHistory = []
    adopted, last_times = [], []
    for path in sorted(folder.glob("????-??-??.parquet")):
        day = times.parse_time(path.stem, UTC)
        if (day in listed and day not in read_again) or (file := _read(path)) is None:
            continue
        if day in listed:
            file = file._replace(records=file.records.take(file.records.frame.arrival <= listed[day].last_arrival))
        else:
            closed.put(station, entry := file.entry(day))
            records.delete(station, day, ranges_of(file.records.frame.arrival.tolist()))
            adopted.append(entry)
        history += file.settings
        last_times += _enter(db, station, file.records)
    for day in records.days(station) if after_damage else ():
        last_times += _enter(db, station, records.between(station, day, day + times.DAY))
    if history and not Plants(db).history(station):
        Plants(db).put_history(station, [(0, history[0][1]), *history[1:]])
    if adopted:
        first_arrival = min(entry.first_arrival for entry in adopted)
        Revisions(db).add(station, adopted[0].day, max(entry.reach for entry in adopted), first_arrival)
    if adopted or after_damage:
        catch_up(db, station, max(last_times, default=None))


def _read(path: Path) -> DayFile | None:
    try:
        return read_day(path)
    except DamagedDay as error:
        set_aside(path, error)
        return None


def _enter(db: sqlite3.Connection, station: str, records: StoredRecords) -> list[int]:
    """Note their channels and their numbers. Returns the last of their times that can be trusted, if any can."""
    Columns(db, "records").add(station, records.frame.values)
    for stream in set(records.stream) - {""}:
        for run in ranges_of(records.seq[records.stream == stream].tolist()):
            Seen(db).add(station, stream, *run)
    time = records.frame.time
    trusted = time[~records.frame.is_flagged("time", DOUBTFUL_CLOCK) & (time <= times.latest_possible())]
    return [int(moment) for moment in trusted[-1:]]


def catch_up(db: sqlite3.Connection, station: str, last_time: int | None = None) -> None:
    """New records are numbered past all that exist, and past all that a follower has passed."""
    db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (station,))
    db.execute(
        "UPDATE stations SET last_arrival = max(last_arrival, ?3,"
        "  (SELECT coalesce(max(arrival), 0) FROM records WHERE station = ?1),"
        "  (SELECT coalesce(max(last_arrival), 0) FROM closed_days WHERE station = ?1)),"
        " latest_time = coalesce(latest_time, ?2), latest_received = coalesce(latest_received, ?2),"
        " trusted_time = coalesce(max(trusted_time, ?2), trusted_time, ?2) WHERE id = ?1",
        (station, last_time, Positions(db).furthest(station).arrival),
    )
