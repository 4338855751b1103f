"""Other programs' topics. Slow publishers are played on the fake clock, with no broker between."""

import asyncio
import json
import time

import pytest
from paho.mqtt import publish

from daq.acquisition import Acquisition
from daq.clock import Ticker
from daq.topics import json_or_none, number_at
from exergon.commands.checking import check_connections
from processing.derive.reader import ResultReader
from processing.sessions.summaries import period_summary
from station.archive import Archive, append
from station.mqtt.client import Broker, Connection
from station.mqtt.payloads import decode_reading, encode_reading
from station.settings.schema import Mqtt
from station.support.errors import UserError
from station.support.tasks import background
from tests.processing.derive.rows import last_row
from tests.support import fake_clock
from tests.support.devices import site
from tests.support.servers import MOSTLY_WAITS, eventually
from tests.support.stations import station_from

pytestmark = MOSTLY_WAITS


def wired(device, interval=0.1, url=None):
    mqtt = f'[mqtt]\nurl = "{url}"\n' if url else ""
    return f'{site(interval)}{mqtt}[buses.a]\nprotocol = "mqtt"\n[devices.d]\nbus = "a"\n{device}\n'


def acquiring(station, mosquitto, records):
    acquisition = Acquisition(station, Broker(Mqtt(url=mosquitto.url)))
    return background(acquisition.run(Ticker(station.site.interval), records.append)), acquisition.device_statuses()[
        "d"
    ]


def retain(mosquitto, topic, payload):
    publish.single(topic, payload, qos=1, retain=True, hostname="127.0.0.1", port=mosquitto.port)


@pytest.fixture
def played(monkeypatch):
    """The records and the device's states of `seconds`, in which each (second, topic, payload) comes."""
    handlers = {}
    monkeypatch.setattr(fake_clock, "_REAL_SHARE", 0)

    async def connect(self):
        handlers["any"] = next(iter(self._handlers.values()))
        await asyncio.Event().wait()

    monkeypatch.setattr(Connection, "run", connect)

    async def play(station, messages, seconds):
        records, states, acquisition = [], [], Acquisition(station, Broker(Mqtt(url="mqtt://127.0.0.1")))
        for second, topic, payload in messages:
            text = json.dumps(payload).encode() if isinstance(payload, dict) else payload
            asyncio.get_running_loop().call_later(second + 0.5, lambda t=topic, p=text: handlers["any"](t, p))
        async with background(acquisition.run(Ticker(1, wall_clock=time.time), records.append)):
            for _ in range(seconds):
                await asyncio.sleep(1)
                states.append(acquisition.device_statuses()["d"].state)
        played.append((records, states))

    played = []
    return lambda *given: fake_clock.run_on_fake_clock(play(*given)) or played.pop()


@pytest.mark.parametrize("period", [1, 2, 7, 30, 300])
def test_a_steady_power_gives_its_full_energy_however_seldom_it_is_sent(tmp_path, played, period):
    station, seconds = station_from(wired('channels.load_power = "plug"', 1)), max(120, 5 * period)
    records, states = played(station, [(second, "plug", b"3600") for second in range(0, seconds, period)], seconds)
    archive = Archive(tmp_path)
    append(archive, "roof", [decode_reading(encode_reading(record)) for record in records], 1.0)
    start = records[0].time
    energy = period_summary(ResultReader(archive, station), start, start + 1000 * seconds)["energy_kwh"]["load_power"]
    assert energy == pytest.approx(seconds / 1000, abs=0.0011) and set(states) == {"ok"}


def test_a_publisher_that_stops_is_down_by_its_own_pace_and_no_energy_is_made_up(tmp_path, played):
    station = station_from(wired('channels.load_power = "plug"', 1))
    records, states = played(station, [(second, "plug", b"3600") for second in (0, 30, 60, 90, 400, 430, 460)], 490)
    append(archive := Archive(tmp_path), "roof", records, 1.0)
    summary = period_summary(ResultReader(archive, station), records[0].time, records[0].time + 600_000)
    assert summary["energy_kwh"]["load_power"] == pytest.approx(0.21)
    assert (states[175], states[190], states[-1]) == ("ok", "down", "ok")


async def test_a_retained_state_of_charge_stands_and_holds_power_back(mosquitto):
    retain(mosquitto, "battery/soc", "100")
    text = wired('channels = { battery_soc = "battery/soc", pv_power = "pv" }') + "[pv]\narea = 20\nrated_power = 4000"
    running, _ = acquiring(station_from(text), mosquitto, records := [])
    async with running:
        await eventually(lambda: len(records) > 45)  # longer than any value is held that comes on a beat
        await eventually(lambda: mosquitto.publish("pv", "517") or any("pv_power" in one.values for one in records))
    assert all(record.values["battery_soc"] == 100 for record in records)
    last = next(record.values for record in reversed(records) if "pv_power" in record.values)
    values, _ = last_row(text, **last, poa_irradiance=800, cell_temp=25)
    assert (values["pv_curtailed"], values["pv_shortfall"]) == (2683, 0)


def test_a_value_that_is_sent_on_change_stands_until_its_device_is_gone_or_silent_for_too_long(played):
    device = 'on_change = true\nmax_silence = 100\navailability_topic = "lwt"\nchannels.load_power = "plug"'
    messages = [(0, "plug", b"50"), (40, "plug", b"70"), (60, "lwt", b"Offline"), (80, "lwt", b"Online")]
    records, states = played(station_from(wired(device, 1)), messages, 200)
    loads = [record.values["load_power"] for record in records if record.values]
    assert (loads.count(50), loads.count(70)) == (40, 20 + 60)
    assert [states[second] for second in (30, 70, 100, 150)] == ["ok", "down", "ok", "down"]


@pytest.mark.parametrize(
    ("device", "payload"),
    [
        ('channels.battery_soc = "soc"', lambda second: b"100"),
        ('channels.battery_soc = { topic = "soc", field = "v" }', lambda second: {"v": 100, "time": second}),
        ('interval = 1\nchannels.battery_soc = "soc"', lambda second: b"%d" % (90 + second)),
    ],
)
def test_a_state_that_comes_on_a_beat_is_not_held_once_its_publisher_is_dead(played, device, payload):
    records, states = played(station_from(wired(device, 1)), [(n, "soc", payload(n)) for n in range(9)], 60)
    assert sum("battery_soc" in record.values for record in records) == 9 and states[-1] == "down"


def test_a_state_that_was_once_repeated_is_again_taken_to_be_sent_on_change(played):
    messages = [(second, "soc", b"100") for second in (0, 1, 2, 3, 4, 700)]
    records, states = played(station_from(wired('channels.battery_soc = "soc"', 1)), messages, 800)
    assert records[-1].values == {"battery_soc": 100} and (states[600], states[-1]) == ("down", "ok")


THERMOMETERS = [
    (second, f"rtl/{id}", {"id": id, "t": t}) for second in range(0, 40, 4) for id, t in ((12, 17.4), (99, 11.3))
]


@pytest.mark.parametrize(
    "choice", ['topic = "rtl/+", match.id = 12', 'topic = "#", match.id = "12"', 'topic = "rtl/12"']
)
def test_one_of_two_thermometers_is_chosen_by_content_or_by_topic(played, choice):
    records, _ = played(station_from(wired(f'channels.air_temp = {{ {choice}, field = "t" }}', 1)), THERMOMETERS, 40)
    assert [record.values for record in records] == [{"air_temp": 17.4}] * 10


def test_two_that_are_not_told_apart_are_never_averaged_but_a_new_battery_is_no_second_sensor(played):
    station = station_from(wired('channels.air_temp = { topic = "rtl", field = "t" }', 1))
    records, states = played(station, [(second, "rtl", payload) for second, _, payload in THERMOMETERS], 40)
    assert [record.values for record in records] == [{"air_temp": 17.4}] and states[-1] == "down"
    renewed = [(second, "rtl", {"id": 12 if second < 20 else 40, "t": 17.4}) for second in range(0, 40, 4)]
    assert len(played(station, renewed, 40)[0]) == 9
    numbered = [(second, "rtl", {"id": second, "t": 17.4}) for second in range(0, 40, 4)]
    assert len(played(station, numbered, 40)[0]) == 7


@pytest.mark.parametrize(
    ("payload", "path", "number"),
    [
        (b'{"1.7.0": 0.84}', "1.7.0", 0.84),
        (b'{"SML": {"1.7.0": {"v": "3"}}}', "SML.1.7.0.v", 3),
        (b'{"a.b": 1, "a": {"b": 2}}', "a.b", 2),
        (b'{"a": [5, {"b c/d": 6}]}', "a.1.b c/d", 6),
        (b'{"POWER": "ON"}', "POWER", 1),
        (b"off", "", 0),
        (b'{"a": {"b": 1}}', "a", None),
        (b'{"a": "nan"}', "a", None),
        (b"\xff", "", None),
        (b"21.5", "", 21.5),
        (b'{"a": {"b": [1, "2.5"]}}', "a.b.1", 2.5),
        (b"nan", "", None),
        (b'{"a": {}}', "a", None),
        (b"on", "x", None),
    ],
)
def test_any_json_key_can_be_reached(payload, path, number):
    assert number_at(payload, json_or_none(payload), path) == number


async def test_a_wildcard_and_a_dotted_key_through_a_broker(mosquitto):
    station = station_from(wired('channels.load_power = { topic = "+/meter/#", field = "1.7.0", unit = "kW" }'))
    running, _ = acquiring(station, mosquitto, records := [])
    async with running:
        await eventually(lambda: mosquitto.publish("house/meter/a/b", {"1.7.0": 0.84}) or records)
    assert records[0].values == {"load_power": 840}


async def test_checks_advice_fits_mqtt(mosquitto, capsys):
    retain(mosquitto, "old", "99")
    retain(mosquitto, "soc", "100")
    retain(mosquitto, "json", '{"a": 1}')
    channels = 'air_temp = "old", battery_soc = "soc", pv_power = "never", cell_temp = { topic = "json", field = "b" }'
    assert not await check_connections(station_from(wired(f"channels = {{ {channels} }}", url=mosquitto.url)), wait=3)
    text = capsys.readouterr().out
    for words in (
        "battery_soc = 100 %",
        "set on_change = true",
        "no message comes on never",
        "no number at b",
        "--wait",
    ):
        assert words in text
    assert text.startswith("FAILED") and not any(word in text for word in ("baud", "swapped", "cable"))


async def test_home_assistant_needs_a_broker_that_it_can_find(capsys):
    assert not await check_connections(station_from(site(1) + "[home_assistant]"))
    assert "FAILED  Home Assistant" in capsys.readouterr().out


@pytest.mark.parametrize("topic", ["a+/b", "a/#/b", "a#"])
def test_a_misplaced_wildcard_is_explained(topic):
    with pytest.raises(UserError, match=r"\+ stands for one whole level"):
        station_from(wired(f'channels.air_temp = "{topic}"'))
