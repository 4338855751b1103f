"""Sunlight on a PV array. Irradiance is in W/m², and powers are in W."""

import numpy as np

from processing.physics.air import ZERO_CELSIUS
from station.readings.frame import Array
from station.settings.schema import PvArray

SUN_KELVIN = 5777.0
SILICON_HEAT_CAPACITY = 712.0
RATING_IRRADIANCE = 1000.0
RATING_KELVIN = ZERO_CELSIUS + 25
# A silicon cell's open-circuit voltage falls by about this share for each e-fold fall in light: n k T / (q Voc).
_VOLTAGE_PER_LOG_IRRADIANCE = 0.05


def carnot_sunlight_factor(ambient_kelvin: Array) -> Array:
    """The share of sunlight's energy that is exergy, with the sun as a heat source."""
    return 1 - ambient_kelvin / SUN_KELVIN


def petela_sunlight_factor(ambient_kelvin: Array) -> Array:
    """The share of sunlight's energy that is exergy, as black-body radiation."""
    ratio = ambient_kelvin / SUN_KELVIN
    return 1 - 4 * ratio / 3 + ratio**4 / 3


def faiman_cell_temperature(irradiance: Array, air_celsius: Array, wind_speed: Array | float) -> Array:
    """In °C, with Faiman's coefficients for an open rack, as in pvlib."""
    return air_celsius + irradiance / (25.0 + 6.84 * wind_speed)


def convected_heat(area: float, cell_kelvin: Array, ambient_kelvin: Array, wind_speed: Array) -> Array:
    """Heat that the wind carries off one face, by McAdams's coefficient."""
    return (5.7 + 3.8 * wind_speed) * area * (cell_kelvin - ambient_kelvin)


def nominal_power(array: PvArray, irradiance: Array) -> Array:
    """The rating, scaled to this light, with the cells at 25 °C."""
    return array.rated_power * irradiance / RATING_IRRADIANCE


def temperature_factor(coefficient: float, cell_kelvin: Array) -> Array:
    return 1 + coefficient * (cell_kelvin - RATING_KELVIN)


def ideal_power(array: PvArray, irradiance: Array, cell_kelvin: Array) -> Array:
    """Open-circuit voltage × short-circuit current, carried from the data sheet to this light and heat."""
    assert array.open_circuit_voltage and array.short_circuit_current
    suns = irradiance / RATING_IRRADIANCE
    by_light = 1 + _VOLTAGE_PER_LOG_IRRADIANCE * np.log(suns)
    voltage = array.open_circuit_voltage * temperature_factor(array.voltage_coefficient, cell_kelvin) * by_light
    current = array.short_circuit_current * temperature_factor(array.current_coefficient, cell_kelvin) * suns
    power: Array = voltage * current
    return power
