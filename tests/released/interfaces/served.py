"""What a running hub offers over HTTP, MQTT and InfluxDB. Each function gives (subject, offer) pairs."""

import asyncio
import contextlib
import json
import re
from typing import NamedTuple

from dashboards.web.server import WebService
from exergon.replay.page_replays import PageReplays
from exergon.runtime.simulating import FaultSwitches
from simulators.instruments import Instruments
from station.archive import Doorbell, open_for_recording
from station.readings.quantities import QUANTITIES
from station.readings.records import Record
from station.settings.schema import Web
from tests.released.interfaces.record import json_keys
from tests.support.forked import ForkedExergon
from tests.support.processed import process
from tests.support.recorded import SESSION, record_a_morning
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import Influxd, Mosquitto, fetch, get_json, open_url, wait_until
from tests.support.simulated import WIRED, Run
from tests.support.stations import JUNE, REFERENCE, add_backlog, readings_csv, write_station

JUNE_FIRST = {"start": "2026-06-01", "end": "2026-06-02"}
PERIOD = "start=2026-06-01&end=2026-06-02"
RULE = {"quantity": "pv_power", "above": 0, "for": "0s"}
# In order, under /api/stations: the method, the path, and the JSON body or the bytes.
REQUESTS = [
    ("GET", "", None),
    *(("GET", f"/roof{path}", None) for path in ("", "/latest", "/today", "/health", "/sessions")),
    ("GET", "/roof/history?seconds=600", None),
    ("GET", f"/roof/history?{PERIOD}&quantities=pv_power", None),
    ("GET", "/roof/history?seconds=never", None),
    ("GET", "/roof/alerts", None),
    ("POST", "/roof/alerts/1/acknowledge", {}),
    ("POST", "/roof/rules/mine/try", {"rule": RULE, **JUNE_FIRST}),
    ("POST", "/roof/rules/mine/silence", {"for": "1h"}),
    ("GET", "/roof/rules", None),
    ("DELETE", "/roof/rules/mine", None),
    ("DELETE", "/roof/baseline", None),
    ("POST", "/roof/sessions", {"name": "new", "notes": "a note"}),
    ("POST", "/roof/sessions/stop", {"name": "new"}),
    ("DELETE", "/roof/sessions?name=new", None),
    ("POST", "/roof/sessions", {"name": "past", **JUNE_FIRST}),
    ("POST", "/roof/replays", {"session": SESSION, "settings": "these are read, and so refused"}),
    ("POST", "/roof/replays", {"session": SESSION}),
    ("GET", "/roof~morning-b-1-b/replay", None),
    ("GET", "/roof/sessions", None),
    ("PUT", "/roof/replays?name=log", readings_csv().encode()),
    ("PUT", "/roof~log/replay", {"playing": False, "speed": 60, "position": "2026-06-01T09:00:00Z"}),
    ("DELETE", "/roof~log/replay", None),
]
DOWNLOADS = [
    "export?session=past&step=1h&quantities=pv_power",
    f"export?{PERIOD}&step=1d&quantities=pv_power,air_temp&units",
    *(f"export?session=past&step=1h&format={format}" for format in ("parquet", "xlsx", "exergon")),
    "reports/performance?session=past",
    f"reports/wind?{PERIOD}",
]
TOPIC_KINDS = {"readings", "backlog", "receipts", "derived", "status", "alerts", "state"}
MEASUREMENTS = {"readings", "rollup_1m", "rollup_15m", "alerts", "station_health", "device_health"}


class RunningHub(NamedTuple):
    url: str
    influxd: Influxd
    messages: list


def _ask(url, method, body):
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    try:
        return 200, json.loads(fetch(url, data, method, {"Content-Type": "application/json"}))
    except OSError as error:
        return error.code, json.loads(error.read())


@contextlib.contextmanager
def running_hub(folder):
    """It has had a repair, a backlog, and past and active alerts, so that its answers have all their parts."""
    (folder / "archive.sqlite").write_bytes(b"junk" * 2000)
    open_for_recording(folder).close()
    record_a_morning(folder).close()
    asyncio.run(process(folder, WIRED))
    after_a_clock_step = {"time": ["doubtful_clock"]}
    add_backlog(folder, [Record(JUNE - 86_400_000, {"pv_power": 1}, 1, "0", n, after_a_clock_step) for n in (1, 2)])
    with (
        CountingDevice() as device,
        Mosquitto(folder) as broker,
        Influxd(folder) as influxd,
        broker.listening("#") as heard,
    ):
        wiring = device.wiring
        station = write_station(folder, f"{REFERENCE}{wiring}\n[home_assistant]{service_tables(broker, influxd)}")
        with ForkedExergon(folder, "run", station, "--data-dir", folder, "--port", 0) as hub:
            api = f"{hub.url}/api/stations/roof"
            assert _ask(f"{api}/rules/mine", "PUT", RULE)[0] == 200
            wait_until(lambda: get_json(f"{api}/alerts")["active"] and get_json(f"{api}/today")["energy_kwh"])
            wait_until(lambda: get_json(f"{api}/health")["devices"][0]["state"] == "ok")
            yield RunningHub(hub.url, influxd, heard)


def _events(url):
    events = {}
    with open_url(url) as stream:
        while events.keys() < {"latest", "today", "health", "alerts"}:
            kind, data, _ = (stream.readline().decode().partition(": ")[2] for _ in range(3))
            events[kind.strip()] = json.loads(data)
    return events


def _download(url):
    with open_url(url) as answer:
        name, content = re.search('filename="(.*)"', answer.headers["Content-Disposition"])[1], answer.read()
    if name.endswith(".csv"):
        header, *rows = content.decode().splitlines()
        return [f"gives {name}, with {header}", *(f"has a row for {row.partition(',')[0]}" for row in rows)]
    return [f"gives {name}, which begins with {content[:2].decode()}"]


def routes(folder):
    player = PageReplays(folder, Doorbell(), None)
    router = WebService([WIRED], folder, Web(), Doorbell(), None, player).app.router
    return {("routes", f"{route.method} {route.resource.canonical}") for route in router.routes()}


def http(hub):
    api = f"{hub.url}/api/stations"
    offers = {("GET /api/stations/roof/events", key) for key in json_keys(_events(f"{api}/roof/events"))}
    for method, path, body in REQUESTS:
        status, answer = _ask(api + path, method, body)
        request = f"{method} /api/stations{path}" + (
            f" with {', '.join(body)}" if body and isinstance(body, dict) else ""
        )
        offers |= {(request, offer) for offer in (f"answers {status}", *json_keys(answer))}
    for path in DOWNLOADS:
        offers |= {(f"GET /api/stations/roof/{path}", offer) for offer in _download(f"{api}/roof/{path}")}
    offers |= {("GET /healthz", key) for key in json_keys(_ask(f"{hub.url}/healthz", "GET", None)[1])}
    faults = FaultSwitches(WIRED, Run(WIRED, 1).simulation, Instruments(WIRED)).listed()
    offers |= {
        ("GET /api/faults", offer) for offer in (*json_keys(faults), *(f"fault {one['name']}" for one in faults))
    }
    metrics = wait_until(lambda: "exergon_value{" in (text := fetch(f"{hub.url}/metrics").decode()) and text)
    for name, labels in re.findall(r"(?m)^(\w+)\{(.*)\}", metrics):
        offers |= {("GET /metrics", f"{name} by {label}") for label in re.findall(r'(\w+)="', labels)}
    return offers


def topics(hub):
    wait_until(lambda: {topic.rpartition("/")[2] for topic, _ in hub.messages} >= TOPIC_KINDS)
    wait_until(lambda: any(payload.get("devices") for topic, payload in hub.messages if topic.endswith("/status")))
    wait_until(lambda: any("pv_power" in payload for topic, payload in hub.messages if topic.endswith("/state")))
    # The energy totals come once the archive has been summed.
    wait_until(lambda: any("solar_energy" in payload for topic, payload in hub.messages if topic.endswith("/state")))
    offers = set()
    for topic, payload in list(hub.messages):
        if sensor := re.fullmatch(r"(homeassistant/sensor/exergon_roof)/(\w+)/config", topic):
            topic = f"{sensor[1]}/SENSOR/config"
            offers.add((topic, f"sensor {sensor[2]}"))
        if topic.endswith("/state"):  # its other keys are the quantities that have a value just now
            payload = {key: value for key, value in payload.items() if key == "pv_power" or key not in QUANTITIES}
        if topic.endswith("/derived"):  # not every record is published, so a flag may not be
            payload = payload | {"flags": {}}
        offers |= {(topic, key) for key in json_keys(payload)}
    return offers


def influxdb(hub):
    def series(query):
        return {one["name"]: one["values"] for one in hub.influxd.series(query)}

    today = "SELECT * FROM rollup_15m WHERE time > now() - 1h"  # which is written after all the past
    wait_until(lambda: series(today) and series("SHOW FIELD KEYS").keys() >= MEASUREMENTS)
    wait_until(
        lambda: series("SELECT last_reading FROM station_health") and series("SELECT * FROM alerts WHERE subject != ''")
    )
    fields = {(name, f"field {key}, {kind}") for name, rows in series("SHOW FIELD KEYS").items() for key, kind in rows}
    return fields | {(name, f"tag {key}") for name, rows in series("SHOW TAG KEYS").items() for (key,) in rows}
