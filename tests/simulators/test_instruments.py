import re
import subprocess

import pytest

from exergon.api.stations import load_station
from tests.support.command import run_exergon
from tests.support.servers import program
from tests.support.stations import REFERENCE, SITE, write_station


def mbpoll(*arguments):
    output = subprocess.run(
        [program("mbpoll"), "-0", "-1", "-o", "10", *map(str, arguments)], capture_output=True, text=True
    )
    assert output.returncode == 0, output
    return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", output.stdout)]


def test_mbpoll_reads_and_sets_the_reference_instruments(tmp_path, exergon):
    program("mbpoll")
    exergon("simulate", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path).wait_for("rotor_pressure")
    buses = load_station(tmp_path / "simulator" / "roof.toml").buses
    tcp = ("-p", buses["lan"].port, "127.0.0.1")
    rtu = ("-m", "rtu", "-b", 9600, "-P", "none", "-s", 2, buses["rs485"].device)

    logger = mbpoll("-r", 0, "-c", 17, *tcp)
    assert len(logger) == 17 and 2300 < logger[12] < 2800 and logger[14] == pytest.approx(600, abs=2)
    _, humidity, _, pressure = mbpoll("-a", 1, "-r", 48, "-c", 4, *rtu)
    assert 50 < humidity <= 1010 and 9900 < pressure < 10150
    assert len(mbpoll("-a", 3, "-t", 3, "-r", 3, *rtu)) == 1
    assert mbpoll("-t", "4:int", "-r", 15, *tcp)[0] >= 170  # low word first, as mbpoll has it

    mbpoll("-r", 6, *tcp, 1234)
    assert mbpoll("-r", 6, *tcp) == [1234]


def test_the_simulator_never_takes_the_place_of_a_file(tmp_path):
    (tmp_path / "port").write_text("mine")
    wiring = (
        '[buses.a]\nprotocol = "modbus-rtu"\ndevice = "port"\n[devices.d]\nbus = "a"\nchannels.air_temp.register = 0'
    )
    result = run_exergon("simulate", write_station(tmp_path, SITE + wiring))
    assert result.returncode == 2 and "will not take the place" in result.stderr
    assert (tmp_path / "port").read_text() == "mine"
