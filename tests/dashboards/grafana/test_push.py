import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.command import run_exergon
from tests.support.servers import free_port
from tests.support.stations import REFERENCE, write_station


class MockGrafana(BaseHTTPRequestHandler):
    def log_message(*_):
        """It would land in the stderr of the command, which runs in this process."""

    """The documented HTTP API, as far as `push` uses it."""

    def respond(self):
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length") or 0)) or "null")
        status, reply = self.answer(self.command, self.path.removeprefix("/api/"), body, self.server.things)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_GET = do_POST = do_PUT = respond

    def answer(self, method, path, body, things):
        if path == "health":
            return 200, {"database": "ok", "version": "13.3.1"}
        if not self.path.startswith("/api/"):
            return 404, {"message": "Not found"}
        if self.headers["Authorization"] != "Bearer admin":
            viewer = self.headers["Authorization"] == "Bearer viewer"
            return (403, {"message": "Permission denied"}) if viewer else (401, {"message": "Invalid API key"})
        if path == "dashboards/db":
            key = f"dashboards/{body['dashboard']['uid']}"
            if f"folders/{body['folderUid']}" not in things or (key in things and not body["overwrite"]):
                return 412, {"message": "refused"}
            things[key] = body["dashboard"]
            return 200, {"status": "success"}
        if method == "POST":
            key = f"{path}/{'uid/' * (path == 'datasources')}{body['uid']}"
            if key in things:
                return 409, {"message": "already exists"}
            things[key] = body
            return 200, body
        if path == "folders":
            return 200, [thing for key, thing in things.items() if key.startswith("folders/")]
        if path not in things:
            return 404, {"message": "Not found"}
        things[path] = body or things[path]
        return 200, things[path]


@pytest.fixture
def grafana():
    with HTTPServer(("127.0.0.1", 0), MockGrafana) as server:
        server.things, server.url = {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def push(folder, url, token, *more):
    station = write_station(folder, REFERENCE + '[influxdb]\nurl = "http://127.0.0.1:8086"\ntoken = "t0ken"')
    return run_exergon("grafana", "push", station, "--url", url, "--token", token, *more)


def test_push_installs_everything_and_a_second_push_updates_it(tmp_path, grafana):
    assert push(tmp_path, grafana.url, "admin").returncode == 0
    first = set(grafana.things)
    result = push(tmp_path, grafana.url + "/", "admin", "--influx-url", "http://influxdb:8086")
    source = grafana.things["datasources/uid/exergon-influxdb"]
    assert result.returncode == 0 and set(grafana.things) == first and len(first) == 8
    assert (source["url"], source["secureJsonData"]) == ("http://influxdb:8086", {"httpHeaderValue1": "Token t0ken"})
    assert "t0ken" not in result.stdout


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
