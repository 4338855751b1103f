import asyncio
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError

import pytest
import yaml

from station.mqtt.client import Broker, Connection
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.command import run_exergon
from tests.support.rig import CountingDevice
from tests.support.servers import Mosquitto, eventually, free_port, get_json, program, wait_until
from tests.support.stations import PLANT, REFERENCE, write_station

DEPLOY = Path(__file__).parent.parent / "deploy"
COMPOSE = (DEPLOY / "compose.yaml").read_text()


def read_environment(path):
    return dict(line.split("=", 1) for line in path.read_text().splitlines())


@pytest.fixture
def secrets(tmp_path):
    program("openssl")
    script = shutil.copy(DEPLOY / "make-secrets", tmp_path)
    subprocess.run([sys.executable, script, "roof", "--host", "127.0.0.1"], check=True)
    first = (tmp_path / ".env").read_text(), (tmp_path / "secrets/roof.env").read_text()
    subprocess.run([sys.executable, script, "barn"], check=True)
    assert first == ((tmp_path / ".env").read_text(), (tmp_path / "secrets/roof.env").read_text())
    return tmp_path / "secrets"


@pytest.fixture
def login(secrets, cleanup):
    """Runs the shipped configuration, with only its paths and ports changed; gives a user's [mqtt] settings."""
    port = free_port()
    shutil.copy(DEPLOY / "mosquitto/acl", secrets)
    config = (DEPLOY / "mosquitto/exergon.conf").read_text().replace("/etc/mosquitto/exergon", str(secrets))
    config = config.replace("listener 1883", f"listener {free_port()}").replace("8883", f"{port} 127.0.0.1")
    cleanup.enter_context(Mosquitto(secrets, "user root\n" * (os.geteuid() == 0) + config, port))

    def login(user, **changes):
        file = secrets.parent / ".env" if user == "exergon.hub" else secrets / f"{user}.env"
        password = read_environment(file)["MQTT_PASSWORD"]
        return {
            "url": f"mqtts://127.0.0.1:{port}",
            "username": user,
            "password": password,
            "ca_file": str(secrets / "ca.crt"),
        } | changes

    return login


def mqtt_table(settings):
    return "\n[mqtt]\n" + "".join(f'{key} = "{value}"\n' for key, value in settings.items() if value)


def test_a_remote_station_delivers_over_tls_with_its_own_login(tmp_path, cleanup, exergon, login):
    text = cleanup.enter_context(CountingDevice()).station()
    hub = write_station(tmp_path, text + mqtt_table(login("exergon.hub")), "hub.toml")
    exergon("record", hub, "--data-dir", tmp_path / "hub", anew=True).wait_for("Running")
    exergon("daq", write_station(tmp_path, text + mqtt_table(login("roof"))), "--data-dir", tmp_path / "pi", anew=True)
    api = exergon("web", hub, "--data-dir", tmp_path / "hub", "--port", 0, anew=True).url + "/api/stations/roof/health"
    wait_until(lambda: (health := get_json(api))["records"] > 20 and health["daq"]["backlog"] < 5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"password": "wrong"}, "refused the user name or password"),
        ({"username": None, "password": None}, "refused the user name or password"),
        ({"ca_file": None}, "certificate is not trusted"),
    ],
)
def test_a_wrong_login_is_refused_and_named(tmp_path, exergon, login, change, words):
    station = write_station(tmp_path, REFERENCE + mqtt_table(login("roof", **change)))
    result = run_exergon("check", station)
    assert result.returncode == 1 and words in result.stdout
    exergon("record", station, "--data-dir", tmp_path).wait_for(words)


async def test_one_station_can_neither_publish_as_another_nor_write_its_own_receipts(login):
    heard, topics = [], ["exergon/barn/readings", "exergon/roof/receipts", "exergon/roof/readings"]
    hub = Connection(Broker(Mqtt(**login("exergon.hub"))), "test", dict.fromkeys(topics, lambda t, _: heard.append(t)))
    roof = Connection(Broker(Mqtt(**login("roof"))), "test")
    async with background(hub.run()), background(roof.run()):
        await asyncio.wait_for(asyncio.gather(hub.connected.wait(), roof.connected.wait()), 30)
        for topic in topics:
            await roof.publish(topic, b"{}")
        await eventually(lambda: heard)
    assert heard == ["exergon/roof/readings"]


def test_the_compose_file_fits_its_schema_and_has_no_default_password(secrets):
    schema = ["--builtin-schema", "vendor.compose-spec"]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, DEPLOY / "compose.yaml"], check=True)
    assert set(re.findall(r"\$\{(\w+)", COMPOSE)) <= read_environment(secrets.parent / ".env").keys()
    for name, service in yaml.safe_load(COMPOSE)["services"].items():
        assert "build" in service or (re.search(r":\d+\.\d+\.\d+$", service["image"]) and service["healthcheck"]), name
        for key, value in service["environment"].items():
            assert not re.search("PASSWORD|TOKEN|KEY", key) or re.fullmatch(r"\$\{\w+:\?.*\}", value), key
        for source in (volume.split(":")[0] for volume in service["volumes"] if volume.startswith("./")):
            assert (DEPLOY / source).exists() or (secrets.parent / source).exists(), source


@pytest.mark.parametrize("unit", sorted(DEPLOY.glob("systemd/*")), ids=lambda unit: unit.name)
def test_the_units_pass_systemds_own_check(tmp_path, unit):
    (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/exergon", sys.prefix))
    result = subprocess.run(
        [program("systemd-analyze"), "verify", tmp_path / unit.name], capture_output=True, text=True
    )
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr


def test_a_service_reports_ready_and_feeds_the_watchdog(tmp_path, exergon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0exergon-test-{os.getpid()}")
        systemd.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": f"@exergon-test-{os.getpid()}", "WATCHDOG_USEC": "300000"}
        exergon("web", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path, "--port", 0, env=environment)
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


def test_the_demo_profiles_tables_carry_it_to_the_broker(tmp_path, exergon, login, influxd):
    hub = login("exergon.hub")
    tables = (DEPLOY / "demo-services.toml").read_text().replace("/etc/exergon/ca.crt", hub["ca_file"])
    (tmp_path / "tables.toml").write_text(tables.replace("0.0.0.0", "127.0.0.1").replace('org = "exergon"', ""))
    environment = {"MQTT_URL": hub["url"], "MQTT_USERNAME": hub["username"], "MQTT_PASSWORD": hub["password"]}
    environment |= {"INFLUX_URL": influxd.url, "INFLUX_TOKEN": "t", "WEB_TOKEN": "a long enough token"}
    demo = exergon(
        "demo", "--no-browser", "--port", 0, "--with", tmp_path / "tables.toml", env=os.environ | environment
    )
    wait_until(lambda: get_json(f"{demo.url}/healthz")["ok"] and influxd.rows("SELECT * FROM device_health"))


def test_the_shipped_station_file_is_healthy_until_it_describes_a_station(tmp_path, exergon):
    shipped = (DEPLOY / "station.toml").read_text().replace("0.0.0.0", "127.0.0.1")
    environment = os.environ | {"WEB_TOKEN": "a long enough token"}

    def serve(text):
        return exergon("web", write_station(tmp_path, text), "--data-dir", tmp_path, "--port", 0, env=environment).url

    assert get_json(f"{serve(shipped)}/healthz")["ok"]
    with pytest.raises(HTTPError, match="503"):
        get_json(f"{serve(shipped + PLANT)}/healthz")


def test_a_pis_header_uart_and_a_logger_file_in_a_home_folder_can_be_reached():
    assert "c 4:64 rw" in yaml.safe_load(COMPOSE)["services"]["exergon"]["device_cgroup_rules"]
    assert {re.search("ProtectHome=(.*)", unit.read_text())[1] for unit in DEPLOY.glob("systemd/*")} == {"read-only"}
