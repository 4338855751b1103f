"""What the station's sensors would read in another wind: by fits to its archive, or else by the ideal disc."""

from dataclasses import dataclass

import numpy as np

from processing.assessment.plain import Figures
from processing.physics import wind
from processing.physics.air import STANDARD_DENSITY
from processing.region.own_record import free_speed
from processing.totals.rollup import Rollups
from processing.totals.rotor_model import MOST_OUTSIDE
from station.readings.frame import Array, Mask
from station.readings.quantities import OUTSIDE_MODEL
from station.settings.schema import Turbine

DRIVETRAIN = 0.85  # assumed where there is no archive
_FEWEST_QUARTERS = 48
_NARROWEST_RANGE = 1.0  # m/s
# The degree of each polynomial in the free wind.
_DEGREES = {
    "wind_speed_front": 2,
    "wind_speed_back": 2,
    "rotor_pressure_drop": 2,
    "air_temp_back": 1,
    "generator_temp": 3,
    "turbine_power": 3,
}
_ABOVE_THE_AIR = ("air_temp_back", "generator_temp")
_OF_THE_WAKE = ("wind_speed_front", "wind_speed_back", "rotor_pressure_drop")  # fitted only within the rotor model
_BY_DENSITY = ("rotor_pressure_drop", "turbine_power")


@dataclass(frozen=True)
class Fits:
    lowest: float
    highest: float
    relations: dict[str, Figures]

    def covers(self, speed: Array) -> Mask:
        return (speed >= self.lowest) & (speed <= self.highest)


def fit_relations(quarters: Rollups, turbine: Turbine) -> Fits | None:
    """From the quarter hours in which the turbine ran freely."""
    speed, relative = free_speed(quarters), quarters.mean("air_density") / STANDARD_DENSITY
    air = quarters.mean("air_temp_front" if "air_temp_front" in quarters.names else "air_temp")
    free = (speed >= turbine.cut_in) & (quarters.mean("turbine_power") > 0) & ~(quarters.mean("wind_curtailed") > 0)
    if free.sum() < _FEWEST_QUARTERS or np.ptp(speed[free]) < _NARROWEST_RANGE:
        return None
    relations = {}
    for name, degree in _DEGREES.items():
        values = quarters.mean(name) - (air if name in _ABOVE_THE_AIR else 0)
        values = values / np.nan_to_num(relative, nan=1) if name in _BY_DENSITY else values
        values = np.where((name in _OF_THE_WAKE) & (quarters.mean(OUTSIDE_MODEL) >= MOST_OUTSIDE), np.nan, values)
        if (rows := free & ~np.isnan(values)).sum() >= _FEWEST_QUARTERS and len(np.unique(speed[rows])) > degree:
            coefficients = np.polyfit(speed[rows], values[rows], degree)
            error, spread = (np.polyval(coefficients, speed[rows]) - values[rows]).var(), values[rows].var()
            relations[name] = {
                "coefficients": coefficients,
                "r2": 1 - error / spread if spread else None,
                "rmse": np.sqrt(error),
                "count": rows.sum(),
            }
    return Fits(speed[free].min(), speed[free].max(), relations) if "turbine_power" in relations else None


def _by_disc(turbine: Turbine, speed: Array, density: Array) -> dict[str, Array]:
    if not turbine.power_curve:
        return {"wind_speed_front": speed}
    power, inductions = wind.expected_power(turbine, speed, density), np.linspace(0, 1 / 3, 200)
    coefficient = power / DRIVETRAIN / np.maximum(wind.wind_power(density, turbine.swept_area, speed), 1e-9)
    induction = np.interp(coefficient, 4 * inductions * (1 - inductions) ** 2, inductions)
    front, back = wind.sensor_reaches(turbine) or (1, 1)
    return {
        "wind_speed_front": speed * (1 - induction * (1 - front)),
        "wind_speed_back": speed * (1 - induction * (1 + back)),
        "turbine_power": power,
    }


def readings(turbine: Turbine, fits: Fits | None, speed: Array, density: Array, celsius: Array) -> dict[str, Array]:
    """Outside the fitted range the disc stands in, since a polynomial runs wild there."""
    found = _by_disc(turbine, speed, density)
    if not fits:
        return found
    covered = fits.covers(speed)
    for name, relation in fits.relations.items():
        fitted = np.polyval(relation["coefficients"], speed) * (
            density / STANDARD_DENSITY if name in _BY_DENSITY else 1
        )
        fitted = fitted + celsius if name in _ABOVE_THE_AIR else np.maximum(fitted, 0)
        found[name] = np.where(covered, fitted, found.get(name, np.nan))
    return found
