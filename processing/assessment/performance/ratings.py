"""Output against what was rated or due: capacity factors and availability."""

from collections import Counter
from itertools import pairwise

import numpy as np

from processing.totals.rollup import FLAGS, TOTAL, WEIGHT, Rollups
from station.archive import SettingsHistory
from station.readings import times
from station.readings.flags import PARTIAL
from station.readings.frame import Array
from station.readings.sources import POWERS, Kind, named, sources_with
from station.readings.spans import periods_of
from station.settings.schema import Equipment, PvArray, Station, Turbine

LULL = 0.05  # of rated power
LEAST_AVAILABLE = 0.1  # of expected power; no more than that is an outage, as in the alerts


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _rating(source: Turbine | PvArray) -> float:
    curve = source.power_curve if isinstance(source, Turbine) else ()
    return source.rated_power or max((power for _, power in curve), default=0)


def rated_powers(equipment: Equipment, source: str = "") -> dict[Kind, float]:
    """Of the source of that name, or of all."""
    ratings = {
        kind: [_rating(one) for name, one in equipment.sources(kind).items() if source in ("", name)] for kind in POWERS
    }
    return {kind: sum(own) for kind, own in ratings.items() if own and all(own)}


def _ratings(history: SettingsHistory, kind: Kind, source: str, otherwise: float) -> Array:
    return np.array([rated_powers(plant, source).get(kind, otherwise) for _, plant in history])


def capacity_factors(station: Station, history: SettingsHistory, quarters: Rollups, source: str) -> dict[Kind, float]:
    """Against the rating of each time, since a station may have grown; and of the sources that were recorded then."""
    periods, found = periods_of(history, quarters.start), {}

    def possible(kind: Kind, name: str, otherwise: float) -> Array:
        seconds = quarters.layer(named(name, POWERS[kind]), WEIGHT)
        return np.asarray(seconds * _ratings(history, kind, name, otherwise)[periods])

    for kind, rated in rated_powers(station, source).items():
        power, by_quarter = named(source, POWERS[kind]), possible(kind, source, rated)
        if parts := [possible(kind, name, 0) for name in sources_with(power, quarters.names)]:
            is_partial = quarters.layer(power, FLAGS).astype(int) & PARTIAL != 0
            by_quarter = np.where(is_partial, sum(parts), by_quarter)
        if by_quarter.sum():
            found[kind] = quarters.layer(power, TOTAL).sum() / by_quarter.sum()
    return found


def calendar_capacity_factors(
    station: Station, history: SettingsHistory, quarters: Rollups, source: str, period: tuple[int, int]
) -> dict[Kind, float]:
    """Over all of the period in which the source stood, so that a time with no reading counts as one with no output."""
    edges = np.clip([0, *(since for since, _ in history[1:]), times.END_OF_TIME], *period)
    seconds = np.array([later - earlier for earlier, later in pairwise(edges)]) / times.SECOND
    periods, found = periods_of(history, quarters.start), {}
    for kind, rated in rated_powers(station, source).items():
        power, ratings = named(source, POWERS[kind]), _ratings(history, kind, source, 0)
        was_recorded = np.bincount(periods, quarters.layer(power, WEIGHT), len(history)) > 0
        if was_recorded.any():
            possible = np.where((ratings == 0) & was_recorded, rated, ratings) @ seconds
            found[kind] = quarters.layer(power, TOTAL).sum() / possible
    return found


class Availability:
    """Of the time in which output was due, the share with enough of it, or with a full battery."""

    def __init__(self, ratings: dict[Kind, float]) -> None:
        self._ratings, self._due, self._up = ratings, Counter[Kind](), Counter[Kind]()

    def add(self, fine: dict[str, Array], seconds: Array) -> None:
        for kind, rated in self._ratings.items():
            made, expected = fine.get(POWERS[kind]), fine.get(f"{kind}_expected_power")
            if made is not None and expected is not None:
                is_due = (expected > LULL * rated) & ~np.isnan(made)
                is_up = (made > LEAST_AVAILABLE * expected) | (fine.get(f"{kind}_curtailed", 0) > 0)
                self._due[kind] += seconds[is_due].sum()
                self._up[kind] += seconds[is_due & is_up].sum()

    def figures(self) -> dict[Kind, float | None]:
        return {kind: share(self._up[kind], self._due[kind]) for kind in POWERS}
