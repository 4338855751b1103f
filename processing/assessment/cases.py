"""Each candidate turbine at each of its heights: its yield by several models and by month, and its cost."""

from dataclasses import dataclass

import numpy as np

from processing.assessment import weibull, yields
from processing.assessment.candidates import Candidate, Economy
from processing.assessment.pairs import pair_yield
from processing.assessment.plain import Figures
from station.readings.frame import Array, Integers, Mask

_CURVE_SPEEDS = np.arange(0, 301) / 10


@dataclass(frozen=True)
class HubWind:
    """The records that have a speed at one height."""

    speed: Array
    direction: Array
    density: Array
    engineering_density: Array
    month: Integers
    is_calm: Mask


def _from_fit(turbine: Candidate, wind: HubWind, is_fitted: Mask) -> dict[str, Figures | None]:
    speeds, curves = wind.speed[is_fitted], yields.curve_models(turbine)
    fit = weibull.by_likelihood(speeds) if len(speeds) >= weibull.FEWEST_SAMPLES else None
    density, calm_share = float(wind.density.mean()), 1 - float(is_fitted.mean())
    return {
        name: yields.from_fit(turbine, curve, fit, density, calm_share)._asdict() if fit else None
        for name, curve in curves.items()
    }


def _by_month(turbine: Candidate, wind: HubWind, density: Array) -> Array:
    """The capacity factor, from January on."""
    watts = yields.power(turbine, yields.best_curve(turbine), wind.speed, density)
    count = np.bincount(wind.month - 1, minlength=12)
    return np.bincount(wind.month - 1, watts, 12) / np.where(count, count, np.nan) / turbine.rated_power


def case(turbine: Candidate, wind: HubWind, price: float | None, economy: Economy, sectors: int) -> Figures:
    curves, best = yields.curve_models(turbine), yields.best_curve(turbine)
    series = {name: yields.from_series(turbine, curve, wind.speed, wind.density) for name, curve in curves.items()}
    is_moving = wind.speed > 0
    fitted = without_calms = _from_fit(turbine, wind, is_moving)
    if (is_moving & wind.is_calm).any():
        without_calms = _from_fit(turbine, wind, is_moving & ~wind.is_calm)
    model, made = next(iter(series.items()))
    found = made._asdict() | {
        "mean_speed": wind.speed.mean(),
        "model": model,
        "models": {
            name: {"series": series[name]._asdict(), "fit": fitted[name], "fit_without_calms": without_calms[name]}
            for name in curves
        },
        "present_value": price and yields.present_value(price, economy),
        "cost_per_kwh": price and yields.cost_per_kwh(price, economy, made),
        "engineering_kwh": yields.from_series(turbine, best, wind.speed, wind.engineering_density).energy_kwh,
        "capacity_factor_by_month": _by_month(turbine, wind, wind.density),
        "engineering_capacity_factor_by_month": _by_month(turbine, wind, wind.engineering_density),
    }
    if turbine.pair and (aimed := ~np.isnan(wind.direction)).any():
        watts = yields.power(turbine, best, wind.speed[aimed], wind.density[aimed])
        found["pair"] = pair_yield(turbine.pair, wind.direction[aimed], watts, sectors)
    return found


def power_curves(turbines: dict[str, Candidate]) -> list[Figures]:
    """As the yields use them, at standard density."""
    return [
        {
            "turbine": name,
            "rated_power": turbine.rated_power,
            "speed": _CURVE_SPEEDS,
            "power": yields.power(turbine, yields.best_curve(turbine), _CURVE_SPEEDS).round(2),
        }
        for name, turbine in turbines.items()
    ]
