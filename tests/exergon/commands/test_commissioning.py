import asyncio
import errno
import struct
from pathlib import Path

import pytest

from daq import ports
from daq.profiles import profile_paths
from exergon.api.stations import load_station
from simulators.instruments import Instruments
from simulators.line_faults import LineFaults
from station.settings.wiring import SerialBus
from tests.support.command import run_exergon
from tests.support.fake_clock import run_on_fake_clock
from tests.support.servers import free_port, get_json, wait_until
from tests.support.stations import SITE, write_station

WIRING = """
[buses.line]
protocol = "modbus-rtu"
device = "line"
baud = 19200
[devices.d]
bus = "line"
unit_id = 23
channels.air_pressure = { register = 10, type = "float32", order = "CDAB" }
"""


def test_from_init_to_a_first_reading(tmp_path, exergon):
    chosen = [word for name in ("comet-txxxx", "pzem-017", "gill-windsonic") for word in ("--profile", name)]
    assert run_exergon("init", *chosen, "--port", "rs485", "--port", "sonic", cwd=tmp_path).returncode == 0
    assert "exists already" in run_exergon("init", cwd=tmp_path).stderr
    station = tmp_path / "station.toml"
    assert "is the adapter plugged in?" in run_exergon("check", station).stdout
    exergon("simulate", station, "--line-fault", "baud").wait_for("gill")
    result = run_exergon("check", station)
    assert result.returncode == 0 and "wind_direction = " in result.stdout and "a round of polls takes" in result.stdout
    url = exergon("run", station, "--data-dir", tmp_path, "--port", 0).url
    wait_until(
        lambda: (
            get_json(f"{url}/api/stations/roof/latest")["values"].keys()
            >= {"wind_gust", "turbine_power", "air_density"}
        )
    )


def test_a_starter_file_of_all_the_profiles_twice_over_loads(tmp_path):
    names = list(profile_paths(tmp_path))
    listing = run_exergon("profiles").stdout
    assert (
        run_exergon("init", *(word for name in names * 2 for word in ("--profile", name)), cwd=tmp_path).returncode == 0
    )
    assert len(load_station(tmp_path / "station.toml").devices) == 2 * (len(names) - 1)
    assert all(name in listing for name in names) and "# [files]" in (tmp_path / "station.toml").read_text()


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Puts a station's instruments beside each command that follows, on its loop and on a fake clock."""

    def play(wiring, pressure=1003.7):
        instruments = Instruments(load_station(write_station(tmp_path, SITE + wiring)), LineFaults(["baud"]))
        instruments.show({"air_pressure": pressure})

        async def beside(command):
            async with instruments.serve():
                return await command

        monkeypatch.setattr(asyncio, "run", lambda command: run_on_fake_clock(beside(command)))

    return play


def test_scan_finds_an_unknown_id_and_baud_rate(tmp_path, play):
    play(WIRING)
    result = run_exergon("scan", tmp_path / "line", "--units", "15-26", "--framing", "8N1", "--timeout", "0.1")
    assert result.stdout == "unit 23 answers at 19200 baud, 8N1\n"


def test_probe_shows_raw_words_beside_each_decoding(play):
    port = free_port()
    wiring = WIRING.replace(
        '"modbus-rtu"\ndevice = "line"\nbaud = 19200', f'"modbus-tcp"\nhost = "127.0.0.1"\nport = {port}'
    )
    play(wiring, pressure=123456)  # 0x47F12000
    shown = run_exergon("probe", f"127.0.0.1:{port}", "--unit", 23, "--register", 10).stdout
    (floats,) = (row.split() for row in shown.splitlines() if "float32" in row)
    assert "0x47F1" in shown and floats[2] == "123456"
    assert "no such register" in run_exergon("probe", f"127.0.0.1:{port}", "--unit", 23).stderr
    assert "unit 23 answers" in run_exergon("scan", f"127.0.0.1:{port}", "--units", "22-24", "--timeout", "0.3").stdout


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("19200", "9600", "it answers at 19200 baud, not at 9600"),
        ('"CDAB"', '"ABCD"', 'with order = "CDAB"'),
        ("register = 10", "register = 11", "with register = 10, since many manuals count from 1"),
        ("elevation", "interval = 0.05\nelevation", None),
    ],
)
def test_check_explains(tmp_path, play, right, wrong, words):
    play(WIRING)
    text = (
        (SITE + WIRING).replace(right, wrong).replace("unit_id", "pause = 0.1\nunit_id" if words is None else "unit_id")
    )
    result = run_exergon("check", write_station(tmp_path, text, "wrong.toml"))
    assert result.returncode == 1 and (words or "does not fit") in result.stdout


def test_a_float_whose_swapped_words_are_no_number_fails_the_check_too(tmp_path, play):
    play(WIRING, pressure=struct.unpack(">f", bytes.fromhex("447a7fc0"))[0])  # 0x7FC0447A is NaN
    result = run_exergon("check", write_station(tmp_path, SITE + WIRING.replace("CDAB", "ABCD"), "wrong.toml"))
    assert result.returncode == 1 and 'it would read 1002 hPa with order = "CDAB"' in result.stdout


def test_a_port_that_the_user_may_not_open_names_the_group():
    bus = SerialBus(protocol="modbus-rtu", device=str(Path("x")))
    assert "dialout" in ports._serial_fault(OSError(errno.EACCES, ""), bus)
