"""From format 1, as release 0.1.0 wrote it."""

import asyncio
import contextlib
import dataclasses
import math
import multiprocessing
import os
import shutil
import signal
import sqlite3
import struct
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exergon
from processing.derive import derive
from processing.derive.reader import ResultReader
from processing.sessions.summaries import period_summary
from processing.totals import rollup_store
from processing.totals.rollup import WEIGHT, roll_up_by_start
from station.archive import Archive, import_frames, last_repair, open_for_recording, renew_day_files
from station.archive.store import database_path
from station.readings import times
from station.support import database
from tests.support.processed import daily_kwh, judge, process
from tests.support.recorded import ruin
from tests.support.stations import frame_of, station_from

RELEASE = Path(__file__).parent / "0.1.0"
STATION = exergon.load_station(RELEASE / "station.toml")
JUNE_2 = 1_780_358_400_000


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "data")


def as_released(folder):
    """A connection that leaves the format as it is."""
    return contextlib.closing(sqlite3.connect(database_path(folder), isolation_level=None))


def assert_whole(folder):
    table = exergon.read_period(STATION, data_dir=folder)
    assert table["pv_power"].tolist() == list(range(100, 220)) and table["pv_energy_efficiency"].iloc[0] == 100 / 4000
    with contextlib.closing(Archive(folder)) as archive:
        judge(archive, STATION)
        assert [(row.id, row.state) for row in archive.alerts.during("roof", 0, times.END_OF_TIME)] == [(1, "active")]
        assert [session.name for session in archive.sessions.all("roof")] == ["Midnight"]


def _open_and_die(folder, statements):
    connect, left = database.connect, iter(range(statements))

    def fatal(*arguments, **options):
        db = connect(*arguments, **options)
        db.execute("PRAGMA cache_size = 1")  # so that half a transaction reaches the log
        db.set_trace_callback(lambda _: next(left, None) is None and os.kill(os.getpid(), signal.SIGKILL))
        return db

    database.connect = fatal
    Archive(folder)


def test_the_migration_survives_a_kill_at_any_point(tmp_path):
    formats = []
    for statements in range(0, 10_000, 4):
        folder = shutil.copytree(RELEASE, tmp_path / str(statements))
        child = multiprocessing.get_context("fork").Process(target=_open_and_die, args=(folder, statements))
        child.start()
        child.join()
        with as_released(folder) as db:
            formats += db.execute("PRAGMA user_version").fetchone()
        assert_whole(folder)
        if child.exitcode == 0:
            break
    assert formats.count(1) > 10 and formats == sorted(formats) and formats[-1] == 2


def test_old_day_files_gain_their_settings_and_old_sums_are_done_again(folder):
    with as_released(folder) as db:  # two plain publishers' hour, with the guesses at its intervals that 0.1.0 stored
        names = [name for (name,) in db.execute("SELECT name FROM columns WHERE kind = 'records' ORDER BY position")]
        readings = [
            struct.pack("<3d", *(60 if n == own else math.nan for n in names)) for own in ("pv_power", "cell_temp")
        ]
        rows = [(121 + n, JUNE_2 + 5 * times.HOUR + 5000 * n, readings[n % 2]) for n in range(720)]
        db.executemany("INSERT INTO records VALUES ('roof', ?, ?, 5, '', 0, ?, NULL)", rows)
        db.execute("UPDATE stations SET last_arrival = 840")
        db.execute("UPDATE state SET value = '840' WHERE key = 'position processing'")
    archive = Archive(folder)
    asyncio.run(process(folder, STATION))
    assert sum(daily_kwh(archive).values()) == pytest.approx(sum(range(100, 220)) / 60_000 + 0.06)
    before = exergon.read_period(STATION, data_dir=folder)
    renew_day_files(archive, "roof")
    assert b'"area":5' in pq.read_schema(folder / "archive/roof/2026-06-01.parquet").metadata[b"exergon_settings"]
    assert exergon.read_period(STATION, data_dir=folder).equals(before)


def test_of_the_one_expired_period_only_the_days_that_were_summed_count_as_deleted(folder):
    with as_released(folder) as db:
        db.execute("DELETE FROM closed_days")
        db.execute("INSERT INTO state VALUES ('roof', 'expired', ?)", (f"[0,{JUNE_2}]",))
    (folder / "archive/roof/2026-06-01.parquet").unlink()
    archive = Archive(folder)
    asyncio.run(process(folder, STATION))
    assert archive.expired_days("roof", 0, times.END_OF_TIME) == [JUNE_2 - times.DAY]
    quarters = rollup_store.load(archive, "roof", times.QUARTER_HOUR, 0, times.END_OF_TIME)
    assert quarters.energy_kwh("pv_power").sum() == pytest.approx(sum(range(100, 220)) / 60_000)


@pytest.mark.parametrize("table", ["sqlite_schema", "rollups", "state", "seen", "closed_days", "stations"])
def test_a_damaged_archive_of_format_1_is_repaired_and_migrated(folder, table):
    if table == "sqlite_schema":
        with database_path(folder).open("r+b") as file:
            file.write(bytes(4096))
    else:
        ruin(folder, table)
    assert last_repair(open_for_recording(folder))
    assert_whole(folder)


def test_format_1_had_one_list_of_names_so_without_it_its_open_records_are_set_aside(folder):
    ruin(folder, "columns")
    open_for_recording(folder).close()
    assert exergon.read_period(STATION, data_dir=folder)["pv_power"].tolist() == list(range(100, 160))


def with_a_day_of_format_1(folder, minutes, interval, revision):
    """June 3, as 0.1.0 stored records with no stream."""
    time, arrival = JUNE_2 + times.DAY + 60_000 * pd.Series(minutes), 121 + pd.Series(range(len(minutes)))
    columns = {"pv_power": 600.0, "_interval": pd.Series(interval, arrival.index, float), "_arrival": arrival}
    table = pd.DataFrame({"time": time.astype("datetime64[ms, UTC]"), **columns, "_stream": "", "_seq": 0})
    table = pa.Table.from_pandas(table).replace_schema_metadata({"exergon_format": "1"})
    pq.write_table(table, folder / "archive/roof/2026-06-03.parquet")
    with as_released(folder) as db:
        db.execute("INSERT INTO closed_days VALUES ('roof', ?, 121, ?)", (JUNE_2 + times.DAY, int(arrival.max())))
        db.execute("UPDATE stations SET last_arrival = ?", (int(arrival.max()),))
        if revision:
            db.execute("INSERT INTO revisions VALUES (NULL, 'roof', ?, ?, 121)", (int(time.min()), int(time.max()) + 1))


def kwh_of_june_3(archive, name="pv_power"):
    return period_summary(ResultReader(archive, STATION), JUNE_2 + times.DAY, JUNE_2 + 2 * times.DAY)["energy_kwh"][
        name
    ]


@pytest.mark.parametrize("is_renewed", [False, True])
def test_an_old_import_is_known_as_one_and_its_lone_rows_lose_the_gaps_that_they_took_in(folder, is_renewed):
    with_a_day_of_format_1(folder, [*range(0, 110, 10), 400], [600] * 11 + [4200], revision=True)
    archive = Archive(folder)
    if is_renewed:
        renew_day_files(archive, "roof")
    assert kwh_of_june_3(archive) == pytest.approx(1.2)
    import_frames(archive, "roof", [frame_of({"pv_power": [300] * 60}, start=JUNE_2 + times.DAY)])
    assert kwh_of_june_3(archive) == pytest.approx(0.9)


def test_an_interval_that_a_plain_publisher_stated_stays(folder):
    with_a_day_of_format_1(folder, range(0, 60, 5), 60, revision=False)
    assert kwh_of_june_3(Archive(folder)) == pytest.approx(0.12)


@pytest.mark.parametrize("step", [600, 3600])
def test_a_day_that_0_1_0_summed_and_deleted_has_its_whole_total_and_is_not_doubled_by_its_file(folder, step):
    """It booked each record whole in one quarter hour, and summed a total only while that had both parts."""
    archive, day = Archive(folder), JUNE_2 + times.DAY
    size = 86_400 // step
    frame = frame_of(
        {"turbine_power": [600, 602] * (size // 2), "pv_power": [590, 610] * (size // 4) + [math.nan] * (size // 2)},
        step,
        day,
    )
    old = roll_up_by_start(derive(frame, station_from().plant), times.QUARTER_HOUR, with_bins=True)
    old.sums[old.layer("pv_power", WEIGHT) == 0, old.names.index("hybrid_power"), :2] = 0
    rollup_store.save(archive, "roof", times.QUARTER_HOUR, old)
    archive.expired.add("roof", day)
    for _ in range(2):
        found = [kwh_of_june_3(archive, name) for name in ("turbine_power", "pv_power", "hybrid_power")]
        assert found == pytest.approx([14.424, 7.2, 21.624])
        import_frames(archive, "roof", [frame])
        asyncio.run(process(folder, STATION))


def test_a_record_that_0_1_0_booked_across_midnight_is_not_doubled_in_the_next_deleted_day(folder):
    archive, day = Archive(folder), JUNE_2 + times.DAY
    hourly = frame_of({"pv_power": [590, 610] * 24}, 3600, JUNE_2 + 30 * times.MINUTE)
    uncut = dataclasses.replace(derive(hourly, station_from().plant), interval=hourly.interval)
    rollup_store.save(archive, "roof", times.QUARTER_HOUR, roll_up_by_start(uncut, times.QUARTER_HOUR, with_bins=True))
    for deleted in (JUNE_2, day):
        archive.expired.add("roof", deleted)
    import_frames(archive, "roof", [frame_of({"pv_power": [590, 610] * 72}, 600, day)])
    asyncio.run(process(folder, STATION))
    assert kwh_of_june_3(archive) == pytest.approx(24 * 0.6)
