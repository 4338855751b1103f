"""Carrying on after damage to the archive's SQLite file. Only the recorder repairs, so no record slips between."""

import contextlib
import logging
import shutil
import sqlite3
import subprocess
from datetime import UTC
from pathlib import Path

from station.archive.closing import note_closed
from station.archive.day_files import DamagedDay, read_day
from station.archive.intake import mark_seen
from station.archive.store import Archive, database_path
from station.archive.tables.schema import FORMAT_VERSION, SCHEMA
from station.archive.tables.state import EVERY_STATION, Repair
from station.mqtt.payloads import ranges_of
from station.readings import times
from station.support.database import damaged_name, is_damage, open_database, set_aside
from station.support.errors import UserError

log = logging.getLogger(__name__)

_PAGE_COUNT = slice(28, 32)  # in SQLite's header


def last_repair(archive: Archive) -> Repair | None:
    return archive.state.last_repair.get(EVERY_STATION)


def _request_path(data_dir: Path) -> Path:
    return data_dir / "repair-wanted"


def ask_for_repair_if_damaged(data_dir: Path, error: BaseException) -> None:
    """Any service can ask; the recorder does it before its next commit."""
    if is_damage(error):
        _request_path(data_dir).touch()


def _is_damaged(archive: Archive, check: str) -> bool:
    try:
        return bool(archive.db.execute(f"PRAGMA {check}(1)").fetchall() != [("ok",)])
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return True
        raise


def repair_if_asked(archive: Archive) -> None:
    if _request_path(archive.data_dir).exists():
        if _is_damaged(archive, "integrity_check"):
            _repair_in_place(archive)
        _request_path(archive.data_dir).unlink()


def _copy_readable(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    """Each table's rows, from both of its ends up to the damage."""
    target.execute("BEGIN")
    for (table,) in target.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall():
        columns = target.execute("SELECT name, pk FROM pragma_table_info(?) ORDER BY pk", (table,)).fetchall()
        key = [name for name, place in columns if place] or ["rowid"]
        insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
        for order in ("ASC", "DESC"):
            try:
                for row in source.execute(f"SELECT * FROM {table} ORDER BY {', '.join(f'{c} {order}' for c in key)}"):
                    target.execute(insert, row)
                break
            except sqlite3.DatabaseError as error:
                if not (is_damage(error) or isinstance(error, sqlite3.IntegrityError)):
                    raise  # a full or failing disk must not pass for the end of what can be saved
    target.execute("COMMIT")


def _repair_in_place(archive: Archive) -> None:
    """The sound rows are written over the damaged file, so that the other services' connections stay good."""
    path = database_path(archive.data_dir)
    kept, sound = damaged_name(path), path.with_name(".repair.sqlite")
    # In this process, closing any other handle on the file would drop SQLite's locks on it.
    subprocess.run(["cp", "--", path, kept], check=False)
    if Path(f"{path}-wal").exists():
        shutil.copyfile(f"{path}-wal", f"{kept}-wal")
    sound.unlink(missing_ok=True)
    with contextlib.closing(open_database(sound, SCHEMA, FORMAT_VERSION, durable=False)) as copy:
        _copy_readable(archive.db, copy)
        copy.backup(archive.db)
    sound.unlink()
    log.error("%s was damaged and has been rebuilt from what could be read; it is kept as %s", path, kept.name)
    _after_damage(archive, kept)


def _after_damage(archive: Archive, kept: Path) -> None:
    with archive.writing():
        archive.positions.start_over_after_damage()
        archive.state.last_repair.put(EVERY_STATION, Repair(times.now(), kept.name))
        recent = [station for (station,) in archive.db.execute("SELECT DISTINCT station FROM records")]
        for station in {*recent, *(folder.name for folder in archive.data_dir.glob("archive/*"))}:
            _adopt_day_files(archive, station)


def _renew_first_page(path: Path) -> None:
    """It only says where the tables begin, which is the same in every archive."""
    blank = path.with_name(".blank.sqlite")
    blank.unlink(missing_ok=True)
    with contextlib.closing(open_database(blank, SCHEMA, FORMAT_VERSION, durable=False)) as empty:
        (page_size,) = empty.execute("PRAGMA page_size").fetchone()
    page = bytearray(blank.read_bytes()[:page_size])
    page[_PAGE_COUNT] = bytes(4)  # so that SQLite goes by the file's length
    blank.unlink()
    shutil.copyfile(path, damaged_name(path))
    with path.open("r+b") as file:
        file.write(page)


def _open_sound(data_dir: Path, *, rebuild: bool = False) -> Archive:
    archive = Archive(data_dir, durable=True)
    try:
        if rebuild or _is_damaged(archive, "quick_check"):
            _repair_in_place(archive)
    except BaseException:
        archive.close()
        raise
    return archive


def _open_or_start_afresh(data_dir: Path) -> Archive:
    path = database_path(data_dir)
    for has_failed in (False, True):
        try:
            if has_failed:
                _renew_first_page(path)
            return _open_sound(data_dir, rebuild=has_failed)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise UserError(f"cannot open {path}: {error}") from None
            cause = error
    kept = set_aside(path, cause)
    archive = Archive(data_dir, durable=True)
    _after_damage(archive, kept)
    return archive


def open_for_recording(data_dir: Path, stations: list[str]) -> Archive:
    """The archive: repaired if need be, or begun again from its closed days if the SQLite file is gone or ruined."""
    archive = _open_or_start_afresh(data_dir)
    known = archive.last_arrivals()
    for station in set(stations) - known.keys():
        _adopt_day_files(archive, station)
    return archive


def _adopt_day_files(archive: Archive, station: str) -> None:
    """Enter the closed days that the tables do not list, and number new records past all that exist."""
    db = archive.db
    with archive.writing():
        listed = {day for (day,) in db.execute("SELECT day FROM closed_days WHERE station = ?", (station,))}
        progress = archive.progress(station)
        latest = progress.latest_time
        for path in sorted(archive.folder(station).glob("????-??-??.parquet")):
            if (day := times.parse_time(path.stem, UTC)) not in listed:
                latest = max(latest or 0, _adopt_day(archive, station, day, path)) or None
        (last_arrival,) = db.execute(
            "SELECT max(?2, (SELECT coalesce(max(arrival), 0) FROM records WHERE station = ?1),"
            " (SELECT coalesce(max(last_arrival), 0) FROM closed_days WHERE station = ?1))",
            (station, progress.last_arrival),
        ).fetchone()
        received = progress.latest_received or latest
        db.execute("INSERT OR REPLACE INTO stations VALUES (?, ?, ?, ?)", (station, last_arrival, latest, received))


def _adopt_day(archive: Archive, station: str, day: int, path: Path) -> int:
    """Returns the time of its last record."""
    try:
        stored = read_day(path)
    except DamagedDay as error:
        set_aside(path, error)
        return 0
    note_closed(archive, station, day, stored)
    archive.channels.add(station, stored.frame.values)
    for stream in set(stored.stream) - {""}:
        for run in ranges_of(stored.seq[stored.stream == stream].tolist()):
            mark_seen(archive, station, stream, *run)
    return int(stored.frame.time[-1])
