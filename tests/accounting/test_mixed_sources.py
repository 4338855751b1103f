"""Totals where live records, plain publishers and files meet."""

import asyncio
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import exergon
from processing.derive import derive
from processing.derive.reader import ResultReader
from processing.outputs.influx.writer import InfluxWriter
from processing.sessions.summaries import period_summary
from station.archive import Archive, Doorbell, adopt_settings, append, close_day
from station.readings import times
from station.readings.records import Record
from station.settings.schema import InfluxDb
from tests.support.command import run_exergon
from tests.support.processed import daily_kwh, judge, process
from tests.support.rig import exported, service_tables
from tests.support.servers import get_json, wait_until
from tests.support.simulated import WIRED, simulate
from tests.support.stations import JUNE, POINT, REFERENCE, frame_of, station_from, store, write_station

STATION = station_from()
DAY = JUNE - JUNE % times.DAY


def write_file(path, count, step=60, start=JUNE, **columns):
    moments = pd.to_datetime(start + 1000 * step * np.arange(count), unit="ms", utc=True)
    pd.DataFrame({name: np.resize(column, count) for name, column in columns.items()}, moments).to_csv(path)
    return path


def run(folder, command, *more):
    station = folder / "station.toml" if (folder / "station.toml").exists() else write_station(folder, REFERENCE)
    result = run_exergon(command, station, *more, "--data-dir", folder)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout) if "--json" in more else result.stdout


def import_pv(folder, watts=600, count=60, **more):
    return run(folder, "import", write_file(folder / "pv.csv", count, pv_power=watts, **more), "--json")


def kwh(folder, *names, station=STATION):
    """From raw records, from the stored sums, and from an export in steps, which must all agree."""
    archive = Archive(folder)
    raw = period_summary(ResultReader(archive, station), 0, times.END_OF_TIME)["energy_kwh"]
    asyncio.run(process(folder, station))
    steps = exergon.read_period(station, data_dir=folder, step="1m")
    for name in names:
        assert np.nansum(list(daily_kwh(archive, name).values())) == pytest.approx(raw[name], rel=1e-6)
        assert (steps[name] * steps["coverage"]).sum() / 60_000 == pytest.approx(raw[name], rel=0.01)
    return [raw[name] for name in names]


@pytest.mark.parametrize("offset", [0, 400])
def test_a_files_minutes_keep_their_span_over_faster_records_of_another_channel(tmp_path, offset):
    store(Archive(tmp_path), frame_of({"turbine_power": [300, 301] * 1800}, step=1, start=JUNE + offset))
    assert import_pv(tmp_path)["completed" if not offset else "added"] == 60
    assert kwh(tmp_path, "pv_power", "hybrid_power") == pytest.approx([0.6, 0.9005])


@pytest.mark.parametrize("together", [False, True])
def test_files_of_different_steps_and_a_column_with_its_own_step_are_analysed_rightly(tmp_path, together):
    columns = {"turbine_power": [300, 301], "load_power": [120, *[np.nan] * 29]}
    files = [
        write_file(
            tmp_path / "wind.csv", 3600, 1, **columns, **({"pv_power": [600, *[np.nan] * 59]} if together else {})
        )
    ]
    files += [] if together else [write_file(tmp_path / "pv.csv", 60, pv_power=600)]
    result = run_exergon("analyze", *files, "--station", write_station(tmp_path, REFERENCE), "--json")
    energy, names = json.loads(result.stdout)["energy_kwh"], ("turbine_power", "pv_power", "load_power")
    assert [energy[name] for name in names] == pytest.approx([0.3005, 0.6, 0.12])
    run(tmp_path, "import", *files)
    assert kwh(tmp_path, *names) == pytest.approx([0.3005, 0.6, 0.12])


@pytest.mark.parametrize("apart", [5, 0])
def test_two_plain_publishers_are_each_counted_in_full(tmp_path, exergon, mosquitto, influxd, apart):
    from paho.mqtt import publish

    station = write_station(tmp_path, REFERENCE + service_tables(mosquitto, influxd))
    url = exergon("run", station, "--data-dir", tmp_path, "--port", 0).url
    mosquitto.wait_for_recorder()
    readings = [
        {"time": JUNE / 1000 + second + late, "values": {name: watts}}
        for second in range(0, 3600, 10)
        for name, watts, late in (("turbine_power", 300, 0), ("pv_power", 600, apart))
    ]
    publish.multiple([("exergon/roof/readings", json.dumps(one), 1) for one in readings], "127.0.0.1", mosquitto.port)
    names, right = ("turbine_power", "pv_power", "hybrid_power"), pytest.approx([0.3, 0.6, 0.9])

    def on_the_page():
        history = get_json(f"{url}/api/stations/roof/history?start=2026-06-01&end=2026-06-02")
        return [history["summary"]["energy_kwh"].get(name) for name in names]

    def in_influxdb(measurement):
        rows = influxd.rows(f"SELECT * FROM {measurement}")
        return [sum(row.get(f"{name}_sum") or 0 for row in rows) / 3.6e6 for name in names]

    wait_until(lambda: on_the_page() == right)
    wait_until(lambda: in_influxdb("rollup_1m") == right and in_influxdb("rollup_15m") == right)
    assert len(exported(station, tmp_path)) == (720 if apart else 360)


@pytest.mark.parametrize("file_is_first", [True, False])
def test_an_hour_that_a_file_and_the_journal_both_give_counts_once_and_live(tmp_path, influxd, file_is_first):
    async def write():
        writer = InfluxWriter([STATION], tmp_path, InfluxDb(url=influxd.url), Doorbell())
        await writer.catch_up()
        await writer.close()

    def deliver():
        store(Archive(tmp_path), frame_of({"pv_power": [600] * 720}, step=5, start=JUNE))

    for step in [lambda: import_pv(tmp_path, 500, count=59, start=JUNE + 2000), deliver][:: 1 if file_is_first else -1]:
        step()
        asyncio.run(process(tmp_path))
        asyncio.run(write())
    assert kwh(tmp_path, "pv_power") == pytest.approx([0.6])
    assert [row["pv_power"] for row in influxd.rows("SELECT pv_power FROM readings")] == [600] * 720
    assert influxd.rows("SELECT sum(pv_power_sum) FROM rollup_1m")[0]["sum"] == pytest.approx(0.6 * 3.6e6)
    close_day(Archive(tmp_path), "roof", DAY)
    stored = pd.read_parquet(tmp_path / "archive/roof/2026-06-01.parquet")["pv_power"]
    assert stored.value_counts().to_dict() == {600: 720, 500: 59}


def test_live_volts_and_amperes_count_before_an_imported_power(tmp_path):
    store(Archive(tmp_path), frame_of({"pv_voltage": [30] * 30, "pv_current": 20}))
    import_pv(tmp_path, 300)
    assert kwh(tmp_path, "pv_power") == pytest.approx([0.3 + 0.15])


@pytest.mark.parametrize("no_reading", [np.nan, 65535])
def test_a_total_is_the_sum_of_its_parts_and_says_when_one_is_lacking(tmp_path, no_reading):
    store(Archive(tmp_path), frame_of({"turbine_power": 600, "pv_power": [600] * 60 + [no_reading] * 60}))
    assert kwh(tmp_path, "hybrid_power") == pytest.approx([1.8])
    flags = exergon.read_period(STATION, data_dir=tmp_path, quantities=["hybrid_power"])["flags"]
    assert flags.tolist() == [""] * 60 + ["partial: hybrid_power"] * 60


def test_a_total_efficiency_is_only_of_sources_that_have_both_input_and_output():
    values = derive(frame_of(POINT | {"pv_current": [POINT["pv_current"], np.nan]}), STATION.plant).values
    assert np.isfinite(values["hybrid_exergy_efficiency"]).tolist() == [True, False]


def test_the_pcwg_records_lone_rows_stand_for_ten_minutes(measured):
    folder = measured / "records" / "pcwg"
    result = run_exergon("analyze", folder / "data.csv", "--station", folder / "station.toml", "--json")
    by_pandas = pd.read_csv(folder / "data.csv")["turbine_power"].sum() / 6000
    assert json.loads(result.stdout)["energy_kwh"]["turbine_power"] == pytest.approx(by_pandas, abs=0.5)
    assert round(by_pandas) == 1_223_512


@pytest.mark.parametrize("was_sent", [True, False])
def test_a_full_battery_holds_power_back_whether_or_not_the_controller_once_spoke(tmp_path, was_sent):
    archive = Archive(tmp_path)
    append(archive, "roof", [Record(JUNE - 3 * times.DAY, {"charge_limited": 0})] * was_sent, 1)
    store(archive, frame_of({"poa_irradiance": [800, 810] * 30, "cell_temp": 25, "pv_power": 3.75, "battery_soc": 100}))
    for is_closed in (False, True):
        if is_closed:
            close_day(archive, "roof", DAY)
        judge(archive)
        assert kwh(tmp_path, "pv_curtailed", "pv_shortfall") == pytest.approx([0.6, 0])
        assert not archive.alerts.during("roof", 0, times.END_OF_TIME)


@pytest.fixture(scope="module")
def frozen_morning():
    frame = simulate(WIRED, 3, 8, step=300)[0]
    frame.values["wind_speed_front"][20:] = 6.0
    frame.values["battery_soc"][50:] = 100
    return frame


@settings(max_examples=40)
@given(st.data())
def test_a_column_with_no_value_changes_no_result(frozen_morning, data):
    values = frozen_morning.values
    silent = data.draw(st.sets(st.sampled_from(sorted({*values, "pv_power", "turbine_power", "charge_limited"}))))
    without = {name: column for name, column in values.items() if name not in silent} | {"own": values["battery_soc"]}
    one, other = (
        derive(frame_of(given, 300), WIRED.plant) for given in (without, without | dict.fromkeys(silent, np.nan))
    )
    for row in range(0, len(one), 5):
        assert (one.values_at(row), one.flags_at(row)) == (pytest.approx(other.values_at(row)), other.flags_at(row))


async def test_late_records_change_the_stored_sums_of_those_after_them(tmp_path):
    """They show that the anemometer had been stuck for an hour already."""
    archive, still = Archive(tmp_path), {"wind_speed_front": [6] * 60, "air_temp": [10, 11]}
    store(archive, frame_of(still, start=JUNE + times.HOUR))
    await process(tmp_path)
    assert sum(daily_kwh(archive, "wind_exergy_front").values()) > 0.5
    store(archive, frame_of(still), "late")
    await process(tmp_path)
    summary = period_summary(ResultReader(archive, STATION), JUNE + times.HOUR, JUNE + 2 * times.HOUR)
    assert "wind_exergy_front" not in summary["energy_kwh"] and "stuck" in summary["flags"]["wind_speed_front"]


def test_a_monthly_value_is_shared_among_its_days_and_fills_what_live_records_leave(tmp_path):
    import_pv(tmp_path, 100, count=3, step=30 * 86400, start=DAY)
    store(Archive(tmp_path), frame_of({"pv_power": [700] * 60}, start=JUNE + 20 * times.DAY))
    reader = ResultReader(Archive(tmp_path), STATION)
    day = period_summary(reader, DAY + 20 * times.DAY, DAY + 21 * times.DAY)
    assert day["energy_kwh"]["pv_power"] == pytest.approx(23 * 0.1 + 0.7)
    asyncio.run(process(tmp_path))
    assert sum(daily_kwh(reader.archive).values()) == pytest.approx(90 * 2.4 + 0.6)


@pytest.mark.parametrize("through_a_file", [False, True])
def test_a_replay_keeps_each_records_origin(tmp_path, through_a_file):
    archive = Archive(tmp_path)
    adopt_settings(archive, STATION)
    store(archive, frame_of({"pv_power": [600] * 30}))
    append(archive, "roof", [Record(JUNE + 5000 + 20_000 * n, {"turbine_power": 300}) for n in range(177)], 1)
    import_pv(tmp_path, 300, count=360, step=10)
    archive.sessions.add("roof", "mixed", "", (JUNE, JUNE + times.HOUR))
    source = [tmp_path / "mixed.exergon"] if through_a_file else ["--session", "mixed"]
    if through_a_file:
        run(tmp_path, "sessions", "export", "mixed", "--out", *source)
    run(tmp_path, "replay", *source, "--speed", "max", "--name", "again")
    energy = archive.replays.find("roof~again").figures["energy_kwh"]
    assert (energy["pv_power"], energy["turbine_power"]) == pytest.approx((0.45, 0.295))


def test_a_sparse_column_that_lacks_some_values_loses_only_those(tmp_path):
    minute = [600, *[np.nan] * 59]
    run(
        tmp_path, "import", write_file(tmp_path / "log.csv", 3600, 1, load_power=1, pv_power=minute * 4 + [np.nan] * 60)
    )
    assert kwh(tmp_path, "pv_power") == pytest.approx([0.48])


def test_an_export_of_mixed_steps_gives_the_same_energies_when_it_is_imported(tmp_path):
    import_pv(tmp_path, count=18, step=600)
    store(Archive(tmp_path), frame_of({"turbine_power": [300] * 3600}, step=1, start=JUNE + times.HOUR))
    run(tmp_path, "export", "--out", tmp_path / "out.csv")
    (again := tmp_path / "again").mkdir()
    run(again, "import", tmp_path / "out.csv")
    assert kwh(again, "pv_power", "turbine_power") == pytest.approx([1.8, 0.3], rel=0.002)


def test_a_slow_channels_setting_holds_no_value_of_a_quicker_file_over_a_gap(tmp_path):
    station = write_station(tmp_path, REFERENCE + "[channels.pv_power]\ninterval = 600")
    run(tmp_path, "import", write_file(tmp_path / "log.csv", 120, load_power=1, pv_power=[600] * 60 + [np.nan] * 60))
    assert kwh(tmp_path, "pv_power", station=exergon.load_station(station)) == pytest.approx([0.6])


@pytest.mark.parametrize(
    ("start", "seconds", "right"), [(JUNE + 5 * times.MINUTE, 600, 0.3), (DAY - times.HOUR, 14_400, 2.4)]
)
def test_stored_sums_and_raw_records_agree_on_how_long_a_slow_value_stands(tmp_path, start, seconds, right):
    station, archive = station_from(f"{REFERENCE}[channels.pv_power]\ninterval = {seconds}"), Archive(tmp_path)
    store(archive, frame_of({"load_power": 1}, step=3600, start=JUNE + times.DAY * (seconds > 600)))
    asyncio.run(process(tmp_path, station))
    append(archive, "roof", [Record(start, {"pv_power": 600})], 1)
    close_day(archive, "roof", start - start % times.DAY)
    assert kwh(tmp_path, "pv_power", station=station) == pytest.approx([right])
