"""Sums that are kept up piece by piece must be those of all the records at once."""

import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.derive.changes import changes_of
from processing.derive.reader import ResultReader
from processing.totals.current_rollups import current_rollups
from processing.totals.fresh_sums import RunningSums, by_minute
from processing.totals.rollup import TOTAL
from processing.totals.rollup_store import LOCAL_DAY
from station.archive import Archive
from station.readings import times
from station.readings.records import Record
from station.readings.times import MINUTE, QUARTER_HOUR
from tests.support.processed import STATION, process
from tests.support.stations import REFERENCE, record_live, station_from

MIDNIGHT = times.local_day(times.now(), STATION.zone)[0]
START = MIDNIGHT - 3 * MINUTE


def joules(rollups):
    return dict(zip(rollups.start.tolist(), rollups.layer("pv_power", TOTAL).tolist(), strict=True))


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from([20, 20, 20, 24, 70, -95]), st.integers(0, 5)), min_size=8, max_size=25),
    st.sampled_from([20, None]),
)
def test_what_processing_has_not_stored_is_summed_as_it_is_read(tmp_path_factory, steps, interval):
    """Records come uneven, late and across midnight, and are now and then processed."""
    archive, moment = Archive(tmp_path_factory.mktemp("archive")), START
    reader = ResultReader(archive, STATION)
    for seq, (seconds, chance) in enumerate(steps):
        moment += seconds * times.SECOND
        record_live(archive, [Record(moment, {"pv_power": 100.0 + seq}, interval, "s", seq)])
        if chance == 0:
            asyncio.run(process(archive.data_dir))
        minutes = by_minute(ResultReader(archive, STATION).covering(START - times.DAY, START + times.DAY))
        days = minutes.merged(np.where(minutes.start < MIDNIGHT, MIDNIGHT - times.DAY, MIDNIGHT))
        for step, expected in ((MINUTE, minutes), (QUARTER_HOUR, minutes.every(QUARTER_HOUR)), (LOCAL_DAY, days)):
            assert joules(current_rollups(reader, step, 0, times.END_OF_TIME)) == pytest.approx(joules(expected))


def test_a_minute_of_600_watts_is_there_before_processing_has_run(tmp_path):
    record_live(archive := Archive(tmp_path), [Record(MIDNIGHT, {"pv_power": 600}, 60, "s", 1)])
    today = current_rollups(ResultReader(archive, STATION), LOCAL_DAY, MIDNIGHT, MIDNIGHT + 1)
    assert today.energy_kwh("pv_power").tolist() == [0.01]


def test_a_row_that_becomes_whole_again_is_summed_whole(tmp_path):
    """The third plain message shows that its publisher is the coarser, so it no longer cuts into the other's rows."""
    polled = [Record(MIDNIGHT + 1000 * (33 + 45 * n), {"pv_power": 500}, 45, "s", n) for n in range(19)]
    plain = [Record(MIDNIGHT + moment, {"pv_power": 500}) for moment in (185_871, 274_566, 342_937)]
    archive, sums = Archive(tmp_path), RunningSums()
    reader = ResultReader(archive, STATION)
    for after, record in enumerate(sorted(polled + plain, key=lambda record: record.time)):
        record_live(archive, [record])
        for change in changes_of(reader, after, 1):
            quarters = sums.sum(reader, change.start, change.sums_end, None).quarters
    assert quarters.layer("pv_power", TOTAL).tolist() == pytest.approx([500 * 45 * 19])


@pytest.mark.parametrize("slow_interval", [3000, 3600, 7200])
def test_a_slow_channel_does_not_keep_the_newest_records_out(tmp_path, slow_interval):
    station = station_from(f"{REFERENCE}[channels.air_temp]\ninterval = {slow_interval}")
    start = times.now() - 13 * MINUTE
    values = [{"pv_power": 600, "air_temp": 20}, *[{"pv_power": 600}] * 77]
    record_live(archive := Archive(tmp_path), [Record(start + 10_000 * n, v, 10, "s", n) for n, v in enumerate(values)])
    days = current_rollups(ResultReader(archive, station), LOCAL_DAY, 0, times.END_OF_TIME)
    assert days.whole().energy_kwh("pv_power").tolist() == pytest.approx([0.13])
