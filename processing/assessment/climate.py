"""A site's wind by direction, month and hour; its turbulence, and its air."""

from typing import Any

import numpy as np

from processing.assessment.bins import binned
from processing.assessment.weibull import all_fits, histogram_without_calms
from processing.physics import air
from processing.totals.distributions import SPEED_CLASSES
from station.readings.frame import Array, Integers, Mask
from station.readings.mast import Mast

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
TURBULENCE_FROM = 4.0  # m/s
_CALM_FOR_TURBULENCE = 1.5


def sector_of(direction: Array, sectors: int) -> Integers:
    return np.floor(direction * sectors / 360 + 0.5).astype(np.int64) % sectors


def densities(mast: Mast, elevation: float) -> tuple[Array | None, Array]:
    """By CIPM-2007, if there is a thermometer, and by the engineering method. A gap takes the record's mean."""

    def filled(name: str, default: float) -> Array:
        values = mast.others.get(name, np.full(len(mast.time), default))
        return np.where(np.isnan(values), np.nanmean(values), values)

    kelvin = filled("air_temp", air.standard_celsius(elevation)) + air.ZERO_CELSIUS
    standard = air.standard_pressure(elevation)
    moist = air.density_cipm2007(
        kelvin, 100 * filled("air_pressure", standard / 100), filled("humidity_front", 0) / 100
    )
    return moist if mast.others.keys() & {"air_temp", "air_pressure"} else None, air.dry_density(kelvin, standard)


def groups(mast: Mast, speed: Array, density: Array, sectors: int, calm: float) -> dict[str, list[dict[str, Any]]]:
    """The wind and its fits in each month, season and sector that has any."""
    month, known = mast.local.month.to_numpy(), ~np.isnan(speed)
    chosen: dict[str, dict[str, Mask]] = {
        "months": {name: month == number for number, name in enumerate(MONTHS, 1)},
        "seasons": {name: month % 12 // 3 == number for number, name in enumerate(_SEASONS)},
        "sectors": {},
    }
    if (direction := mast.others.get("wind_direction")) is not None:
        sector = np.where(np.isnan(direction), -1, sector_of(np.nan_to_num(direction), sectors))
        chosen["sectors"] = {f"{number * 360 / sectors:.4g}°": sector == number for number in range(sectors)}

    def figures(name: str, rows: Mask) -> dict[str, Any]:
        own, mean_density = speed[rows], float(density[rows].mean())
        fits = all_fits(own, mean_density)
        return {
            "name": name,
            "records": int(rows.sum()),
            "mean_speed": own.mean(),
            "power_density": (density[rows] * own**3).mean() / 2,
            "weibull": fits,
            "weibull_without_calms": all_fits(own, mean_density, calm) if calm else fits,
            "histogram_without_calms": histogram_without_calms(own, calm),
        }

    return {
        kind: [figures(name, rows & known) for name, rows in masks.items() if (rows & known).any()]
        for kind, masks in chosen.items()
    }


def profile(speed: Array, label: Integers, labels: range) -> list[float | None]:
    parts = (speed[(label == one) & ~np.isnan(speed)] for one in labels)
    return [float(part.mean()) if len(part) else None for part in parts]


def rose(speed: Array, direction: Array, sectors: int) -> dict[str, Any] | None:
    known = ~np.isnan(speed + direction)
    speed, sector = speed[known], sector_of(direction[known], sectors)
    if not (speed >= SPEED_CLASSES[0]).any():
        return None
    speed_class = np.searchsorted(SPEED_CLASSES, speed, side="right") - 1
    return {
        "directions": np.arange(sectors) * 360 / sectors,
        "speed_classes": SPEED_CLASSES,
        "shares": [np.bincount(sector, speed_class == n, sectors) / len(speed) for n in range(len(SPEED_CLASSES))],
        "energy_shares": np.bincount(sector, speed**3, sectors) / (speed**3).sum(),
        "calm_share": (speed_class < 0).mean(),
    }


def turbulence(mast: Mast) -> dict[str, Any] | None:
    if (height := max(mast.deviations.keys() & mast.speeds.keys(), default=None)) is None:
        return None
    speed = np.where(mast.speeds[height] >= _CALM_FOR_TURBULENCE, mast.speeds[height], np.nan)
    intensity = mast.deviations[height] / speed
    windy = intensity[(speed >= TURBULENCE_FROM) & ~np.isnan(intensity)]
    by_speed = binned(speed, intensity, 1.0)
    return {
        "height": height,
        "mean": windy.mean() if len(windy) else None,
        "speed": by_speed["x"],
        "intensity": by_speed["y"],
        "representative": by_speed["y"] + 1.28 * by_speed["deviation"],
    }
