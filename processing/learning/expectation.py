"""What a source should give in given conditions, by what it has learned, and how sure that is."""

from typing import NamedTuple

import numpy as np

from processing.learning.model import DEVIATION, MEAN, POOR_LEVEL, VISITS, Learned, at_most, pooled
from processing.learning.slices import Readings
from processing.physics.pv import RATING_IRRADIANCE
from station.readings.frame import Array, Integers, Mask

Curve = tuple[list[float], list[float]]  # of a marked healthy period: light or wind, and output over promise there

_NEIGHBOUR = 0.15  # of a visit: what a known cell counts for in the one beside it
_PRIOR_MEAN, _PRIOR_SCATTER = 0.03, 0.5  # in visits
_LEAST_SCATTER = 0.01
_SHADED = 0.8  # a shape
_NEAR_SHADE, _NEAR_THE_DARK = 1, 2  # half hours, within which a shadow may fall that was not there a few days ago
_LEAST_SHAPE = 0.02
_NEW_SECTOR_SCATTER = 0.2  # a building or a mast may stand in the way
_KNOWN_FOOT = 5.0  # visits
_MOST_GAIN = 1.06  # over the reference; more is a dirty sensor, whose cleaning must not look like a loss
_LEAST_CEILING = 0.6  # of what full sun should give; a lower peak only means that there was little sun


class Expected(NamedTuple):
    """Powers in W, from the data sheet's promise down. Each takes one more loss off the one before."""

    unshaded: Array  # after the system's own losses
    sound: Array  # after shade: what it gave when new, or in the marked period
    unclipped: Array  # after dirt and age
    usual: Array  # under the most that it is known to give
    most: Array  # more than this is a sensor's error
    scatter: Array  # of output, as a share of `usual`
    uncapped: Array  # what is usual, but for any limit
    is_by_a_shadow: Mask
    may_idle: Mask  # a turbine at the foot of its curve


class Expectation:
    """For one day."""

    def __init__(self, learned: Learned, healthy: Curve | None) -> None:
        self.learned, self.healthy = learned, healthy
        own = learned.table[:, learned.season]
        circle, weight = learned.habits.circle, own[VISITS] / np.maximum(own[VISITS].sum(axis=0), 1e-9)
        self._by_strength = np.where(weight.any(axis=0), (weight * own[MEAN]).sum(axis=0), 1)
        prior = np.stack([np.full(own.shape[1:], _PRIOR_MEAN), np.ones(own.shape[1:]), np.zeros(own.shape[1:])])
        typical = np.sqrt((weight * own[DEVIATION] ** 2).sum(axis=0))
        self._prior_scatter = np.maximum(learned.habits.scatter, typical) * np.ones(own.shape[1:])
        if learned.kind == "wind" and learned.day_count:
            prior[MEAN] = np.minimum(self._by_strength, 1 / learned.level)
            is_new = own[VISITS].sum(axis=1) < 1
            self._prior_scatter[is_new] = np.maximum(self._prior_scatter[is_new], _NEW_SECTOR_SCATTER)
        is_shaded = ((own[VISITS] > 0) & (own[MEAN] < _SHADED)).any(axis=1) & (learned.kind == "pv")
        is_lit = own[VISITS].sum(axis=1) >= 1
        is_dark = ~(np.logical_or.accumulate(is_lit) & np.logical_or.accumulate(is_lit[::-1])[::-1])
        self._is_by_a_shadow = _widened(is_shaded, _NEAR_SHADE)
        self._is_by_the_dark = _widened(is_dark, _NEAR_THE_DARK) & (learned.kind == "pv")
        # The foot of a turbine's curve is much the same in each sector.
        self._is_doubted = (own[VISITS].sum(axis=0) < _KNOWN_FOOT) | (learned.kind == "pv")
        self._own_visits = own[VISITS].ravel()
        self._cells = pooled([own, prior, *_neighbours(own, circle)]).reshape(3, -1)

    def shape_and_scatter(self, cells: Integers, doubt: Array | float = 0.0) -> tuple[Array, Array]:
        """The scatter is of the shape, not a share of it."""
        visits, shape, deviation = self._cells[:, cells]
        prior, assumed = _PRIOR_SCATTER / (1 + self._own_visits[cells]) ** 2, self._prior_scatter.ravel()[cells]
        doubt = doubt * self._is_doubted[cells % len(self._is_doubted)]
        variance = (visits * deviation**2 + prior * np.maximum(assumed, doubt) ** 2) / (visits + prior)
        if not self.learned.day_count:
            variance = np.maximum(variance, np.maximum(assumed, doubt) ** 2)
        return np.maximum(shape, _LEAST_SHAPE), np.sqrt(np.maximum(variance, _LEAST_SCATTER**2))

    def healthy_ratio(self, driver: Array) -> Array:
        ratio: Array = np.interp(driver, *self.healthy) if self.healthy else np.ones(len(driver))
        return ratio

    def of(self, readings: Readings, cells: Integers, doubt: Array) -> Expected:
        learned, due = self.learned, readings.unclipped
        limit = np.where(due > readings.promised, readings.promised, np.inf)
        shape, scatter = self.shape_and_scatter(cells, doubt)
        reference = np.full(len(due), learned.reference)
        if self.healthy:  # its curve has the shade of its own days in it
            reference = self.healthy_ratio(readings.driver) / self._by_strength[cells % len(self._by_strength)]
        level = np.minimum(learned.level, _MOST_GAIN * reference) if learned.day_count else reference
        usual = unclipped = np.minimum(level * shape * due, limit)
        may_be_mended = learned.reference < POOR_LEVEL and not (self.healthy or learned.is_accepted)
        # Its peak may be a limit; but a faulty array that reaches it in a stronger sun is not thereby mended.
        if learned.kind == "pv" and learned.day_count and (learned.has_limit or not learned.is_faulty):
            ceiling = np.maximum(learned.peak, _LEAST_CEILING * level * due * RATING_IRRADIANCE / readings.driver)
            usual = np.minimum(unclipped, np.maximum(ceiling, readings.made))
        sound = np.minimum(reference * shape * due, limit)
        bearing = cells // len(self._by_strength)
        # At either end of the day, a low sun may come to a horizon that it has not yet met.
        is_by_a_shadow = self._is_by_a_shadow[bearing] | (self._is_by_the_dark[bearing] & (doubt > 0))
        return Expected(
            unshaded=np.minimum(reference * due, limit) if learned.kind == "pv" else sound,
            sound=sound,
            unclipped=unclipped,
            usual=usual,
            most=(1.0 if may_be_mended else reference) * np.maximum(shape, 1) * due,
            scatter=scatter / shape,
            uncapped=level * shape * due,
            is_by_a_shadow=is_by_a_shadow & (shape > _SHADED),
            may_idle=(doubt > 0) & (learned.kind == "wind"),
        )


def _widened(bearings: Mask, steps: int) -> Mask:
    return np.convolve(bearings, np.ones(2 * steps + 1), "same") > 0


def _neighbours(own: Array, circle: int) -> list[Array]:
    """A shadow's edge moves, so a cell beside a different one is less sure."""
    lent, found = at_most(own, 1) * np.array([_NEIGHBOUR, 1, 1])[:, None, None], []
    for step in (-1, 1):
        by_bearing, by_strength = np.zeros_like(own), np.roll(lent, step, axis=2)
        by_bearing[:, :circle] = np.roll(lent[:, :circle], step, axis=1)
        by_strength[VISITS, :, 0 if step > 0 else -1] = 0
        found += [by_bearing, by_strength]
    return found
