import asyncio
import contextlib
import json
import random
import shutil
import sqlite3

import pandas as pd
import pyarrow.parquet as pq
import pytest

from processing.alerts import rulebook
from processing.alerts.notifying.notices import post_notices
from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from station.archive import (
    Archive,
    adopt_settings,
    ask_for_repair_if_damaged,
    close_day,
    last_repair,
    open_for_recording,
    salvage,
)
from station.archive.repair import repair_if_asked
from station.archive.store import database_path
from station.readings import times
from station.support.errors import UserError
from tests.support.command import run_exergon
from tests.support.processed import daily_kwh, judge, process
from tests.support.recorded import ruin, with_closed_days
from tests.support.rig import exported
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store, write_station


@pytest.mark.parametrize("table", ["records", "records_by_time", "rollups", "seen", "closed_days", "state"])
async def test_damage_inside_the_database_costs_only_the_ruined_table(tmp_path, table):
    archive = with_closed_days(tmp_path, 1)
    store(archive, frame_of({"pv_power": [300] * 60}, start=JUNE + times.DAY), "recent")
    await process(tmp_path)
    archive.close()
    ruin(tmp_path, table)
    archive = open_for_recording(tmp_path)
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
    with pytest.raises(sqlite3.DatabaseError) as damage:
        rollup_store.load(reader, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
    ask_for_repair_if_damaged(tmp_path, damage.value)
    repair_if_asked(recorder)
    await process(tmp_path)
    assert list(daily_kwh(reader).values()) == pytest.approx([0.6])


LARGER = REFERENCE.replace("area = 6.0", "area = 12.0")
RULE = {"quantity": "load_power", "above": 5, "for": "2m"}
# So many that a record is longer than SQLite keeps on one page.
OWN_CHANNELS = {f"own_{number}": number for number in range(1, 200)}


def a_little_of_everything(folder):
    """Two settings periods, a closed day and an open one, and of a rule from the page an ended and an active alert."""
    values = {"turbine_power": 300, "pv_power": 600, "poa_irradiance": 1000, "load_power": [9] * 4 + [0] * 3 + [9] * 3}
    with contextlib.closing(Archive(folder)) as archive:
        adopt_settings(archive, station_from())
        store(archive, frame_of(values | {"load_power": [0] * 10}), "closed")
        close_day(archive, "roof", JUNE - JUNE % times.DAY)
        store(archive, frame_of(values | {"load_power": [0] * 5}, start=JUNE + 23 * times.HOUR), "before")
        adopt_settings(archive, station := station_from(LARGER))
        store(archive, frame_of(OWN_CHANNELS, start=JUNE + 23 * times.HOUR + 1), "wide")
        store(archive, frame_of(values, start=JUNE + times.DAY), "after")
        rulebook.put_rule(ResultReader(archive, station), "busy", RULE)
        archive.sessions.add("roof", "morning", "notes", (JUNE, JUNE + times.HOUR))
        asyncio.run(process(folder, station))
        judge(archive, station)
        post_notices(archive, station, [])
        archive.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def go_on(folder):
    """As the services do at a start, with a record sent again and a new one in another order. Gives what is there."""
    station = station_from(LARGER)
    with contextlib.closing(open_for_recording(folder)) as archive:
        adopt_settings(archive, station)
        store(
            archive,
            frame_of({"pv_power": 600, "turbine_power": 300, "load_power": 0, "poa_irradiance": 1000}),
            "closed",
        )
        new = {"load_power": 9, "poa_irradiance": 1000, "pv_power": 600, "turbine_power": 300}
        store(archive, frame_of(new, start=JUNE + times.DAY + 10 * times.MINUTE), "new")
        asyncio.run(process(folder, station))
        judge(archive, station)
        post_notices(archive, station, ["people"])
        frame = ResultReader(archive, station).between(0, times.END_OF_TIME, held=False)
        assert len(set(frame.time.tolist())) == len(frame)
        assert [session.name for session in archive.sessions.all("roof")] == ["morning"]
        assert not archive.outbox.count("roof", only_to_people=True)
        rows = archive.alerts.during("roof", 0, times.END_OF_TIME)
        return (
            {moment: frame.values_at(row) for row, moment in enumerate(frame.time.tolist())},
            [(row.id, row.alert.rule, row.alert.start, row.alert.end) for row in rows],
            sum(daily_kwh(archive).values()),
        )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    a_little_of_everything(folder := tmp_path_factory.mktemp("sound"))
    return folder, go_on(shutil.copytree(folder, tmp_path_factory.mktemp("undamaged") / "data"))


def pages_of(folder, table):
    with contextlib.closing(sqlite3.connect(database_path(folder))) as db:
        return {page for (page,) in db.execute("SELECT pageno FROM dbstat WHERE name = ?", (table,))}


@pytest.mark.xdist_group("pages")
@pytest.mark.parametrize(
    "junk", [b"\xff" * 4096, bytes(4096), random.Random(1).randbytes(4096)], ids=["ff", "0", "random"]
)
def test_ruining_any_one_page_gives_no_wrong_value_no_doubled_alert_and_no_crash(tmp_path, sound, junk):
    source, (right_values, right_alerts, right_kwh) = sound
    assert [alert[1] for alert in right_alerts].count("busy") == 2 and right_kwh == pytest.approx(0.26)
    assert {values.get("pv_energy_efficiency") for values in right_values.values()} >= {0.1, 0.05}
    holds_records = pages_of(source, "records")
    for page in range(1, database_path(source).stat().st_size // 4096 + 1):
        folder = shutil.copytree(source, tmp_path / str(page))
        with database_path(folder).open("r+b") as file:
            file.seek(4096 * (page - 1))
            file.write(junk)
        values, alerts, kwh = go_on(folder)
        if page not in holds_records:
            assert (values, alerts, kwh) == (right_values, right_alerts, pytest.approx(right_kwh)), page
            continue
        for moment, found in values.items():
            assert found.items() <= right_values[moment].items(), page
        assert alerts == right_alerts and 0.11 < kwh <= right_kwh + 1e-6, page


def test_with_both_lists_of_names_ruined_the_records_are_set_aside_and_never_misnamed(tmp_path, sound):
    source, (right_values, _, _) = sound
    folder = shutil.copytree(source, tmp_path / "data")
    for table in ("columns", "columns_copy"):
        ruin(folder, table)
    values, _, kwh = go_on(folder)
    assert len(values) == 11 and all(found == right_values[moment] for moment, found in values.items())
    assert kwh == pytest.approx(0.11)


@pytest.mark.parametrize("first", ["import", "export", "process"])
def test_with_the_database_gone_day_files_are_adopted_with_their_settings_before_anything_is_written(tmp_path, first):
    with contextlib.closing(Archive(tmp_path)) as archive:
        adopt_settings(archive, station_from())
        store(archive, frame_of({"pv_power": [600] * 600, "poa_irradiance": 1000}, step=1))
        close_day(archive, "roof", JUNE - JUNE % times.DAY)
    database_path(tmp_path).unlink()
    station, log = write_station(tmp_path, LARGER), tmp_path / "log.csv"
    log.write_text("time,pv_power\n" + "".join(f"2026-06-01T08:0{minute}:00Z,60\n" for minute in range(5)))
    if first == "process":
        asyncio.run(process(tmp_path, station_from(LARGER)))
    if first == "export":
        assert len(exported(station, tmp_path)) == 600
    assert run_exergon("import", station, log, "--data-dir", tmp_path).returncode == 0
    assert len(pd.read_parquet(tmp_path / "archive/roof/2026-06-01.parquet")) == 605
    assert exported(station, tmp_path)["pv_energy_efficiency"].tolist()[5:] == [0.1] * 600


def test_a_day_file_carries_the_settings_that_a_correction_gave_it(tmp_path):
    with contextlib.closing(with_closed_days(tmp_path, 2)) as archive:
        adopt_settings(archive, station_from())
    station = write_station(tmp_path, LARGER)
    assert run_exergon("reprocess", station, "--data-dir", tmp_path, "--start", "2026-06-02T00:00Z").returncode == 0
    carried = [pq.read_schema(path).metadata[b"exergon_settings"] for path in sorted(tmp_path.glob("archive/roof/*"))]
    assert [[plant["pv"]["area"] for _, plant in json.loads(one)] for one in carried] == [[6], [12]]


def test_a_damaged_archive_is_left_as_it_is_if_no_copy_of_it_can_be_kept(tmp_path, monkeypatch):
    with_closed_days(tmp_path, 1).close()
    ruin(tmp_path, "seen")
    damaged = database_path(tmp_path).read_bytes()
    (tmp_path / "cp").write_text(
        "#!/bin/sh\necho half >$3; echo 'cp: error writing: No space left on device' >&2; exit 1"
    )
    (tmp_path / "cp").chmod(0o755)
    with monkeypatch.context() as patch, pytest.raises(UserError, match="no space left"):
        patch.setenv("PATH", str(tmp_path))
        open_for_recording(tmp_path)
    assert database_path(tmp_path).read_bytes() == damaged and not list(tmp_path.glob("*.damaged-*"))
    assert last_repair(open_for_recording(tmp_path))


def test_a_repair_that_is_killed_after_renewing_the_first_page_is_done_again(tmp_path, sound):
    source, right = sound
    folder = shutil.copytree(source, tmp_path / "data")
    with database_path(folder).open("r+b") as file:
        file.write(bytes(4096))
    salvage.renew_schema(database_path(folder))
    with pytest.raises(sqlite3.DatabaseError, match="not finished"):
        Archive(folder)
    assert go_on(folder) == right


def test_an_old_record_that_comes_again_after_the_numbers_seen_are_lost_counts_once(tmp_path):
    with contextlib.closing(with_closed_days(tmp_path, 5)) as archive:
        adopt_settings(archive, station_from())
    ruin(tmp_path, "seen")
    archive = open_for_recording(tmp_path)
    assert [
        store(archive, frame_of({"pv_power": [600] * 60}, start=JUNE + day * times.DAY), f"day {day}").added
        for day in (0, 4)
    ] == [60, 0]
    asyncio.run(process(tmp_path))
    assert list(daily_kwh(archive).values()) == pytest.approx([0.6] * 5)
