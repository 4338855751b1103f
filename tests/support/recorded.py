"""Archives for tests: with an eventful morning, with closed days, or with a ruined page."""

import contextlib
import sqlite3

from simulators.reference import WIRING_FILE
from station.archive import Archive, adopt_settings, close_day
from station.archive.store import database_path
from station.readings import times
from station.readings.frame import concatenate
from tests.support.processed import judge
from tests.support.simulated import WIRED, Run
from tests.support.stations import JUNE, REFERENCE, frame_of, store

WIRED_TEXT = REFERENCE + WIRING_FILE.read_text()
SESSION = "Morning <b>1</b>"


def record_a_morning(folder):
    """The session begins while a sensor is stuck and a loss is building, so its results depend on what came before."""
    run, parts = Run(WIRED, 21, JUNE - times.HOUR, step=5, breezy=True), []
    for hours, faults in ((0.8, {}), (0.7, {"lost-string": 1 / 3, "stuck-anemometer": 1}), (0.75, {})):
        run.simulation.faults.clear()
        run.simulation.faults.update(faults)
        parts.append(run.next(hours)[0])
    archive = Archive(folder)
    adopt_settings(archive, WIRED)
    store(archive, concatenate(parts))
    judge(archive, WIRED)
    archive.sessions.add("roof", SESSION, "=notes", (JUNE, run.now))
    return archive


def with_closed_days(folder, count):
    archive = Archive(folder)
    for day in range(count):
        store(archive, frame_of({"pv_power": [600] * 60}, start=JUNE + day * times.DAY), f"day {day}")
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    return archive


def ruin(folder, table):
    with contextlib.closing(sqlite3.connect(database_path(folder))) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = db.execute("SELECT rootpage FROM sqlite_schema WHERE name = ?", (table,)).fetchone()
    with database_path(folder).open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
