"""Means of what the plant would do, over a forecast's cells and times."""

import numpy as np

from processing.region.forecast.cells import DENOMINATORS, Fields, unphysical_name
from station.readings.frame import Array


def sum_and_weight(name: str, found: Fields) -> Array:
    """For each cell. An efficiency's mean is a ratio of energies."""
    weight = found.get(DENOMINATORS.get(name.removesuffix("_uncertainty"), ""), 1.0)
    total = found[name] * weight
    return np.where(np.isfinite(total), [total, np.broadcast_to(weight, total.shape)], 0)


def mean_of(sums: Array) -> Array:
    total, weight = sums
    return np.asarray(total / np.where(weight != 0, weight, np.nan))


class Averages:
    """Over all the cells and times that it is given."""

    def __init__(self) -> None:
        self._sums: dict[str, Array] = {}
        self._count = 0

    def add(self, found: Fields) -> None:
        self._count += len(found["wind_speed_10m"])
        for name in found:
            self._sums[name] = self._sums.get(name, 0) + sum_and_weight(name, found).sum(axis=1)

    def means(self) -> dict[str, Array]:
        return {name: mean_of(sums) for name, sums in self._sums.items() if name[0] != "_"}

    def shares(self) -> dict[str, dict[str, float]]:
        """All of a forecast is estimated. An efficiency is missing where its denominator is, and not in a calm."""

        def of(name: str) -> dict[str, float]:
            unphysical = self._sums.get(unphysical_name(name), np.zeros(2))[0]
            known = self._sums[DENOMINATORS.get(name, name)][1]
            share = unphysical and unphysical / (unphysical + abs(self._sums[name][1]))
            return {"estimated": 1, "unphysical": share, "missing": 1 - known / self._count}

        return {name: of(name) for name in self.means() if not name.endswith("_uncertainty")}
