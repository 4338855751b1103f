"""`python -m tests.released.sample FOLDER [TREE]`: a data folder that was in use when its power went.

It is made through commands, topics and routes alone, so the source `TREE` of any release can make it.
"""

import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from station.readings import times
from tests.support.rig import service_tables
from tests.support.servers import Exergon, Mosquitto, fetch, free_port, get_json, wait_until

STATION = '[station]\nid = "roof"\ninterval = 60\n\n[pv]\narea = 5\nrated_power = 750\n'
MIDNIGHT = 1_780_358_400_000  # 2 June 2026 begins
# Minutes from then, and the watts. Under a mean 802 W/m², the data sheet promises 601.5.
HEALTHY = dict.fromkeys(range(-840, -660), 570)
FAULTY = {minute: 160 + minute for minute in range(-60, 60)}
WAITING = {minute: 160 + minute for minute in range(60, 65)}
IMPORTED_VOLTS = {minute: 24 + minute % 10 / 4 for minute in range(-2000, -1990)}
RULE = {"title": "The cells are dull", "quantity": "pv_energy_efficiency", "below": 0.09, "for": "10m"}
_NOT_DATA = shutil.ignore_patterns("locks", "*-shm", "*.followed", "*.problem")


def moment(minute):
    return times.iso(MIDNIGHT + minute * times.MINUTE)


class Maker:
    def __init__(self, scratch, tree, stack):
        self.scratch, self.data, self._stack = scratch, scratch / "data", stack
        self._options = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
        self.data.mkdir()
        self.station = self._file("data/station.toml", STATION)
        self.broker = stack.enter_context(Mosquitto(scratch))

    def _file(self, name, text):
        (path := self.scratch / name).write_text(text)
        return path

    def command(self, *arguments):
        words = [sys.executable, "-m", "exergon", *map(str, arguments), "--data-dir", self.data]
        subprocess.run(words, check=True, **self._options)

    def _service(self, name, tables, *more):
        arguments = (name, self._file(f"{name}.toml", STATION + tables), "--data-dir", self.data, *more)
        return self._stack.enter_context(Exergon(self.scratch, *arguments, **self._options))

    def _send(self, api, watts):
        for minute, power in watts.items():
            values = {"poa_irradiance": 801 + minute % 2 * 2, "cell_temp": 25, "pv_power": power}
            reading = {"stream": "sample", "seq": 1000 + minute, "time": moment(minute), "interval": 60}
            self.broker.publish("exergon/roof/readings", reading | {"values": values})
        wait_until(lambda: get_json(f"{api}/latest")["time"] == moment(max(watts)))

    def import_volts(self):
        rows = "".join(f"{moment(minute)},{volts}\n" for minute, volts in IMPORTED_VOLTS.items())
        self.command("import", self.station, self._file("volts.csv", f"time,battery_voltage\n{rows}"))

    def record(self):
        """A closed day, an open one, and all that can be set on the page."""
        hub = self._service("run", service_tables(self.broker), "--port", 0)
        api = f"{hub.url}/api/stations/roof"
        self.broker.wait_for_recorder()

        def ask(method, path, **body):
            fetch(api + path, json.dumps(body).encode(), method, {"Content-Type": "application/json"})

        self._send(api, HEALTHY)
        ask("PUT", "/rules/dull_cells", **RULE)
        ask("PUT", "/baseline", start=moment(min(HEALTHY)), end=moment(max(HEALTHY) + 1))
        self._send(api, {minute: power for minute, power in FAULTY.items() if minute < 0})
        wait_until((self.data / "archive/roof/2026-06-01.parquet").exists)
        self._send(api, {minute: power for minute, power in FAULTY.items() if 0 <= minute < 30})
        wait_until(lambda: len(get_json(f"{api}/alerts")["active"]) >= 2)
        ask("POST", f"/alerts/{min(one['id'] for one in get_json(f'{api}/alerts')['active'])}/acknowledge")
        ask("POST", "/sessions", name="Midnight", notes="across two days", start=moment(-60), end=moment(60))
        time.sleep(20)  # for the notices, whose commits would take the last records out of the tail
        self._send(api, {minute: power for minute, power in FAULTY.items() if minute >= 30})
        self._file("data/alerts.json", json.dumps(get_json(f"{api}/alerts")["active"], indent=1))
        (self.data / "midnight.exergon").write_bytes(fetch(f"{api}/export?session=Midnight&format=exergon"))
        hub.kill()

    def leave_waiting(self):
        """With no broker. A clean stop comes after the first two records, and none after the others."""
        log = self._file("log.csv", "time,poa_irradiance,cell_temp,pv_power\n")
        tables = f'[files]\nfollow = "{log}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"'
        for minutes, is_clean in ((list(WAITING)[:2], True), (list(WAITING)[2:], False)):
            log.write_text(log.read_text() + "".join(f"{moment(one)},802,25,{WAITING[one]}\n" for one in minutes))
            daq, last = self._service("daq", tables), moment(minutes[-1])[:16].encode()
            wait_until(lambda last=last: any(last in file.read_bytes() for file in self.data.glob("journal/*sqlite*")))
            time.sleep(2)
            (daq.stop if is_clean else daq.kill)()


def make(folder, tree):
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        maker = Maker(Path(scratch), tree, stack)
        maker.import_volts()
        maker.record()
        maker.leave_waiting()
        shutil.copytree(maker.data, folder, ignore=_NOT_DATA, dirs_exist_ok=True)  # before a command tidies its logs
        maker.command("backup", "--out", folder / "backup.zip")
        maker.command("export", maker.station, "--out", folder / "export.csv")
        maker.command("export", maker.station, "--out", folder / "export-10m.csv", "--step", "10m", "--units")


if __name__ == "__main__":
    logging.getLogger("paho.mqtt.client").disabled = True  # `publish.single` logs an error after each clean disconnect
    if (Path(sys.argv[1]) / "station.toml").exists():
        sys.exit(f"{sys.argv[1]} has a sample, and a release's sample never changes")
    make(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute() if sys.argv[2:] else Path(__file__).parents[2])
