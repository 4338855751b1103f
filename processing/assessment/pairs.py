"""Two vertical-axis turbines side by side, whose output depends on the wind's angle to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.assessment.climate import sector_of
from processing.assessment.yields import HOURS_A_YEAR
from station.readings.frame import Array

_STEPS_IN_SECTOR = 30


def pair_yield(table: Sequence[tuple[float, float]], direction: Array, watts: Array, sectors: int) -> dict[str, Any]:
    """`watts` are a lone turbine's. `table` gives each one's power in the pair, relative to that, by angle."""
    angles, factors = np.array(table, np.float64).T
    lone = np.bincount(sector_of(direction, sectors), watts, sectors) / len(watts) * HOURS_A_YEAR / 1000
    width, orientations = 360 / sectors, np.arange(360.0)
    centres, within = np.arange(sectors) * width, ((np.arange(_STEPS_IN_SECTOR) + 0.5) / _STEPS_IN_SECTOR - 0.5) * width
    relative = centres[None, :, None] + within - orientations[:, None, None]
    paired = 2 * lone * np.interp(relative, angles, factors, period=360).mean(axis=2)
    totals = paired.sum(axis=1)
    best = int(np.argmax(totals >= totals.max() * (1 - 1e-12)))
    return {
        "orientation": orientations[best],
        "energy_kwh": totals[best],
        "apart_kwh": 2 * lone.sum(),
        "gain": gain(totals[best], 2 * lone.sum()),
        "by_orientation_kwh": totals,
        "sectors": [
            {"direction": centre, "energy_kwh": together, "apart_kwh": 2 * alone}
            for centre, together, alone in zip(centres, paired[best], lone, strict=True)
        ],
    }


def gain(paired: float, apart: float) -> float | None:
    return paired / apart - 1 if apart > 0 else None
