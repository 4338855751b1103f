"""A small wired station, for tests that run the real commands."""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.support.command import run_exergon
from tests.support.stations import SITE


class CountingDevice:
    """Register 0 counts the polls, and register 1 is a steady 800."""

    WIRING = """
        [buses.lan]
        protocol = "modbus-tcp"
        host = "127.0.0.1"
        port = {port}
        [devices.counter]
        bus = "lan"
        channels.pv_power.register = 0
        channels.poa_irradiance.register = 1
    """

    def __enter__(self):
        self._count = tempfile.TemporaryFile()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.wiring = self.WIRING.format(port=listener.getsockname()[1])
            files = [listener.fileno(), self._count.fileno()]
            command = [sys.executable, "-IS", Path(__file__).with_name("counting_device.py"), *map(str, files)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=files)
        self._process.stdout.readline()
        return self

    def __exit__(self, *error):
        self._process.communicate()
        self._count.close()

    @property
    def polls(self):
        return int.from_bytes(os.pread(self._count.fileno(), 8, 0))

    def station(self, interval=0.2):
        array = "[pv]\narea = 100\nrated_power = 20000"
        return f"{SITE}interval = {interval}\n{array}{self.wiring}"


def service_tables(mosquitto=None, influxd=None):
    mqtt = f'\n[mqtt]\nurl = "{mosquitto.url}"\n' if mosquitto else ""
    return mqtt + (f'\n[influxdb]\nurl = "{influxd.url}"\n' if influxd else "")


def exported(station_file, data_dir, *more):
    out = data_dir / "export.csv"
    result = run_exergon("export", station_file, "--data-dir", data_dir, "--out", out, *more)
    assert result.returncode == 0, result.stderr
    return pd.read_csv(out)
