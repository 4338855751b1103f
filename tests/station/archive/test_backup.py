from tests.support.command import run_exergon
from tests.support.recorded import with_closed_days
from tests.support.rig import CountingDevice, exported
from tests.support.servers import get_json, wait_until
from tests.support.stations import write_station


def test_a_backup_of_a_running_station_restores_to_the_same_records(tmp_path, cleanup, exergon):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station(0.05))
    live, restored, backup = tmp_path / "live", tmp_path / "restored", tmp_path / "backup.zip"
    with_closed_days(live, 2).close()
    hub = exergon("run", station, "--data-dir", live, "--port", 0)
    wait_until(lambda: get_json(f"{hub.url}/api/stations/roof/health")["records"] > 140)
    before = exported(station, live)
    assert run_exergon("backup", "--data-dir", live, "--out", backup).returncode == 0
    assert run_exergon("restore", backup, "--data-dir", restored).returncode == 0
    copy = exported(station, restored)
    assert len(before) > 140 and copy[copy["time"].isin(before["time"])].reset_index(drop=True).equals(before)
    assert len(copy.merge(exported(station, live))) == len(copy)

    again = run_exergon("restore", backup, "--data-dir", restored)
    assert again.returncode == 2 and "already holds data" in again.stderr
    content = bytearray(backup.read_bytes())
    content[content.index(b"PAR1") + 10] ^= 0xFF
    backup.write_bytes(content)
    damaged = run_exergon("restore", backup, "--data-dir", tmp_path / "third")
    assert damaged.returncode == 2 and "damaged" in damaged.stderr and not list((tmp_path / "third").iterdir())
