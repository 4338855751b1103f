"""Real servers, and Exergon itself, as child processes on loopback."""

import asyncio
import contextlib
import getpass
import itertools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request

import pytest

PATIENCE = 180  # seconds. No test measures time, so this only ends the wait for something that will never come
# One worker sits through such files while the others compute. Shared out, they would have all wait at once.
MOSTLY_WAITS = pytest.mark.xdist_group("waiting")
_numbers = itertools.count()
_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names):
    path = f"{os.environ['PATH']}:/usr/sbin"
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    if not found:
        (pytest.fail if os.environ.get("EXERGON_REQUIRE_SERVICES") else pytest.skip)(f"{names[0]} is not installed")
    return found


def free_port():
    """From below the kernel's own range, so that no outgoing connection takes it while its server is down."""
    while True:
        port = 20000 + (os.getpid() * 397 + next(_numbers)) % 12000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def _pauses():
    """They grow, so that a long wait does not take the processor from what it waits for."""
    return (min(0.02 * 1.3 ** min(look, 20), 0.3) for look in itertools.count())


def wait_until(condition, seconds=PATIENCE):
    deadline, pauses = time.monotonic() + seconds, _pauses()
    while True:
        try:
            if result := condition():
                return result
        except OSError as error:
            result = error
        assert time.monotonic() < deadline, f"gave up waiting; last saw {result!r}"
        time.sleep(next(pauses))


async def eventually(condition, seconds=PATIENCE):
    pauses = _pauses()
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            await asyncio.sleep(next(pauses))
    return result


def open_url(url, data=None, method=None, headers=None):
    return _opener.open(urllib.request.Request(url, data, headers or {}, method=method), timeout=PATIENCE)


def fetch(url, data=None, method=None, headers=None):
    with open_url(url, data, method, headers) as reply:
        return reply.read()


def get_json(url, **query):
    return json.loads(fetch(f"{url}?{urllib.parse.urlencode(query)}" if query else url))


class Child:
    port = None

    def __init__(self, folder, command, **options):
        self.command, self.options = list(map(str, command)), options
        self.log = folder / f"{type(self).__name__}-{next(_numbers)}.log"

    def _spawn(self, log):
        return subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options)

    def start(self):
        with self.log.open("a") as log:
            self._log_start = log.tell()
            self.process = self._spawn(log)
        if self.port:
            wait_until(self._is_listening)
        return self

    def _is_listening(self):
        assert self.process.poll() is None, self.output
        socket.create_connection(("127.0.0.1", self.port), 1).close()
        return True

    @property
    def output(self):
        return self.log.read_text()

    def wait_for_match(self, pattern):
        """In what it has said since it was last started."""

        def match():
            has_ended = self.process.poll() is not None
            found = re.search(pattern, self.log.read_bytes()[self._log_start :].decode(errors="replace"))
            assert found or not has_ended, self.output
            return found

        return wait_until(match)

    def wait_for(self, text):
        self.wait_for_match(re.escape(text))
        return self

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def kill(self):
        self.stop(signal.SIGKILL)

    __enter__ = start

    def __exit__(self, *error):
        self.kill()
        print(f"--- {' '.join(self.command)}\n{self.output[-3000:]}")


class Exergon(Child):
    def __init__(self, folder, *arguments, **options):
        self.arguments = list(map(str, arguments))
        super().__init__(folder, [sys.executable, "-m", "exergon", *arguments], **options)

    @property
    def url(self):
        return self.wait_for_match(r"(?:page is|is live) at (http://\S+)/[\s?]")[1]


class Mosquitto(Child):
    def __init__(self, folder, config=None, port=None, acl=None, more=""):
        """`acl` is the text of its access rules, and `more` is added to its usual settings."""
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        path = folder / f"mosquitto-{self.port}.conf"
        usual = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        logged = "".join(f"log_type {kind}\n" for kind in ("error", "warning", "notice", "subscribe"))
        self._acl = path.with_suffix(".acl")
        if acl is not None:
            self._acl.write_text(acl)
            more += f"acl_file {self._acl}\n"
        if more:
            more += f"user {getpass.getuser()}\n"  # root would become a user who cannot read the test's folder
        path.write_text(config or usual + logged + more)
        super().__init__(folder, [program("mosquitto"), "-c", path])

    def change_acl(self, acl):
        self._acl.write_text(acl)
        self.process.send_signal(signal.SIGHUP)

    def publish(self, topic, payload):
        from paho.mqtt import publish

        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        publish.single(topic, payload, qos=1, hostname="127.0.0.1", port=self.port)

    def wait_for_recorder(self):
        """What a plain publisher sends before the recorder has subscribed is lost."""
        self.wait_for_match(r"exergon-recorder-\w+ 1 exergon/roof/status")

    @contextlib.contextmanager
    def listening(self, topic):
        """A list that gains the topic and the JSON of each message, from the moment that the block begins."""
        from paho.mqtt.client import CallbackAPIVersion, Client

        messages, subscribed, client = [], threading.Event(), Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: messages.append(
            (message.topic, json.loads(message.payload or "null"))
        )
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", self.port)
        client.subscribe(topic)
        client.loop_start()
        try:
            assert subscribed.wait(PATIENCE)
            yield messages
        finally:
            client.disconnect()
            client.loop_stop()


class Influxd(Child):
    def __init__(self, folder, authentication=False):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.store = folder / f"influxdb-{self.port}"
        path = folder / f"influxdb-{self.port}.conf"
        path.write_text(f"""
            reporting-disabled = true
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.store}/meta"
            [data]
            dir = "{self.store}/data"
            wal-dir = "{self.store}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [logging]
            level = "error"
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            auth-enabled = {str(authentication).lower()}
        """)
        super().__init__(folder, [program("influxd"), "run", "-config", path])

    def series(self, query, database="exergon", **more):
        form = urllib.parse.urlencode({"db": database, "q": query, "epoch": "ms"}).encode()
        (result,) = json.loads(fetch(f"{self.url}/query?{urllib.parse.urlencode(more)}", form))["results"]
        assert "error" not in result or "database not found" in result["error"], result
        return result.get("series", [])

    def rows(self, query, database="exergon", **more):
        found = self.series(query, database, **more)
        return [dict(zip(one["columns"], row, strict=True)) for one in found for row in one.get("values", [])]


class VictoriaMetrics(Child):
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        options = [f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={folder}/vm", "-retentionPeriod=100y"]
        super().__init__(folder, [program("victoria-metrics"), *options, "-loggerLevel=ERROR"])

    def points(self, metric):
        fetch(f"{self.url}/internal/force_flush")
        lines = fetch(f"{self.url}/api/v1/export?match[]={metric}").splitlines()
        exported = map(json.loads, lines)
        return {time: value for one in exported for time, value in zip(one["timestamps"], one["values"], strict=True)}
