"""Importing a year of one-minute records, and ten years, beside release 0.1.0 and pandas merely reading the file."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import measure, measure_exergon, report
from tests.support.check_values import READINGS
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, write_station

YEAR = 525_600
RELEASE = "f2a89ab"
SPELLINGS = {"ISO 8601": lambda iso: iso, "day.month.year": lambda iso: f"{iso[8:10]}.{iso[5:7]}.{iso[:4]} {iso[11:]}"}


def write_log(path, rows, spell=str):
    week = simulate(WIRED, 1, hours=7 * 24, step=60, start=1_420_070_400_000)[0]
    cells = [",".join(f"{value:g}" for value in row) for row in zip(*(week.values[n] for n in READINGS), strict=True)]
    with path.open("w") as file:
        file.write(",".join(["time", *READINGS]) + "\n")
        for first in range(0, rows, len(cells)):
            minutes = np.datetime64("2015-01-01T03:00:00") + 60 * np.arange(first, min(first + len(cells), rows))
            file.writelines(f"{spell(moment)},{row}\n" for moment, row in zip(minutes.astype(str), cells, strict=False))


def beside_the_release(folder, station, log):
    (release := folder / "release").mkdir()
    subprocess.run(["tar", "-xC", release], input=subprocess.check_output(["git", "archive", RELEASE]), check=True)
    for name, spell in SPELLINGS.items():
        write_log(log, YEAR, spell)
        ratios = []
        for run in range(5):
            command = ("import", station, log, "--timezone", "+03:00", "--data-dir")
            old = measure("env", "-C", release, sys.executable, "-m", "exergon", *command, folder / f"old {name}{run}")
            assert old.code == 0
            ratios.append(measure_exergon(*command, folder / f"{name}{run}").seconds / old.seconds)
        ratio = statistics.median(ratios)
        report(f"A year with {name} times, median of five", f"{ratio:.2f} × release 0.1.0's time", "1", ratio <= 1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        station, log, costs = write_station(folder, REFERENCE), folder / "log.csv", {}
        beside_the_release(folder, station, log)
        for years in (1, 10):
            write_log(log, years * YEAR)
            costs[years] = cost = measure_exergon(
                "import", station, log, "--timezone", "+03:00", "--data-dir", folder / str(years)
            )
            peer = measure(sys.executable, "-c", f"import pandas; pandas.read_csv('{log}', parse_dates=['time'])")
            figure = (
                f"{cost.seconds:.1f} s, {cost.mib:.0f} MiB; {cost.seconds / peer.seconds:.1f} × pandas's `read_csv`"
            )
            met = cost.seconds < 10 if years == 1 else cost.mib < 500 and cost.seconds < 12 * costs[1].seconds
            report(
                f"Import {years * YEAR:,} rows of 17 channels",
                figure,
                "10 s" if years == 1 else "10 × that, 500 MiB",
                met,
            )


if __name__ == "__main__":
    main()
