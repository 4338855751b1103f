import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest

from station.archive import Archive
from station.readings import times
from tests.support.check_values import EXPECTED, READINGS
from tests.support.command import run_exergon
from tests.support.rig import CountingDevice, exported, service_tables
from tests.support.servers import MOSTLY_WAITS, get_json, wait_until
from tests.support.stations import JUNE, REFERENCE, write_station

pytestmark = MOSTLY_WAITS


@pytest.mark.parametrize("victim", ["broker", "record", "process", "influxd"])
def test_every_record_arrives_once_when_a_part_is_killed_and_restarted(
    tmp_path, cleanup, exergon, mosquitto, influxd, victim
):
    device = cleanup.enter_context(CountingDevice())
    station = write_station(tmp_path, device.station() + service_tables(mosquitto, influxd))
    parts = {name: exergon(name, station, "--data-dir", tmp_path) for name in ("record", "process", "daq")}
    parts |= {"broker": mosquitto, "influxd": influxd}

    def in_influx():
        return influxd.rows("SELECT pv_power, pv_energy_efficiency FROM readings")

    wait_until(lambda: len(in_influx()) >= 5)
    parts[victim].kill()
    killed_at = device.polls
    wait_until(lambda: device.polls >= killed_at + 15)  # for longer than daq waits for a receipt
    parts[victim].start()
    restarted = times.now()
    last = wait_until(lambda: [row for row in in_influx() if row["time"] > restarted + 1000])[-1]["pv_power"]
    polls = list(range(1, int(last) + 1))
    wait_until(lambda: [row["pv_power"] for row in in_influx()][: len(polls)] == polls)
    assert [row["pv_energy_efficiency"] for row in in_influx()][: len(polls)] == pytest.approx(
        [n / 80_000 for n in polls]
    )
    assert exported(station, tmp_path)["pv_power"].tolist()[: len(polls)] == polls
    for name in ("daq", "record", "process"):
        assert parts[name].stop(signal.SIGTERM) == 0 and "Traceback" not in parts[name].output


def test_what_daq_journalled_before_it_was_killed_arrives_and_its_will_is_published(
    tmp_path, cleanup, exergon, mosquitto
):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(mosquitto))
    heard = cleanup.enter_context(mosquitto.listening("exergon/roof/+"))
    daq = exergon("daq", station, "--data-dir", tmp_path / "pi")

    def last(kind):
        return next((message for topic, message in reversed(heard) if topic.endswith(kind)), {})

    published = wait_until(lambda: (seq := last("readings").get("seq", 0)) >= 5 and seq)
    daq.kill()
    wait_until(lambda: last("status").get("online") is False)
    exergon("record", station, "--data-dir", tmp_path).wait_for("Running")
    daq.start()
    archive, polls = Archive(tmp_path), list(range(1, published + 1))
    wait_until(lambda: list(archive.read("roof", 0, times.END_OF_TIME).values.get("pv_power", []))[:published] == polls)


def test_plain_messages_are_recorded_and_malformed_ones_counted(tmp_path, exergon, mosquitto):
    station = write_station(tmp_path, REFERENCE + service_tables(mosquitto))
    hub = exergon("run", station, "--data-dir", tmp_path, "--port", 0)
    api = f"{hub.url}/api/stations/roof"
    mosquitto.wait_for_recorder()
    for row in [*range(6), 0]:
        values = {name: column[row] for name, column in READINGS.items()}
        mosquitto.publish("exergon/roof/readings", b"\xff{")
        mosquitto.publish("exergon/roof/readings", {"time": times.iso(JUNE + 60_000 * row), "values": values})
    health = wait_until(lambda: (health := get_json(f"{api}/health"))["refused"]["count"] == 7 and health)
    latest = get_json(f"{api}/latest")
    assert health["records"] == 6 and "JSON is malformed" in health["refused"]["last_reason"]
    assert (latest["time"], latest["stale"], latest["flags"]) == ("2026-06-01T09:05:00Z", True, {})
    assert hub.output.count("exergon/roof/readings was not recorded") == 1
    table = exported(station, tmp_path)
    for name, expected in EXPECTED.items():
        assert table[name].tolist() == pytest.approx(expected, rel=1e-5)
        assert latest["values"][name] == pytest.approx(expected[-1], rel=1e-5)
    assert len(exported(station, tmp_path, "--start", "2026-06-01T12:01", "--end", "2026-06-01T12:03")) == 2


def test_live_and_file_results_agree(tmp_path, exergon, mosquitto):
    plant = write_station(
        tmp_path, REFERENCE.replace("elevation", "interval = 0.25\nelevation") + service_tables(mosquitto)
    )
    exergon("simulate", plant, "--data-dir", tmp_path).wait_for("rotor_pressure")
    station = tmp_path / "simulator" / "roof.toml"
    assert "poa_irradiance = " in run_exergon("check", station).stdout
    hub = exergon("run", station, "--data-dir", tmp_path, "--port", 0)
    with mosquitto.listening("exergon/roof/derived") as messages:
        wait_until(lambda: len(messages) >= 12)
    assert hub.stop() == 0
    table = exported(station, tmp_path)
    table[["time", *READINGS, "wind_direction"]].to_csv(tmp_path / "raw.csv", index=False)
    run_exergon("analyze", tmp_path / "raw.csv", "--station", station, "--out", tmp_path / "file.csv")
    from_file = pd.read_csv(tmp_path / "file.csv").drop(columns="flags").set_index("time")
    for _, live in messages:
        row = from_file.loc[live["time"]].dropna().to_dict()
        assert {name: live["values"][name] for name in row} == pytest.approx(row, rel=1e-12)
    assert "wind_exergy_destroyed" in from_file


def test_a_busy_port_and_a_second_copy_are_refused(tmp_path, exergon):
    station = write_station(tmp_path, REFERENCE)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        for command in (("run", station, "--data-dir", tmp_path), ("demo",)):
            result = run_exergon(*command, "--port", port)
            assert result.returncode == 2 and f"port {port}: address already in use" in result.stderr
    exergon("run", station, "--data-dir", tmp_path, "--port", 0).wait_for("Running")
    result = run_exergon("run", station, "--data-dir", tmp_path, "--port", 0)
    assert result.returncode == 2 and "already running" in result.stderr


def test_check_names_each_connection_that_fails(tmp_path, cleanup, mosquitto, influxd):
    station = write_station(
        tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(mosquitto, influxd)
    )
    result = run_exergon("check", station)
    assert result.returncode == 0 and "poa_irradiance = 800 W/m²" in result.stdout
    mosquitto.kill()
    result = run_exergon("check", station)
    assert result.returncode == 1 and f"FAILED  broker at {mosquitto.url}: connection refused" in result.stdout


def test_daq_loads_no_heavy_library():
    code = "import sys, exergon.commands.app as a, exergon.runtime.hub, daq.service; a.make_app(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "daq.service" in loaded and not loaded & {"numpy", "pandas", "pvlib", "pyarrow", "aiohttp", "amqtt"}


def test_a_channel_from_another_publisher_joins_the_polled_records(tmp_path, cleanup, exergon, mosquitto):
    text = cleanup.enter_context(CountingDevice()).station() + "[channels.air_temp]\ninterval = 60"
    hub = exergon("run", write_station(tmp_path, text + service_tables(mosquitto)), "--data-dir", tmp_path, "--port", 0)
    api = f"{hub.url}/api/stations/roof"
    mosquitto.wait_for_recorder()
    mosquitto.publish("exergon/roof/readings", {"time": (times.now() | 1) / 1000, "values": {"air_temp": 18}})
    values = wait_until(lambda: "air_temp" in (values := get_json(f"{api}/latest")["values"]) and values)
    assert values["pv_exergy_solar"] == pytest.approx(80_000 * (1 - 291.15 / 5777))
    assert sorted(set(Archive(tmp_path).read("roof", 0, times.END_OF_TIME).interval)) == [0, 0.2]
