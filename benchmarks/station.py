"""What one station at 1 Hz costs its machine, beside release 0.1.0: CPU, memory, and the install."""

import re
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import cpu_seconds, report, resident_mib, workshop
from benchmarks.peers.release import OURS, released
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import service_tables
from tests.support.servers import Influxd, Mosquitto, free_port
from tests.support.stations import write_station

WARMING_UP = 15


def running(version, folder, stack, *, has_servers, more="", past=None, data=None):
    """`exergon run` on the simulator's station. The servers are Mosquitto and InfluxDB, with Home Assistant on."""
    folder.mkdir()
    data = data or folder
    text = re.sub(r"(?m)^port = \d+", f"port = {free_port()}", WIRED_TEXT) + more
    if has_servers:
        text += "[home_assistant]" + service_tables(*map(stack.enter_context, (Mosquitto(folder), Influxd(folder))))
    station = write_station(folder, text)
    if past:
        version.measure("import", station, past, "--data-dir", data)
        version.measure("reprocess", station, "--data-dir", data)
    stack.enter_context(OURS.service(folder, "simulate", station)).wait_for("Simulating")
    hub = stack.enter_context(version.service(folder, "run", station, "--data-dir", data, "--port", 0))
    assert hub.url
    return hub


def cost(version, has_servers):
    """Milliseconds of CPU a record, over the minute in which sums are stored once, and the peak in MiB."""
    with workshop() as (folder, stack):
        hub = running(version, folder / "run", stack, has_servers=has_servers)
        time.sleep(WARMING_UP)
        before = cpu_seconds(hub)
        time.sleep(60)
        return 1000 * (cpu_seconds(hub) - before) / 60, resident_mib(hub.process.pid, peak=True)


def cpu_and_memory(release, has_servers, runs):
    pairs = np.array([[cost(version, has_servers) for version in (OURS, release)] for _ in range(runs)])
    (cpu, mib), (cpu_share, mib_share) = np.median(pairs[:, 0], axis=0), np.median(pairs[:, 0] / pairs[:, 1], axis=0)
    which = "with every server" if has_servers else "with none"
    report(f"CPU a record, {which}", f"{cpu:.1f} ms, {cpu_share:.2f} × release 0.1.0's", "0.6 ×", cpu_share <= 0.6)
    report(f"Peak memory, {which}", f"{mib:.0f} MiB, {mib_share:.2f} × release 0.1.0's", "1 ×", mib_share <= 1)


def measuring_install(folder):
    """As docs/deployment.md has it."""
    page = (OURS.tree / "docs/deployment.md").read_text()
    for words in re.findall(r"(?m)^sudo python3 (-m (?:venv --without-pip|pip --python) .*)", page):
        command = [sys.executable, *words.replace("/opt/exergon", str(folder)).split()]
        subprocess.run(command, cwd=OURS.tree, check=True, capture_output=True)
    subprocess.run([folder / "bin/exergon", "profiles"], check=True, capture_output=True)
    size = int(subprocess.check_output(["du", "-sB1", folder]).split()[0]) / 1e6
    report("An install that only measures", f"{size:.0f} MB on the disk", "50 MB", size < 50)


if __name__ == "__main__":
    with workshop() as (top, _):
        measuring_install(top / "venv")
        cpu_and_memory(release := released(top), has_servers=True, runs=3)
        cpu_and_memory(release, has_servers=False, runs=3)
