"""Means of one quantity in bins of another: the method of bins."""

from typing import Any

import numpy as np

from processing.physics.air import STANDARD_DENSITY
from processing.totals.distributions import CURVE_STEP
from station.readings.frame import Array, Integers

_FEWEST_IN_BIN = 3


class Bins:
    """They are centred on multiples of `step`, and can be filled bit by bit."""

    def __init__(self, step: float) -> None:
        self._step, self._numbers = step, np.empty(0)
        self._sums = np.empty((5, 0))  # the count, and the weighted sums of 1, x, y and y²

    def add(self, across: Array, values: Array, weights: Array | None = None) -> None:
        weights = np.ones(len(across)) if weights is None else weights
        if not (used := np.isfinite(across) & np.isfinite(values) & (weights > 0)).any():
            return
        x, y, weights = across[used], values[used], weights[used]
        sums = np.hstack([self._sums, [np.ones(len(x)), weights, weights * x, weights * y, weights * y * y]])
        self._numbers, place = np.unique(np.r_[self._numbers, np.floor(x / self._step + 0.5)], return_inverse=True)
        self._sums = np.stack([np.bincount(place, row) for row in sums])

    def means(self) -> dict[str, Array]:
        """With the standard deviation of y. Bins with under three samples are left out."""
        count, weight, *sums = self._sums[:, self._sums[0] >= _FEWEST_IN_BIN]
        x, y, square = (one / weight for one in sums)
        return {"x": x, "y": y, "count": count, "deviation": np.sqrt(np.maximum(square - y * y, 0))}


def binned(across: Array, values: Array, step: float) -> dict[str, Array]:
    (bins := Bins(step)).add(across, values)
    return bins.means()


def at_standard_density(speed: Array, power: Array, density: Array, control: str) -> tuple[Array, Array]:
    """As IEC 61400-12-1 does for each kind of control."""
    relative = density / STANDARD_DENSITY
    return (speed * np.cbrt(relative), power) if control == "pitch" else (speed, power / relative)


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
