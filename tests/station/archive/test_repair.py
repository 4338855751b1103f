import sqlite3

import pytest

from processing.totals import rollup_store
from station.archive import Archive, ask_for_repair_if_damaged, last_repair, open_for_recording
from station.archive.repair import repair_if_asked
from station.readings import times
from tests.support.processed import daily_kwh, process
from tests.support.recorded import ruin, with_closed_days
from tests.support.stations import JUNE, frame_of, store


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
