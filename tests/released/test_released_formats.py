"""The small data folder that release 0.1.0 wrote."""

import shutil
from pathlib import Path

import pytest

import exergon
from station.archive import ALERTS, Archive
from station.readings import times
from tests.support.command import run_exergon
from tests.support.processed import judge
from tests.support.rig import CountingDevice
from tests.support.servers import Exergon, get_json, wait_until
from tests.support.stations import frame_of, store

RELEASE = Path(__file__).parent / "0.1.0"


def test_a_released_archive_journal_and_session_file_open_whole(tmp_path, cleanup):
    folder = shutil.copytree(RELEASE, tmp_path / "data")
    file, station = folder / "station.toml", exergon.load_station(folder / "station.toml")
    table = exergon.read_period(station, data_dir=folder)
    assert table["pv_power"].tolist() == list(range(100, 220))
    assert str(table.index[0]) == "2026-06-01 23:00:00+00:00" and table["pv_energy_efficiency"].iloc[0] == 100 / 4000
    replayed = run_exergon(
        "replay", file, folder / "midnight.exergon", "--data-dir", tmp_path / "other", "--speed", "max"
    )
    assert replayed.returncode == 0, replayed.stderr

    device = cleanup.enter_context(CountingDevice())
    file.write_text(file.read_text() + device.wiring)
    url = cleanup.enter_context(Exergon(tmp_path, "run", file, "--data-dir", folder, "--port", 0)).url
    (session,) = get_json(f"{url}/api/stations/roof/sessions")["sessions"]
    assert (session["name"], session["notes"], session["records"]) == ("Midnight", "across two days", 120)
    assert session["energy_kwh"]["pv_power"] == pytest.approx(sum(range(100, 220)) / 60_000)
    assert "pv_shortfall" in [alert["rule"] for alert in session["alerts"]]
    wait_until(
        lambda: (
            exergon.read_period(station, end="2026-06-03", data_dir=folder)["pv_power"].tolist()
            == list(range(100, 225))
        )
    )


def test_the_alerts_go_on_from_where_release_0_1_0_left_them(tmp_path):
    folder = shutil.copytree(RELEASE, tmp_path / "data")
    archive, station = Archive(folder), exergon.load_station(folder / "station.toml")
    (before,) = archive.alerts.active("roof")
    assert archive.positions.get("roof", ALERTS).arrival == 120
    loss = {"poa_irradiance": 800, "cell_temp": 25, "pv_power": 0}  # 600 W for a minute
    store(archive, frame_of(loss, start=before.alert.until), "after the upgrade")
    judge(archive, station)
    (after,) = archive.alerts.during("roof", 0, times.END_OF_TIME)
    assert (after.id, after.alert.raised, archive.positions.get("roof", ALERTS).arrival) == (
        1,
        before.alert.raised,
        121,
    )
    assert after.alert.lost_kwh == pytest.approx(before.alert.lost_kwh + 0.01)
