"""Values that give energy and nothing else, such as a day's total.

Their mean power is not the power of any moment. So the physics runs as if they were missing, and they are then put
back, with the sums of powers over sources.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from processing.derive.sheet import Sheet
from processing.derive.workings import imported_column
from station.readings.flags import COARSE
from station.readings.frame import Frame, Mark
from station.readings.sources import POWERS, bare


def with_coarse_apart(readings: Frame, work_out: Callable[[Frame], Sheet]) -> Sheet:
    coarse = {name: bits & COARSE != 0 for name, bits in readings.flags.items() if name in readings.values}
    whole = work_out(readings)
    if not (coarse := {name: rows for name, rows in coarse.items() if rows.any()}):
        return whole
    values = readings.values | {name: np.where(rows, np.nan, readings.values[name]) for name, rows in coarse.items()}
    flags = readings.flags | {name: readings.flags[name] * ~rows for name, rows in coarse.items()}
    sheet = work_out(replace(readings, values=values, flags=flags))
    for name in whole.names():
        if name in coarse or bare(name) in (*POWERS.values(), "hybrid_power"):
            sheet.adopt("_whole", whole, name)
            sheet.put_over(name, "_whole", whole.is_flagged(name, COARSE))
    sheet.workings |= {name: column for name, column in whole.workings.items() if name.startswith(imported_column(""))}
    return sheet


def with_coarse_marked(results: Frame) -> Frame:
    """It is no doubt about a value, so a mark takes the flag's place."""
    coarse = {name: rows for name, bits in results.flags.items() if (rows := bits & COARSE != 0).any()}
    if not coarse:
        return results
    flags = results.flags | {name: results.flags[name] & ~np.uint16(COARSE) for name in coarse}
    marks = results.marks | {Mark("coarse", name): rows for name, rows in coarse.items()}
    return replace(results, flags={name: bits for name, bits in flags.items() if bits.any()}, marks=marks)


def without_coarse(results: Frame) -> Frame:
    coarse = {name: rows for (kind, name), rows in results.marks.items() if kind == "coarse" and name in results.values}
    values = {name: np.where(rows, np.nan, results.values[name]) for name, rows in coarse.items()}
    return replace(results, values=results.values | values) if values else results
