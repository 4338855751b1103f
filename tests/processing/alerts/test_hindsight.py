"""What was learned and lost, where it meets the archive, replays, reports and notices."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from exergon import load_station, performance_report
from processing.alerts.notifying.notices import post_notices
from processing.alerts.notifying.summaries import post_summary
from processing.alerts.tracker import has_judged
from processing.derive.reader import ResultReader
from station.archive import Archive, adopt_settings
from station.readings import times
from tests.support.alerts.made_records import ARRAY, CURVE, TURBINE, Array, Turbine
from tests.support.command import command, run_exergon
from tests.support.forked import ForkedExergon
from tests.support.processed import judge
from tests.support.servers import wait_until
from tests.support.stations import frame_of, station_from, store, write_station
from tests.support.webhook import Webhook

STATION = station_from(ARRAY)


def eventful():
    """Shade each morning, a lost string from day 10.5, and an outage for day 13."""
    array = Array(16, 900)
    array.shade = array.power * 0.4 * (array.hour < 7.5)
    array.power -= array.shade
    array.outage = array.power * array.during(13, 14)
    array.string = array.power * array.during(10.5) / 3
    array.power = np.where(array.outage, 0, array.power - array.string)
    return array


def on_station(folder, name, *arguments):
    return command(name, write_station(folder, ARRAY), *arguments, data=folder)


def told(alerts):
    keys = ("raised", "start", "end", "rule", "cause", "replaced")
    return sorted((*(one[key] or "" for key in keys), round(one["lost_kwh"], 4)) for one in alerts)


def as_csv(folder, made):
    moments = pd.to_datetime(made.frame().time, unit="ms", utc=True).rename("time")
    pd.DataFrame(made.values(), moments).to_csv(folder / "records.csv")
    return folder / "records.csv"


def analyzed(folder, array):
    shown = run_exergon("analyze", as_csv(folder, array), "--station", write_station(folder, ARRAY), "--json")
    return json.loads(shown.stdout)["alerts"]


def recorded(folder, frame, parts, station=STATION):
    """Judged after each part, as by a service that was restarted."""
    archive = Archive(folder)
    adopt_settings(archive, station)
    for part in parts:
        store(archive, frame.take(part), str(part))
        judge(archive, station)
    return archive


@pytest.mark.parametrize(
    "parts",
    [
        [slice(first, first + 250) for first in range(0, 1536, 250)],
        [slice(0, 100), slice(800, None), slice(100, 800)],
    ],
    ids=["with restarts", "with the days of learning late"],
)
def test_the_stored_alerts_are_those_of_analyze(tmp_path, parts):
    array = eventful()
    recorded(tmp_path, array.frame(), parts)
    expected = analyzed(tmp_path, array)
    assert [one["cause_kind"] for one in expected][-3:] == ["step", "outage", "step"]
    assert told(on_station(tmp_path, "alerts")["alerts"]) == told(expected)


def test_a_session_carries_what_was_learned_to_another_machine(tmp_path):
    array, file = Array(13, 900), tmp_path / "late.exergon"
    array.power[array.during(11)] *= 0.84  # too little for a plant that has not learned
    archive = recorded(tmp_path, array.frame(), [slice(None)])
    archive.sessions.add("roof", "late", "", (array.at(10.3), array.at(13)))
    (session,) = on_station(tmp_path, "sessions", "export", "late", "--out", file)["sessions"]
    replayed = command("replay", file, data=tmp_path / "other")["replayed"]
    assert told(replayed["alerts"]) == told(session["alerts"]) == told(analyzed(tmp_path, array)) != []

    with zipfile.ZipFile(file) as whole, zipfile.ZipFile(tmp_path / "bad.exergon", "w") as spoiled:
        description = json.loads(whole.read("exergon-session.json"))
        description["learned"]["~pv:"]["learned"] = "AAAA"
        for name in whole.namelist():
            spoiled.writestr(name, json.dumps(description) if name.endswith(".json") else whole.read(name))
    assert "damaged" in run_exergon("replay", tmp_path / "bad.exergon", "--data-dir", tmp_path / "other").stderr


def test_a_new_normal_given_afterwards_takes_effect_from_its_time(tmp_path):
    array = eventful()
    archive = recorded(tmp_path, array.frame(), [slice(None)])
    on_station(tmp_path, "alerts", "--new-normal", "pv", "--start", times.iso(array.at(11)))
    judge(archive, STATION)
    step, outage = sorted(on_station(tmp_path, "alerts")["alerts"], key=lambda one: one["raised"])[-2:]
    assert step["end"] <= times.iso(array.at(11)) and outage["cause_kind"] == "outage" and outage["end"]
    refused = run_exergon("alerts", tmp_path / "station.toml", "--new-normal", "wind", "--data-dir", tmp_path)
    assert "there is no array or turbine 'wind'; give one of pv" in refused.stderr


def test_people_hear_of_a_worse_loss_and_not_that_the_first_has_cleared(tmp_path, monkeypatch):
    array, archive = eventful(), Archive(tmp_path)
    for first, last in ((0, 10.2), (10.2, 10.6), (10.6, 13.4)):
        monkeypatch.setattr(times, "now", lambda last=last: array.at(last))
        store(archive, array.frame().between(array.at(first), array.at(last)), str(first))
        judge(archive, STATION)
        post_notices(archive, STATION, ["people"] * bool(first))
    notices = [json.loads(text) for (text,) in archive.db.execute("SELECT message FROM outbox WHERE target = 'people'")]
    assert [one["title"] for one in notices] == ["roof: The array gives less than it should"] * 2
    assert "a step" in notices[0]["body"] and "an outage" in notices[1]["body"]


def test_an_archive_is_judged_once_its_last_record_is_though_a_migration_trusted_the_rest_of_that_day(tmp_path):
    frame = Array(0.5).frame()
    archive = recorded(tmp_path, frame, [slice(100)])
    archive.db.execute("UPDATE stations SET trusted_time = ?", (int(frame.time[0]) + times.DAY,))
    assert has_judged(archive, STATION)
    store(archive, frame.take(slice(100, None)), "more")
    assert not has_judged(archive, STATION)


def test_a_large_hub_that_judges_and_stores_every_four_minutes_has_judged_its_archive(tmp_path):
    frame = frame_of({"pv_power": [600] * 18}, step=60)
    archive = recorded(tmp_path, frame, [slice(10)])
    store(archive, frame.take(slice(10, None)), "eight minutes more")
    assert has_judged(archive, STATION)


def losses_of(folder, made, text, *period):
    station = load_station(write_station(folder, text))
    assert run_exergon("import", folder / "station.toml", as_csv(folder, made), "--data-dir", folder).returncode == 0
    return performance_report(station, *period, data_dir=folder)


@pytest.mark.parametrize("is_judged", [False, True])
def test_the_waterfall_gives_each_cause_its_own_energy(tmp_path, is_judged):
    array = eventful()
    if is_judged:
        recorded(tmp_path, array.frame(), [slice(None)])
    report = losses_of(tmp_path, array, ARRAY, times.iso(array.at(8)), times.iso(array.at(16)))
    fall = report.data["losses_by_cause"]["waterfall"]
    found = {one["cause"]: one["kwh"] for one in fall["losses"]}

    def kwh(power, least_light=0):
        return power[array.during(8) & (array.light > least_light)].sum() / 4000

    assert fall["data_sheet"]["kwh"] == pytest.approx(kwh(5 * array.light), rel=1e-3)
    assert fall["measured"]["kwh"] == pytest.approx(kwh(array.power), rel=1e-3)
    assert found["heat"] == pytest.approx(kwh(5 * array.light - array.promised), rel=0.01)
    assert found["system"] == pytest.approx(kwh(0.12 * array.promised, 200), rel=0.05)
    assert found["shade"] == pytest.approx(kwh(array.shade, 200), rel=0.1)
    assert found["outage"] == pytest.approx(kwh(array.outage), rel=0.05)
    assert found["step"] == pytest.approx(kwh(array.string * ~array.during(13, 14), 200), rel=0.05)
    assert all(one["money"] == pytest.approx(one["kwh"] / 4) for one in fall["losses"])
    shade = pd.DataFrame(report.data["losses_by_cause"]["sources"][0]["shade_map"])
    assert shade.query("azimuth < 85")["loss"].between(0.37, 0.43).all() and shade["azimuth"].min() < 85
    assert shade.query("azimuth > 105")["loss"].abs().max() < 0.02


def test_the_curve_by_direction_shows_a_sheltered_sector(tmp_path):
    turbine = Turbine(40, 1200)
    turbine.power[abs(turbine.direction - 120) < 45] *= 0.85
    (source,) = losses_of(tmp_path, turbine, TURBINE).data["losses_by_cause"]["sources"]
    at_7_5 = {one["direction"]: np.interp(7.5, one["speed"], one["power"]) for one in source["curves"]["curves"]}
    promised = np.interp(7.5, *np.transpose(CURVE))
    assert (at_7_5[120], at_7_5[240]) == pytest.approx((0.85 * promised, promised), rel=0.03)
    assert source["yearly_change"] is None


def summaries(folder, kind, days):
    array, station = eventful(), station_from(f'{ARRAY}[notify]\nurls = ["json://127.0.0.1"]\nsummary = "{kind}"')
    archive = recorded(folder, array.frame(), [slice(None)], station)
    for day in days:
        post_summary(ResultReader(archive, station), ["people"], array.at(day))
    return array, [
        json.loads(text) for (text,) in archive.db.execute("SELECT message FROM outbox WHERE target = 'people'")
    ]


def test_a_daily_summary_comes_once_after_seven_in_the_morning(tmp_path):
    array, notices = summaries(tmp_path, "daily", (13.2, 13.3, 13.9, 14.3))  # day 13 is 14 May, from 01:00
    assert [one["title"] for one in notices] == [f"roof: summary of 2026-05-{day}" for day in (12, 13, 14)]
    made = array.power[array.during(12, 13)].sum() / 4000
    assert f"{made:.2f} kWh ({made / 4:.2f} EUR)" in notices[1]["body"] and "A lasting step: " in notices[1]["body"]
    assert "Lost:\nOutage: " in notices[2]["body"] and "One alert was raised" in notices[2]["body"]


def test_a_weekly_summary_is_of_monday_to_sunday(tmp_path):
    _, notices = summaries(tmp_path, "weekly", (10.5, 15.5))
    assert [one["title"] for one in notices] == ["roof: summary of 2026-05-04 to 2026-05-10"]


def test_a_running_station_sends_its_summary(tmp_path, cleanup):
    webhook = cleanup.enter_context(Webhook())
    station = write_station(tmp_path, f'{ARRAY}{webhook.table}summary = "daily"')
    pauses = {"processing.alerts.tracker._BACKLOG_ENDS_AFTER": 0.1}
    cleanup.enter_context(ForkedExergon(tmp_path, "run", station, "--data-dir", tmp_path, "--port", 0, pauses=pauses))
    (notice,) = wait_until(lambda: [one for one in webhook.received if "summary of" in one["title"]])
    assert notice["message"].startswith("Nothing was recorded.")


def test_marking_a_healthy_period_names_each_source_in_full(tmp_path):
    file = write_station(tmp_path, '[station]\nid = "roof"\n[arrays.east_roof]\narea = 5\nrated_power = 750')
    values = {"poa_irradiance": [800, 802] * 90, "cell_temp": 25, "east_roof__pv_power": 570}
    store(Archive(tmp_path), frame_of(values))
    marked = command("alerts", file, "--mark-healthy", "--start", "2026-01-01", "--end", "2027-01-01", data=tmp_path)
    assert "east_roof" in marked["baseline"]
