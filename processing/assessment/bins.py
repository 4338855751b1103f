"""Means of one quantity in bins of another: the method of bins."""

from typing import Any

import numpy as np

from processing.physics.air import STANDARD_DENSITY
from processing.totals.distributions import CURVE_STEP
from station.readings.frame import Array, Integers

_FEWEST_IN_BIN = 3


def binned(across: Array, values: Array, step: float, weights: Array | None = None) -> dict[str, Array]:
    """Bins are centred on multiples of `step`; those with under three samples are left out."""
    weights = np.ones(len(across)) if weights is None else weights
    used = np.isfinite(across) & np.isfinite(values) & (weights > 0)
    across, values, weights = across[used], values[used], weights[used]
    _, place, count = np.unique(np.floor(across / step + 0.5), return_inverse=True, return_counts=True)
    x, y = (np.bincount(place, one * weights) / np.bincount(place, weights) for one in (across, values))
    enough = count >= _FEWEST_IN_BIN
    return {"x": x[enough], "y": y[enough], "count": count[enough].astype(np.float64)}


def power_curve(speed: Array, power: Array, density: Array | float, control: str) -> dict[str, Array]:
    """At standard density, as IEC 61400-12-1 does for each kind of control."""
    relative = density / STANDARD_DENSITY
    standard = (speed * np.cbrt(relative), power) if control == "pitch" else (speed, power / relative)
    return binned(*standard, CURVE_STEP)


def checked_curve(day: Integers, speed: Array, power: Array) -> dict[str, Any] | None:
    """A curve from every other day, and how well it predicts the energy of the days between."""
    known = ~np.isnan(speed + power)
    training = np.unique(day[known], return_inverse=True)[1] % 2 == 0
    speed, power = speed[known], power[known]
    curve, measured = binned(speed[training], power[training], CURVE_STEP), power[~training].sum()
    if len(curve["x"]) < 2 or not measured > 0:
        return None
    predicted = np.interp(speed[~training], curve["x"], curve["y"]).sum()
    return {"speed": curve["x"], "power": curve["y"], "energy_error": predicted / measured - 1}
