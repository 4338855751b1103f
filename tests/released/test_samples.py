"""Each sample was made by its release, with `sample.py`. Never change one: add another."""

import json
import shutil
from pathlib import Path

import pytest

from exergon import load_station, read_period
from processing.alerts import rulebook
from station.archive import Archive, last_repair
from tests.released.sample import FAULTY, HEALTHY, IMPORTED_VOLTS, RULE, WAITING, moment
from tests.support.command import run_exergon
from tests.support.rig import CountingDevice
from tests.support.servers import get_json, wait_until

HERE = Path(__file__).parent
SAMPLES = sorted(path.parent for path in HERE.rglob("backup.zip"))
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.relative_to(HERE).parts[0])


def readings(folder, name):
    station = load_station(folder / "station.toml")
    column = read_period(station, end="2026-06-03", data_dir=folder)[name].dropna()
    return [(f"{time:%Y-%m-%dT%H:%M:%SZ}", value) for time, value in column.items()]


def as_sent(by_minute):
    return [(moment(minute), value) for minute, value in by_minute.items()]


def test_this_release_has_a_sample_with_a_tail_and_a_ring():
    assert HERE / "0.1.0/in_use" in SAMPLES and (ours := HERE / "0.2.0") in SAMPLES
    assert (ours / "archive.tail").stat().st_size and (ours / "journal/roof.sqlite-ring").stat().st_size


@pytest.mark.parametrize("is_restored", [False, True], ids=["as it was left", "from its backup"])
@each_sample
def test_a_folder_that_was_in_use_opens_whole(tmp_path, cleanup, exergon, sample, is_restored):
    folder = tmp_path / "data"
    if is_restored:
        assert run_exergon("restore", sample / "backup.zip", "--data-dir", folder).returncode == 0
        shutil.copy(sample / "station.toml", folder)
    else:
        shutil.copytree(sample, folder)
    assert readings(folder, "pv_power") == as_sent(HEALTHY | FAULTY)
    assert readings(folder, "battery_voltage") == as_sent(IMPORTED_VOLTS)
    with_a_device = tmp_path / "station.toml"
    with_a_device.write_text((folder / "station.toml").read_text() + cleanup.enter_context(CountingDevice()).wiring)
    hub = exergon("run", with_a_device, "--data-dir", folder, "--port", 0)
    api = f"{hub.url}/api/stations/roof"
    wait_until(lambda: readings(folder, "pv_power") == as_sent(HEALTHY | FAULTY | WAITING))

    (session,) = get_json(f"{api}/sessions")["sessions"]
    assert (session["name"], session["notes"], session["records"]) == ("Midnight", "across two days", len(FAULTY))
    assert session["energy_kwh"]["pv_power"] == pytest.approx(sum(FAULTY.values()) / 60_000)
    (rule,) = (one for one in get_json(f"{api}/rules")["rules"] if one["name"] == "dull_cells")
    assert rule["edited"] and rule["settings"].items() >= RULE.items()
    archive = Archive(folder)
    book = rulebook.load(archive, load_station(with_a_device))
    assert book.baseline.curves == {"pv_shortfall_share": ([802], [pytest.approx(570 / 601.5)])}
    overview, kept = get_json(f"{api}/alerts"), ("id", "rule", "start", "raised", "acknowledged")
    found = [[alert[key] for key in kept] for alert in overview["active"] + overview["past"]]
    assert sorted(found) == sorted(
        [alert[key] for key in kept] for alert in json.loads((sample / "alerts.json").read_text())
    )
    assert last_repair(archive) is None


@each_sample
def test_its_session_file_replays(tmp_path, sample):
    file = sample / "midnight.exergon"
    replayed = run_exergon("replay", sample / "station.toml", file, "--data-dir", tmp_path, "--speed", "max")
    assert replayed.returncode == 0, replayed.stderr
    (replay,) = Archive(tmp_path).replays.all("roof").values()
    assert Archive(tmp_path).read(replay.id, replay.start, replay.end).values["pv_power"].tolist() == [*FAULTY.values()]


@pytest.mark.parametrize(("name", "options"), [("export.csv", ""), ("export-10m.csv", "--step 10m --units")])
@pytest.mark.parametrize("sample", [HERE / "0.1.0", *SAMPLES], ids=lambda path: str(path.relative_to(HERE)))
def test_an_export_is_byte_for_byte_what_its_release_wrote(tmp_path, sample, name, options):
    folder, out = shutil.copytree(sample, tmp_path / "data"), tmp_path / name
    run_exergon("export", folder / "station.toml", "--data-dir", folder, "--out", out, *options.split())
    assert out.read_bytes() == (sample / name).read_bytes()
