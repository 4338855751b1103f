"""The stations of docs/examples.md, run as they stand but for their addresses."""

import json
import re
from pathlib import Path

import pytest
from paho.mqtt import publish

from exergon.runtime.demo import _site_in_daylight
from station.readings import times
from tests.support.command import run_exergon
from tests.support.servers import free_port, get_json, wait_until
from tests.support.stations import write_station

PAGE = (Path(__file__).parent.parent / "docs/examples.md").read_text()
ITU, HOUSE, CABIN = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def running(tmp_path, exergon):
    """The example is moved to where the sun is up now. Gives what `check` printed, and a record with `wanted`."""

    def run(text, *wanted, each_time=lambda: None):
        for key in ("latitude", "longitude"):
            text = re.sub(f"{key} = .*", re.search(f"{key} = .*", _site_in_daylight(times.now()))[0], text)
        text = re.sub(r'host = "192.*', f'host = "127.0.0.1"\nport = {free_port()}', text)
        text = text.replace("/dev/serial/by-id/", "").replace('protocol = "modbus', 'timeout = 5\nprotocol = "modbus')
        file, id = write_station(tmp_path, text), re.search(r'id = "(\w+)"', text)[1]
        exergon("simulate", file, "--ideal", "--data-dir", tmp_path).wait_for(
            re.findall(r"\[devices\.(\w+)\]", text)[0]
        )
        checked = run_exergon("check", file, "--wait", 1).stdout
        url = f"{exergon('run', file, '--data-dir', tmp_path, '--port', 0).url}/api/stations/{id}"

        def complete():
            each_time()
            latest = get_json(f"{url}/latest")
            return latest["values"].keys() >= {*wanted} and latest

        latest = wait_until(complete)
        return " ".join(checked.split()), latest["values"], latest["flags"]

    return run


def test_the_itu_rooftop_station(running):
    checked, values, _ = running(ITU, "wind_exergy_front", "pv_exergy_destroyed", "pv_curtailed", "system_loss")
    assert "FAILED device" not in checked and "charge_limited = 0" in checked and "Cannot be computed" not in checked
    assert values["pv_shortfall"] == pytest.approx(0, abs=5 + 0.03 * values["pv_power"]) and values["pv_power"] > 20
    assert 10 < values["system_loss"] < 100 + 0.15 * values["hybrid_power"]


def test_the_house_with_two_strings(running):
    checked, values, flags = running(HOUSE, "east__pv_shortfall", "west__pv_shortfall", "system_loss", "inverter_loss")
    assert "FAILED device" not in checked and "East: the light on the array is estimated" in checked
    assert values["pv_power"] == pytest.approx(values["east__pv_power"] + values["west__pv_power"])
    assert values["pv_performance_ratio"] == pytest.approx(0.9, abs=0.15) and flags["east__pv_shortfall"] == [
        "estimated"
    ]
    assert 0 < values["self_sufficiency"] <= 1


def test_the_off_grid_cabin(running, mosquitto):
    publish.single("cabin/wind/amps", "-4", qos=1, retain=True, hostname="127.0.0.1", port=mosquitto.port)

    def neighbours_too():
        mosquitto.publish("tele/plug/SENSOR", json.dumps({"ENERGY": {"Power": 120}}))
        for id, celsius in ((12, 4.5), (77, 21.0)):
            mosquitto.publish("rtl_433/pi/events", {"id": id, "temperature_C": celsius, "light_W_m2": 600})

    text = CABIN.replace("mqtt://192.168.1.2:1883", mosquitto.url)
    checked, values, _ = running(text, "system_loss", "pv_shortfall", "air_temp", each_time=neighbours_too)
    assert "charger_current = -4 A" in checked and "wind_shortfall and wind_drift, for want of" in checked
    assert (values["air_temp"], values["load_power"]) == (4.5, 120)
    assert values["turbine_power"] == pytest.approx(4 * values["battery_voltage"])
    assert values["system_loss"] == pytest.approx(values["hybrid_power"] - 120 - values["battery_power"])
