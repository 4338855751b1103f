"""Carrying on after damage to the archive's SQLite file.

The file is first copied, and the copy is kept. Its sound rows then go into a new archive, which is made whole from the
day files and written over the old one in one step. No other connection writes meanwhile, and all of them stay good.
"""

import contextlib
import logging
import sqlite3
import subprocess
from pathlib import Path

from station.archive import salvage
from station.archive.adoption import adopt_day_files, catch_up
from station.archive.migration import migrate_from_format_1
from station.archive.store import Archive, database_path
from station.archive.tables.alert_state import AlertState, TrackerState
from station.archive.tables.days import ClosedDays, ExpiredDays
from station.archive.tables.positions import ALERTS, Position, Positions
from station.archive.tables.records import Records
from station.archive.tables.revisions import Revisions
from station.archive.tables.rollups import RollupRows
from station.archive.tables.schema import FORMAT_VERSION
from station.archive.tables.state import EVERY_STATION, Repair, State
from station.archive.tail.access import Tail
from station.readings import times
from station.support.database import connect, damaged_name, is_damage, set_aside, sole_writer
from station.support.errors import UserError, reason
from station.support.folders import sync

log = logging.getLogger(__name__)

_CHECKED_BEFORE_STARTING = 16 << 20  # bytes


def last_repair(archive: Archive) -> Repair | None:
    return archive.state.last_repair.get(EVERY_STATION)


def _request_path(data_dir: Path) -> Path:
    return data_dir / "repair-wanted"


def ask_for_repair_if_damaged(data_dir: Path, error: BaseException) -> None:
    """Any service can ask; the recorder does it before its next commit."""
    if is_damage(error):
        _request_path(data_dir).touch()


def repair_if_asked(archive: Archive) -> None:
    if _request_path(archive.data_dir).exists():
        if salvage.is_damaged(archive.db, thorough=True):
            _repair(archive.data_dir)
        archive.tail.empty()
        _request_path(archive.data_dir).unlink(missing_ok=True)


def _is_large(data_dir: Path) -> bool:
    return database_path(data_dir).stat().st_size > _CHECKED_BEFORE_STARTING


def check_if_large(archive: Archive) -> None:
    """`open_for_recording` leaves that out, since years of rollups would hold up the first poll."""
    if _is_large(archive.data_dir) and salvage.is_damaged(archive.db, thorough=False):
        _request_path(archive.data_dir).touch()


def open_for_recording(data_dir: Path) -> Archive:
    """The archive, repaired if need be, and with every day file entered."""
    try:
        if archive := _open_if_sound(data_dir):
            return archive
        _repair(data_dir)
        return Archive(data_dir, durable=True)
    except (sqlite3.DatabaseError, OSError) as error:
        raise UserError(f"cannot open {database_path(data_dir)}: {reason(error)}") from None


def _open_if_sound(data_dir: Path) -> Archive | None:
    with contextlib.ExitStack() as unless_sound:
        try:
            archive = unless_sound.enter_context(contextlib.closing(Archive(data_dir, durable=True)))
            if not _is_large(data_dir) and salvage.is_damaged(archive.db, thorough=False):
                return None
            with archive.writing():
                adopt_day_files(archive.db, data_dir)
                for station, last_arrival in archive.last_arrivals().items():
                    if archive.positions.furthest(station).arrival > last_arrival:  # the tail has lost its end
                        catch_up(archive.db, station)
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                return None
            raise
        unless_sound.pop_all()
    return archive


def _keep_a_copy(path: Path) -> Path:
    kept = damaged_name(path)
    for suffix in ("", "-wal"):
        if Path(f"{path}{suffix}").exists():
            # In this process, closing any other handle on the file would drop SQLite's locks on it.
            copying = subprocess.run(
                ["cp", "--", f"{path}{suffix}", f"{kept}{suffix}"], capture_output=True, check=False
            )
            if copying.returncode:
                for part in (kept, Path(f"{kept}-wal")):
                    part.unlink(missing_ok=True)
                cause = copying.stderr.decode(errors="replace").strip().rpartition(": ")[2].lower()
                raise OSError(f"it is damaged, and is left as it is until a copy can be kept: {cause or 'cp failed'}")
            sync(Path(f"{kept}{suffix}"))
    sync(path.parent)
    return kept


def _repair(data_dir: Path) -> None:
    path = database_path(data_dir)
    with sole_writer(data_dir):
        kept = _keep_a_copy(path)
        try:
            _rebuild(path, kept)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            set_aside(path, error)  # nothing of it can be read, so the archive begins again from its day files
            with contextlib.closing(Archive(data_dir, durable=True)) as archive:
                archive.state.last_repair.put(EVERY_STATION, Repair(times.now(), kept.name))
            return
    log.error("%s was damaged and has been rebuilt from what could be read; it is kept as %s", path, kept.name)


def _rebuild(path: Path, kept: Path) -> None:
    scratch = path.with_name(".repair.sqlite")
    version = None if salvage.has_schema(path) else salvage.renew_schema(path)
    with contextlib.closing(connect(path)) as damaged:
        version = version or damaged.execute("PRAGMA user_version").fetchone()[0]
        with contextlib.closing(salvage.create(scratch, version)) as sound:
            sound.execute("BEGIN")
            salvage.copy_sound_rows(damaged, sound, version)
            if version == 1:
                migrate_from_format_1(sound, path.parent)
            Tail(sound, path).fold()
            _make_whole(sound, path.parent)
            State(sound).last_repair.put(EVERY_STATION, Repair(times.now(), kept.name))
            sound.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            sound.execute("COMMIT")
            sound.backup(damaged)
    scratch.unlink()


def _make_whole(db: sqlite3.Connection, data_dir: Path) -> None:
    """Whatever was lost, no table may now contradict another."""
    positions = Positions(db)
    Revisions(db).number_after(positions.furthest().revision)
    adopt_day_files(db, data_dir, after_damage=True)
    # Sums that were packed under names which are lost cannot be told apart.
    db.execute("DELETE FROM rollups WHERE station NOT IN (SELECT station FROM columns WHERE kind = 'rollups')")
    for station, last_arrival, last_time in db.execute(
        "SELECT id, last_arrival, trusted_time FROM stations"
    ).fetchall():
        _protect_sums(db, station)
        _resume_alerts(db, station, last_arrival, last_time or 0)
    positions.start_over_after_damage()


def _protect_sums(db: sqlite3.Connection, station: str) -> None:
    """A day that has sums and no records has lost them, and is from now on like one that retention has deleted."""
    has_records = {day + later for day in Records(db).days(station) for later in (0, times.DAY)}
    for entry in ClosedDays(db).between(station):
        has_records.update(range(entry.day, entry.reach, times.DAY))
    for day in set(RollupRows(db).days(station)) - has_records:
        if day + times.DAY < times.now():
            ExpiredDays(db).add(station, day)


def _resume_alerts(db: sqlite3.Connection, station: str, last_arrival: int, last_time: int) -> None:
    """If the rules' state is lost, they run again from their last checkpoint, and what they find is matched."""
    state, positions = AlertState(db), Positions(db)
    if state.tracker.text(station) is not None and positions.get(station, ALERTS).arrival:
        return
    checkpoint = state.last_checkpoint(station, last_time)
    if checkpoint or db.execute("SELECT 1 FROM alerts WHERE station = ?", (station,)).fetchone():
        late = [(checkpoint.time if checkpoint else 0, last_time + 1)]
        state.tracker.put(station, TrackerState(cursor=last_time + 1, newest=last_time + 1, late_periods=late))
        positions.put(station, ALERTS, Position(last_arrival, Revisions(db).last_numbers().get(station, 0)))
    else:
        state.tracker.put(station, TrackerState())
        positions.put(station, ALERTS, Position())
