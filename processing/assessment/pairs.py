"""Two vertical-axis turbines side by side, whose output depends on the wind's angle to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.assessment.climate import sector_of
from processing.assessment.yields import HOURS_A_YEAR
from station.readings.frame import Array

_DIRECTION_DECIMALS = 2  # finer than any vane, and it bounds the work


def pair_yield(table: Sequence[tuple[float, float]], direction: Array, watts: Array, sectors: int) -> dict[str, Any]:
    """`watts` are a lone turbine's. `table` gives each one's power in the pair, relative to that, by angle.

    Each record counts at its own direction. The `sectors` only divide the result.
    """
    angles, factors = np.array(table, np.float64).T
    directions, place = np.unique(direction.round(_DIRECTION_DECIMALS), return_inverse=True)
    apart = 2 * np.bincount(place, watts) / len(watts) * HOURS_A_YEAR / 1000

    def coefficient(wind_from: Array, orientation: float) -> Array:
        return np.asarray(np.interp(wind_from - orientation, angles, factors, period=360))

    degrees = np.arange(360.0)
    totals = np.array([apart @ coefficient(directions, orientation) for orientation in degrees])
    best, sector = int(np.argmax(totals >= totals.max() * (1 - 1e-12))), sector_of(directions, sectors)
    paired, lone = (np.bincount(sector, kwh, sectors) for kwh in (apart * coefficient(directions, best), apart))
    return {
        "orientation": degrees[best],
        "energy_kwh": totals[best],
        "apart_kwh": apart.sum(),
        "gain": gain(totals[best], apart.sum()),
        "by_orientation_kwh": totals,
        "coefficient_by_direction": coefficient(degrees, best),
        "sectors": [
            {"direction": number * 360 / sectors, "energy_kwh": paired[number], "apart_kwh": lone[number]}
            for number in range(sectors)
        ],
    }


def gain(paired: float, apart: float) -> float | None:
    return paired / apart - 1 if apart > 0 else None
