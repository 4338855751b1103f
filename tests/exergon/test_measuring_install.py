"""The install that docs/deployment.md gives for a Pi that only measures, made of links to the packages of this one."""

import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from exergon.shadowing import PACKAGES
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import Child, free_port, wait_until
from tests.support.stations import write_station

ROOT = Path(__file__).parents[2]
NAMED = re.search(r"install --constraint constraints.txt (\w.*)", (ROOT / "docs/deployment.md").read_text())[1].split()


def with_requirements(names):
    found = {}
    for one in map(distribution, names):
        needed = (each for each in map(Requirement, one.requires or ()) if not each.marker or each.marker.evaluate())
        found |= {one.name: one} | with_requirements(each.name for each in needed)
    return found


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for one in with_requirements(NAMED).values():
        for top in {file.parts[0] for file in one.files} - {"..", "__pycache__"}:
            (folder / top).symlink_to(one.locate_file(top))
    for package in ("exergon", *PACKAGES):
        (folder / package).symlink_to(ROOT / package)
    return folder


def command(site, *arguments):
    return ["env", f"PYTHONPATH={site}", sys.executable, "-S", "-P", "-m", "exergon", *map(str, arguments)]


def run(site, *arguments):
    return subprocess.run(command(site, *arguments), capture_output=True, text=True)


def test_it_takes_under_50_mb(site):
    assert sum(file.stat().st_size for top in site.iterdir() for file in (top, *top.resolve().rglob("*"))) < 50e6


def test_it_finds_checks_and_polls_a_device(site, tmp_path, cleanup, mosquitto):
    device = cleanup.enter_context(CountingDevice())
    address = "127.0.0.1:" + re.search(r"port = (\d+)", device.wiring)[1]
    more = f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\n[channels.twice]\nformula = "2 * pv_power"\nunit = "W"'
    station = write_station(tmp_path, device.station() + service_tables(mosquitto) + more)
    assert "unit 1 answers" in run(site, "scan", address, "--units", 1, "--timeout", 5).stdout
    assert "800" in run(site, "probe", address, "--timeout", 5).stdout
    assert "comet-txxxx" in run(site, "profiles").stdout
    assert run(site, "init", tmp_path / "new.toml", "--profile", "comet-txxxx").returncode == 0
    checked = run(site, "check", station)
    assert checked.returncode == 0 and "poa_irradiance = 800" in checked.stdout and "only measures" in checked.stdout
    heard = cleanup.enter_context(mosquitto.listening("exergon/roof/readings"))
    cleanup.enter_context(Child(tmp_path, command(site, "daq", station, "--data-dir", tmp_path)))
    wait_until(lambda: any(reading["values"].get("poa_irradiance") == 800 for _, reading in heard))


@pytest.mark.parametrize(
    "words",
    [
        "run STATION --port 0",
        "daq STATION",
        "analyze log.csv --station STATION",
        "export STATION --out out.csv",
        "report performance STATION",
        "backup --out out.zip",
    ],
)
def test_what_needs_more_says_how_to_install_it(site, tmp_path, monkeypatch, mosquitto, words):
    monkeypatch.chdir(tmp_path)
    text = '[station]\nid = "roof"\n[files]\nfollow = "log.csv"' + service_tables(mosquitto)
    data_dir = () if words.startswith("analyze") else ("--data-dir", tmp_path)
    result = run(site, *words.replace("STATION", str(write_station(tmp_path, text))).split(), *data_dir)
    assert result.returncode == 2 and re.fullmatch(r"exergon: this needs \w+, .* pip .* install .*\n", result.stderr)
