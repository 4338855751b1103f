"""An inverter that falls silent at night."""

import pytest

from processing.alerts import system
from processing.alerts.system import SystemWatch
from processing.following.health import health, is_up
from station.archive import Archive
from station.mqtt.payloads import DeviceStatus, Status
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.stations import JUNE, SITE, frame_of, station_from, store

INVERTER = """
[pv]
area = 20
rated_power = 4000
[buses.a]
protocol = "modbus-tcp"
host = "127.0.0.1"
[devices.inverter]
bus = "a"
channels.pv_power.register = 0
"""
NO_PLACE = '[station]\nid = "roof"\n'
DUSK = JUNE + 8 * times.HOUR + 20 * times.MINUTE  # the sun sets in Istanbul at 17:28 UTC, and is 10° up at 03:38
SILENT = {"silent_device", "silent_station"}


@pytest.fixture
def watch(tmp_path, monkeypatch):
    """When each alert is raised, in hours after the device's last reply."""

    def run(text, watts, hours, *, start=DUSK, online=True, light=None):
        station, archive, clock = station_from(text), Archive(tmp_path), [start]
        monkeypatch.setattr(times, "now", lambda: clock[0])
        monkeypatch.setattr(system, "monotonic", lambda: clock[0] / 1000)
        store(archive, frame_of({"pv_power": [watts] * 5}, step=1, start=start - 4000))
        device = DeviceStatus(state="down", last_reply=times.to_datetime(start), error="no reply")
        watcher, rules, run.states = SystemWatch(archive, station), compile_rules(station, {}), []
        for clock[0] in range(start, start + round(hours * times.HOUR), times.MINUTE):
            if light:
                store(archive, frame_of({"poa_irradiance": light(clock[0] - start)}, start=clock[0]), str(clock[0]))
            status = Status(online=online, time=times.to_datetime(clock[0]), devices={"inverter": device})
            archive.state.daq_status.put("roof", status)
            watcher.check(rules)
        run.health = health(archive, station)
        stored = (row.alert for row in archive.alerts.active("roof") if row.alert.rule in SILENT)
        return {alert.rule: (alert.raised - start) / times.HOUR for alert in stored}

    return run


def test_there_is_no_alert_at_night_and_the_station_counts_as_up(watch):
    assert watch(SITE + INVERTER, 0, 3) == {}
    assert watch.health["devices"][0]["state"] == "asleep" and is_up(watch.health)


def test_both_alerts_come_once_it_should_be_awake(watch):
    assert watch(SITE + INVERTER, 0, 11) == pytest.approx(dict.fromkeys(SILENT, 10.35), abs=0.1)
    assert not is_up(watch.health)


def test_a_pyranometer_knows_better_than_the_calendar(watch):
    raised = watch(SITE + INVERTER, 0, 1.2, start=JUNE, light=lambda since: 5 if since < times.HOUR else 300)
    assert raised == pytest.approx({"silent_device": 1.02}, abs=0.03)


def test_with_no_place_a_night_can_last_18_hours(watch):
    assert watch(NO_PLACE + INVERTER, 0, 18.2) == pytest.approx(dict.fromkeys(SILENT, 18.03), abs=0.03)


@pytest.mark.parametrize(
    ("text", "watts", "options", "expected"),
    [
        (SITE + INVERTER, 0, {"start": JUNE}, SILENT),
        (SITE + INVERTER, 3000, {}, SILENT),
        (SITE + INVERTER + "sleeps = false", 0, {}, SILENT),
        (SITE + INVERTER + "channels.battery_voltage.register = 1", 0, {}, SILENT),
        (SITE + INVERTER, 0, {"online": False}, {"silent_station"}),
    ],
    ids=["by day", "cut off", "by setting", "a charge controller", "daq is gone"],
)
def test_any_other_silence_is_a_fault(watch, text, watts, options, expected):
    assert watch(text, watts, 0.1, **options).keys() == expected
