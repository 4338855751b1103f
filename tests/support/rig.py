"""A small wired station, for tests that run the real commands."""

import contextlib
import socketserver
import struct
import threading

import pandas as pd

from tests.support.command import run_exergon
from tests.support.stations import SITE


class CountingDevice(socketserver.ThreadingTCPServer):
    """Register 0 counts the polls, and register 1 is a steady 800."""

    daemon_threads = True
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

    def __init__(self):
        self.polls, device = 0, self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                with contextlib.suppress(OSError):
                    while request := self.request.recv(12):
                        device.polls += 1
                        self.request.sendall(request[:4] + struct.pack(">HBBBHH", 7, 1, 3, 4, device.polls, 800))

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def station(self, interval=0.2):
        array = "[pv]\narea = 100\nrated_power = 20000"
        return f"{SITE}interval = {interval}\n{array}{self.WIRING.format(port=self.server_address[1])}"


def service_tables(mosquitto=None, influxd=None):
    mqtt = f'\n[mqtt]\nurl = "{mosquitto.url}"\n' if mosquitto else ""
    return mqtt + (f'\n[influxdb]\nurl = "{influxd.url}"\n' if influxd else "")


def exported(station_file, data_dir, *more):
    out = data_dir / "export.csv"
    result = run_exergon("export", station_file, "--data-dir", data_dir, "--out", out, *more)
    assert result.returncode == 0, result.stderr
    return pd.read_csv(out)
