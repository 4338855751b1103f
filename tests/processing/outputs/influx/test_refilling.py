"""A database that is emptied, or put back to an older copy, gets again what it lacks."""

import shutil
import threading

import pytest

from processing.outputs.influx import sink, writer
from processing.outputs.influx.writer import write_what_waits
from station.archive import Archive, Doorbell, close_day, expire
from station.readings import times
from station.settings.schema import InfluxDb
from station.support.tasks import background
from tests.support.command import run_exergon
from tests.support.processed import judge, process
from tests.support.rig import service_tables
from tests.support.servers import eventually, wait_until
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store, write_station

STATION = station_from(
    REFERENCE + '[storage]\nretention_days = 1\n[alerts.busy]\nquantity = "pv_power"\nabove = 5\nfor = "2m"\n'
)


def new_writer(folder, influxd):
    return writer.InfluxWriter([STATION], folder, InfluxDb(url=influxd.url), Doorbell())


async def write_all(folder, influxd):
    await write_what_waits([STATION], folder, InfluxDb(url=influxd.url))


def add_hour(archive, day):
    store(archive, frame_of({"pv_power": [600] * 60}, start=JUNE + day * times.DAY), stream=str(day))


def empty(influxd):
    influxd.rows("DROP DATABASE exergon")
    influxd.rows("CREATE DATABASE exergon")


def kwh(influxd, measurement="rollup_15m"):
    return sum(row["sum"] for row in influxd.rows(f"SELECT sum(pv_power_sum) FROM {measurement}")) / 3.6e6


@pytest.mark.parametrize("has_marks", [True, False], ids=["this release", "0.1.0"])
async def test_a_database_that_was_made_anew_is_filled_at_the_start(tmp_path, influxd, has_marks):
    archive = Archive(tmp_path)
    add_hour(archive, 0)
    judge(archive, STATION)
    await write_all(tmp_path, influxd)
    empty(influxd)
    if not has_marks:
        archive.state.influxdb_mark.put("roof", None)
    add_hour(archive, 1)
    await write_all(tmp_path, influxd)
    assert kwh(influxd) == pytest.approx(1.2) and influxd.rows("SELECT * FROM alerts WHERE rule = 'busy'")


@pytest.mark.parametrize("has_marks", [True, False], ids=["this release", "0.1.0"])
async def test_a_whole_database_is_not_written_again(tmp_path, influxd, has_marks):
    archive = Archive(tmp_path)
    add_hour(archive, 0)
    await write_all(tmp_path, influxd)
    influxd.rows("DELETE FROM readings")  # as its owner may, to save room
    if not has_marks:
        archive.state.influxdb_mark.put("roof", None)
    await write_all(tmp_path, influxd)
    assert not influxd.rows("SELECT * FROM readings")


async def test_emptying_is_noticed_while_no_write_fails(tmp_path, influxd, monkeypatch):
    monkeypatch.setattr(writer, "_CHECK_EVERY", 0.05)
    archive = Archive(tmp_path)
    add_hour(archive, 0)
    async with background(new_writer(tmp_path, influxd).run()):
        for day in (1, 2):
            await eventually(lambda day=day: kwh(influxd) == pytest.approx(0.6 * day))
            empty(influxd)
            add_hour(archive, day)
        await eventually(lambda: kwh(influxd) == pytest.approx(1.8))


async def test_an_older_copy_gets_just_what_came_after_it(tmp_path, influxd):
    archive, copy = Archive(tmp_path), tmp_path / "copy"
    add_hour(archive, 0)
    await write_all(tmp_path, influxd)
    influxd.rows(f"DELETE FROM readings WHERE time < {JUNE + 30 * times.MINUTE}ms")
    influxd.stop()
    shutil.copytree(influxd.store, copy)
    influxd.start()
    add_hour(archive, 1)
    await write_all(tmp_path, influxd)
    influxd.stop()
    shutil.rmtree(influxd.store)
    copy.rename(influxd.store)
    influxd.start()
    assert kwh(influxd) == pytest.approx(0.6)
    await write_all(tmp_path, influxd)
    assert (kwh(influxd), len(influxd.rows("SELECT * FROM readings"))) == (pytest.approx(1.2), 30 + 60)


async def test_days_whose_records_have_expired_come_back_as_quarter_hours(tmp_path, influxd):
    archive = Archive(tmp_path)
    for day in range(3):
        add_hour(archive, day)
    await write_all(tmp_path, influxd)
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    await process(tmp_path, STATION)
    judge(archive, STATION)
    expire(archive, STATION, JUNE + 100 * times.DAY)
    archive.state.influxdb_mark.put("roof", None)  # as after an upgrade: the minutes that are there must stay
    await write_all(tmp_path, influxd)
    assert kwh(influxd, "rollup_1m") == pytest.approx(1.8)
    empty(influxd)
    await write_all(tmp_path, influxd)
    assert kwh(influxd, "rollup_1m") == pytest.approx(1.8)
    assert (kwh(influxd), len(influxd.rows("SELECT * FROM readings"))) == (pytest.approx(1.8), 60)


async def test_a_clock_that_steps_back_causes_no_refill(tmp_path, influxd, monkeypatch):
    add_hour(Archive(tmp_path), 0)
    await write_all(tmp_path, influxd)
    influxd.rows("DELETE FROM readings")
    monkeypatch.setattr(times, "now", lambda: 60_000)
    for _ in range(2):
        await write_all(tmp_path, influxd)
    assert not influxd.rows("SELECT * FROM readings")


async def test_a_backfill_makes_no_point_on_the_event_loop(tmp_path, influxd, monkeypatch):
    threads = {}

    def watched(name):
        make = getattr(sink, name)
        monkeypatch.setattr(
            sink, name, lambda *given: threads.update({name: threading.current_thread()}) or make(*given)
        )

    for name in ("reading_lines", "minute_lines", "quarter_lines"):
        watched(name)
    add_hour(Archive(tmp_path), 0)
    await write_all(tmp_path, influxd)
    assert len(threads) == 3 and threading.current_thread() not in threads.values()


def test_a_finished_replay_reaches_a_new_database(tmp_path, influxd, exergon):
    add_hour(Archive(tmp_path), 0)
    station = write_station(tmp_path, REFERENCE + service_tables(influxd=influxd) + 'database = "first"')
    period = ("--start", times.iso(JUNE), "--end", times.iso(JUNE + times.HOUR // 2))
    assert run_exergon("replay", station, "--data-dir", tmp_path, *period).returncode == 0
    exergon(
        "run", write_station(tmp_path, REFERENCE + service_tables(influxd=influxd)), "--data-dir", tmp_path, "--port", 0
    )
    wait_until(lambda: kwh(influxd) == pytest.approx(0.6 + 0.3))


async def test_a_quarter_hour_that_another_time_zone_moves_to_another_month_counts_once(tmp_path, influxd):
    store(Archive(tmp_path), frame_of({"pv_power": [590, 610] * 30}, start=JUNE - 11 * times.HOUR))  # 31 May, 22:00 UTC
    for zone in ("UTC", "Australia/Sydney"):
        influxd.rows("DELETE FROM writer_marks")
        await write_what_waits(
            [station_from(REFERENCE.replace("Europe/Istanbul", zone))], tmp_path, InfluxDb(url=influxd.url)
        )
    assert kwh(influxd) == pytest.approx(0.6)
    assert {row["month"] for row in influxd.rows("SELECT records, month FROM rollup_15m")} == {"2026-06"}
