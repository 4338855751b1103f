"""What one station at 1 Hz costs its machine, beside release 0.1.0: bytes written, CPU, memory, and the install."""

import asyncio
import contextlib
import re
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.common import cpu_seconds, report, resident_mib, workshop, written_bytes
from benchmarks.release import OURS, released
from processing.service import process_archive
from station.archive import Archive, close_day
from station.archive.tail.access import FOLD_AFTER
from station.readings import times
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import service_tables
from tests.support.servers import Influxd, Mosquitto, free_port
from tests.support.simulated import WIRED, simulate
from tests.support.stations import store, write_station

DAY, WARMING_UP = 86_400, 30
SPARING = "[storage]\nsync_interval = 30\n"


def write_past(path):
    """Nine days, so that the sources have learned, and old minutes are being deleted."""
    past = simulate(WIRED, 1, 9 * 24, step=60, start=times.round_down(times.now(), times.HOUR) - 9 * times.DAY)[0]
    rows = zip(map(times.iso, past.time.tolist()), *(column.tolist() for column in past.values.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [("time", *past.values), *rows]))
    return path


def running(version, folder, stack, *, has_servers, more="", past=None):
    """`exergon run` on the simulator's station. The servers are Mosquitto and InfluxDB, with Home Assistant on."""
    folder.mkdir()
    text = re.sub(r"(?m)^port = \d+", f"port = {free_port()}", WIRED_TEXT) + more
    if has_servers:
        text += "[home_assistant]" + service_tables(*map(stack.enter_context, (Mosquitto(folder), Influxd(folder))))
    station = write_station(folder, text)
    if past:
        version.measure("import", station, past, "--data-dir", folder)
        version.measure("reprocess", station, "--data-dir", folder)
    stack.enter_context(OURS.service(folder, "simulate", station)).wait_for("Simulating")
    hub = stack.enter_context(version.service(folder, "run", station, "--data-dir", folder, "--port", 0))
    assert hub.url
    return hub


def bytes_of_closing(folder):
    """Of a day that has its rollups, and is followed by the two hours after which it closes."""
    hour, rows = simulate(WIRED, 1, 1, breezy=True)[0], np.arange(DAY + 7200)
    start = times.round_down(times.now(), times.DAY) - 2 * times.DAY
    with contextlib.closing(Archive(folder)) as archive:
        store(archive, replace(hour.take(rows % len(hour)), time=start + 1000 * rows))
    asyncio.run(process_archive(folder, WIRED))
    before = written_bytes("self")
    with contextlib.closing(Archive(folder, durable=True)) as archive:
        close_day(archive, "roof", start)
    return written_bytes("self") - before


def writes(release, top):
    """Over the longest cycle that a day has, with the closing of that day added to ours."""
    cases, past = [(release, ""), (OURS, ""), (OURS, SPARING)], write_past(top / "past.csv")
    with workshop() as (folder, stack):
        hubs = [
            running(version, folder / str(n), stack, has_servers=True, more=more, past=past)
            for n, (version, more) in enumerate(cases)
        ]

        def written():
            # What our SQLite log gains is yet to be copied into the database. The release's is all the time.
            logs = [(folder / str(n) / "archive.sqlite-wal").stat().st_size for n in (1, 2)]
            return np.add([written_bytes(hub.process.pid) for hub in hubs], [0, *logs])

        time.sleep(2 * WARMING_UP)
        before = written()
        time.sleep(FOLD_AFTER)
        daily = (written() - before) * DAY / FOLD_AFTER / 1e6
        theirs, (usual, sparing) = daily[0], daily[1:] + bytes_of_closing(folder / "day") / 1e6
    figure = f"{usual:,.0f} MB a day, {usual / theirs:.2f} × release 0.1.0's {theirs:,.0f}"
    report("Bytes written by `exergon run`", figure, "0.25 ×", usual <= theirs / 4)
    report("With `sync_interval = 30`", f"{sparing:,.0f} MB a day", "100 MB", sparing <= 100)


def cost(version, has_servers):
    """Milliseconds of CPU a record, over the minute in which sums are stored once, and the peak in MiB."""
    with workshop() as (folder, stack):
        hub = running(version, folder / "run", stack, has_servers=has_servers)
        time.sleep(WARMING_UP / 2)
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
        cpu_and_memory(release, has_servers=False, runs=1)
        writes(release, top)
