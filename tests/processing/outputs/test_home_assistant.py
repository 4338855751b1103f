import json

import jinja2
import pytest

from processing.service import Processing
from station.archive import Archive, Doorbell
from station.mqtt.client import Broker, Connection
from station.readings import times
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.processed import process
from tests.support.servers import eventually
from tests.support.stations import POINT, REFERENCE, frame_of, station_from, store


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
