"""The wind report on a public mast, and a month's forecast on a large grid."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import measure, measure_exergon, report
from tests.support.stations import REFERENCE, write_station
from tests.support.wrf import write_wrf

TURBINES = (
    "[turbines.a]\nrated_power = 1000\npower_curve = [[3, 0], [5, 90], [8, 400], [12, 1000]]\nhub_heights = [24, 60]"
)


def wind(folder):
    mast = Path(os.environ.get("EXERGON_TEST_DATA", ""), "breeze_40_30_20m_10min.csv")
    if not mast.exists():
        report("Wind report", "not run: EXERGON_TEST_DATA is unset")
        return
    columns = [
        f"--{option}={height}=v{number}_{height}m_{suffix}"
        for option, suffix in (("speed", "avg"), ("deviation", "std"))
        for number, height in enumerate((40, 30, 20), 1)
    ]
    more = ("--direction=dir1_40m_avg", "--turbines", write_station(folder, TURBINES), "--out", folder / "wind.html")
    cost = measure_exergon("report", "wind", mast, *columns, *more)
    peer = measure(sys.executable, "-c", f"import pandas; pandas.read_csv({str(mast)!r})")
    figure = f"{cost.seconds:.1f} s, {cost.seconds / peer.seconds:.1f} × pandas only reading the file"
    report("Wind report on 30,000 rows", figure, "5 s", cost.seconds < 5)


def forecast(folder):
    waves = np.sin(np.add.outer(np.arange(300) / 23, np.arange(300) / 31))

    def fields(hour):
        light = max(0, np.cos(hour * np.pi / 12)) * (700 + 200 * waves)
        return {
            "U10": 6 + 4 * waves * np.sin(hour / 9),
            "V10": 2,
            "T2": 290 + waves,
            "PSFC": 1e5,
            "Q2": 0.007,
            "SWDOWN": light,
        }

    for hours in (72, 720):
        path, given = (
            write_wrf(folder / "wrfout", hours, 300, fields),
            ("--data-dir", folder, "--out", folder / "f.html"),
        )
        cost = measure_exergon("report", "forecast", path, "--station", write_station(folder, REFERENCE), *given)
        report(
            f"Forecast of {hours} hours on 300 × 300 cells",
            f"{cost.mib:.0f} MiB, {cost.seconds:.0f} s",
            "1 GiB",
            cost.mib < 1024,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        wind(Path(temporary))
        forecast(Path(temporary))
