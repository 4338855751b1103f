"""The JSON that commands print, and the columns of an export. It gives (subject, offer) pairs."""

import json

import numpy as np
import pandas as pd

from tests.released.interfaces.record import json_keys
from tests.support.command import run_exergon
from tests.support.recorded import SESSION, WIRED_TEXT, record_a_morning
from tests.support.stations import SITE, readings_csv, write_station
from tests.support.wrf import write_wrf

COMMANDS = {
    "analyze": "analyze log.csv --station station.toml",
    "import --dry-run": "import station.toml log.csv --dry-run",
    "import": "import station.toml log.csv --data-dir other",
    "alerts": "alerts station.toml --data-dir .",
    "alerts --try": "alerts station.toml --try --data-dir .",
    "sessions": "sessions station.toml --data-dir .",
    "replay": "replay station.toml log.csv --name trial --data-dir other",
    "replay --list": "replay station.toml --list --data-dir other",
    "replay --delete": "replay station.toml --delete trial --data-dir other",
    "report performance": "report performance station.toml --data-dir .",
    "report wind": "report wind winds.csv --speed 10=A --speed 20=B --speed 40=C --direction D --station station.toml",
    "report region": "report region winds.csv --stations places.csv --at 41.1,29.1",
    "report forecast": "report forecast wrfout --station station.toml --data-dir .",
}


def _write_inputs(folder):
    record_a_morning(folder).close()
    write_station(folder, WIRED_TEXT + '[tariff]\nprice = 0.3\ncurrency = "EUR"')
    (folder / "log.csv").write_text(readings_csv() + "restart\n")
    hours = np.arange(200)
    wind = 6 + 3 * np.sin(hours / 7) + np.sin(hours)
    winds = {"A": wind, "B": 1.1 * wind + np.cos(hours) / 9, "C": 1.2 * wind, "D": hours * 37 % 360}
    pd.DataFrame(winds, pd.date_range("2026-06-01", periods=200, freq="h", name="time")).to_csv(folder / "winds.csv")
    (folder / "places.csv").write_text("name,lat,lon\nA,41,29\nB,41.3,29.1\nC,41.1,29.4\n")
    air = {"U10": 6, "V10": 0, "T2": 288.15, "PSFC": 101325, "Q2": 0, "SWDOWN": 800}
    write_wrf(folder / "wrfout", 3, 8, lambda hour: air)


def command_output(folder):
    def run(*words):
        done = run_exergon(*words, cwd=folder)
        assert done.returncode == 0, (words, done.stderr)
        return done.stdout

    _write_inputs(folder)
    offers = set()
    for name, line in COMMANDS.items():
        offers |= {(f"exergon {name} --json", key) for key in json_keys(json.loads(run(*line.split(), "--json")))}
    for name, more in {"export": (), "export --step": ("--step", "1h")}.items():
        run("export", "station.toml", "--session", SESSION, "--data-dir", ".", "--out", "out.csv", *more)
        offers |= {(f"exergon {name}", f"column {column}") for column in pd.read_csv(folder / "out.csv")}
    for ending in ("txt", "parquet", "xlsx"):
        run("export", "station.toml", "--step", "1h", "--data-dir", ".", "--out", f"out.{ending}")
        begins = (folder / f"out.{ending}").read_bytes()[:2].decode()
        offers.add(("exergon export", f"a .{ending} file begins with {begins}"))
    (folder / "calibrated.toml").write_text(SITE + "[channels]\nair_temp.calibration = { gain = 2 }")
    run("analyze", "log.csv", "--station", "calibrated.toml", "--out", "out.csv")
    return offers | {("exergon analyze --out", f"column {column}") for column in pd.read_csv(folder / "out.csv")}
