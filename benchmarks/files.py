"""Days of 1 Hz Parquet, and years of one-minute CSV, beside release 0.1.0 and pandas merely reading the file."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure, measure_exergon, report
from benchmarks.peers.release import OURS, released
from tests.support.check_values import READINGS
from tests.support.simulated import WIRED, simulate, stated_uncertainties
from tests.support.stations import REFERENCE, write_station

YEAR = 525_600
PARQUET_DAYS = 3
SPELLINGS = {"ISO 8601": lambda iso: iso, "day.month.year": lambda iso: f"{iso[8:10]}.{iso[5:7]}.{iso[:4]} {iso[11:]}"}


def write_log(path, rows, spell=str):
    week = simulate(WIRED, 1, hours=7 * 24, step=60, start=1_420_070_400_000)[0]
    cells = [",".join(f"{value:g}" for value in row) for row in zip(*(week.values[n] for n in READINGS), strict=True)]
    with path.open("w") as file:
        file.write(",".join(["time", *READINGS]) + "\n")
        for first in range(0, rows, len(cells)):
            minutes = np.datetime64("2015-01-01T03:00:00") + 60 * np.arange(first, min(first + len(cells), rows))
            file.writelines(f"{spell(moment)},{row}\n" for moment, row in zip(minutes.astype(str), cells, strict=False))


def share_of_time(release, folder, command, *arguments, runs=5):
    """Ours over the release's, as the median of runs by turns; and our seconds."""

    def seconds(version):
        data_dir = ("--data-dir", tempfile.mkdtemp(dir=folder)) if command == "import" else ()
        return version.measure(command, *arguments, *data_dir).seconds

    pairs = [(seconds(OURS), seconds(release)) for _ in range(runs)]
    return statistics.median(ours / theirs for ours, theirs in pairs), statistics.median(ours for ours, _ in pairs)


def spellings(release, folder, station, log):
    for name, spell in SPELLINGS.items():
        write_log(log, YEAR, spell)
        ratio, _ = share_of_time(release, folder, "import", station, log, "--timezone", "+03:00")
        report(f"A year with {name} times, median of five", f"{ratio:.2f} × release 0.1.0's time", "1", ratio <= 1)


def parquet(release, folder):
    """As pandas writes it, for the station with its sensors' uncertainties."""
    day = simulate(WIRED, 1, 24, breezy=True)[0]
    time = pd.date_range("2026-06-01T09:00", periods=PARQUET_DAYS * len(day), freq="s", tz="UTC")
    columns = {name: np.tile(column, PARQUET_DAYS) for name, column in day.values.items()}
    pd.DataFrame({"time": time, **columns}).to_parquet(path := folder / "days.parquet")
    station = write_station(folder, REFERENCE + stated_uncertainties(), "uncertain.toml")
    for command, *arguments in (("analyze", path, "--station", station), ("import", station, path)):
        ratio, seconds = share_of_time(release, folder, command, *arguments, runs=3)
        figure = f"{seconds:.1f} s, {ratio:.2f} × release 0.1.0's"
        report(f"`{command}` of {PARQUET_DAYS} days of 1 Hz Parquet, median of three", figure, "0.5 ×", ratio <= 0.5)


def main():
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        station, log, costs = write_station(folder, REFERENCE), folder / "log.csv", {}
        parquet(release := released(folder), folder)
        spellings(release, folder, station, log)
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
