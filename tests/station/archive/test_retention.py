import asyncio

import numpy as np
import pytest

import exergon
from processing.derive.reader import ResultReader
from processing.outputs.influx.writer import InfluxWriter
from processing.service import expire_when_followed
from processing.sessions.summaries import period_summary
from station.archive import Archive, Doorbell, append, close_day, correct_settings, expire, import_frames
from station.archive.tables.alert_state import TrackerState
from station.readings import times
from station.readings.records import Record
from tests.support.processed import daily_kwh, judge, process
from tests.support.recorded import with_closed_days
from tests.support.rig import service_tables
from tests.support.servers import wait_until
from tests.support.stations import JUNE, POINT, REFERENCE, frame_of, station_from, store, write_station

TEXT = REFERENCE + '[storage]\nretention_days = 2\n[alerts.busy]\nquantity = "load_power"\nabove = 5\nfor = "2m"\n'
STATION = station_from(TEXT)
LATER = JUNE + 100 * times.DAY


def days_left(archive, now=LATER):
    expire(archive, STATION, now)
    return len(list(archive.data_dir.glob("archive/roof/*")))


def follow_and_expire(archive):
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    asyncio.run(process(archive.data_dir, STATION))
    judge(archive, STATION)
    return days_left(archive)


def an_hour(day, **values):
    return frame_of({name: [watts] * 60 for name, watts in values.items()}, start=JUNE + day * times.DAY)


def summary(archive, start=0, end=times.END_OF_TIME):
    return period_summary(ResultReader(archive, STATION), start, end)


async def test_retention_deletes_raw_days_once_followed_and_keeps_their_totals(tmp_path):
    archive = with_closed_days(tmp_path, 5)
    assert days_left(archive) == 5
    await process(tmp_path)
    assert days_left(archive) == 5  # the alerts have not followed yet
    judge(archive)
    assert days_left(archive, JUNE + 4 * times.DAY) == 3
    assert days_left(archive, JUNE + 9999 * times.DAY) == 2
    store(archive, frame_of({"pv_power": 1}, start=JUNE + 1), "late")
    await process(tmp_path)
    assert list(daily_kwh(archive).values()) == pytest.approx([0.6] * 5)


@pytest.mark.parametrize("stray_record", [False, True])
def test_a_day_imported_among_or_before_expired_ones_gets_its_totals(tmp_path, stray_record):
    archive = Archive(tmp_path)
    append(archive, "roof", [Record(5000, {"load_power": 1})] * stray_record, 1)
    import_frames(archive, "roof", [an_hour(day, pv_power=600) for day in (0, 2, 4, 5)])
    assert follow_and_expire(archive) == 2
    import_frames(archive, "roof", [an_hour(day, pv_power=300) for day in (-9, 1)])
    assert follow_and_expire(archive) == 2
    assert list(daily_kwh(archive).values()) == pytest.approx([0.3, 0.6, 0.3, 0.6, 0.6, 0.6])


def test_what_comes_for_an_expired_day_fills_its_gaps_and_doubles_nothing(tmp_path):
    archive = with_closed_days(tmp_path, 3)
    assert follow_and_expire(archive) == 2
    for _ in range(2):
        import_frames(archive, "roof", [frame_of({"pv_power": [500] * 120, "turbine_power": 100})])
        follow_and_expire(archive)
        energy = summary(archive, 0, JUNE + 12 * times.HOUR)["energy_kwh"]
        assert [energy[name] for name in ("pv_power", "turbine_power", "hybrid_power")] == pytest.approx(
            [1.1, 0.2, 1.3]
        )


def test_retention_waits_for_an_imports_revision(tmp_path):
    """Followers that run beside an import pass its numbers before it commits."""
    archive = with_closed_days(tmp_path, 3)

    def frames():
        yield from (an_hour(day, pv_power=300) for day in (-5, -4))
        yield an_hour(-3, pv_power=300)
        asyncio.run(process(tmp_path))
        judge(archive)

    import_frames(archive, "roof", frames())
    assert days_left(archive) == 6
    assert follow_and_expire(archive) == 2 and summary(archive)["energy_kwh"]["pv_power"] == pytest.approx(2.7)


def test_retention_waits_for_corrected_settings_and_for_alerts_that_are_still_to_be_judged(tmp_path):
    archive = with_closed_days(tmp_path, 3)
    asyncio.run(process(tmp_path))
    judge(archive)
    judged = archive.alert_state.tracker.get("roof")
    for state in (TrackerState(JUNE, judged.newest), TrackerState(judged.cursor, judged.newest, [(JUNE, JUNE + 1)])):
        archive.alert_state.tracker.put("roof", state)
        assert days_left(archive) == 3
    archive.alert_state.tracker.put("roof", judged)
    correct_settings(archive, STATION, 0, times.END_OF_TIME)
    assert days_left(archive) == 3 and follow_and_expire(archive) == 2


def test_the_service_deletes_no_day_that_influxdb_still_lacks(tmp_path, exergon, influxd):
    archive, text = with_closed_days(tmp_path, 3), TEXT + service_tables(influxd=influxd)
    asyncio.run(process(tmp_path))
    judge(archive)

    expire_when_followed(archive, station_from(text))
    assert len(list(tmp_path.glob("archive/roof/*"))) == 3
    hub = exergon("run", write_station(tmp_path, text), "--data-dir", tmp_path, "--port", 0)
    wait_until(lambda: archive.is_followed("roof", archive.state.influxdb.get("roof").follower))
    hub.stop()
    hub.start()
    wait_until(lambda: len(list(tmp_path.glob("archive/roof/*"))) == 2)
    assert len(influxd.rows("SELECT pv_power FROM readings")) == 180


def test_correcting_an_expired_day_that_has_gained_a_record_leaves_influxdb_its_history(tmp_path, influxd):
    archive, station = with_closed_days(tmp_path, 3), station_from(TEXT + service_tables(influxd=influxd))

    async def write():
        writer = InfluxWriter([station], tmp_path, station.influxdb, Doorbell())
        await writer.catch_up()
        await writer.close()

    asyncio.run(write())
    follow_and_expire(archive)
    store(archive, frame_of({"pv_power": 1}, start=JUNE + 1), "late")
    correct_settings(archive, STATION, 0, times.END_OF_TIME)
    asyncio.run(write())
    for measurement in ("rollup_1m", "rollup_15m"):
        assert influxd.rows(f"SELECT sum(pv_power_sum) FROM {measurement}")[0]["sum"] == pytest.approx(1.8 * 3.6e6)


@pytest.mark.parametrize("late_days", [(None, 19), (3,), (17, 18)])
def test_a_deleted_day_is_no_proof_against_an_alert(tmp_path, late_days):
    archive = Archive(tmp_path)
    for day in range(20):
        store(archive, frame_of({"load_power": ([9] * 5 + [0] * 25) * 2}, start=JUNE + day * times.DAY), f"day {day}")
    assert follow_and_expire(archive) == 2
    before = archive.alerts.during("roof", 0, times.END_OF_TIME)
    moments = [5000 if day is None else JUNE + day * times.DAY + 30_000 for day in late_days]
    append(archive, "roof", [Record(moment, {"air_temp": 9}, 1, "late", moment) for moment in moments], 1)
    judge(archive, STATION)
    after = archive.alerts.during("roof", 0, times.END_OF_TIME)
    assert len(before) == 40 and [(r.id, r.alert.start) for r in after] == [(r.id, r.alert.start) for r in before]


def test_a_past_period_keeps_its_energy_while_records_wait_for_processing(tmp_path):
    archive = with_closed_days(tmp_path, 5)
    follow_and_expire(archive)
    store(archive, frame_of({"load_power": [1] * 2001}, 1, LATER), "waiting")
    assert summary(archive, JUNE, JUNE + 5 * times.DAY)["energy_kwh"]["pv_power"] == pytest.approx(3.0)
    cut = summary(archive, JUNE + 5 * times.MINUTE, JUNE + 35 * times.MINUTE)
    assert cut["energy_kwh"]["pv_power"] == pytest.approx(0.3) and cut["flags"]["pv_power"] == ("estimated",)
    report = exergon.performance_report(STATION, data_dir=tmp_path, end="2026-06-10")
    assert report.data["energy_kwh"]["pv_power"] == pytest.approx(3.0)


def test_a_days_results_do_not_change_when_the_day_before_it_expires(tmp_path):
    """Its first flags, and the span that reaches over its midnight, depend on that day."""
    archive, midnight = Archive(tmp_path), JUNE + 15 * times.HOUR
    store(archive, frame_of({"air_temp": [10] * 60}, 600, midnight - 7 * times.HOUR))
    append(archive, "roof", [Record(midnight + minute * 60_000, {"pv_power": 600}) for minute in (-25, -15, -5, 5)], 1)
    store(archive, an_hour(2, pv_power=600), "later")

    def results():
        energy = summary(archive, midnight + 1, midnight + times.HOUR)["energy_kwh"]["pv_power"]
        return energy, exergon.read_period(STATION, "2026-06-02T00:00Z", data_dir=tmp_path)

    energy, table = results()
    assert energy == pytest.approx(0.15, rel=1e-4) and table["flags"].iloc[0].startswith("estimated")
    assert follow_and_expire(archive) == 2 and "stuck: air_" in table["flags"].iloc[0]
    assert results()[0] == pytest.approx(energy) and results()[1].equals(table)
    assert exergon.read_period(STATION, end="2026-06-02T00:00Z", data_dir=tmp_path).empty


def test_only_the_last_expired_day_keeps_any_records(tmp_path):
    archive = Archive(tmp_path)
    import_frames(archive, "roof", [frame_of({"pv_power": [600, 601] * 100}, step=3600)])
    follow_and_expire(archive)
    assert list(archive.expired.reaches("roof")) == [JUNE - JUNE % times.DAY + 6 * times.DAY]


def test_expired_days_keep_their_flags_shares_and_the_rotor_s_bounds(tmp_path):
    archive, ripple = Archive(tmp_path), 1 + np.arange(60) % 2 / 1e4
    for day in range(6):
        readings = POINT | {"wind_speed_back": 1.5 if day < 3 else POINT["wind_speed_back"]}
        frame = frame_of({name: value * ripple for name, value in readings.items()}, start=JUNE + day * times.DAY)
        store(archive, frame, str(day))
    before = exergon.performance_report(STATION, data_dir=tmp_path).data
    assert follow_and_expire(archive) < 6
    after = exergon.performance_report(STATION, data_dir=tmp_path).data
    assert after["has_expired_days"] and after["rotor_model"]["wind"]["outside_share"] == pytest.approx(0.5)
    assert after["rotor_model"]["wind"]["bounds"] == pytest.approx(before["rotor_model"]["wind"]["bounds"])
    assert after["results"] == [pytest.approx(result, abs=1e-6) for result in before["results"]]
