"""Results by hand: one row's values and flags, and what `analyze` makes of a table."""

import json

import pandas as pd

from processing.derive import derive
from station.readings.flags import flag_names
from tests.support.command import run_exergon
from tests.support.stations import frame_of, station_from, write_station


def last_row(text, **readings):
    """Its values, and its flags as sets of names."""
    results = derive(frame_of(readings), station_from(text).plant)
    flags = {name: set(flag_names(bits)) for name, bits in results.flags_at(-1).items()}
    return results.values_at(-1), flags


def analysed(folder, text, columns, *more, step=60):
    frame = frame_of(columns, step)
    pd.DataFrame({"time": pd.to_datetime(frame.time, unit="ms", utc=True), **frame.values}).to_csv(
        folder / "rows.csv", index=False
    )
    result = run_exergon("analyze", folder / "rows.csv", "--station", write_station(folder, text), *more)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout) if "--json" in more else " ".join(result.stdout.split())
