"""Writing owners' files, and reading them as the commands do."""

from pathlib import Path

import numpy as np

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from exergon.api import dry_run as trying
from exergon.api.analysis import analyze_files
from station.readings import times
from station.readings.frame import concatenate
from tests.support.stations import station_from

ROOF = '[station]\nid = "roof"\ntimezone = "UTC"\n[pv]\narea = 20\nrated_power = 4000\n'
MIDNIGHT = 1_781_308_800_000  # 2026-06-13T00:00:00Z


def _paths(files):
    return [files] if isinstance(files, Path) else list(files)


def analyze(files, station=ROOF, **options):
    return analyze_files(_paths(files), station_from(station), ReadingOptions(**options), None)


def dry_run(files, station=ROOF, **options):
    return trying.dry_run(_paths(files), station_from(station), ReadingOptions(**options))


def with_proposal(files, station=ROOF):
    return station.partition("[files")[0] + dry_run(files, station)["proposal"]


def records_in(files, station=ROOF, **options):
    with FileRecords.of_station(_paths(files), station_from(station), ReadingOptions(**options)) as records:
        return concatenate(list(records.frames()))


def spans_in(files, station=ROOF, channel="pv_power", **options):
    """Each value's start, its seconds, and itself."""
    frame = records_in(files, station, **options)
    frame = frame.take(~frame.lacks(channel))
    return list(
        zip(
            map(times.iso, frame.time.tolist()),
            frame.interval.tolist(),
            frame.values[channel].round(6).tolist(),
            strict=True,
        )
    )


def table_text(header, values, step=600, start=MIDNIGHT):
    """`values` has a cell, or a row of cells, for each step."""
    rows = (
        ",".join("" if cell is None else str(cell) for cell in np.atleast_1d(np.array(row, object))) for row in values
    )
    return f"time,{header}\n" + "".join(f"{times.iso(start + 1000 * step * n)},{row}\n" for n, row in enumerate(rows))


def sunny_days(days, step):
    """The power of a 4 kW array in each step, with passing clouds."""
    hours = (np.arange(days * 86400 // step) + 0.5) * step / 3600
    return np.maximum(0, -np.cos(hours * np.pi / 12)) * (2600 + 700 * np.sin(1.7 * hours) + 300 * np.sin(0.31 * hours))
