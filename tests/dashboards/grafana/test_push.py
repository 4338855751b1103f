import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.command import run_exergon
from tests.support.servers import free_port
from tests.support.stations import REFERENCE, write_station

RULES = "v1/provisioning/alert-rules"


class MockGrafana(BaseHTTPRequestHandler):
    """The documented HTTP API, as far as `push` uses it."""

    def log_message(*_):
        """It would land in the stderr of the command, which runs in this process."""

    def respond(self):
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length") or 0)) or "null")
        status, reply = self.answer(self.command, self.path.removeprefix("/api/"), body, self.server.things)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_GET = do_POST = do_PUT = do_DELETE = respond

    def answer(self, method, path, body, things):
        if path == "health":
            return 200, {"database": "ok", "version": "13.3.1"}
        if not self.path.startswith("/api/"):
            return 404, {"message": "Not found"}
        if self.headers["Authorization"] != "Bearer admin":
            viewer = self.headers["Authorization"] == "Bearer viewer"
            return (403, {"message": "Permission denied"}) if viewer else (401, {"message": "Invalid API key"})
        if path == "dashboards/db":
            key = f"dashboards/uid/{body['dashboard']['uid']}"
            if things.get(key, {}).get("meta", {}).get("provisioned"):
                return 400, {"message": "Cannot save provisioned dashboard"}
            if f"folders/{body['folderUid']}" not in things or (key in things and not body["overwrite"]):
                return 412, {"message": "refused"}
            things[key] = {"dashboard": body["dashboard"], "meta": {"folderUid": body["folderUid"]}}
            return 200, {"status": "success"}
        if method == "POST":
            key = f"{path}/{'uid/' * (path == 'datasources')}{body['uid']}"
            if key in things:
                return 409, {"message": "already exists"}
            things[key] = body
            return 200, body
        if path in ("folders", RULES):
            return 200, [thing for key, thing in things.items() if key.startswith(f"{path}/")]
        if path not in things:
            return 404, {"message": "Not found"}
        if method == "DELETE":
            return 200, things.pop(path)
        things[path] = body or things[path]
        return 200, things[path]


@pytest.fixture
def grafana():
    with HTTPServer(("127.0.0.1", 0), MockGrafana) as server:
        server.things, server.url = {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def push(folder, url, token, *more, influxdb='url = "http://127.0.0.1:8086"\ntoken = "t0ken"'):
    station = write_station(folder, f"{REFERENCE}[influxdb]\n{influxdb}")
    return run_exergon("grafana", "push", station, "--data-dir", folder, "--url", url, "--token", token, *more)


def test_push_installs_everything_and_a_second_push_updates_it(tmp_path, grafana):
    assert push(tmp_path, grafana.url, "admin").returncode == 0
    first = set(grafana.things)
    result = push(tmp_path, grafana.url + "/", "admin", "--influx-url", "http://influxdb:8086")
    source = grafana.things["datasources/uid/exergon-influxdb"]
    assert result.returncode == 0 and set(grafana.things) == first and len(first) == 9
    assert (source["url"], source["secureJsonData"]) == ("http://influxdb:8086", {"httpHeaderValue1": "Token t0ken"})
    assert "t0ken" not in result.stdout


def test_a_provisioned_grafana_keeps_its_folder_and_is_told_what_to_do(tmp_path, grafana):
    provisioned = {
        "folders/fe1": {"uid": "fe1", "title": "Exergon"},
        "datasources/uid/exergon-influxdb": {"readOnly": True},
        "dashboards/uid/exergon-overview": {"meta": {"provisioned": True}},
        f"{RULES}/exergon-silent-0a": {"uid": "exergon-silent-0a", "provenance": "file"},
    }
    grafana.things |= provisioned
    result = push(tmp_path, grafana.url, "admin")
    assert result.returncode == 0 and result.stdout.count("left alone") == 3 and "grafana export" in result.stdout
    added = [thing for key, thing in grafana.things.items() if provisioned.get(key) != thing]
    assert [thing["meta"]["folderUid"] for thing in added] == ["fe1"] * 5


def test_the_rules_of_0_1_0_give_way_to_the_one_and_other_rules_stay(tmp_path, grafana):
    grafana.things |= {f"{RULES}/{uid}": {"uid": uid, "title": uid} for uid in ("exergon-silent-0a", "mine")}
    assert push(tmp_path, grafana.url, "admin").returncode == 0
    assert {key for key in grafana.things if key.startswith(RULES)} == {f"{RULES}/mine", f"{RULES}/exergon-silent"}


def test_a_login_in_the_url_reaches_the_data_source(tmp_path, grafana, monkeypatch):
    monkeypatch.setenv("HOST", "db")
    assert push(tmp_path, grafana.url, "admin", influxdb='url = "http://me:a%2Fb@${HOST}:8086"').returncode == 0
    source = grafana.things["datasources/uid/exergon-influxdb"]
    assert (source["url"], source["user"], source["secureJsonData"]) == ("http://db:8086", "me", {"password": "a/b"})


@pytest.mark.parametrize(
    ("url", "token", "words"),
    [
        ("{url}", "wrong", "refused the token"),
        ("{url}", "viewer", "needs the Admin role"),
        ("{url}", "", "set GRAFANA_TOKEN"),
        ("{url}/d/overview", "admin", "does not answer like Grafana"),
        ("http://127.0.0.1:{closed}", "admin", "cannot reach Grafana"),
        ("127.0.0.1:3000", "admin", "--url must look like"),
    ],
)
def test_a_wrong_token_or_address_is_named(tmp_path, grafana, url, token, words):
    result = push(tmp_path, url.format(url=grafana.url, closed=free_port()), token)
    assert (result.returncode, result.stderr.count("\n"), grafana.things) == (2, 1, {}) and words in result.stderr
