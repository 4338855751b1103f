import json

import jinja2
import pytest

from processing.derive.pipeline import result_names
from processing.derive.reader import ResultReader
from processing.outputs import energy_meter
from processing.outputs.energy_meter import EnergyMeter
from processing.outputs.home_assistant import discovery
from processing.service import Processing
from station.archive import Archive, Doorbell, import_frames
from station.mqtt.client import Broker, Connection
from station.readings import times
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.processed import process
from tests.support.servers import eventually
from tests.support.simulated import FARM_TEXT
from tests.support.stations import JUNE, POINT, REFERENCE, frame_of, station_from, store


async def test_discovered_sensors_read_their_values_from_the_state(tmp_path, mosquitto):
    archive, heard, broker = Archive(tmp_path), {}, Broker(Mqtt(url=mosquitto.url))
    store(archive, frame_of({"pv_power": [600] * 60}), "long ago")
    store(archive, frame_of(POINT | {"generator_temp": 999}, start=times.now()))
    await process(tmp_path)
    names = ("solar_energy", "pv_power", "pv_energy_efficiency", "generator_temp")
    topics = [*(f"homeassistant/sensor/exergon_roof/{name}/config" for name in names), "exergon/roof/state"]
    listener = Connection(broker, "test", dict.fromkeys(topics, lambda t, m: heard.update({t: json.loads(m)})))
    async with background(listener.run()):
        await listener.connected.wait()
        async with background(
            Processing([station_from(REFERENCE + "[home_assistant]")], tmp_path, broker, Doorbell()).run()
        ):
            await eventually(lambda: len(heard) == 5)
    energy, power, efficiency, broken, state = (heard[topic] for topic in topics)

    def shown(sensor):
        return jinja2.Template(sensor["value_template"]).render(value_json=state)

    assert (energy["device_class"], energy["state_class"], energy["unit_of_measurement"]) == ("energy", "total", "kWh")
    assert (power["device_class"], power["state_class"], power["state_topic"]) == ("power", "measurement", topics[-1])
    assert [float(shown(sensor)) for sensor in (energy, power, efficiency)] == pytest.approx(
        [0.609, 537.636, 11.2007], rel=1e-4
    )
    assert shown(broken) == "None"


@pytest.fixture
def ten_seconds_a_reading(monkeypatch):
    monkeypatch.setattr(energy_meter, "monotonic", lambda: 0.0)

    async def read(archive):
        """Each time by a new meter, as after a restart."""
        await process(archive.data_dir)
        return EnergyMeter(ResultReader(archive, station_from()), 10).read()["pv_power"]

    return read


async def test_an_import_adds_nothing_to_a_total_and_live_energy_goes_on_counting(tmp_path, ten_seconds_a_reading):
    archive, read, now = Archive(tmp_path), ten_seconds_a_reading, times.now()
    store(archive, frame_of({"pv_power": [600] * 60}), "long ago")
    assert await read(archive) == pytest.approx(0.6)
    last_june = frame_of({"pv_power": [600, 601] * 200}, step=1800, start=JUNE + times.DAY)
    import_frames(archive, "roof", [last_june, frame_of({"pv_power": [500] * 5}, start=now)])
    assert [await read(archive) for _ in range(3)] == pytest.approx([0.6] * 3)
    store(archive, frame_of({"pv_power": [720] * 10}, step=1, start=now))
    assert await read(archive) == pytest.approx(0.602)


async def test_a_backlog_is_added_little_by_little_and_in_full(tmp_path, monkeypatch, ten_seconds_a_reading):
    archive, read = Archive(tmp_path), ten_seconds_a_reading
    store(archive, frame_of({"pv_power": [600] * 60}), "long ago")
    with monkeypatch.context() as patch:
        patch.setattr(times, "now", lambda: JUNE + times.DAY)
        totals = [await read(archive)]
    store(archive, frame_of({"pv_power": [720] * 3}, start=JUNE + 2 * times.DAY), "backlog")
    totals += [await read(archive) for _ in range(11)]
    assert totals == pytest.approx([0.6 + 0.004 * min(reading, 9) for reading in range(12)])


async def test_a_total_is_not_given_until_the_archive_has_been_summed(tmp_path, ten_seconds_a_reading):
    """After the database was lost, it would otherwise begin again at nothing."""
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": [600] * 60}))
    assert EnergyMeter(ResultReader(archive, station_from()), 10).read() == {}
    assert await ten_seconds_a_reading(archive) == pytest.approx(0.6)


def configs(station, names):
    return {topic.split("/")[-2]: json.loads(config) for topic, config in discovery(station, names).items()}


def test_each_source_and_flow_has_its_energy_and_own_channels_have_their_class():
    own = {"shed": "degC", "meter": "kWh", "boom": "deg", "grid_import_energy": "Wh"}
    station = station_from(FARM_TEXT + "".join(f'[channels.{name}]\nunit = "{unit}"\n' for name, unit in own.items()))
    found = configs(station, result_names(station.channel_names, [station.plant]))

    def kind(name):
        return [found[name].get(key) for key in ("unit_of_measurement", "device_class", "state_class")]

    for name in (
        "east__solar_energy",
        "barn__wind_energy",
        "solar_energy",
        "battery_charge_energy",
        "grid_export_energy",
    ):
        assert kind(name) == ["kWh", "energy", "total"]
    assert (found["east__pv_power"]["name"], found["east__pv_power"]["enabled_by_default"]) == (
        "East: Solar power",
        True,
    )
    assert kind("shed") == ["°C", "temperature", "measurement"] and kind("boom") == ["°", None, "measurement"]
    assert kind("meter") == ["kWh", "energy", "total_increasing"] and kind("grid_import_energy")[0] == "Wh"


async def test_a_channel_that_leaves_the_station_file_is_cleared(tmp_path, mosquitto):
    store(Archive(tmp_path), frame_of({"shed": 5, "pv_power": 600}))
    prefix, broker = "homeassistant/sensor/exergon_roof", Broker(Mqtt(url=mosquitto.url))
    for more, is_there in (('[channels.shed]\nunit = "degC"', True), ("", False)):
        station = station_from(f"{REFERENCE}[home_assistant]\n{more}")
        with mosquitto.listening("exergon/roof/state") as states:
            async with background(Processing([station], tmp_path, broker, Doorbell()).run()):
                await eventually(lambda: states)
        with mosquitto.listening("#") as retained:
            mosquitto.publish("end", "1")
            await eventually(lambda: ("end", 1) in retained)
        assert f"{prefix}/pv_power/config" in dict(retained) and (f"{prefix}/shed/config" in dict(retained)) == is_there
