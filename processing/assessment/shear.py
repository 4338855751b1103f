"""Sixteen ways to carry a wind speed to another height. docs/reports.md lists their formulas."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from station.readings.frame import Array

KARMAN = 0.4
USUAL_EXPONENT = 1 / 7


class CannotRun(Exception):
    """A method lacks a height or an input."""


@dataclass(frozen=True)
class Profile:
    """What is known: simultaneous speeds by height, and the terrain."""

    speeds: dict[float, Array]
    friction: dict[float, Array] = field(default_factory=dict)  # friction velocities, by height
    roughness: float | None = None
    obstacle_height: float | None = None
    exponent: float | None = None

    @property
    def top(self) -> tuple[float, Array]:
        return max(self.speeds), self.speeds[max(self.speeds)]

    def levels(self) -> list[tuple[float, Array]]:
        if len(self.speeds) < 2:
            raise CannotRun("it needs two heights below the top one")
        return [(height, self.speeds[height]) for height in sorted(self.speeds)]

    def averaged(self) -> "Profile":
        speeds, friction = (
            {h: np.nanmean(v, keepdims=True) for h, v in s.items()} for s in (self.speeds, self.friction)
        )
        return replace(self, speeds=speeds, friction=friction)

    def z0(self) -> float:
        """As given, or else fitted to the mean speeds at the two highest levels."""
        roughness = self.roughness
        if roughness is None and len(self.speeds) > 1:
            (low, slow), (high, fast) = ((h, float(np.nanmean(v))) for h, v in self.levels()[-2:])
            if fast > slow:
                roughness = math.exp((fast * math.log(low) - slow * math.log(high)) / (fast - slow))
        if not roughness or roughness >= self.top[0]:
            raise CannotRun("it needs a roughness length: give one, or two heights below the top one that fit one")
        return roughness


def _power_law(level: tuple[float, Array], target: float, exponent: Array | float) -> Array:
    return np.asarray(level[1] * (target / level[0]) ** exponent)


def _log_law(level: tuple[float, Array], target: float, z0: Array | float, displacement: float = 0) -> Array:
    return np.asarray(level[1] * np.log((target - displacement) / z0) / np.log((level[0] - displacement) / z0))


def two_height_exponent(known: Profile, target: float) -> Array:
    (low, slow), (high, fast) = known.levels()[-2:]
    return _power_law(known.top, target, np.log(fast / slow) / math.log(high / low))


def fixed_exponent(known: Profile, target: float) -> Array:
    return _power_law(known.top, target, USUAL_EXPONENT if known.exponent is None else known.exponent)


def log_law(known: Profile, target: float) -> Array:
    return _log_law(known.top, target, known.z0())


def displaced_log_law(known: Profile, target: float) -> Array:
    if known.obstacle_height is None:
        raise CannotRun("it needs the obstacles' height")
    displacement = 2 / 3 * known.obstacle_height
    if min(known.top[0], target) - displacement <= known.z0():
        raise CannotRun("the obstacles are too tall for these heights")
    return _log_law(known.top, target, known.z0(), displacement)


def reed(known: Profile, target: float) -> Array:
    height, speed = known.top
    low, high = math.log(height), math.log(target)
    factor = math.pow(target / height, 0.2796 + 0.03265 * low)
    return factor * speed ** (0.90169 + 0.10528 * low - 0.05502 * high - 0.006424 * low * high)


def mikhail(known: Profile, target: float) -> Array:
    height, speed = known.top
    return _power_law(known.top, target, (0.37 - 0.088 * np.log(speed)) / (1 - 0.088 * math.log(height / 10)))


def mikhail_justus(known: Profile, target: float) -> Array:
    height, speed = known.top
    by_speed = 0.0881 * np.log(speed / 6) / (1 - 0.0881 * math.log(height / 10))
    return _power_law(known.top, target, 1 / np.log(math.sqrt(height * target) / known.z0()) - by_speed)


def spera_richards(known: Profile, target: float) -> Array:
    height, speed = known.top
    return _power_law(known.top, target, (known.z0() / height) ** 0.2 * (1 - 0.55 * np.log10(speed)))


def exponential(known: Profile, target: float) -> Array:
    return _power_law(known.top, target, 0.43 * np.exp(-0.19 * known.top[1]))


def friction_velocity(known: Profile) -> Array:
    return KARMAN * known.top[1] / math.log(known.top[0] / known.z0())


def friction_from_one(known: Profile, target: float) -> Array:
    return friction_velocity(known) / KARMAN * math.log(target / known.z0())


def friction_from_two(known: Profile, target: float) -> Array:
    (low, slow), (high, fast) = known.levels()[-2:]
    return fast + (fast - slow) / math.log(high / low) * math.log(target / high)


def hybrid_roughness(known: Profile) -> Array:
    (low, slow), (high, fast) = known.levels()[-2:]
    if not {low, high} <= known.friction.keys():
        raise CannotRun(f"it needs the speed's deviation at {low:g} and {high:g} m")
    spread = np.exp(KARMAN * fast / known.friction[high]) - np.exp(KARMAN * slow / known.friction[low])
    return np.asarray((high - low) / spread)


def hybrid(known: Profile, target: float) -> Array:
    roughness = hybrid_roughness(known)
    return _log_law(known.top, target, np.where(roughness < known.top[0] / 2, roughness, np.nan))


def _stacked(known: Profile) -> tuple[Array, Array]:
    heights, speeds = zip(*known.levels(), strict=True)
    return np.log(heights), np.stack(speeds)


def _slope(across: Array, values: Array) -> Array:
    return np.asarray((across[:, None] * values).sum(axis=0) / (across @ across))


def least_squares_through_lowest(known: Profile, target: float) -> Array:
    logs, speeds = _stacked(known)
    return _power_law(known.levels()[0], target, _slope(logs - logs[0], np.log(speeds / speeds[0])))


def least_squares_exponent(known: Profile, target: float) -> Array:
    logs, speeds = _stacked(known)
    return _power_law(known.levels()[0], target, _slope(logs - logs.mean(), np.log(speeds)))


def least_squares_logarithm(known: Profile, target: float) -> Array:
    logs, speeds = _stacked(known)
    return np.asarray(speeds.mean(axis=0) + _slope(logs - logs.mean(), speeds) * (math.log(target) - logs.mean()))


def linear(known: Profile, target: float) -> Array:
    (low, slow), (high, fast) = known.levels()[:2]
    return fast + (fast - slow) / (high - low) * (target - high)


Method = Callable[[Profile, float], Array]
METHODS: dict[str, Method] = {
    "power law, from two heights": two_height_exponent,
    "power law, fixed exponent": fixed_exponent,
    "log law": log_law,
    "log law, displaced": displaced_log_law,
    "Reed": reed,
    "Mikhail": mikhail,
    "Mikhail-Justus": mikhail_justus,
    "Spera-Richards": spera_richards,
    "exponential": exponential,
    "friction velocity, from one height": friction_from_one,
    "friction velocity, from two heights": friction_from_two,
    "hybrid": hybrid,
    "least squares, through the lowest height": least_squares_through_lowest,
    "least squares, exponent": least_squares_exponent,
    "least squares, logarithm": least_squares_logarithm,
    "linear": linear,
}


def carry(method: Method, known: Profile, target: float, *, on_means: bool = False) -> Array:
    """Each sample at `target`. On means, and for a sample that the method has no answer for, by the means' ratio."""
    with np.errstate(all="ignore"):
        means = known.averaged()
        ratio = float(method(means, target)[0] / means.top[1][0])
        if not 0 < ratio < math.inf:
            raise CannotRun("it has no answer for these speeds")
        by_means = known.top[1] * ratio
        if on_means:
            return by_means
        speeds = method(known, target)
    return np.where(np.isfinite(speeds), np.maximum(speeds, 0), by_means)
