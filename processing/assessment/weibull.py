"""Weibull's distribution of wind speeds, and three ways to fit it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from station.readings.frame import Array
from station.readings.quantities import HIGHEST_CALM_READING

FEWEST_SAMPLES = 20
_SHAPES = (0.2, 50.0)  # beyond these, the speeds are not wind
_LEAST_AT_REST = 0.005  # of the records


class Weibull(NamedTuple):
    k: float
    c: float

    def share_below(self, speed: Array) -> Array:
        return -np.expm1(-((speed / self.c) ** self.k))

    def power_density(self, density: float) -> float:
        return density * self.c**3 * math.gamma(1 + 3 / self.k) / 2

    @property
    def most_probable_speed(self) -> float:
        return float(self.c * (max(self.k - 1, 0) / self.k) ** (1 / self.k))

    @property
    def max_energy_speed(self) -> float:
        return float(self.c * ((self.k + 2) / self.k) ** (1 / self.k))


def by_likelihood(speeds: Array) -> Weibull | None:
    top = speeds.max()
    logs = np.log(speeds / top)

    def slope(k: float) -> float:
        weights = np.exp(k * logs)
        return float((weights * logs).sum() / weights.sum() - 1 / k - logs.mean())

    if slope(_SHAPES[0]) * slope(_SHAPES[1]) >= 0:
        return None
    k = brentq(slope, *_SHAPES, xtol=1e-9)
    return Weibull(k, float(top * np.exp(k * logs).mean() ** (1 / k)))


def by_moments(speeds: Array) -> Weibull | None:
    k = float(max(speeds.std(ddof=1) / speeds.mean(), 1e-9) ** -1.086)
    return Weibull(k, float(speeds.mean()) / math.gamma(1 + 1 / k)) if _SHAPES[0] < k < _SHAPES[1] else None


def by_graph(speeds: Array) -> Weibull | None:
    edges = np.arange(1.0, math.ceil(speeds.max()))
    share = np.searchsorted(np.sort(speeds), edges) / len(speeds)
    inside = (share > 0) & (share < 1)
    if inside.sum() < 2:
        return None
    k, intercept = np.polyfit(np.log(edges[inside]), np.log(-np.log1p(-share[inside])), 1)
    return Weibull(float(k), math.exp(-intercept / k)) if _SHAPES[0] < k < _SHAPES[1] else None


FITS = {"mle": by_likelihood, "moments": by_moments, "graphical": by_graph}


def histogram(speeds: Array) -> tuple[Array, Array]:
    """The edges of 1 m/s bins, and each bin's share."""
    edges = np.arange(math.floor(speeds.max()) + 2.0)
    return edges, np.histogram(speeds, edges)[0] / len(speeds)


def histogram_without_calms(speeds: Array, calm: float) -> dict[str, Any]:
    """The bins' shares are of all the records, so that with the calms' they add up to 1."""
    counts = np.histogram(speeds[speeds > calm], histogram(speeds)[0])[0]
    return {"calm_share": (speeds <= calm).mean(), "shares": counts / len(speeds)}


def anemometer_floor(speeds: Array) -> float | None:
    """What it reads at rest, if that is not 0: a low value that is far more common than those next above it."""
    values, counts = np.unique(speeds[speeds > 0].round(3), return_counts=True)
    if not (is_low := values <= HIGHEST_CALM_READING).any():
        return None
    peak = int(counts[is_low].argmax())
    above = counts[peak + 1 : peak + 4]
    stands_out = counts[peak] >= max(FEWEST_SAMPLES, _LEAST_AT_REST * len(speeds), 3 * above.max(initial=0))
    return float(values[peak]) if stands_out else None


def calm_threshold(floor: float | None) -> float:
    """A little above the floor, since a record in which the cups mostly stood reads just over it."""
    return 0.0 if floor is None else math.ceil((floor + 0.1) * 4) / 4


def all_fits(speeds: Array, density: float, calm: float = 0) -> dict[str, dict[str, Any]]:
    """Every fit, ranked against the histogram. Speeds up to `calm` are left out, and count in the power density."""
    blowing = speeds[speeds > calm]
    found: dict[str, dict[str, Any]] = {name: {"k": None, "c": None, "rank": None} for name in FITS}
    if len(blowing) < FEWEST_SAMPLES:
        return found
    edges, shares = histogram(blowing)
    for name, method in FITS.items():
        if fit := method(blowing):
            square_error = float(np.mean((np.diff(fit.share_below(edges)) - shares) ** 2))
            found[name] = fit._asdict() | {
                "r2": 1 - square_error / shares.var() if shares.var() else None,
                "rmse": math.sqrt(square_error),
                "power_density": fit.power_density(density) * len(blowing) / len(speeds),
                "most_probable_speed": fit.most_probable_speed,
                "max_energy_speed": fit.max_energy_speed,
            }
    for rank, one in enumerate(sorted((one for one in found.values() if one["k"]), key=lambda one: one["rmse"]), 1):
        one["rank"] = rank
    return found
