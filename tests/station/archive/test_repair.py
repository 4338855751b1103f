import contextlib
import sqlite3

import pytest

from processing.totals import rollup_store
from station.archive.closing import close_day
from station.archive.repair import ask_for_repair, last_repair, open_for_recording, repair_if_asked
from station.archive.retention import expire
from station.archive.store import Archive, database_path
from station.readings import times
from tests.support.processed import daily_kwh, process
from tests.support.rig import CountingDevice, exported
from tests.support.servers import get_json, run_exergon, wait_until
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store, write_station


def with_closed_days(folder, count):
    archive = Archive(folder)
    for day in range(count):
        store(archive, frame_of({"pv_power": [600] * 60}, start=JUNE + day * times.DAY), f"day {day}")
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    return archive


async def test_retention_deletes_raw_days_once_followed_and_keeps_their_totals(tmp_path):
    archive, station = with_closed_days(tmp_path, 5), station_from(REFERENCE + "[storage]\nretention_days = 2")

    def days_left(now):
        expire(archive, station, now)
        return len(list(tmp_path.glob("archive/roof/*")))

    assert days_left(JUNE + 100 * times.DAY) == 5
    await process(tmp_path)
    assert days_left(JUNE + 4 * times.DAY) == 3
    assert days_left(JUNE + 9999 * times.DAY) == 2
    store(archive, frame_of({"pv_power": 1}, start=JUNE + 1), "late")
    await process(tmp_path)
    assert list(daily_kwh(archive).values()) == pytest.approx([0.6] * 5)


def test_a_backup_of_a_running_station_restores_to_the_same_records(tmp_path, cleanup, exergon):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station(0.05))
    live, restored, backup = tmp_path / "live", tmp_path / "restored", tmp_path / "backup.zip"
    with_closed_days(live, 2).close()
    hub = exergon("run", station, "--data-dir", live, "--port", 0)
    wait_until(lambda: get_json(f"{hub.url}/api/stations/roof/health")["records"] > 140)
    before = exported(station, live)
    assert run_exergon("backup", "--data-dir", live, "--out", backup).returncode == 0
    assert run_exergon("restore", backup, "--data-dir", restored).returncode == 0
    copy = exported(station, restored)
    assert len(before) > 140 and copy[copy["time"].isin(before["time"])].reset_index(drop=True).equals(before)
    assert len(copy.merge(exported(station, live))) == len(copy)

    again = run_exergon("restore", backup, "--data-dir", restored)
    assert again.returncode == 2 and "already holds data" in again.stderr
    content = bytearray(backup.read_bytes())
    content[content.index(b"PAR1") + 10] ^= 0xFF
    backup.write_bytes(content)
    damaged = run_exergon("restore", backup, "--data-dir", tmp_path / "third")
    assert damaged.returncode == 2 and "damaged" in damaged.stderr and not list((tmp_path / "third").iterdir())


def ruin(folder, table):
    with contextlib.closing(sqlite3.connect(database_path(folder))) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = db.execute("SELECT rootpage FROM sqlite_schema WHERE name = ?", (table,)).fetchone()
    with database_path(folder).open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)


@pytest.mark.parametrize("table", ["records", "records_by_time", "rollups", "seen", "closed_days", "state"])
async def test_damage_inside_the_database_costs_only_the_ruined_table(tmp_path, table):
    archive = with_closed_days(tmp_path, 1)
    store(archive, frame_of({"pv_power": [300] * 60}, start=JUNE + times.DAY), "recent")
    await process(tmp_path)
    archive.close()
    ruin(tmp_path, table)
    archive = open_for_recording(tmp_path, ["roof"])
    store(archive, frame_of({"pv_power": [60] * 60}, start=JUNE + 2 * times.DAY), "new")
    await process(tmp_path)
    assert len(archive.read("roof", 0, times.END_OF_TIME)) == (120 if table == "records" else 180)
    assert list(daily_kwh(archive).values()) == pytest.approx([0.6, 0.3, 0.06])
    assert (tmp_path / last_repair(archive).kept_as).exists()


async def test_a_repair_reaches_connections_that_are_already_open(tmp_path):
    with_closed_days(tmp_path, 1).close()
    await process(tmp_path)
    recorder, reader = Archive(tmp_path), Archive(tmp_path)
    ruin(tmp_path, "rollups")
    with pytest.raises(sqlite3.DatabaseError):
        rollup_store.load(reader, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
    ask_for_repair(tmp_path)
    repair_if_asked(recorder)
    await process(tmp_path)
    assert list(daily_kwh(reader).values()) == pytest.approx([0.6])
