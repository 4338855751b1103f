"""When receipts do not come, the log, the status, `check` and the page say so. The access rules are Mosquitto's own."""

import contextlib
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from daq import receipt_watch
from daq.delivery import Delivery
from processing.following.health import health
from station.archive import Archive, Doorbell
from station.archive.recorder import Recorder
from station.mqtt import client, probe
from station.mqtt.client import Broker, Connection
from station.mqtt.embedded import embedded_broker
from station.mqtt.problem_file import ProblemFile, problem_path, read_problem
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.command import run_exergon
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import MOSTLY_WAITS, PATIENCE, Mosquitto, eventually
from tests.support.stations import POINT, REFERENCE, frame_of, station_from, store, write_station

pytestmark = MOSTLY_WAITS

RULES = {"readings": "write", "backlog": "write", "status": "write", "receipts": "read"}
OPEN = "topic readwrite exergon/#\n"
CLOSED = "topic readwrite another/#\n"


def acl(hub="readwrite", **changes):
    """As in deploy/mosquitto/acl, with a station that is anonymous."""
    rules = "".join(f"topic {access} exergon/roof/{kind}\n" for kind, access in (RULES | changes).items() if access)
    return f"{rules}user hub\ntopic {hub} exergon/#\n"


def start_recorder(folder, exergon, broker):
    hub = write_station(folder, REFERENCE + service_tables(broker) + 'username = "hub"\n', "hub.toml")
    exergon("record", hub, "--data-dir", folder)
    broker.wait_for_recorder()


def check(folder, broker):
    result = run_exergon("check", write_station(folder, REFERENCE + service_tables(broker)))
    return result.returncode, result.stdout.splitlines()[-1]


@pytest.fixture
def impatient(monkeypatch):
    """For a receipt that is sure not to come."""
    monkeypatch.setattr(probe, "RECEIPT_TIMEOUT", 0.2)
    monkeypatch.setattr(probe, "ECHO_TIMEOUT", PATIENCE)
    monkeypatch.setattr(receipt_watch, "TELL_AFTER", 0.5)


def test_check_warns_until_the_recorder_runs_and_then_has_its_receipt(tmp_path, cleanup, exergon, monkeypatch):
    monkeypatch.setattr(probe, "RECEIPT_TIMEOUT", PATIENCE)
    broker = cleanup.enter_context(Mosquitto(tmp_path, acl=acl()))
    code, line = check(tmp_path, broker)
    assert code == 0 and line.startswith("warning") and "no receipt comes: no recorder listens" in line
    start_recorder(tmp_path, exergon, broker)
    assert check(tmp_path, broker) == (0, "ok      delivery to the recorder: a receipt came")


@pytest.mark.parametrize("kind", ["backlog", "readings", "status"])
def test_check_fails_on_a_topic_that_the_broker_denies(tmp_path, cleanup, kind):
    code, line = check(tmp_path, cleanup.enter_context(Mosquitto(tmp_path, acl=acl(**{kind: None}))))
    assert code == 1 and line.startswith("FAILED") and f"denies publishing to exergon/roof/{kind}" in line
    assert ("no receipt" in line) == (kind != "status")


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("rules", [acl(receipts=None), acl(hub="read")], ids=["unread", "unwritten"])
def test_check_fails_when_a_recorder_listens_and_its_receipt_is_lost(tmp_path, cleanup, exergon, rules):
    broker = cleanup.enter_context(Mosquitto(tmp_path, acl=rules))
    start_recorder(tmp_path, exergon, broker)
    code, line = check(tmp_path, broker)
    assert code == 1 and "no receipt comes: something listens" in line and "ACL" in line


@pytest.mark.usefixtures("impatient")
def test_check_only_warns_when_a_bystander_listens_and_receipts_can_be_heard(tmp_path, mosquitto):
    with mosquitto.listening("exergon/#"):
        code, line = check(tmp_path, mosquitto)
    assert code == 0 and line.startswith("warning") and "no receipt comes" in line and "no recorder answers" in line


async def test_a_broker_without_mqtt_5_is_probed_too(tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "RECEIPT_TIMEOUT", PATIENCE)
    async with embedded_broker() as settings:
        recorder = Recorder([station_from()], tmp_path, Broker(settings), Doorbell())
        async with background(recorder.run()):
            await recorder.connection.connected.wait()
            assert await probe.probe(Broker(settings), "roof") is None


def refusing_subscriptions(folder, allowed):
    """An acl_file grants every subscription and then withholds the messages. This plugin refuses it outright."""
    rules = [{"acltype": "subscribePattern", "topic": topic, "allow": True} for topic in allowed]
    security = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [{"rolename": "some", "acls": rules}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "some"}]}],
        "anonymousGroup": "all",
    }
    (folder / "security.json").write_text(json.dumps(security))
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    return Mosquitto(folder, more=f"plugin {plugin}\nplugin_opt_config_file {folder}/security.json\n")


def test_check_fails_on_a_refused_subscription(tmp_path, cleanup):
    code, line = check(tmp_path, cleanup.enter_context(refusing_subscriptions(tmp_path, [])))
    assert code == 1 and "no receipt comes: the broker refuses a subscription to exergon/roof/receipts" in line


async def test_a_refused_subscription_is_logged_and_asked_for_again_while_the_others_work(
    tmp_path, cleanup, caplog, monkeypatch
):
    monkeypatch.setattr(client, "RESUBSCRIBE_EVERY", 0.1)
    broker, heard = cleanup.enter_context(refusing_subscriptions(tmp_path, ["open"])), []
    handlers = dict.fromkeys(["open", "shut"], lambda topic, _: heard.append(topic))
    connection = Connection(Broker(Mqtt(url=broker.url)), "test", handlers)
    async with background(connection.run()):
        await eventually(lambda: caplog.text.count("test: the broker refuses a subscription to shut;") >= 2)
        broker.publish("open", "1")
        await eventually(lambda: heard == ["open"])
        assert "subscription to shut;" in connection.problem and connection.connections == 1


@contextlib.asynccontextmanager
async def delivering(folder, url):
    delivery = Delivery(station_from(), folder / "journal/roof.sqlite", Broker(Mqtt(url=url)))
    async with background(delivery.run()):
        delivery.add(Record(times.now(), {"pv_power": 600}, 1, "s", 1))
        yield


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"readings": None, "backlog": None}, "denies publishing to exergon/roof/backlog"),
        ({"receipts": None}, "nothing is heard on exergon/roof/receipts"),
    ],
)
async def test_daqs_log_and_status_name_the_cause_until_it_is_mended(tmp_path, cleanup, caplog, changes, words):
    broker, station = cleanup.enter_context(Mosquitto(tmp_path, acl=acl(**changes))), station_from()
    recorder = Recorder([station], tmp_path, Broker(Mqtt(url=broker.url, username="hub")), Doorbell())
    archive = Archive(tmp_path)

    def told(key):
        return (health(archive, station)["daq"] or {}).get(key) or ""

    async with background(recorder.run()), delivering(tmp_path / "pi", broker.url):
        await eventually(lambda: words in told("problem"))
        assert told("problem").startswith("no receipt comes") and words in caplog.text
        assert words in health(archive, station)["delivery_notice"]
        broker.change_acl(acl())
        await eventually(lambda: told("online") and not told("problem"))
        assert not health(archive, station)["delivery_notice"] and archive.progress("roof").last_arrival == 1


@pytest.mark.usefixtures("impatient")
async def test_a_broker_that_is_down_is_named_in_a_shared_folder_while_daq_runs(tmp_path, mosquitto):
    mosquitto.kill()
    archive, station = Archive(tmp_path), station_from()
    async with delivering(tmp_path, mosquitto.url):
        problem = (await eventually(lambda: health(archive, station)["daq"]))["problem"]
        assert problem.startswith("no receipt comes") and f"{mosquitto.url} cannot be used" in problem
    assert not problem_path(tmp_path, "roof").exists()


def test_a_problem_file_is_believed_only_while_its_writer_holds_it(tmp_path):
    path = tmp_path / "roof.problem"
    path.write_text("left by a killed daq")
    assert read_problem(path) is None
    file = ProblemFile(path)
    file.put("no receipt")
    assert read_problem(path) == "no receipt"
    file.put(None)


@pytest.mark.usefixtures("no_charts")
def test_the_page_names_the_cause_when_the_broker_denies_even_the_status(tmp_path, cleanup, exergon, page):
    broker = cleanup.enter_context(Mosquitto(tmp_path, acl=CLOSED))
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(broker))
    page.set_viewport_size({"width": 360, "height": 740})
    hub = exergon("run", station, "--data-dir", tmp_path, "--port", 0)
    page.goto(hub.url)
    for part in ("#notice", "#delivery"):
        expect(page.locator(part)).to_contain_text("No receipt comes")
        expect(page.locator(part)).to_contain_text("denies publishing to exergon/roof/backlog")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    broker.change_acl(OPEN)
    expect(page.locator("#status")).to_contain_text("Live")
    expect(page.locator("#notice")).to_be_hidden()
    hub.wait_for("receipts come again")


@pytest.mark.usefixtures("no_charts")
def test_a_hub_that_hears_nothing_of_daq_names_the_likely_causes(tmp_path, exergon, mosquitto, page):
    station = write_station(tmp_path, WIRED_TEXT + service_tables(mosquitto))
    page.goto(exergon("web", station, "--data-dir", tmp_path, "--port", 0).url)
    for words in ("Nothing has come from daq", "no receipt", "(ACL) may deny exergon/roof/#"):
        expect(page.locator("#notice")).to_contain_text(words)


def test_a_hub_that_knows_of_no_devices_expects_daq_only_until_a_record_comes(tmp_path):
    archive, station = Archive(tmp_path), station_from(REFERENCE + '[mqtt]\nurl = "mqtt://127.0.0.1"')
    assert "nothing has come from daq or another publisher" in health(archive, station)["delivery_notice"]
    store(archive, frame_of(POINT))
    assert health(archive, station)["delivery_notice"] is None
