import json
import time

import numpy as np
import pytest

from processing.alerts import rulebook
from processing.alerts.notifying.notices import post_notices
from processing.alerts.system import SystemWatch
from processing.derive.reader import ResultReader
from station.archive import ALERTS, Archive, last_repair, open_for_recording
from station.mqtt.payloads import Status
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.command import run_exergon
from tests.support.forked import ForkedExergon
from tests.support.processed import judge
from tests.support.recorded import ruin
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import MOSTLY_WAITS, fetch, get_json, wait_until
from tests.support.stations import REFERENCE, frame_of, station_from, store, write_station
from tests.support.webhook import Webhook

pytestmark = MOSTLY_WAITS

RULE = '[alerts.busy]\ntitle = "Busy"\nquantity = "load_power"\nabove = 5\nfor = "2m"\n'
STATION = station_from(REFERENCE + RULE)


class Hub:
    """Each `add` starts afresh from the archive, as after a restart."""

    def __init__(self, folder):
        self.archive, self.now = Archive(folder), times.now() // 60_000 * 60_000

    def add(self, loads, ending=0, station=STATION):
        """Returns the titles that people are sent. The last minute is `ending` minutes ago."""
        start = self.now - (len(loads) + ending - 1) * times.MINUTE
        store(self.archive, frame_of({"load_power": loads}, start=start), f"{start}")
        judge(self.archive, station)
        post_notices(self.archive, station, ["people"])
        told = self.archive.db.execute("DELETE FROM outbox WHERE target = 'people' RETURNING message").fetchall()
        return [json.loads(message)["title"] for (message,) in told]

    def history(self):
        rows = reversed(self.archive.alerts.during("roof", 0, times.END_OF_TIME))
        return [tuple(t and (self.now - t) // times.MINUTE for t in (row.alert.start, row.alert.end)) for row in rows]


def test_across_restarts_an_alert_is_told_once_and_so_is_its_end(tmp_path):
    hub = Hub(tmp_path)
    assert [hub.add([load], ending) for ending, load in ((4, 9), (3, 9), (2, 9), (1, 0), (0, 0))] == [
        [], ["roof: Busy"], [], ["Cleared. roof: Busy"], []
    ]  # fmt: skip
    assert hub.history() == [(4, 1)]


def test_alerts_and_their_position_are_stored_together_or_not_at_all(tmp_path, monkeypatch):
    hub = Hub(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(type(hub.archive.positions), "put", lambda *_: 1 / 0)
        hub.add([9, 9, 9], ending=1)
    assert hub.history() == []
    assert hub.add([9]) == ["roof: Busy"] and hub.archive.positions.get("roof", ALERTS).arrival == 4


def test_a_repair_that_sums_the_rollups_again_leaves_the_alerts_where_they_are(tmp_path):
    hub = Hub(tmp_path)
    hub.add([9, 9, 9], ending=1)
    hub.archive.close()
    ruin(tmp_path, "rollups")
    hub.archive = open_for_recording(tmp_path)
    assert last_repair(hub.archive) and hub.archive.positions.get("roof", ALERTS).arrival == 3
    assert hub.add([9]) == [] and hub.history() == [(3, None)]


def test_a_late_backlog_gives_its_history_and_one_digest(tmp_path):
    backlog = [9, 9, 9, *[0] * 27] * 20 + [9] * 30
    in_order, late = Hub(tmp_path / "a"), Hub(tmp_path / "b")
    in_order.add([*[0] * 200, *backlog, 9, 9, 9])
    late.add([0] * 200, ending=len(backlog) + 3)
    assert late.add([9, 9, 9]) == ["roof: Busy"]
    assert late.add(backlog, ending=3) == ["roof: 20 earlier alerts, now over"]
    assert late.history() == in_order.history() and late.history()[-1] == (32, None)


def test_late_records_can_withdraw_an_alert(tmp_path):
    hub = Hub(tmp_path)
    assert hub.add([9, np.nan, 9]) == ["roof: Busy"]
    assert hub.add([0], ending=1) == ["Withdrawn. roof: Busy"] and hub.history() == []


def test_records_from_long_ago_give_their_alerts_and_leave_the_present_alone(tmp_path):
    hub = Hub(tmp_path)
    hub.add([9, 9, 9])
    assert hub.add([0, 9, 9, 9], ending=100_000) == []
    assert hub.history() == [(100_002, 99_999), (2, None)]


def test_a_flapping_rule_is_told_a_few_times_an_hour(tmp_path):
    hub = Hub(tmp_path)
    told = [title for n in range(10, 0, -1) for title in hub.add([9, 9], 3 * n) + hub.add([0], 3 * n - 1)]
    assert told.count("roof: Busy") == 4 and len(told) == 9 and len(hub.history()) == 10


def test_a_silenced_alert_is_told_only_if_it_outlasts_the_silence(tmp_path):
    hub = Hub(tmp_path)
    rulebook.silence(hub.archive, STATION, "busy", 3600)
    assert hub.add([9, 9, 9], ending=1) == []
    rulebook.silence(hub.archive, STATION, "busy", 0)
    assert hub.add([9]) == ["roof: Busy"]


def test_a_saved_rule_that_no_longer_fits_is_reported_and_the_others_run(tmp_path):
    hub = Hub(tmp_path)
    wired = station_from(
        REFERENCE + CountingDevice.WIRING.format(port=1) + 'channels.oil = { register = 2, unit = "kPa" }'
    )
    rulebook.put_rule(ResultReader(hub.archive, wired), "oily", {"quantity": "oil", "above": 1})
    assert hub.add([9, 9]) == ["roof: Busy"]
    assert "no quantity 'oil'" in rulebook.load(hub.archive, STATION).faults["oily"]


def test_a_rule_that_is_switched_off_ends_its_alert(tmp_path):
    hub = Hub(tmp_path)
    hub.add([9, 9], ending=1)
    assert hub.add([9], station=station_from(REFERENCE + RULE + "enabled = false")) == ["Cleared. roof: Busy"]


@pytest.mark.parametrize("rule", ["silent_station", "delivery_backlog", "low_disk"])
def test_rules_on_the_running_system(tmp_path, rule):
    tuned = {"silent_station": "above = 0.01", "delivery_backlog": 'for = "0s"', "low_disk": "below = 1e9"}
    station, archive = station_from(f"{REFERENCE}[alerts.{rule}]\n{tuned[rule]}"), Archive(tmp_path)
    store(archive, frame_of({"load_power": 1}))
    archive.state.daq_status.put("roof", Status(online=True, time=times.to_datetime(times.now()), backlog=5000))
    watch = SystemWatch(archive, station)
    time.sleep(0.05)
    for _ in range(2):
        watch.check(compile_rules(station, station.alerts))
    assert [row.alert.rule for row in archive.alerts.active("roof")].count(rule) == 1
    store(archive, frame_of({"load_power": 1}, start=times.now()), "now")
    archive.state.daq_status.put("roof", Status(online=True, time=times.to_datetime(times.now())))
    station = station_from(REFERENCE + "[alerts.low_disk]\nbelow = 0.001")
    watch.check(compile_rules(station, station.alerts))
    assert archive.alerts.active("roof") == []


def test_a_dead_device_reaches_mqtt_influxdb_and_a_webhook_that_first_refuses(tmp_path, cleanup, mosquitto, influxd):
    webhook, device = cleanup.enter_context(Webhook(refusals=2)), cleanup.enter_context(CountingDevice())
    text = (
        device.station()
        + '[devices.mute]\nbus = "gone"\nchannels.air_temp.register = 0\n[alerts.silent_device]\nabove = 2\n'
    )
    text += '[buses.gone]\nprotocol = "modbus-rtu"\ndevice = "unplugged"\n'
    station = write_station(tmp_path, text + webhook.table + service_tables(mosquitto, influxd))
    published = cleanup.enter_context(mosquitto.listening("exergon/roof/alerts"))
    pauses = {"processing.alerts.service._SYSTEM_EVERY": 0.25, "processing.alerts.notifying.sending._FIRST_RETRY": 0.05}
    hub = cleanup.enter_context(
        ForkedExergon(tmp_path, "run", station, "--data-dir", tmp_path, "--port", 0, pauses=pauses)
    )
    _, message = wait_until(lambda: published)[0]
    assert (message["rule"], message["subject"], message["state"]) == ("silent_device", "mute", "active")
    wait_until(lambda: webhook.received and influxd.rows("SELECT * FROM alerts WHERE rule = 'silent_device'"))
    wait_until(lambda: get_json(f"{hub.url}/api/stations/roof/alerts")["unsent"] == 0)
    hub.kill()
    hub.start()
    api, restarted = f"{hub.url}/api/stations/roof", device.polls
    wait_until(lambda: device.polls > restarted + 15)  # by when the mute one has again been silent for too long
    # The same check raises this alert, so a repeat of the first would come no later.
    fetch(f"{api}/rules/low_disk", b'{"below": 1e9, "title": "Later"}', "PUT", {"Content-Type": "application/json"})
    wait_until(lambda: "roof: Later" in webhook.titles and get_json(f"{api}/alerts")["unsent"] == 0)
    assert webhook.titles == ["roof: A device does not answer: mute", "roof: Later"]
    assert "is the adapter plugged in?" in webhook.received[0]["message"] and "s3cret" not in hub.output


def test_the_alerts_command(tmp_path, cleanup):
    webhook, hub = cleanup.enter_context(Webhook()), Hub(tmp_path)
    hub.add([9, 9, 0, 3, 3, 0])
    station = write_station(tmp_path, REFERENCE + RULE.replace("above = 5", "above = 2") + webhook.table)

    def alerts(*more):
        return run_exergon("alerts", station, "--data-dir", tmp_path, *more)

    assert "Load was 9 W; the limit is 5 W" in alerts().stdout
    assert [alert["value"] for alert in json.loads(alerts("--try", "--json").stdout)["alerts"]] == [9, 3]
    assert len(hub.history()) == 1
    assert alerts("--test").returncode == 0 and webhook.titles == ["roof: a test"]
    assert "under two hours" in alerts("--mark-healthy", "--start", "2026-01-01", "--end", "2100-01-01").stderr
