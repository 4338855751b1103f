"""These start Python anew in the user's folder, since what comes first on its path is the point."""

import subprocess
import sys

import pytest

from tests.support.servers import PATIENCE
from tests.support.stations import SITE, write_station

LEAVES_A_TRACE = "open('it was run', 'w')"


def python(folder, *arguments):
    write_station(folder, SITE)
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    ("file", "named", "used"),
    [
        ("processing.py", "processing.py", "derive"),
        ("station.py", "station.py", "load_station"),
        ("station.py", "station.py", "UserError"),
        ("daq.py", "daq.py", "read_file"),
        ("dashboards.py", "dashboards.py", "wind_report"),
        ("processing/__init__.py", "processing", "read_period"),
    ],
)
def test_a_file_that_hides_a_package_is_named_with_the_cure_and_not_run(tmp_path, file, named, used):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(LEAVES_A_TRACE)
    error = python(tmp_path, "-c", f"from exergon import {used}").stderr.splitlines()[-1]
    assert f"{tmp_path / named} hides Exergon's package" in error and f"Rename it, for example to my_{named}," in error
    assert not (tmp_path / "it was run").exists()


def test_a_script_that_is_itself_called_station_py(tmp_path):
    (tmp_path / "station.py").write_text("import exergon\nprint('once')\nexergon.load_station('station.toml')")
    done = python(tmp_path, "station.py")
    assert done.stdout == "once\n" and f"{tmp_path / 'station.py'} hides" in done.stderr


@pytest.mark.parametrize("file", ["station.py", "processing.py"])
def test_the_command_names_it_in_one_line(tmp_path, file):
    (tmp_path / file).write_text(LEAVES_A_TRACE)
    done = python(tmp_path, "-m", "exergon", "alerts", "station.toml", "--data-dir", "data")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and f"{tmp_path / file} hides" in done.stderr
    assert not (tmp_path / "it was run").exists()


def test_a_data_folder_or_a_file_that_hides_nothing_needed_does_no_harm(tmp_path):
    (tmp_path / "station").mkdir()
    (tmp_path / "simulators.py").touch()
    (tmp_path / "processing.py").touch()
    assert python(tmp_path, "-c", "import exergon; print(exergon.load_station('station.toml').id)").stdout == "roof\n"
    assert python(tmp_path, "-m", "exergon", "--version").returncode == 0
