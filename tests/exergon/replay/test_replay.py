import json
import zipfile
from datetime import UTC

import pandas as pd
import pytest

from station.archive import Archive
from station.readings import times
from tests.support.command import command, run_exergon
from tests.support.files.tables import ROOF
from tests.support.recorded import SESSION, WIRED_TEXT, record_a_morning
from tests.support.rig import CountingDevice, exported, service_tables
from tests.support.servers import MOSTLY_WAITS, get_json, wait_until
from tests.support.stations import readings_csv, write_station
from tests.support.webhook import Webhook

pytestmark = MOSTLY_WAITS


def story(alerts):
    return [(a["rule"], a["start"], a["raised"], a["end"], round(a["lost_kwh"] or 0, 9), a["cause"]) for a in alerts]


def live_rows(archive):
    tables = ("records", "rollups", "alerts", "plants", "state", "seen", "closed_days", "outbox")
    return {name: archive.db.execute(f"SELECT * FROM {name} WHERE station = 'roof'").fetchall() for name in tables}


def test_a_replay_gives_the_live_results_touches_nothing_live_and_can_be_deleted(tmp_path, cleanup, mosquitto, influxd):
    webhook, archive = cleanup.enter_context(Webhook()), record_a_morning(tmp_path)
    station = write_station(tmp_path, WIRED_TEXT + webhook.table + service_tables(mosquitto, influxd))
    before = live_rows(archive)
    outcome = command("replay", station, "--session", SESSION, data=tmp_path)
    assert story(outcome["replayed"]["alerts"]) == story(outcome["original"]["alerts"])
    assert sorted(alert["rule"] for alert in outcome["replayed"]["alerts"]) == ["bad_sensor", "pv_shortfall"]
    live = exported(station, tmp_path, "--session", SESSION)
    pd.testing.assert_frame_equal(exported(station, tmp_path, "--replay", outcome["name"]), live)
    assert "stuck" in live["flags"][0] and live_rows(archive) == before and webhook.received == []
    assert {row["station"] for row in influxd.rows("SELECT * FROM alerts")} == {"roof~morning-b-1-b"}
    assert len(influxd.rows("SELECT pv_power FROM readings WHERE site = 'roof' AND session = 'morning-b-1-b'")) == len(
        live
    )

    command("replay", station, "--delete", outcome["name"], data=tmp_path)
    assert influxd.rows("SELECT * FROM /.*/") == [] and list(archive.last_arrivals()) == ["roof"]
    assert live_rows(archive) == before and not list(tmp_path.glob("archive/*~*"))

    command("replay", station, "--session", SESSION, "--notify", data=tmp_path)
    assert any("replay" in title and "less than it should" in title for title in webhook.titles)


def test_a_session_file_holds_no_secret_and_replays_elsewhere_with_other_settings(tmp_path):
    record_a_morning(tmp_path / "here")
    secrets = '[mqtt]\nurl = "mqtt://127.0.0.1:1"\npassword = "hunter2"\n[notify]\nurls = ["json://hunter2@127.0.0.1"]'
    station, file = write_station(tmp_path, WIRED_TEXT + secrets), tmp_path / "morning.exergon"
    (session,) = command("sessions", station, "export", SESSION, "--out", file, data=tmp_path / "here")["sessions"]
    assert b"hunter2" not in zipfile.ZipFile(file).read("exergon-session.json")
    same = command("replay", file, data=tmp_path / "elsewhere")["replayed"]
    assert story(same["alerts"]) == story(session["alerts"]) and same["energy_kwh"] == pytest.approx(
        session["energy_kwh"]
    )

    other = write_station(
        tmp_path, WIRED_TEXT.replace("area = 6.0", "area = 12") + "[alerts.pv_shortfall]\nabove = 0.5", "b.toml"
    )
    result = run_exergon("replay", file, "--settings", other, "--name", "wide", "--data-dir", tmp_path / "elsewhere")
    (line,) = (line.split() for line in result.stdout.splitlines() if line.startswith("Cell efficiency"))
    assert float(line[2]) == pytest.approx(2 * float(line[4]), abs=0.02) and "pv_shortfall" not in result.stdout

    file.write_bytes(file.read_bytes()[:-500])
    assert "damaged" in run_exergon("replay", file, "--data-dir", tmp_path / "elsewhere").stderr


def test_a_live_session_replays_at_real_speed_beside_the_running_station(tmp_path, cleanup, exergon):
    rule = '[alerts.counted]\nquantity = "pv_power"\nabove = 12\nfor = "1s"'
    device = cleanup.enter_context(CountingDevice())
    station = write_station(tmp_path, device.station() + rule)
    url = exergon("run", station, "--data-dir", tmp_path, "--port", 0).url
    wait_until(lambda: get_json(f"{url}/api/stations/roof/health")["records"])
    command("sessions", station, "start", "trial", "--notes", "a note", data=tmp_path)
    started_at = device.polls
    wait_until(lambda: get_json(f"{url}/api/stations/roof/health")["records"] > started_at + 21)
    wait_until(lambda: get_json(f"{url}/api/stations/roof/alerts")["active"])
    (session,) = command("sessions", station, "stop", data=tmp_path)["sessions"]
    start, end = (times.parse_time(session[key], UTC) for key in ("start", "end"))
    assert session["records"] >= 20
    ticks = Archive(tmp_path).read("roof", start - 200, end).time
    ticks = ticks[: ticks.searchsorted(start) + session["records"]]  # the last may have been stored since
    assert session["coverage"] == pytest.approx(
        (ticks.clip(max=end - 200) + 200 - ticks.clip(min=start)).sum() / (end - start)
    )
    assert "a note" in run_exergon("sessions", station, "--data-dir", tmp_path).stdout

    replay = exergon("replay", station, "--session", "trial", "--speed", 1, "--data-dir", tmp_path)
    archive = Archive(tmp_path)
    made = wait_until(lambda: archive.replays.all("roof").get("trial"))
    playhead = wait_until(lambda: (playhead := archive.replays.playhead(made)).playing and playhead)

    def has_ended_and_never_ran_ahead():
        has_ended, sent = replay.process.poll() is not None, archive.progress("roof~trial").latest_time or 0
        assert sent - made.start <= times.now() - playhead.at
        return has_ended

    wait_until(has_ended_and_never_ran_ahead)
    assert replay.process.returncode == 0
    pd.testing.assert_frame_equal(
        exported(station, tmp_path, "--replay", "trial"), exported(station, tmp_path, "--session", "trial")
    )
    (replayed,) = get_json(f"{url}/api/stations/roof~trial/replay")["alerts"]
    assert replayed["start"] == session["alerts"][0]["start"]
    replayed_at = times.now()
    wait_until(lambda: archive.progress("roof").latest_time > replayed_at)


def test_a_logger_file_replays_to_the_figures_of_its_analysis(tmp_path):
    (tmp_path / "log.csv").write_text(readings_csv())
    outcome = command("replay", write_station(tmp_path, WIRED_TEXT), tmp_path / "log.csv", data=tmp_path)
    assert outcome["replayed"]["records"] == 6 and outcome["replayed"]["means"] == pytest.approx(
        outcome["original"]["means"]
    )
    assert Archive(tmp_path).progress("roof").last_arrival == 0


def test_a_file_of_monthly_totals_is_replayed_to_the_end_of_its_last_month(tmp_path):
    (tmp_path / "months.csv").write_text("month,pv_power (kWh)\n2026-05,120\n2026-06,100\n")
    station = write_station(tmp_path, ROOF + '[files.columns]\npv_power = { column = 2, kind = "interval" }')
    result = run_exergon("replay", station, tmp_path / "months.csv", "--data-dir", tmp_path, "--json")
    assert json.loads(result.stdout)["replayed"]["energy_kwh"]["pv_power"] == pytest.approx(220)
