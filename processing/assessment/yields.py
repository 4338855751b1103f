"""What a turbine would make in a wind, and what that would cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from processing.assessment.candidates import Candidate, Economy
from processing.assessment.weibull import Weibull
from processing.physics.air import STANDARD_DENSITY
from station.readings.frame import Array

HOURS_A_YEAR = 8760
Curve = Callable[[Array], Array]  # W at standard density, by m/s
_EDGES = np.arange(0, 7501) / 100


class Yield(NamedTuple):
    energy_kwh: float  # in a year
    capacity_factor: float
    operating_share: float


def curve_models(turbine: Candidate) -> dict[str, Curve]:
    """Those of the four models that the turbine's data allows; the most trustworthy first."""
    starts, full, rated = turbine.starts, turbine.full, turbine.rated_power
    models: dict[str, Curve] = {}

    def up_to_rated(rising: Curve) -> Curve:
        return lambda speed: np.where(speed < full, np.maximum(rising(speed), 0), rated)

    if len(turbine.power_curve) > 1:
        speeds, powers = np.array(turbine.power_curve).T
        models["table"] = lambda speed: np.interp(speed, speeds, powers, left=0)
        rising = (speeds >= starts) & (speeds <= full)
        for name, degree in (("cubic", 3), ("quadratic", 2)):
            if rising.sum() > degree:
                models[name] = up_to_rated(np.polynomial.Polynomial.fit(speeds[rising], powers[rising], degree))
    models["formula"] = up_to_rated(lambda speed: rated * (speed**2 - starts**2) / (full**2 - starts**2))
    return models


def best_curve(turbine: Candidate) -> Curve:
    return next(iter(curve_models(turbine).values()))


def _is_running(turbine: Candidate, speed: Array) -> Array:
    return ((speed >= turbine.starts) & (speed <= turbine.stops)).astype(np.float64)


def power(turbine: Candidate, curve: Curve, speed: Array, density: Array | float = STANDARD_DENSITY) -> Array:
    relative = density / STANDARD_DENSITY
    watts = curve(speed * np.cbrt(relative)) if turbine.control == "pitch" else curve(speed) * relative
    return watts * _is_running(turbine, speed)


def _yield(turbine: Candidate, watts: Array, speed: Array, share: Array | float) -> Yield:
    mean, running = float((watts * share).sum()), float((_is_running(turbine, speed) * share).sum())
    return Yield(mean * HOURS_A_YEAR / 1000, mean / turbine.rated_power, running)


def from_series(turbine: Candidate, curve: Curve, speed: Array, density: Array | float) -> Yield:
    return _yield(turbine, power(turbine, curve, speed, density), speed, 1 / len(speed))


def from_fit(turbine: Candidate, curve: Curve, fit: Weibull, density: float, calm_share: float = 0) -> Yield:
    speed, share = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(fit.share_below(_EDGES)) * (1 - calm_share)
    return _yield(turbine, power(turbine, curve, speed, density), speed, share)


def present_value(price: float, economy: Economy) -> float:
    """Of the investment and the upkeep, less the scrap. The sum has no pole where inflation equals interest."""
    investment, upkeep = 1.2 * price, price / (4 * economy.years)
    ratio = (1 + economy.inflation) / (1 + economy.interest)
    upkeep_years = sum(ratio**year for year in range(1, economy.years + 1))
    return investment + upkeep * upkeep_years - 0.1 * investment * ratio**economy.years


def cost_per_kwh(price: float, economy: Economy, made: Yield) -> float | None:
    return present_value(price, economy) / (made.energy_kwh * economy.years) if made.energy_kwh > 0 else None
