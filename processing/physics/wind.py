"""Wind through a rotor. Speeds are in m/s, powers in W, and the air in front is the dead state."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from processing.physics.air import STANDARD_DENSITY
from station.readings.frame import Array
from station.settings.schema import Turbine

AIR_HEAT_CAPACITY = 1005.0
BETZ_LIMIT = 16 / 27
MAX_INDUCTION = 0.4  # beyond it the wake turns turbulent, and momentum theory fails
_BEARINGS = 360  # over half the rim, which mirrors the other half


class Disc(NamedTuple):
    free_speed: Array
    rotor_speed: Array
    induction: Array


def wind_power(density: Array, area: float, speed: Array) -> Array:
    """Kinetic power, which is all exergy, of wind that crosses `area` (m²)."""
    return 0.5 * area * density * speed * speed * speed


@lru_cache(maxsize=4096)
def sensor_reach(distance: float, offset: float, diameter: float) -> float:
    """How far the flow at a sensor is towards its far value: 0 at an ideal disc, and 1 far from it.

    It is 1 − Ω / 2π, where Ω is the disc's solid angle from `distance` along the axis and `offset` across it.
    """
    radius = diameter / 2
    if not offset:
        return distance / math.hypot(distance, radius)
    bearing = (np.arange(_BEARINGS) + 0.5) * np.pi / _BEARINGS
    to_rim = np.sqrt(radius**2 - (offset * np.sin(bearing)) ** 2) - offset * np.cos(bearing)
    return float(np.mean(distance / np.hypot(distance, to_rim)))


def front_reach(turbine: Turbine) -> float | None:
    """None where the sensor's place is not known, so that it is taken to see the free wind."""
    distance, diameter = turbine.front_sensor_distance, turbine.rotor_diameter
    return sensor_reach(distance, turbine.front_sensor_offset, diameter) if distance and diameter else None


def sensor_reaches(turbine: Turbine) -> tuple[float, float] | None:
    """None without both distances; and for a vertical axis, since the flow along a disc's axis is not its flow."""
    front, back, diameter = front_reach(turbine), turbine.back_sensor_distance, turbine.rotor_diameter
    return (front, sensor_reach(back, turbine.back_sensor_offset, diameter)) if front and back and diameter else None


def most_extracted(turbine: Turbine, front_power: Array) -> Array:
    """The Betz limit by the front sensor alone, which the rotor may have slowed.

    A disc takes 4a(1 − a)² / (1 − a(1 − s))³ of the power that a sensor of reach s sees. The peak of that is 16 / 27s.
    """
    return BETZ_LIMIT * front_power / (front_reach(turbine) or 1)


def actuator_disc(front_speed: Array, back_speed: Array, front_reach: float, back_reach: float) -> Disc:
    """The flow through an ideal disc that would give these two sensors' readings."""
    deficit = (front_speed - back_speed) / (front_reach + back_reach)
    free_speed = front_speed + deficit * (1 - front_reach)
    induction = np.where(deficit == 0, 0.0, deficit / free_speed)
    return Disc(free_speed, free_speed - deficit, induction)


def disc_pressure_drop(density: Array, disc: Disc, front_speed: Array, back_speed: Array) -> Array:
    """Pressure, in Pa, at the front sensor less that at the back one, by Bernoulli on each side of the disc."""
    across_disc = 2 * disc.induction * (1 - disc.induction) * disc.free_speed**2
    return density * (across_disc - (front_speed**2 - back_speed**2) / 2)


def enthalpy_change(front_kelvin: Array, back_kelvin: Array) -> Array:
    """In J/kg."""
    return AIR_HEAT_CAPACITY * (back_kelvin - front_kelvin)


def entropy_change(front_kelvin: Array, back_kelvin: Array, pascal: Array, drop: Array, density: Array) -> Array:
    """In J/(kg K), for an ideal gas that falls by `drop` from `pascal`."""
    gas_constant = pascal / (density * front_kelvin)
    by_temperature = AIR_HEAT_CAPACITY * np.log1p((back_kelvin - front_kelvin) / front_kelvin)
    change: Array = by_temperature - gas_constant * np.log1p(-drop / pascal)
    return change


def expected_power(turbine: Turbine, speed: Array, density: Array) -> Array:
    """The power curve, corrected for density as IEC 61400-12-1 does for each kind of control."""
    speeds, powers = zip(*turbine.power_curve, strict=True)
    relative_density = density / STANDARD_DENSITY
    if turbine.control == "pitch":
        power = np.interp(speed * np.cbrt(relative_density), speeds, powers, left=0)
    else:
        power = np.interp(speed, speeds, powers, left=0) * relative_density
    stopped = (speed < turbine.cut_in) | (speed > (turbine.cut_out or math.inf))
    return np.where(stopped, 0.0, power)
