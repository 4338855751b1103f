"""What every real plant has and no data sheet shows. None of it is a fault."""

import math

import numpy as np
import pvlib

from simulators.weather import Conditions
from station.readings.frame import Array

SYSTEM_LOSSES = 0.07  # cables, mismatch and a film of dust
ANEMOMETER_FLOOR = 0.3  # m/s; its cups stand still below this, and it reads its offset
STARTS_ABOVE_CUT_IN = 1.2  # a rotor at rest needs more wind than one that turns
# Azimuth and elevation, in degrees: trees in the east, and a gable in the west. They shade the array, not its sensor.
HORIZON = ((0, 3), (55, 4), (70, 15), (115, 17), (135, 5), (235, 4), (250, 12), (275, 12), (290, 3), (360, 3))
_AZIMUTHS, _ELEVATIONS = np.array(HORIZON).T
WAKE_FROM, WAKE_WIDTH, WAKE_LOSS = 100.0, 22.0, 0.2  # a chimney shadows the rotor, and not its anemometer
_HALF_SHADE = 1.0  # degrees, over which the shadow crosses the array


def light_on_cells(poa: Array, weather: Conditions, incidence: Array) -> Array:
    """After the horizon, and the glass's reflection at a slant."""
    beam = np.minimum(poa, weather.beam * np.maximum(np.cos(np.radians(incidence)), 0))
    clearance = 90 - weather.zenith - np.interp(weather.azimuth, _AZIMUTHS, _ELEVATIONS)
    unshaded = np.clip(0.5 + clearance / (2 * _HALF_SHADE), 0, 1)
    light: Array = poa - beam * (1 - unshaded * pvlib.iam.martin_ruiz(incidence))
    return light


def rotor_exposure(direction: float, eddies: float) -> float:
    """The share of the power curve that the whole rotor gets, in wind that its anemometer feels at one point."""
    off_the_wake = (direction - WAKE_FROM + 180) % 360 - 180
    return (1 - WAKE_LOSS * math.exp(-((off_the_wake / WAKE_WIDTH) ** 2))) * (1 + eddies)
