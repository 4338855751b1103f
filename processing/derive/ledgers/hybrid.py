"""Wind and sun together. A total is the sum of its good parts, so its energy is the sum of theirs."""

from dataclasses import replace

import numpy as np

from processing.derive.sheet import Sheet
from station.readings.flags import PARTIAL
from station.readings.frame import Frame
from station.readings.quantities import TOTALS, lone_totals
from station.settings.schema import Plant

POWER, INPUT = "hybrid_power", "hybrid_exergy_input"
_EFFICIENCIES = ("wind_energy_efficiency", "pv_exergy_efficiency")


def derive_hybrid(sheet: Sheet, plant: Plant) -> None:
    has_power, has_input = (sheet.sum_of(total, *TOTALS[total]) for total in (POWER, INPUT))
    if plant.is_hybrid:
        sheet.flag(PARTIAL, ~np.logical_and.reduce(has_power), POWER)
        sheet.flag(PARTIAL, ~np.logical_and.reduce(has_input), INPUT)
    if sheet.has(POWER, INPUT):
        working = np.any([~np.isnan(sheet[name]) for name in _EFFICIENCIES if sheet.has(name)], axis=0)
        is_of_the_same_sources = (has_power == has_input).all(axis=0)
        for part in (*TOTALS[POWER], *TOTALS[INPUT]) if plant.source_names else ():
            is_of_the_same_sources &= sheet.lacks(part) | ~sheet.is_flagged(part, PARTIAL)
        efficiency = sheet[POWER] / sheet[INPUT]
        sheet.put("hybrid_exergy_efficiency", efficiency, POWER, INPUT, where=working & is_of_the_same_sources)


def without_lone_totals(results: Frame, plant: Plant) -> Frame:
    if plant.is_hybrid or not (lone := lone_totals(results.values) & results.values.keys()):
        return results
    values = {name: column for name, column in results.values.items() if name not in lone}
    return replace(results, values=values, flags={n: bits for n, bits in results.flags.items() if n not in lone})
