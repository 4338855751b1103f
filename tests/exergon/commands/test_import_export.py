import json
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest

import exergon
from station.archive import Archive, adopt_settings, correct_settings, import_frames
from station.readings import times
from tests.support.check_values import EXPECTED, READINGS
from tests.support.command import run_exergon
from tests.support.processed import daily_kwh, process
from tests.support.rig import exported, service_tables
from tests.support.servers import get_json, wait_until
from tests.support.stations import JUNE, POINT, REFERENCE, frame_of, readings_csv, station_from, store, write_station


@pytest.fixture
def run(tmp_path):
    write_station(tmp_path, REFERENCE)
    (tmp_path / "log.csv").write_text(readings_csv())

    def run(command, *more, fails=False):
        result = run_exergon(command, "station.toml", *more, "--data-dir", "data", cwd=tmp_path)
        assert result.returncode == 2 * fails, result.stderr
        return result.stderr if fails else json.loads(result.stdout) if "--json" in more else result.stdout

    return run


def test_files_merge_on_time_and_importing_twice_changes_nothing(tmp_path, run):
    table = pd.read_csv(tmp_path / "log.csv")
    table.iloc[:, :9].to_csv(tmp_path / "wind.csv", index=False)
    table.iloc[:, [0, *range(9, 18)]].to_csv(tmp_path / "rest.csv", index=False, sep=";", decimal=",")
    assert run("import", "wind.csv", "--json")["added"] == 6
    assert run("import", "rest.csv", "--json")["completed"] == 6
    before = {path: path.read_bytes() for path in tmp_path.glob("data/archive/*/*")}
    assert run("import", "wind.csv", "rest.csv", "--json").items() >= {"added": 0, "completed": 0, "known": 6}.items()
    assert before == {path: path.read_bytes() for path in tmp_path.glob("data/archive/*/*")}
    found = exported(tmp_path / "station.toml", tmp_path / "data")
    assert found["wind_exergy_destroyed"].tolist() == pytest.approx(EXPECTED["wind_exergy_destroyed"], rel=1e-5)


def test_a_dry_run_stores_nothing_and_its_proposal_works(tmp_path, run):
    (tmp_path / "odd.csv").write_text(
        "Zeit;WS [knots];WS max;Temp [°F];x\n01.06.2026 12:00;3,6;9;50;1\nrestart\n01.06.2026 12:01;3,6;9;50;1\n"
    )
    assert "--dry-run" in run("import", "odd.csv", fails=True)
    text = run("import", "odd.csv", "--dry-run")
    proposal = text[text.index("[files.columns]") :]
    assert tomllib.loads(proposal)["files"]["columns"] == {"wind_speed_front": "WS [knots]", "air_temp": "Temp [°F]"}
    assert "(no time that can be read), on line 3" in text and not (tmp_path / "data").exists()
    write_station(tmp_path, f"{REFERENCE}\n{proposal}")
    run("import", "odd.csv")
    assert exported(tmp_path / "station.toml", tmp_path / "data")["air_temp"].tolist() == [10, 10]


def test_utc_stamps_read_as_local_time_are_caught_by_the_sun(tmp_path, run):
    write_station(tmp_path, REFERENCE.replace("Europe/Istanbul", "America/Denver"))
    hours = pd.date_range("2026-06-01", periods=48, freq="h")
    light = np.maximum(0, 900 * np.cos((hours.hour - 10) / 24 * 2 * np.pi))  # noon at 29° east is 10:00 UTC
    pd.DataFrame({"poa_irradiance": light}, hours).to_csv(tmp_path / "sun.csv")
    assert "after the station's solar noon" in run("import", "sun.csv", fails=True)
    assert run("import", "sun.csv", "--timezone", "UTC", "--json")["warnings"] == []


def test_an_import_that_fails_midway_leaves_nothing_behind(tmp_path):
    def frames():
        yield frame_of({"pv_power": [1] * 100}, step=3600)
        raise OSError("the disk is full")

    archive = Archive(tmp_path)
    store(archive, frame_of({"load_power": 5}))
    with pytest.raises(OSError, match="full"):
        import_frames(archive, "roof", frames())
    everything = archive.read("roof", 0, times.END_OF_TIME)
    assert [everything.values_at(row) for row in range(len(everything))] == [{"load_power": 5}]
    assert archive.channels.names("roof") == ["load_power"] and len(list(tmp_path.glob("archive/roof/**/*"))) == 1


async def test_a_file_fills_a_gap_in_live_data_without_counting_any_time_twice(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": [600] * 1800}, step=1, start=JUNE + 300))
    await process(tmp_path)

    def frames():
        yield frame_of({"pv_power": [600] * 60}, start=JUNE + 30_000)
        yield frame_of({"pv_power": 0}, start=JUNE + times.DAY)
        store(archive, frame_of({"pv_power": 1100}, step=2, start=JUNE + times.HOUR), "live, meanwhile")

    assert import_frames(archive, "roof", frames()).added == 31
    await process(tmp_path)
    assert list(daily_kwh(archive).values()) == pytest.approx([(600 * 3627.7 + 1100 * 2) / 3.6e6, 0])


def test_exports_in_each_format_with_units_flags_and_steps(tmp_path, run):
    write_station(tmp_path, REFERENCE + '[channels.oil]\nunit = "=1+1"')
    store(
        Archive(tmp_path / "data"),
        frame_of({"pv_power": [600] * 90, "poa_irradiance": [1000, 500], "oil": 2, "air_temp": 9}),
    )
    chosen = ("--quantities", "pv_energy_efficiency,oil,air_density", "--step", "1h")
    for suffix in ("csv", "parquet", "xlsx"):
        run("export", "--out", f"out.{suffix}", "--units", *chosen)
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert table["pv_energy_efficiency"].tolist() == pytest.approx([600 / 4500] * 2)
    assert (table["coverage"].tolist(), table["flags"][0]) == ([1, 0.5], "estimated: air_density")
    assert (
        pyarrow.parquet.read_schema(tmp_path / "out.parquet").field("air_density").metadata[b"unit"] == "kg/m³".encode()
    )
    names, units, first, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows()
    assert (names[2].value, units[2].value, units[2].data_type, first[2].value) == ("oil", "=1+1", "s", 2)
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("UTC,fraction,'=1+1,kg/m³")
    run("export", "--out", "days.csv", "--step", "1d")
    assert pd.read_csv(tmp_path / "days.csv")["time"].tolist() == ["2026-05-31T21:00:00Z"]
    assert "Did you mean 'pv_power'" in run("export", "--out", "x.csv", "--quantities", "pv_pwr", fails=True)
    assert "evenly into a day" in run("export", "--out", "x.csv", "--step", "7m", fails=True)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_an_export_can_be_read_again(tmp_path, run, suffix):
    run("import", "log.csv")
    run("export", "--out", f"out.{suffix}", "--units")
    found = exergon.read_file(tmp_path / f"out.{suffix}", station_from())
    assert found[list(READINGS)].to_dict("list") == READINGS and found.index[0] == pd.Timestamp("2026-06-01T09:00Z")


@pytest.mark.parametrize("running", [False, True])
def test_reprocess_corrects_a_period_everywhere_and_keeps_the_raw_readings(tmp_path, run, exergon, influxd, running):
    text = REFERENCE + service_tables(influxd=influxd)
    station, archive = write_station(tmp_path, text), Archive(tmp_path / "data")
    store(archive, frame_of({"poa_irradiance": 60, "cell_temp": 25, "pv_power": [45] * 4}, step=86400))
    run("reprocess")
    write_station(tmp_path, text + "[channels.poa_irradiance]\ncalibration = { gain = 0.5 }")
    if running:
        exergon("run", station, "--data-dir", tmp_path / "data", "--port", 0).wait_for("Running")
    run("reprocess", "--start", "2026-06-02", "--end", "2026-06-04")
    table, rows = exported(station, tmp_path / "data"), influxd.rows("SELECT * FROM readings")
    assert table["poa_irradiance"].tolist() == [row["poa_irradiance"] for row in rows] == [60, 30, 30, 60]
    assert table["poa_irradiance_raw"][1:3].tolist() == [60, 60]
    assert [row["pv_energy_efficiency"] for row in rows] == [0.125, None, None, 0.125]
    assert table["settings"].tolist() == [row["settings"] for row in rows] and table["settings"].nunique() == 2
    # Each record stands from noon to noon, for 1.08 kWh or half of that.
    assert list(daily_kwh(archive, "pv_expected_power").values()) == pytest.approx([0.54, 0.81, 0.54, 0.81, 0.54])
    assert table["settings"][1] in run("reprocess", "--list")


def test_a_reprocess_that_was_interrupted_is_finished_by_the_service_alerts_included(tmp_path, run, exergon):
    archive, wrong = Archive(tmp_path / "data"), station_from(REFERENCE.replace("= 750", "= 1500"))
    adopt_settings(archive, wrong)
    store(archive, frame_of(POINT | {"turbine_current": [13.728] * 60}))
    write_station(tmp_path, REFERENCE.replace("= 750", "= 1500"))
    run("reprocess")
    assert [alert["rule"] for alert in run("alerts", "--json")["alerts"]] == ["pv_shortfall"]
    correct_settings(archive, station_from(), 0, times.END_OF_TIME)  # all that is done before a Ctrl-C
    url = exergon("run", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path / "data", "--port", 0).url
    wait_until(lambda: list(daily_kwh(archive, "pv_expected_power").values()) == pytest.approx([0.578103]))
    wait_until(lambda: not get_json(f"{url}/api/stations/roof/alerts")["active"])
    assert run("alerts", "--json")["alerts"] == []


def test_the_python_api(tmp_path, run):
    station = exergon.load_station(tmp_path / "station.toml")
    readings = exergon.read_file(tmp_path / "log.csv", station)
    results = exergon.derive(readings[::-1].reset_index(), station)
    run("import", "log.csv")
    stored = exergon.read_period(station, "2026-06-01", pd.Timestamp("2026-06-02T00:00Z"), data_dir=tmp_path / "data")
    pd.testing.assert_frame_equal(stored, results)
    assert results["wind_exergy_back"].tolist() == pytest.approx(EXPECTED["wind_exergy_back"], rel=1e-5)
    assert exergon.read_period(station, "2020-01-01", "2020-01-02", data_dir=tmp_path / "data", step="1h").empty
    with pytest.raises(exergon.UserError, match="times with a zone"):
        exergon.derive(readings.tz_localize(None), station)
    assert {"UserError", "__version__", "derive", "load_station", "read_file", "read_period"} <= set(dir(exergon))
    assert all(getattr(exergon, name) for name in dir(exergon))
