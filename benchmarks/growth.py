"""Time and memory with ten months of 1 Hz records, over those with one."""

import asyncio
import contextlib
import sys
import time
from dataclasses import replace

from benchmarks.common import Cost, measure, measure_exergon, report, resident_mib, workshop
from processing.service import process_archive
from station.archive import Archive, adopt_settings, import_frames
from station.readings import times
from tests.support.servers import Exergon, fetch, get_json, wait_until
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, station_from, store, write_station

MONTH = 30
SLACK = 1.25  # for the noise of single runs
CLOSING = "import sys, pathlib, station.archive as a; a.close_day(a.Archive(pathlib.Path(sys.argv[1])), 'roof', {})"


def fill(folder, day, days):
    """Up to yesterday, which is left open. Returns its start."""
    station, yesterday = station_from(), times.round_down(times.now(), times.DAY) - times.DAY

    def moved(days_before):
        return replace(day, time=day.time - day.time[0] + yesterday - days_before * times.DAY)

    with contextlib.closing(Archive(folder)) as archive:
        adopt_settings(archive, station)
        import_frames(archive, "roof", map(moved, range(days - 1, 0, -1)))
        store(archive, moved(0))
    asyncio.run(process_archive(folder, station))
    return yesterday


def starting_and_the_page(folder, station, days):
    began = time.perf_counter()
    with contextlib.redirect_stdout(None), Exergon(folder, "run", station, "--data-dir", folder, "--port", 0) as hub:
        api = f"{hub.url}/api/stations/roof"
        wait_until(lambda: get_json(f"{api}/latest")["values"])
        starting = Cost(time.perf_counter() - began, resident_mib(hub.process.pid, peak=True), 0)
        began = time.perf_counter()
        for path in ("", "/today", "/health", "/alerts", "/sessions", f"/history?seconds={(days + 1) * 86400}"):
            fetch(api + path)
        for path in ("scatter", "losses"):
            fetch(f"{api}/{path}?seconds={(days + 1) * 86400}")
        return starting, Cost(time.perf_counter() - began, resident_mib(hub.process.pid, peak=True), 0)


def costs(day, days):
    """By job: what it costs, and whether the job itself grows with the archive."""
    with workshop() as (folder, _):
        station, yesterday = write_station(folder, REFERENCE), fill(folder, day, days)
        closing = measure(sys.executable, "-c", CLOSING.format(yesterday), folder)
        assert closing.code == 0
        starting, page = starting_and_the_page(folder, station, days)
        data = (station, "--data-dir", folder, "--out")
        return {
            "Starting up": (starting, False),
            "Closing a day": (closing, False),
            "The page's data for the whole archive": (page, True),
            "A performance report on it": (measure_exergon("report", "performance", *data, folder / "r.html"), True),
            "An export of it, as Parquet": (measure_exergon("export", *data, folder / "all.parquet"), True),
        }


if __name__ == "__main__":
    simulated = simulate(WIRED, 1, 24, start=1_780_272_000_000, breezy=True)[0]
    small, large = costs(simulated, MONTH), costs(simulated, 10 * MONTH)
    for job, (one, grows) in small.items():
        ten, most = large[job][0], 10 if grows else 1
        time_ratio, memory_ratio = ten.seconds / one.seconds, ten.mib / one.mib
        figure = f"{one.seconds:.2f} s and {one.mib:.0f} MiB, then {time_ratio:.1f} × and {memory_ratio:.2f} ×"
        report(job, figure, f"{most} ×", max(time_ratio, memory_ratio) <= SLACK * most)
