"""The functions for notebooks and scripts. docs/python.md shows them in use."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from daq.files.time.steps import table_records
from exergon.api.archived import archived
from exergon.api.folders import FileName, paths_of
from processing.derive import pipeline
from processing.derive.table_columns import table_columns, with_flags_of
from processing.outputs.exporting import Selection, chosen_columns, parse_step, selected_frames
from station.readings.frame import Frame, concatenate, empty_frame
from station.readings.quantities import SYSTEM_CHANNELS, YIELDING
from station.readings.sources import in_declared_order, is_channel
from station.settings.schema import Station
from station.support.errors import UserError


def _table(frame: Frame, names: Iterable[str], *, flags: bool) -> pd.DataFrame:
    missing = np.full(len(frame), np.nan)
    index = pd.DatetimeIndex(pd.to_datetime(frame.time, unit="ms", utc=True), name="time")
    table = pd.DataFrame({name: frame.values.get(name, missing) for name in names}, index)
    return table.assign(flags=frame.flag_texts()) if flags else table


def read_file(
    files: FileName | Sequence[FileName],
    station: Station,
    *,
    time: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    stamp: str | None = None,
) -> pd.DataFrame:
    """The raw channels of one or more logger files, in Exergon's units, by UTC time.

    `attrs["skipped_rows"]` counts the rows that were left out, by reason.
    `attrs["warnings"]` lists what is in doubt.
    """
    with FileRecords.of_station(
        paths_of(files), station, ReadingOptions.given(time, timezone, day_first, time_format, stamp)
    ) as found:
        table = _table(found.whole(), found.channels, flags=False)
        table.attrs["warnings"] = found.warnings()
    table.attrs["skipped_rows"] = dict(sum((one.skipped_rows.counts for one, _ in found.tables), Counter()))
    return table


def read_period(
    station: Station,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    *,
    data_dir: FileName | None = None,
    quantities: Sequence[str] = (),
    step: str | None = None,
) -> pd.DataFrame:
    """Raw and derived values from the archive, as `exergon export` gives them. A time with no zone is the station's."""
    with archived(station, data_dir, start, end) as (reader, first, last):
        selection = Selection(first, last, quantities, parse_step(step))
        names = chosen_columns(reader, selection)
        frame = concatenate([empty_frame(), *selected_frames(reader, selection, names)])
    return _table(frame, [*names, "coverage"] if step else names, flags=True)


def derive(readings: pd.DataFrame, station: Station) -> pd.DataFrame:
    """`readings`, in time order, with every quantity that their channels allow, and `flags`.

    They need times with a zone, as the index or as a column `time`.
    """
    moments = pd.Index(readings["time"]) if "time" in readings else readings.index
    if not isinstance(moments, pd.DatetimeIndex) or moments.tz is None or moments.hasnans:
        raise UserError(
            "the readings need times with a zone: use pandas.to_datetime, and tz_localize if they have none"
        )
    numbers = readings.select_dtypes(["number", "bool"])
    if text := [
        name for name in readings if is_channel(str(name)) and name not in numbers and name not in SYSTEM_CHANNELS
    ]:
        raise UserError(f"the column {text[0]!r} does not hold numbers; use pandas.to_numeric")
    time = moments.tz_convert(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
    order = np.argsort(time, kind="stable")
    values = {str(name): numbers[name].to_numpy(np.float64, na_value=np.nan)[order] for name in numbers}
    values |= {name: values.pop(f"{name}_raw") for name in station.plant.calibrations if f"{name}_raw" in values}
    if "flags" in readings:  # it is a table of ours, whose results are to be made anew
        values = {name: column for name, column in values.items() if name not in YIELDING or station.is_own(name)}
    raw, deriver = (
        table_records(time[order], values, station.site.interval),
        pipeline.Deriver(station.plant.with_columns(values)),
    )
    results = pipeline.as_measured(deriver(raw), deriver.raw, station.plant)
    names = table_columns(in_declared_order(results.values), values, [station.plant])
    return _table(with_flags_of(results, names), names, flags=True)
