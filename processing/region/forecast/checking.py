"""The model's wind at 10 m against what weather stations measured."""

import numpy as np

from processing.assessment.plain import Figures
from processing.region.agreement import agreement
from processing.region.forecast.surroundings import RINGS, Surroundings
from station.readings import times
from station.readings.frame import Array, Integers
from station.readings.observations import Observations
from station.support.errors import UserError

_LONGEST_STEP = 6 * times.HOUR
_FURTHEST_APART = 30 * times.MINUTE


class StationChecks:
    """The stations, whose values are in m/s, are the last of the surroundings' places."""

    def __init__(self, network: Observations, surroundings: Surroundings) -> None:
        if network.step > _LONGEST_STEP:
            raise UserError(f"{network.name} has values over 6 hours apart; a forecast is checked against hourly ones")
        self._network, self._surroundings = network, surroundings
        self._modelled: list[list[float]] = []

    def add(self, speed: Array) -> None:
        places = range(len(self._surroundings.places) - len(self._network.sites), len(self._surroundings.places))
        self._modelled.append([self._surroundings.around(place, speed)[: RINGS[0]].mean() for place in places])

    def figures(self, time: Integers) -> Figures:
        network, modelled = self._network, np.array(self._modelled)
        later = np.searchsorted(network.time, time).clip(0, len(network.time) - 1)
        earlier = np.maximum(later - 1, 0)
        row = np.where(time - network.time[earlier] <= network.time[later] - time, earlier, later)
        is_near = np.abs(network.time[row] - time) <= min(_FURTHEST_APART, network.step / 2)
        measured = np.where(is_near[:, None], network.values[row], np.nan)
        stations = [
            {
                "name": name,
                "is_inside": not np.isnan(own).all(),
                "modelled": own,
                "measured": seen,
                "check": agreement(own, seen),
            }
            for name, own, seen in zip(network.sites, modelled.T, measured.T, strict=True)
        ]
        return {"stations": stations, "overall": agreement(modelled.ravel(), measured.ravel()), "notes": network.notes}
