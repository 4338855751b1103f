"""A doubtful or future time moves no cursor and no settings period."""

import asyncio
import contextlib

import pytest

from processing.alerts.tracker import Tracker
from processing.derive.reader import ResultReader
from processing.following.follower import Follower
from station.archive import ALERTS, Archive, Doorbell, adopt_settings, append, import_frames, read_settings_history
from station.readings import times
from station.readings.records import Record
from tests.support.processed import judge
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store

STATION, LARGER = station_from(), station_from(REFERENCE.replace("area = 6.0", "area = 12.0"))
SUN = {"poa_irradiance": 1000.0, "pv_power": 600.0}
RULE = '[alerts.busy]\nquantity = "load_power"\nabove = 5\nfor = "2s"\nclear_after = "2s"\n'
YEAR = 365 * times.DAY


def efficiency_at(archive, moment):
    return ResultReader(archive, LARGER).between(moment, moment + 1).values["pv_energy_efficiency"].item()


@pytest.mark.parametrize(
    ("recorded_at", "hubs_clock", "flags"),
    [
        (60_000, 61_000, ["doubtful_clock"]),  # a Pi that woke in 1970
        (60_000, 61_000, []),
        (60_000, JUNE + times.DAY, ["doubtful_clock"]),  # the hub is elsewhere
        (JUNE - times.DAY, JUNE - times.DAY, ["doubtful_clock"]),  # it woke with the time of its last shutdown
        (JUNE + YEAR, JUNE + times.DAY, []),
    ],
)
def test_settings_edited_under_a_wrong_clock_leave_the_past_and_hold_from_then_on(
    tmp_path, monkeypatch, recorded_at, hubs_clock, flags
):
    archive = Archive(tmp_path)
    adopt_settings(archive, STATION)
    store(archive, frame_of(SUN | {"pv_power": [600] * 10}))
    with monkeypatch.context() as patch:
        patch.setattr(times, "now", lambda: hubs_clock)
        wrong = Record(recorded_at, SUN, 1, "woken", 1, {"time": flags})
        append(archive, "roof", [wrong], 1, live=wrong)
        adopt_settings(archive, LARGER)
    store(archive, frame_of(SUN, start=JUNE + 2 * times.DAY), "later")
    found = [efficiency_at(archive, moment) for moment in (JUNE, JUNE + 9 * times.MINUTE, JUNE + 2 * times.DAY)]
    assert found == pytest.approx([0.1, 0.1, 0.05]) and len(read_settings_history(archive, "roof")) == 2


def test_after_the_hubs_own_clock_has_been_a_year_ahead_settings_and_alerts_follow_the_present(tmp_path, monkeypatch):
    archive, station, now = Archive(tmp_path), station_from(REFERENCE + RULE), times.now() // 1000 * 1000
    adopt_settings(archive, STATION)
    with monkeypatch.context() as patch:
        patch.setattr(times, "now", lambda: now + YEAR)
        store(archive, frame_of({"load_power": [9] * 5}, 1, now + YEAR - 5000), "ahead")
        judge(archive, station)
    store(archive, frame_of({"load_power": 0}, 1, now - 9000), "back")
    judge(archive, station)
    assert archive.alert_state.tracker.get("roof").cursor == now - 8999 and not archive.alerts.active("roof")
    adopt_settings(archive, LARGER)
    store(archive, frame_of(SUN, 1, now - 5000), "later")
    assert efficiency_at(archive, now - 5000) == pytest.approx(0.05)


def test_a_record_of_the_future_moves_neither_the_alerts_cursor_nor_the_page_and_waits_for_its_time(
    tmp_path, monkeypatch
):
    archive, station, now = Archive(tmp_path), station_from(REFERENCE + RULE), times.now() // 1000 * 1000
    store(archive, frame_of({"load_power": [0] * 5}, 1, now - 5000))
    append(archive, "roof", [Record(now + YEAR, {"load_power": 9}, 60)], 1)
    judge(archive, station)
    assert archive.alert_state.tracker.get("roof").cursor == now - 999 and not archive.alerts.active("roof")
    assert archive.progress("roof").latest_time == now - 1000
    monkeypatch.setattr(times, "now", lambda: now + YEAR)
    judge(archive, station)
    assert [row.alert.start for row in archive.alerts.active("roof")] == [now + YEAR]


@contextlib.contextmanager
def live_alerts(folder):
    """Gives a round of the alerts as the service makes it, in which a backlog waits until it has ended."""
    station = station_from(REFERENCE + RULE)
    with contextlib.closing(Follower(ALERTS, [station], folder, Doorbell())) as follower:
        trackers = follower._consumers(Tracker)
        yield lambda: asyncio.run(follower._round(trackers, at_once=False))


@pytest.mark.parametrize("ahead", [YEAR, 4 * times.MINUTE])
def test_after_a_message_from_the_future_an_alert_is_still_raised_at_once(tmp_path, monkeypatch, ahead):
    monkeypatch.setattr("processing.alerts.tracker.monotonic", lambda: 0.0)
    archive, now, raised = Archive(tmp_path), times.now() // 1000 * 1000, []
    with live_alerts(tmp_path) as a_round:
        for moment, watts in [(now + ahead, 0), *((now + 1000 * second, 9) for second in range(-9, -5))]:
            append(archive, "roof", [Record(moment, {"load_power": watts}, 1)], 1)
            a_round()
            raised.append([row.alert.raised - now for row in archive.alerts.active("roof")])
    assert raised == [[], [], [-7000], [-7000], [-7000]]


def test_publishers_that_cut_into_each_others_rows_give_the_alerts_of_a_file_with_no_more_writes(tmp_path, monkeypatch):
    for module in ("alerts.tracker", "following.follower", "following.schedule"):
        monkeypatch.setattr(f"processing.{module}.monotonic", lambda: 0.0)
    archive, start = Archive(tmp_path), times.now() // 1000 * 1000 - times.MINUTE
    with live_alerts(tmp_path) as a_round:
        for second in range(12):
            for late, values in ((0, {"load_power": 9 if second > 7 else 0}), (400, {"air_temp": second})):
                append(archive, "roof", [Record(start + 1000 * second + late, values, 1)], 1)
                a_round()
            assert second > 7 or archive.positions.get("roof", ALERTS).arrival == 1  # as the first round left it
    assert [(row.alert.start - start, row.alert.raised - start) for row in archive.alerts.active("roof")] == [
        (8000, 10_000)
    ]


def test_a_file_with_a_row_in_the_future_keeps_its_settings_when_the_station_file_is_edited(tmp_path):
    archive = Archive(tmp_path)
    adopt_settings(archive, STATION)
    import_frames(archive, "roof", [frame_of(SUN), frame_of(SUN, start=times.now() + YEAR)])
    adopt_settings(archive, LARGER)
    assert efficiency_at(archive, JUNE) == pytest.approx(0.1) and archive.progress("roof").latest_time == JUNE
