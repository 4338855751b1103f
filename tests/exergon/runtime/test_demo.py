import contextlib
import tempfile

import numpy as np
import pytest

from exergon.runtime import demo
from exergon.runtime.simulating import serve_instruments, with_reference_wiring
from simulators.instruments import Instruments
from simulators.simulation import Simulation
from simulators.weather import SeededWeather
from station.readings import times
from tests.support.check_values import READINGS
from tests.support.devices import polling
from tests.support.fake_clock import on_fake_clock
from tests.support.servers import eventually, get_json, wait_until
from tests.support.simulated import WIRED
from tests.support.stations import JUNE, REFERENCE, station_from


def live_record(url):
    """A polled one, to which every device has answered."""
    wait_until(lambda: get_json(f"{url}/health")["devices"][0]["state"] == "ok")
    return wait_until(lambda: (latest := get_json(f"{url}/latest"))["values"].keys() >= WIRED.signals.keys() and latest)


def test_the_demo_is_live_with_its_history_and_stops_cleanly(tmp_path, exergon, monkeypatch):
    monkeypatch.setenv("TMPDIR", tempfile.mkdtemp(dir=tmp_path))
    running = exergon("demo", "--port", 0, "--no-browser", anew=True)
    api = f"{running.url}/api/stations/demo"
    values = live_record(api)["values"]
    assert get_json(f"{running.url}/api/stations") == [{"id": "demo", "name": "Rooftop wind and solar"}]
    assert get_json(api)["simulated"] is True
    assert values.keys() >= {*READINGS, "wind_direction", "battery_soc"}
    assert values["pv_power"] > 50 and values["turbine_power"] > 20
    history = get_json(f"{api}/history", seconds=8 * 86400, quantities="pv_power")
    assert history["summary"]["coverage"]["pv_power"] > 0.999 and history["gaps"] == []
    assert running.stop() == 0
    # Whether a simulated device answers in time depends on the machine here; the next test has the clock in hand.
    warnings = [line for line in running.output.splitlines() if "WARNING" in line and "no reply within" not in line]
    assert "Traceback" not in running.output and not warnings
    assert not list(tmp_path.glob("*/exergon-demo-*"))


@on_fake_clock
async def test_the_demos_instruments_answer_every_poll_from_the_first(tmp_path):
    station = with_reference_wiring(REFERENCE, tmp_path / "demo.toml")
    simulation = Simulation(station, SeededWeather(station.site, 1, breezy=True), 1)
    async with contextlib.AsyncExitStack() as stack:
        await serve_instruments(stack, Instruments(station), simulation)
        records, statuses = await stack.enter_async_context(polling(station))
        await eventually(lambda: len(records) >= 10)
    assert {status.failures for status in statuses.values()} == {0}
    assert all(record.values.keys() == station.signals.keys() and record.values["air_pressure"] for record in records)


@pytest.mark.parametrize("start", range(JUNE, JUNE + 365 * times.DAY, 15 * times.DAY + 61 * times.MINUTE))
def test_the_demo_has_daylight_and_wind_whatever_the_hour(start):
    site = station_from(demo._site_in_daylight(start)).site
    weather = SeededWeather(site, 1, breezy=True).at(start / 1000 + np.arange(0, 600, 5.0))
    assert weather.poa.min() > 150 and 2.7 < weather.wind_speed.min() < weather.wind_speed.max() < 12.1


def test_the_live_pipeline_runs_on_sandias_measured_weather(exergon, measured):
    running = exergon("demo", "--port", 0, "--no-browser", "--weather", measured / "sandia_met_1min_toa5.dat")
    api = f"{running.url}/api/stations/demo"
    values = live_record(api)["values"]
    assert "wind_speed_front = WS_ms_Mean" in running.output
    assert 820 < values["air_pressure"] < 840 and values["pv_power"] > 100
    means = get_json(f"{api}/history", seconds=45 * 3600, quantities="pv_power")["summary"]["means"]
    assert means["wind_free_stream_speed"] == pytest.approx(6.1702, rel=0.03)
