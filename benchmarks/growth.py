"""Time and memory with ten months of 1 Hz records, over those with one."""

import asyncio
import contextlib
import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import Cost, measure, measure_exergon, report, resident_mib, workshop
from processing.service import process_archive
from station.archive import Archive, adopt_settings, import_frames
from station.archive.day_files import day_path
from station.readings import times
from tests.support.servers import Exergon, fetch, get_json, wait_until
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, station_from, store, write_station

MONTH = 30
SLACK = 1.25  # for noise
SHORT_RUNS = 5
CLOSING = "import sys, pathlib, station.archive as a; a.close_day(a.Archive(pathlib.Path(sys.argv[1])), 'roof', {})"


def fill(folder, day, days):
    """Up to yesterday, which is left open. Returns its start."""
    write_station(folder, REFERENCE)
    station, yesterday = station_from(), times.round_down(times.now(), times.DAY) - times.DAY

    def moved(days_before):
        return replace(day, time=day.time - day.time[0] + yesterday - days_before * times.DAY)

    with contextlib.closing(Archive(folder)) as archive:
        adopt_settings(archive, station)
        import_frames(archive, "roof", map(moved, range(days - 1, 0, -1)))
        store(archive, moved(0))
    asyncio.run(process_archive(folder, station))
    return yesterday


def closing(folder, day):
    """The day is open again afterwards."""
    database = folder / "archive.sqlite"
    before = shutil.copy(database, folder / "before")
    os.sync()
    cost = measure(sys.executable, "-c", CLOSING.format(day), folder)
    assert cost.code == 0
    day_path(folder / "archive/roof", day).unlink()
    Path(f"{database}-wal").unlink(missing_ok=True)
    before.replace(database)
    return cost


def starting_and_the_page(folder, days):
    began, run = time.perf_counter(), ("run", folder / "station.toml", "--data-dir", folder, "--port", 0)
    with contextlib.redirect_stdout(None), Exergon(folder, *run) as hub:
        api = f"{hub.url}/api/stations/roof"
        wait_until(lambda: get_json(f"{api}/latest")["values"])
        starting = Cost(time.perf_counter() - began, resident_mib(hub.process.pid, peak=True), 0)
        began = time.perf_counter()
        for path in ("", "/today", "/health", "/alerts", "/sessions", f"/history?seconds={(days + 1) * 86400}"):
            fetch(api + path)
        for path in ("scatter", "losses"):
            fetch(f"{api}/{path}?seconds={(days + 1) * 86400}")
        return starting, Cost(time.perf_counter() - began, resident_mib(hub.process.pid, peak=True), 0)


def compare(job, runs, *, grows):
    """Each run has the cost with a month and with ten, taken one after the other."""
    costs, most = np.array(runs)[..., :2], 10 if grows else 1
    seconds, mib = np.median(costs[:, 0], axis=0)
    time_ratio, memory_ratio = np.median(costs[:, 1] / costs[:, 0], axis=0)
    figure = f"{seconds:.2f} s and {mib:.0f} MiB, then {time_ratio:.1f} × and {memory_ratio:.2f} ×"
    report(job, figure, f"{most} ×", max(time_ratio, memory_ratio) <= SLACK * most)


def main(folders, open_days):
    """Both are by the number of days."""
    runs = [[closing(folders[days], day) for days, day in open_days.items()] for _ in range(SHORT_RUNS)]
    compare("Closing a day", runs, grows=False)
    runs = np.array([[starting_and_the_page(one, days) for days, one in folders.items()] for _ in range(SHORT_RUNS)])
    compare("Starting up", runs[:, :, 0], grows=False)
    compare("The page's data for the whole archive", runs[:, :, 1], grows=True)
    for job, command, file in (
        ("A performance report on it", ("report", "performance"), "report.html"),
        ("An export of it, as Parquet", ("export",), "all.parquet"),
    ):
        run = [
            measure_exergon(*command, one / "station.toml", "--data-dir", one, "--out", one / file)
            for one in folders.values()
        ]
        compare(job, [run], grows=True)


if __name__ == "__main__":
    simulated = simulate(WIRED, 1, 24, start=1_780_272_000_000, breezy=True)[0]
    with workshop() as (small, _), workshop() as (large, _):
        archives = {MONTH: small, 10 * MONTH: large}
        main(archives, {days: fill(folder, simulated, days) for days, folder in archives.items()})
