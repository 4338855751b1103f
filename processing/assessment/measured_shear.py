"""The shear that a mast measured, and how the best methods' predictions of its top height follow it."""

import numpy as np

from processing.assessment import shear
from processing.assessment.bins import binned
from processing.assessment.plain import Figures
from processing.assessment.shear import Profile
from processing.assessment.shear_ranking import best_first, held_out
from station.readings.frame import Array, Mask
from station.readings.mast import Mast

_FEWEST_RECORDS = 6
_MOST_POINTS = 1500


def _fit(heights: Array, speeds: Array, rows: Mask) -> tuple[float, float] | None:
    """The power law through the mean speeds, by least squares: its exponent, and its speed at 1 m."""
    if rows.sum() < _FEWEST_RECORDS or not (means := speeds[:, rows].mean(axis=1)).all():
        return None
    exponent, intercept = np.polyfit(np.log(heights), np.log(means), 1)
    return exponent, np.exp(intercept)


def measured_shear(mast: Mast) -> Figures | None:
    """From the records that have every height."""
    heights, speeds = np.array(list(mast.speeds)), np.stack(list(mast.speeds.values()))
    complete = ~np.isnan(speeds.sum(axis=0))
    if len(heights) < 2 or not (overall := _fit(heights, speeds, complete)):
        return None
    month, hour, means = mast.local.month.to_numpy(), mast.local.hour.to_numpy(), speeds[:, complete].mean(axis=1)

    def exponent(own: Array, rows: Mask) -> float | None:
        fit = _fit(heights, own, rows)
        return fit and fit[0]

    def by_hour(rows: Mask) -> list[float | None]:
        own, hours = speeds[:, rows], hour[rows]
        return [exponent(own, hours == one) for one in range(24)]

    months = [complete & (month == one) for one in range(1, 13)]
    return {
        "exponent": overall[0],
        "speed_at_1_m": overall[1],
        "records": complete.sum(),
        "heights": heights,
        "mean_speeds": means,
        "exponent_between": np.diff(np.log(means)) / np.diff(np.log(heights)),
        "by_month": [exponent(speeds, rows) for rows in months],
        "by_hour": by_hour(complete),
        "by_month_and_hour": list(map(by_hour, months)),
    }


def predictions(known: Profile, ranking: list[Figures]) -> Figures | None:
    """Of each method that ran, best first: means in bins of the measured speed, and some single records."""
    if not (ranked := best_first(ranking)):
        return None
    lower, measured = held_out(known)
    # By chance, and not at a stride, which could meet the same hours of every day.
    rows = np.sort(np.random.default_rng(0).permutation(len(measured))[:_MOST_POINTS])
    methods = []
    for entry in ranked:
        speeds = shear.carry(shear.METHODS[entry["method"]], lower, known.top[0], on_means=entry["on"] == "means")
        methods.append(
            {"number": entry["number"], "predicted": speeds[rows].round(2), "bins": binned(measured, speeds, 1)}
        )
    return {"measured": measured[rows], "methods": methods}
