"""The wind and the air at a height above the ground, from WRF's upper levels."""

from collections.abc import Callable, Collection

import numpy as np

from processing.physics import air
from station.readings.frame import Array

NEEDED = ("U", "V", "PH", "PHB")
FOR_DENSITY = ("P", "PB", "T")
_GRAVITY = 9.81  # as WRF has it
_BASE_KELVIN, _BASE_PASCAL, _KAPPA = 300, 1e5, 2 / 7  # its T is potential temperature less this base
_SCALE_HEIGHT = 10_400.0  # m, of density near the ground in the standard atmosphere

Level = Callable[[str, int], Array]  # one level of a variable, as a grid


def _density(level: Level, names: Collection[str], number: int) -> Array:
    pascal = level("P", number) + level("PB", number)
    kelvin = (level("T", number) + _BASE_KELVIN) * (pascal / _BASE_PASCAL) ** _KAPPA
    return air.moist_density(kelvin, pascal, level("QVAPOR", number) if "QVAPOR" in names else 0).ravel()


def at_height(
    level: Level, names: Collection[str], count: int, height: float, surface_speed: Array
) -> dict[str, Array]:
    """The speed is interpolated in ln h, from that at 10 m up. Of the `count` levels, only the lowest are read."""

    def altitude(edge: int) -> Array:
        return np.asarray((level("PH", edge) + level("PHB", edge)) / _GRAVITY).ravel()

    ground = floor = altitude(0)
    below, slower = np.full(len(ground), 10.0), surface_speed
    found = {name: np.full(len(ground), np.nan) for name in ("speed_aloft", "density_aloft")}
    for number in range(count):
        ceiling, east, north = altitude(number + 1), level("U", number), level("V", number)
        above, floor = (floor + ceiling) / 2 - ground, ceiling
        speed = np.hypot(east[:, 1:] + east[:, :-1], north[1:] + north[:-1]).ravel() / 2  # they lie on the cells' faces
        if (rows := (below <= height) & (height < above)).any():
            share = np.log(height / below[rows]) / np.log(above[rows] / below[rows])
            found["speed_aloft"][rows] = slower[rows] + share * (speed[rows] - slower[rows])
            if set(FOR_DENSITY) <= set(names):
                found["density_aloft"][rows] = thinned(_density(level, names, number), height - above)[rows]
        below, slower = np.where(above > below, above, below), np.where(above > below, speed, slower)
        if (below > height).all():
            break
    return found


def thinned(density: Array, rise: Array | float) -> Array:
    return np.asarray(density * np.exp(-rise / _SCALE_HEIGHT))
