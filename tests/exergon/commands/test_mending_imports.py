import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

from station.archive import Archive, Origin, expire, import_frames, past_imports, undo_import
from station.archive.imports import staging
from station.readings import times
from station.support.errors import UserError
from tests.support.alerts.made_records import ARRAY, Array
from tests.support.command import run_exergon
from tests.support.files.tables import MIDNIGHT, ROOF, records_in, table_text
from tests.support.processed import daily_kwh, judge, process
from tests.support.rig import service_tables
from tests.support.servers import wait_until
from tests.support.stations import frame_of, station_from, store, write_station

TEN = MIDNIGHT + 10 * times.HOUR
STATION = station_from(ROOF)


@pytest.fixture
def run(tmp_path):
    write_station(tmp_path, ROOF)

    def run(*more, text=None, fails=False):
        if text:
            (tmp_path / more[0]).write_text(text)
        result = run_exergon("import", "station.toml", *more, "--data-dir", tmp_path, cwd=tmp_path)
        assert result.returncode == 2 * fails, result.stderr
        return result.stderr if fails else json.loads(result.stdout) if "--json" in more else result.stdout

    return run


def stored(archive):
    frame = archive.read("roof", 0, times.END_OF_TIME)
    return [((moment - TEN) / times.HOUR, frame.values_at(row)) for row, moment in enumerate(frame.time.tolist())]


def kwh(archive, station=STATION):
    asyncio.run(process(archive.data_dir, station))
    judge(archive, station)
    return list(daily_kwh(archive).values())


def test_replacing_and_undoing_leave_live_records_and_other_channels_and_periods(tmp_path, run):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": 7}, 3600, TEN + times.HOUR), stream=None)
    run("a.csv", text=table_text("pv_power,air_temp", [(1, 20), (2, 21), (3, 22)], 3600, TEN))
    assert "With --replace" in run("b.csv", text=table_text("pv_power", [10, 20], 3600, TEN))
    assert run("b.csv", "--replace", "--json").items() >= {"number": 2, "replaced": 2}.items()
    live, second = (1, {"pv_power": 7}), [(0, {"pv_power": 10}), (1, {"pv_power": 20})]
    last = (2, {"pv_power": 3, "air_temp": 22})
    assert stored(archive) == [(0, {"air_temp": 20}), second[0], live, (1, {"air_temp": 21}), second[1], last]
    listed = run("--list", "--json")["imports"]
    assert [(one["files"], one["records"], one["replaced_by"]) for one in listed] == [
        (["a.csv"], 3, [2]),
        (["b.csv"], 2, []),
    ]
    assert "3 records are gone" in run("--undo", "1") and stored(archive) == [second[0], live, second[1]]
    run("--undo", "2")
    assert stored(archive) == [live] and run("--list").count("undone") == 2
    assert "undone already" in run("--undo", "2", fails=True) and "no import 3" in run("--undo", "3", fails=True)


def test_the_same_file_replaces_itself_wherever_its_wrong_zone_had_put_it(tmp_path, run):
    run("a.csv", text=table_text("pv_power", [1, 2], 3600, TEN).replace("Z", ""))
    run("a.csv", "--replace", "--timezone", "+12:00")
    assert stored(Archive(tmp_path)) == [(-12, {"pv_power": 1}), (-11, {"pv_power": 2})]
    assert [path.name for path in tmp_path.glob("archive/roof/*")] == ["2026-06-12.parquet"]


def test_files_that_came_in_together_are_replaced_one_by_one(tmp_path, run):
    for day in (3, 4):
        (tmp_path / f"{day}.csv").write_text(f"time,pv_power\n0{day}/06/2026 10:00,1000\n0{day}/06/2026 11:00,1000\n")
    run("3.csv", "4.csv", "--month-first")
    for name, days in (("3.csv", ["04-06", "06-03"]), ("4.csv", ["06-03", "06-04"])):
        run(name, "--day-first", "--replace")
        assert sorted(path.stem[5:] for path in tmp_path.glob("archive/roof/*")) == days


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_a_counter_runs_on_from_one_import_to_the_next(tmp_path, run, order):
    for part in order:
        readings = [5000 + 20 * day + day % 2 for day in range(3 * part, 3 * part + 3)]
        run(f"{part}.csv", text=table_text("pv_power (kWh)", readings, 86400, MIDNIGHT + 3 * part * times.DAY))
    assert kwh(Archive(tmp_path)) == pytest.approx([21, 19] * 4)


def test_a_file_of_daylight_adds_to_its_day_s_total_and_does_not_replace_it(tmp_path, run):
    run("days.csv", text=table_text("pv_power (kWh)", [20, 22, 15], 86400))
    hours = table_text("pv_power", [1000, 1100] * 7, 3600, TEN - 4 * times.HOUR)
    assert run("hours.csv", "--replace", "--json", text=hours).items() >= {"added": 14, "replaced": 0}.items()
    assert kwh(Archive(tmp_path)) == pytest.approx([20, 22, 15])


def test_what_lies_between_two_files_is_not_replaced(tmp_path, run):
    for day in range(3):
        run(f"{day}.csv", text=table_text("pv_power", [100, 100], 3600, TEN + day * times.DAY))
    assert run("0.csv", "2.csv", "--replace", "--json")["replaced"] == 4 and len(stored(Archive(tmp_path))) == 6


def test_totals_and_influxdb_follow_a_running_hub(tmp_path, run, exergon, influxd):
    station = write_station(tmp_path, ROOF + service_tables(influxd=influxd))
    exergon("run", station, "--data-dir", tmp_path, "--port", 0).wait_for("Running")
    archive = Archive(tmp_path)

    def wait_for(days):
        def sums():
            return [row["sum"] / 3.6e6 for row in influxd.rows("SELECT sum(pv_power_sum) FROM rollup_15m")]

        wait_until(lambda: list(daily_kwh(archive).values()) == pytest.approx(days))
        wait_until(lambda: sums() == pytest.approx([sum(days)] if days else []))

    run("a.csv", text=table_text("pv_power (kWh)", [20, 22, 15], 86400))
    wait_for([20, 22, 15])
    run("b.csv", "--replace", text=table_text("pv_power (kWh)", [10, 7, 9], 86400))
    wait_for([10, 7, 9])
    run("--undo", "2")
    wait_for([])
    assert not influxd.rows("SELECT * FROM readings") and archive.progress("roof").latest_time is None


@pytest.mark.parametrize("order", ["totals first", "totals last"])
def test_a_day_s_total_stays_exact_as_finer_records_come_and_go(tmp_path, order):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_voltage": [200, 201] * 60, "pv_current": 5}, start=TEN))
    texts = {
        "days": table_text("pv_power (kWh)", [20, 22, 15], 86400),
        "month": "date,pv_power (kWh)\n2026-05,620\n2026-06,597\n2026-07,310\n",
        "hours": table_text("pv_power", [2000, 2100] * 4, 3600, TEN + times.DAY),
    }
    names = list(texts)[:: 1 if order == "totals first" else -1]
    for name in names:
        (tmp_path / name).write_text(texts[name])
        import_frames(archive, "roof", [records_in(tmp_path / name)])
    assert kwh(archive)[31:61] == pytest.approx([20] * 12 + [20, 22, 15] + [20] * 15)
    assert import_frames(archive, "roof", [records_in(tmp_path / "days")]).number is None
    undo_import(archive, "roof", names.index("hours") + 1)
    assert kwh(archive)[43:46] == pytest.approx([20, 22, 15])
    undo_import(archive, "roof", names.index("days") + 1)
    assert sum(kwh(archive)[31:61]) == pytest.approx(597)


def test_alerts_and_what_was_learned_follow(tmp_path):
    def judged(archive):
        kwh(archive, station)
        alerts = [(row.alert.rule, row.alert.start) for row in archive.alerts.during("roof", 0, times.END_OF_TIME)]
        return alerts, archive.source_days.accounts("roof", 0, times.END_OF_TIME), daily_kwh(archive)

    made, station = Array(days=32, step=1800), station_from(ARRAY)
    live = made.frame().between(made.at(24), made.at(32))
    made.power[made.during(9, 11)] = 0
    archive, never = Archive(tmp_path / "a"), Archive(tmp_path / "b")
    for one in (archive, never):
        store(one, live)
    import_frames(archive, "roof", [made.frame().between(0, made.at(14))])
    assert [rule for rule, _ in judged(archive)[0]] == ["pv_shortfall"]
    undo_import(archive, "roof", 1)
    assert judged(archive) == judged(never)


@pytest.mark.parametrize("fails_in", ["write", "commit", "purge"])
def test_a_replacement_that_is_cut_off_counts_whole_or_not_at_all(tmp_path, monkeypatch, fails_in):
    def fail(*_, **__):
        raise OSError("power cut")

    archive, old = Archive(tmp_path), frame_of({"pv_power": [1, 1, 1]}, 86400, TEN)
    import_frames(archive, "roof", [old])
    with monkeypatch.context() as patch, pytest.raises(OSError, match="power cut"):
        steps = {
            "write": (staging, "write_day"),
            "commit": (archive.revisions, "add"),
            "purge": (staging, "rewrite_day"),
        }
        patch.setattr(*steps[fails_in], fail)
        origin = Origin(replacing=[(["pv_power"], TEN, TEN + 3 * times.DAY)])
        import_frames(archive, "roof", [replace(old, values={"pv_power": np.full(3, 2.0)})], origin)
    expected = [{"pv_power": 2 if fails_in == "purge" else 1}] * 3
    assert [values for _, values in stored(Archive(tmp_path))] == expected
    if fails_in == "purge":
        import_frames(archive, "roof", [])
        archive.close()
        (tmp_path / "archive.sqlite").unlink()
        assert [values for _, values in stored(Archive(tmp_path))] == expected


def test_days_past_retention_keep_their_totals_and_that_is_said(tmp_path, run):
    run("a.csv", text=table_text("pv_power", [1000, 1001] * 48, 3600))
    archive, station = Archive(tmp_path, durable=True), station_from(ROOF + "[storage]\nretention_days = 2")
    kwh(archive, station)
    expire(archive, station, times.now())
    assert "2 of its days are past" in run("--undo", "1") and kwh(archive, station) == pytest.approx([24.012] * 2)


def test_imports_of_release_0_1_0_are_mended_unless_live_records_could_be_hit(tmp_path):
    archive = Archive(tmp_path)
    import_frames(archive, "roof", [frame_of({"pv_power": [1, 1]}, 3600, TEN)])
    import_frames(archive, "roof", [frame_of({"pv_power": [2, 2]}, 3600, TEN + 2 * times.HOUR)])
    archive.state.imports.put("roof", [])
    periods = [(TEN, TEN + times.HOUR + 1, 1), (TEN + 2 * times.HOUR, TEN + 3 * times.HOUR + 1, 0)]
    archive.state.old_imports.put("roof", periods)
    assert [past.number for past in past_imports(archive, "roof")] == [1, 2]
    with pytest.raises(UserError, match="did not note"):
        undo_import(archive, "roof", 2)
    assert undo_import(archive, "roof", 1).removed == 2
    origin = Origin(replacing=[(["pv_power"], TEN, TEN + times.DAY)])
    outcome = import_frames(archive, "roof", [frame_of({"pv_power": [3] * 4}, 3600, TEN)], origin)
    assert [values["pv_power"] for _, values in stored(archive)] == [3, 3, 2, 2] and "0.1.0" in outcome.warnings[0]
