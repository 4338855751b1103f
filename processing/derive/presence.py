"""Telling a sensor that misses a reading from one that the station does not have.

Whether a column exists cannot decide that, since a reading of next year would then change today's results. A sensor is
there if the station file names it, or if it has had a reading lately.
"""

from collections.abc import Mapping

import numpy as np

from processing.derive.quality import Trail
from processing.derive.sheet import Sheet
from station.readings.frame import Array, Frame, Mark, Mask
from station.readings.sources import is_sought, named
from station.readings.times import HOUR
from station.settings.schema import Plant

_REMEMBERED = 8 * HOUR  # within the time for which results look back
THERMOMETERS = ("air_temp", "air_temp_front")
_TEMPERATURES = (*THERMOMETERS, "cell_temp")


def seen_columns(raw: Frame, past: Mapping[str, Trail]) -> dict[str, Array]:
    """For each sensor with gaps whose presence matters: 1 where it has had a reading lately, and else 0."""
    columns = {}
    for name in (name for name in raw.values.keys() | past.keys() if is_sought(name) or name in _TEMPERATURES):
        is_missing = raw.lacks(name)
        if np.count_nonzero(is_missing):
            is_reading = ~(is_missing | raw.is_marked(Mark("held", name))) & (raw.interval > 0)
            before = past[name].time[-1] if name in past and past[name].time else -2 * _REMEMBERED
            last = np.maximum.accumulate(np.where(is_reading, raw.time, before))
            columns[f"_seen_{name}"] = (~is_missing | (raw.time - last <= _REMEMBERED)).astype(np.float64)
    return columns


def was_seen(sheet: Sheet, *names: str) -> Mask:
    """Where any of these sensors has had a reading lately."""
    seen = np.zeros(len(sheet), bool)
    for name in names:
        seen |= sheet[f"_seen_{name}"] > 0 if sheet.has(f"_seen_{name}") else ~sheet.lacks(name)
    return seen


def is_present(sheet: Sheet, plant: Plant, *names: str) -> Mask:
    """Where the station has any of these sensors."""
    return was_seen(sheet, *names) | any(name in plant.declared for name in names)


def pass_on_temperatures_seen(sheet: Sheet, station: Sheet, source: str) -> None:
    """To the sheet of a named source, whose sensor is its own or the station's."""
    for quantity in _TEMPERATURES:
        if any(station.has(f"_seen_{name}") for name in (quantity, named(source, quantity))):
            sheet.put(f"_seen_{quantity}", was_seen(station, quantity, named(source, quantity)).astype(np.float64))
