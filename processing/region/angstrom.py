"""Irradiation from hours of sunshine: H/H0 = a + b S/S0."""

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from processing.assessment.plain import Figures
from processing.region.geography import distances
from station.readings import times
from station.readings.frame import Array
from station.readings.observations import Observations
from station.support.errors import UserError

_SMALLEST_STEP = 0.02  # in S/S0; two months that are more alike give a and b that are only noise


def above_the_air(day_of_year: Array, latitude: float) -> tuple[Array, Array]:
    """The day's mean irradiance on a level plane, in W/m², and its hours of daylight."""
    sun, place = solarposition.declination_cooper69(day_of_year), np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(place) * np.tan(sun), -1, 1))
    height = sunset * np.sin(place) * np.sin(sun) + np.cos(place) * np.cos(sun) * np.sin(sunset)
    return irradiance.get_extra_radiation(day_of_year, 1367, "asce") * height / np.pi, 24 * sunset / np.pi


def monthly(days: pd.DatetimeIndex, latitude: float, light: Array, sunshine: Array) -> pd.DataFrame:
    """Means of `light` in W/m² and of `sunshine` in hours a day, with what each could be at most."""
    most_light, most_sunshine = above_the_air(days.day_of_year.to_numpy(np.float64), latitude)
    table = pd.DataFrame(
        {"H": light, "H0": most_light, "S": sunshine, "S0": most_sunshine}, days.year * 12 + days.month
    )
    both = table.dropna()
    months = (both if len(both) else table.dropna(subset="S")).groupby(level=0).mean()
    return months[months["S0"] > 1]


def month_names(months: pd.DataFrame) -> list[str]:
    return [f"{(month - 1) // 12}-{(month - 1) % 12 + 1:02}" for month in months.index]


def fit(months: pd.DataFrame) -> Figures | None:
    months = months.dropna()
    clear, sunny = (months["H"] / months["H0"]).to_numpy(), (months["S"] / months["S0"]).to_numpy()
    if len(months) < 3 or np.ptp(sunny) < _SMALLEST_STEP:
        return None
    b, a = np.polyfit(sunny, clear, 1)
    usable = (np.diff(months.index) == 1) & (np.abs(np.diff(sunny)) >= _SMALLEST_STEP)
    slopes = np.diff(clear)[usable] / np.diff(sunny)[usable]
    intercepts = clear[1:][usable] - slopes * sunny[1:][usable]

    by_month = np.full((2, len(months)), np.nan)  # a and b, from each month and the one before
    by_month[:, np.flatnonzero(usable) + 1] = intercepts, slopes
    columns = {"month": month_names(months), "clearness": clear, "sunshine": sunny, "a": by_month[0], "b": by_month[1]}

    def judged(a: float, b: float) -> Figures:
        return {"a": a, "b": b, "rmse": np.sqrt(np.mean(((a + b * sunny - clear) * months["H0"]) ** 2))}

    return {
        "months": len(months),
        "month_by_month": columns,
        "least_squares": judged(a, b),
        "successive": judged(intercepts.mean(), slopes.mean()) if len(slopes) else None,
    }


def estimate(months: pd.DataFrame, a: float, b: float) -> Array:
    return np.asarray(months["H0"] * (a + b * months["S"] / months["S0"]))


def sunshine_relations(network: Observations, light: Array) -> list[Figures]:
    """Fits where a station has both sunshine and `light`, in W/m²; and estimates by the nearest fit elsewhere."""
    assert network.sunshine is not None
    step = network.step
    hours_a_day = network.sunshine * max(1, times.DAY / step)
    days = pd.DatetimeIndex(pd.to_datetime(network.time + (step // 2 if step > times.DAY else 0), unit="ms"))
    months = [monthly(days, network.places[n, 0], light[:, n], hours_a_day[:, n]) for n in range(len(network.sites))]
    if any((one["S"] > 1.1 * one["S0"]).any() or (one["H"] > 1.1 * one["H0"]).any() for one in months):
        raise UserError("there is more sunshine or light than a day holds; check --unit, and that sunshine is in hours")
    fits, apart = list(map(fit, months)), distances(network.places, network.places)
    if not any(fits):
        raise UserError("Ångström's relation needs a station with both records, in three months that differ")
    found = []
    for site, name in enumerate(network.sites):
        lender = min(
            (other for other, one in enumerate(fits) if one), key=lambda other: (other != site, apart[site, other])
        )
        if len(months[site]) and (lent := fits[lender]):
            watts = estimate(months[site], lent["least_squares"]["a"], lent["least_squares"]["b"])
            by_month = dict(zip(month_names(months[site]), watts, strict=True))
            found.append(
                {
                    "name": name,
                    "fitted_at": network.sites[lender],
                    **lent,
                    "irradiance": watts.mean(),
                    "by_month": by_month,
                }
            )
    return found
