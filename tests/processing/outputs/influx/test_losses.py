"""InfluxDB's losses by cause are those of the page, however they have changed since they were first written."""

import pytest

from processing.alerts.hindsight import as_stored
from processing.alerts.losses.waterfall import CAUSES, waterfalls
from processing.derive.reader import ResultReader
from processing.outputs.influx.writer import write_what_waits
from station.archive import Archive, import_frames, undo_import
from station.readings import times
from station.settings.schema import InfluxDb
from tests.support.alerts.made_records import ARRAY, Array
from tests.support.processed import judge
from tests.support.stations import station_from, store

STATION = station_from(ARRAY)


async def written(archive, influxd):
    """By cause, once it has been compared with the page's."""
    judge(archive, STATION)
    await write_what_waits([STATION], archive.data_dir, InfluxDb(url=influxd.url))
    (sums,) = influxd.rows("SELECT sum(*) FROM losses")
    period = as_stored(ResultReader(archive, STATION), 0, times.END_OF_TIME)
    fall = waterfalls(period.days, period.alerts, (0, times.END_OF_TIME), None)["all"]
    page = dict.fromkeys(CAUSES, 0) | {one["cause"]: one["kwh"] for one in (fall["data_sheet"], *fall["losses"])}
    found = {cause: sums[f"sum_{cause}_kwh"] for cause in page}
    assert found == pytest.approx(page, abs=1e-6)
    return found


async def test_an_outage_is_written_as_it_goes_on_and_under_its_cause(tmp_path, influxd):
    made, archive = Array(10.5, step=900), Archive(tmp_path)
    dead = made.during(8.4)
    lost = made.power[dead].sum() / 4000
    made.power[dead] = 0
    frame = made.frame()
    store(archive, frame.between(0, made.at(8.4)))
    unknown = (await written(archive, influxd))["unknown"]
    for last in (8.42, 9.5, 11):
        store(archive, frame.between(0, made.at(last)))
        found = await written(archive, influxd)
    assert found["outage"] == pytest.approx(lost, rel=0.02)
    assert found["unknown"] <= unknown  # none of it is left there from before its cause was known


async def test_an_undone_import_takes_its_losses_with_it(tmp_path, influxd):
    made, archive = Array(4.5, step=900), Archive(tmp_path)
    store(archive, made.frame().between(0, made.at(2)))
    before = await written(archive, influxd)
    import_frames(archive, "roof", [made.frame().between(made.at(2), made.at(5))])
    assert (await written(archive, influxd))["data_sheet"] > 2 * before["data_sheet"]
    undo_import(archive, "roof", 1)
    assert await written(archive, influxd) == pytest.approx(before, abs=1e-6)


async def test_past_days_follow_an_alert_whose_cause_is_judged_again(tmp_path, influxd):
    made, archive = Array(11.5, step=900), Archive(tmp_path)
    made.power[made.during(8.4, 9.5)] = 0
    store(archive, made.frame())
    before = await written(archive, influxd)
    (row,) = (row for row in archive.alerts.during("roof", 0, times.END_OF_TIME) if row.alert.cause_kind == "outage")
    row.alert.cause_kind = "snow"
    archive.alerts.put("roof", row.alert, row.id)
    after = await written(archive, influxd)
    assert (after["snow"], after["outage"]) == (pytest.approx(before["outage"]), 0)
