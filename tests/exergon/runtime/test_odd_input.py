"""Input that is too large, too deep, too fast or full of markup, against the running product."""

import contextlib
import json
import re
import socket
import urllib.error
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from aiohttp.test_utils import TestClient, TestServer

from dashboards.web.server import WebService
from exergon.replay.page_replays import PageReplays
from station.archive import Doorbell
from station.settings.schema import Web
from tests.support.command import run_exergon
from tests.support.rig import CountingDevice, exported, service_tables
from tests.support.servers import MOSTLY_WAITS, PATIENCE, fetch, free_port, get_json, wait_until
from tests.support.stations import SITE, station_from, write_station

pytestmark = MOSTLY_WAITS

TOKEN = "a-token-for-the-tests"


def status_of(url, body=None, **headers):
    try:
        fetch(url, body, headers={"Content-Type": "application/json", **headers})
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return 413  # hung up on before it was all sent
    return 200


def publish(port, payload, repeats):
    """By hand, since a library would connect again when the broker hangs up."""
    body = b"\0\x15exergon/roof/readings" + payload
    digits = [len(body) >> shift & 127 for shift in range(0, len(body).bit_length(), 7)]
    packet = bytes([0x30, *(digit | 128 for digit in digits[:-1]), digits[-1]]) + body
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), PATIENCE) as sender:
        sender.sendall(b"\x10\x11\0\4MQTT\4\2\0\0\0\5flood")
        sender.recv(4)
        for _ in range(repeats):
            sender.sendall(packet)
        sender.sendall(b"\xc0\0")
        sender.recv(2)  # the answer to a ping shows that all before it was read


def peak_mib(child):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.process.pid}/status").read_text())[1]) / 1024


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_floods_are_refused_in_bounded_memory_while_readings_flow(tmp_path, exergon, cleanup, request, broker):
    mosquitto = request.getfixturevalue("mosquitto") if broker == "mosquitto" else None
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(mosquitto))
    hub = exergon("run", station, "--data-dir", tmp_path, "--port", 0, anew=True)
    url = f"{hub.url}/api/stations/roof"
    port = mosquitto.port if mosquitto else int(re.search(r"broker: \S+:(\d+)", hub.output)[1])

    def count():
        return get_json(f"{url}/latest")["values"].get("pv_power", 0)

    before, first = wait_until(count) and peak_mib(hub), count()
    deep = b'{"time": 1, "values": {}, "more": ' + b"[" * 100_000
    for payload, repeats in (
        (deep, 20),
        (b"x" * 200_000, 600),
        (b"{", 3000),
        (b"x" * (8 << 20), 20),
        (b"x" * (200 << 20), 1),
    ):
        publish(port, payload, repeats)
    assert status_of(f"{url}/sessions", b"x" * (20 << 20)) == 413
    assert status_of(f"{url}/sessions", b'{"name": ' + b"[" * 60_000) == status_of(url, Long="x" * 20_000) == 400
    with ThreadPoolExecutor(100) as pool:
        assert set(pool.map(status_of, [f"{url}/history?seconds=900"] * 300)) <= {200, 503}
    last = max(first + 10, count())
    wait_until(lambda: count() > last + 25)
    assert get_json(f"{url}/health")["refused"]["count"] >= 20 and peak_mib(hub) < before + 100
    wait_until(lambda: set(range(int(first), int(last))) <= set(exported(station, tmp_path)["pv_power"]))


async def test_no_route_answers_without_the_token_or_to_another_origin(tmp_path):
    doorbell = Doorbell()
    service = WebService(
        [station_from()], tmp_path, Web(token=TOKEN), doorbell, None, PageReplays(tmp_path, doorbell, None)
    )
    routes = [(one.method, re.sub(r"\{.*?\}", "roof", one.resource.canonical)) for one in service.app.router.routes()]
    assert {"POST", "PUT", "DELETE"} < {method for method, _ in routes}
    foreign = {"Authorization": f"Bearer {TOKEN}", "Origin": "http://127.0.0.1:1"}
    async with TestClient(TestServer(service.app)) as client:
        for method, path in routes:
            assert path == "/healthz" or (await client.request(method, path, json={})).status == 401, path
            assert (await client.request(method, path, json={}, headers=foreign)).status == 403, path


def test_no_secret_reaches_a_log_the_api_or_an_export(tmp_path, exergon, mosquitto):
    dead = f"127.0.0.1:{free_port()}"
    text = f"""{SITE}
        [mqtt]
        url = "mqtt://me:HUSH1@127.0.0.1:{mosquitto.port}"
        [influxdb]
        url = "http://me:HUSH2@{dead}"
        token = "HUSH3"
        [web]
        token = "HUSH4-and-some-more"
        [notify]
        urls = ["json://me:HUSH5@{dead}/HUSH6"]
    """
    station, key = write_station(tmp_path, text), {"Authorization": "Bearer HUSH4-and-some-more"}
    hub = exergon("run", station, "--data-dir", tmp_path / "data", "--port", 0)
    url = f"{hub.url}/api/stations/roof"
    mosquitto.wait_for_recorder()
    mosquitto.publish("exergon/roof/readings", {"time": 1_780_304_400, "values": {"pv_power": 5}})
    hub.wait_for("cannot write to InfluxDB")
    period = "start=2026-06-01&end=2026-06-02"
    paths = ["", "/health", "/rules", "/alerts", f"/export?{period}", f"/reports/performance?{period}"]
    said = [fetch(url + path, headers=key).decode() for path in paths] + [
        fetch(f"{hub.url}/metrics", headers=key).decode()
    ]
    for command in (["check", station], ["alerts", station, "--test", "--data-dir", tmp_path / "data"]):
        done = run_exergon(*command)
        assert dead in done.stdout + done.stderr or "json" in done.stdout + done.stderr
        said += [done.stdout, done.stderr]
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").glob("archive.sqlite*"))
    assert not re.findall(r".{0,80}HUSH\d", json.dumps([*said, hub.output])) and b"HUSH" not in stored
