"""The four services, Mosquitto and InfluxDB under seeded faults, and the records and energy that came through."""

import contextlib
import json
import math
import os
import random
import resource
import signal
import sqlite3
import sys
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import exergon
from processing.derive.reader import ResultReader
from processing.sessions.summaries import period_summary
from processing.totals import rollup_store
from station.archive import Archive
from station.readings import times
from station.readings.records import Record
from tests.support.chaos.cable import Cable
from tests.support.chaos.energy import kwh_of
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import PATIENCE, Child, Exergon, Influxd, Mosquitto, wait_until
from tests.support.stations import add_backlog, write_station

_RETENTION = "[storage]\nretention_days = 3\n"


class Chaos:
    def __init__(self, folder, stack, seed, service=Exergon):
        self.folder, self.chance, self.journalled, self.done = folder, random.Random(seed), set(), Counter()
        self.hub, self.edge, self.offset = folder / "hub", folder / "edge", 0
        device, broker, self.influxd = map(stack.enter_context, (CountingDevice(), Mosquitto(folder), Influxd(folder)))
        self.cable = stack.enter_context(Cable(broker.port))
        self.station = write_station(folder, device.station(0.1) + service_tables(broker, self.influxd) + _RETENTION)
        self.imported, self.service = [], service
        behind_cable = write_station(folder, device.station(0.1) + service_tables(self.cable), "edge.toml")
        self.began = times.now()
        self.step_clock(0)
        heard, told = os.pipe()
        stack.callback(os.close, told)
        threading.Thread(target=self._witness, args=(heard,), daemon=True).start()
        daq = [
            sys.executable,
            Path(__file__).with_name("witnessed_daq.py"),
            told,
            folder / "offset",
            "daq",
            behind_cable,
            "--data-dir",
            self.edge,
        ]
        services = {"daq": Child(folder, daq, pass_fds=[told])} | {
            name: service(folder, name, self.station, "--data-dir", self.hub, *more)
            for name, *more in (["record"], ["process"], ["web", "--port", 0])
        }
        self.parts = {name: stack.enter_context(child) for name, child in services.items()}
        self.parts |= {"broker": broker, "InfluxDB": self.influxd}
        wait_until(lambda: self.influxd.rows("SELECT pv_power FROM readings LIMIT 1"))

    def _witness(self, pipe):
        with os.fdopen(pipe) as lines:
            for line in lines:
                self.journalled.add(json.loads(line)["values"]["pv_power"])

    def _a_while(self):
        """Now and then for longer than the timeouts."""
        time.sleep(self.chance.choice([0.1, 0.3, 0.5, 0.5, 0.8, 1, 1, 1, 1.5, 6]))

    def kill(self, name):
        self.parts[name].kill()
        time.sleep(self.chance.random() / 2)

    def mute_broker(self):
        self.parts["broker"].process.send_signal(signal.SIGSTOP)  # the kernel goes on accepting for it
        self._a_while()
        self.parts["broker"].process.send_signal(signal.SIGCONT)

    def cut_link(self):
        self.cable.is_cut = True
        self._a_while()
        self.cable.is_cut = False

    def throttle_link(self):
        """It stays slow through the faults that follow, until this one comes again."""
        self.cable.bits_a_second = None if self.cable.bits_a_second else self.chance.choice([48_000, 96_000])

    def import_file(self):
        """Two hours of minutes: by turns over the backlog, and on a day that will expire. A first try is killed."""
        count = len(self.imported) // 120
        ago = times.DAY + (2 - count) * times.HOUR if count % 2 else (40 - count) * times.DAY
        start = (self.began - ago) // times.HOUR * times.HOUR
        rows = [(start + n * times.MINUTE, 1000 + n + (count + 1) / 1024 / 1024) for n in range(120)]
        path = self.folder / f"logger-{count}.csv"
        path.write_text("time,pv_power\n" + "".join(f"{times.iso(moment)},{watts}\n" for moment, watts in rows))
        self.imported += rows
        importing = self.service(self.folder, "import", self.station, path, "--data-dir", self.hub).start()
        time.sleep(self.chance.random())
        importing.kill()
        assert importing.start().process.wait(PATIENCE) == 0, importing.output

    def fill_disk(self, *names):
        for size in (0, resource.RLIM_INFINITY):
            for name in names:
                with contextlib.suppress(ProcessLookupError):
                    resource.prlimit(
                        self.parts[name].process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY)
                    )
            if not size:
                self._a_while()

    def step_clock(self, seconds):
        self.offset += seconds
        (self.folder / "next").write_text(str(self.offset))
        (self.folder / "next").replace(self.folder / "offset")

    def spoil(self, path, names, *, torn):
        """Half a write at the end of the log, as a power cut leaves; or junk over the file's first page."""
        for name in names:
            self.parts[name].kill()
        if not torn:
            with contextlib.suppress(sqlite3.DatabaseError), contextlib.closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with path.with_name(f"{path.name}-wal").open("ab") if torn else path.open("r+b") as file:
            file.write(self.chance.randbytes(self.chance.randrange(20, 4096)))

    def backlog(self, seconds):
        self.parts["daq"].kill()
        start = times.now() // 1000 * 1000 - times.DAY - times.HOUR
        powers = [(second + 0.5) / 16 for second in range(seconds)]  # never a whole number, as the device's are
        add_backlog(
            self.edge,
            [
                Record(start + 1000 * n, {"pv_power": w, "poa_irradiance": 800}, 1.0, "0", n + 1)
                for n, w in enumerate(powers)
            ],
        )
        self.journalled.update(powers)

    def faults(self):
        journal = partial(self.spoil, self.edge / "journal" / "roof.sqlite", ["daq"])
        archive = partial(self.spoil, self.hub / "archive.sqlite", ["record", "process", "web"])
        return {f"kill -9 {name}": partial(self.kill, name) for name in self.parts} | {
            "mute broker": self.mute_broker,
            "cut link": self.cut_link,
            "slow link": self.throttle_link,
            "import": self.import_file,
            "station's disk full": partial(self.fill_disk, "daq"),
            "hub's disk full": partial(self.fill_disk, "record", "process"),
            "clock forward": lambda: self.step_clock(self.chance.choice([2, 30, 3600])),
            "clock back": lambda: self.step_clock(-self.chance.choice([2, 30, 3600])),
            "torn journal": partial(journal, torn=True),
            "corrupt journal": partial(journal, torn=False),
            "torn archive": partial(archive, torn=True),
            "corrupt archive": partial(archive, torn=False),
        }

    def revive(self):
        """As systemd would."""
        for part in self.parts.values():
            if part.process.poll() is not None:
                part.start()

    def run(self, rounds, backlog_seconds):
        """Each round has every fault once, in a new order. None waits for recovery from the last."""
        plan = [
            fault for _ in range(rounds) for fault in self.chance.sample([*self.faults().items()], len(self.faults()))
        ]
        plan.insert(len(plan) // 3, ("backlog", partial(self.backlog, backlog_seconds)))
        for name, fault in plan:
            fault()
            self.done[name] += 1
            self.revive()
            time.sleep(self.chance.uniform(0.2, 1.2))

    def _in_influxdb(self):
        self.revive()
        rows = self.influxd.rows("SELECT pv_power, pv_energy_efficiency FROM readings")
        return [row["pv_power"] for row in rows if row["pv_energy_efficiency"] == row["pv_power"] / 80_000]

    def _wait_while_influxdb_is_filled(self, patience):
        """A repair makes its writer start over. Patience runs only while that gets no further."""
        position, deadline = None, time.monotonic() + patience
        while time.monotonic() < deadline:
            self.revive()
            time.sleep(0.5)
            with contextlib.suppress(sqlite3.DatabaseError), contextlib.closing(Archive(self.hub)) as archive:
                writer = archive.state.influxdb.get("roof").follower
                if archive.is_followed("roof", writer, before=times.now() - times.DAY):
                    return
                if position != (position := archive.positions.get("roof", writer)):
                    deadline = time.monotonic() + patience

    def outcome(self, patience):
        """Once all has come, or patience has run out. A record counts only with the right derived value."""
        count, self.cable.bits_a_second = len(self.journalled), None
        wait_until(lambda: self.revive() or len(self.journalled) > count + 5)
        expected, began = set(self.journalled), time.monotonic()
        self._wait_while_influxdb_is_filled(patience)
        deadline = time.monotonic() + patience
        while not expected <= set(written := self._in_influxdb()) and time.monotonic() < deadline:
            time.sleep(1)
            self._wait_while_influxdb_is_filled(patience)
        self.seconds_to_catch_up = time.monotonic() - began
        table = exergon.read_period(exergon.load_station(self.station), data_dir=self.hub)
        archived = table["pv_power"][table["pv_energy_efficiency"] == table["pv_power"] / 80_000].tolist()
        self.missing = sorted(expected - (set(archived) & set(written)))
        return len(expected), {
            place: {"lost": len(expected - set(found)), "doubled": len(found) - len(set(found))}
            for place, found in (("archive", archived), ("InfluxDB", written))
        }

    def let_days_expire(self, patience):
        """Retention runs only at a start and hourly, and passes over a day whose alerts are still being judged."""
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            self.parts["process"].stop()
            self.revive()
            time.sleep(15)
            with contextlib.closing(Archive(self.hub)) as archive:
                if archive.expired_days("roof", 0, times.END_OF_TIME):
                    return

    def energy(self, patience):
        """With daq stopped: the kWh that the records and files hold, and what each place says once it has settled."""
        self.parts.pop("daq").kill()
        self.parts["process"].stop()  # retention runs at its start
        deadline, station = time.monotonic() + patience, exergon.load_station(self.station)
        while True:
            self.revive()
            time.sleep(1)
            with contextlib.closing(Archive(self.hub)) as archive:
                expected = kwh_of(archive.stored("roof", 0, times.END_OF_TIME), self.imported)
                summary = period_summary(ResultReader(archive, station), 0, times.END_OF_TIME)
                days = rollup_store.load(archive, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
                self.expired_days = len(archive.expired_days("roof", 0, times.END_OF_TIME))
            found = {"summary": summary["energy_kwh"]["pv_power"], "days": float(days.energy_kwh("pv_power").sum())}
            for name in ("rollup_1m", "rollup_15m"):
                rows = self.influxd.rows(f"SELECT pv_power_sum FROM {name}")
                found[name] = sum(row["pv_power_sum"] for row in rows) / 3.6e6
            if all(math.isclose(kwh, expected, rel_tol=1e-6) for kwh in found.values()) or time.monotonic() > deadline:
                return expected, found
