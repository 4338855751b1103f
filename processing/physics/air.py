"""Moist air."""

import numpy as np

from station.readings.frame import Array

ZERO_CELSIUS = 273.15
STANDARD_DENSITY = 1.225
VAPOUR_OVER_AIR = 0.622  # of their molar masses
_GAS_CONSTANT = 8.314472
_LAPSE_RATE = 0.0065  # K/m
_MOLAR_MASS_AIR = 28.96546e-3
_MOLAR_MASS_WATER = 18.01528e-3


def saturation_pressure(kelvin: Array) -> Array:
    """Of water vapour, in Pa."""
    return np.asarray(np.exp((1.2378847e-5 * kelvin - 1.9121316e-2) * kelvin + 33.93711047 - 6.3431645e3 / kelvin))


def density_cipm2007(kelvin: Array, pascal: Array | float, humidity: Array | float) -> Array:
    """Density, in kg/m³, at a relative `humidity` from 0 to 1, by the CIPM-2007 equation."""
    celsius = kelvin - ZERO_CELSIUS
    saturation = saturation_pressure(kelvin)
    enhancement = 1.00062 + 3.14e-8 * pascal + 5.6e-7 * celsius**2
    vapour = humidity * enhancement * saturation / pascal
    first_virial = (
        1.58123e-6
        + (1.1043e-10 * celsius - 2.9331e-8) * celsius
        + (5.707e-6 - 2.051e-8 * celsius) * vapour
        + (1.9898e-4 - 2.376e-6 * celsius) * vapour**2
    )
    second_virial = 1.83e-11 - 0.765e-8 * vapour**2
    ratio = pascal / kelvin
    compressibility = 1 - ratio * first_virial + ratio**2 * second_virial
    as_dry = ratio * _MOLAR_MASS_AIR / (compressibility * _GAS_CONSTANT)
    density: Array = as_dry * (1 - vapour * (1 - _MOLAR_MASS_WATER / _MOLAR_MASS_AIR))
    return density


def dry_density(kelvin: Array, pascal: Array | float) -> Array:
    """Of an ideal gas, in kg/m³."""
    return pascal * _MOLAR_MASS_AIR / (_GAS_CONSTANT * kelvin)


def moist_density(kelvin: Array, pascal: Array, mixing_ratio: Array | float) -> Array:
    """Of ideal gases, with `mixing_ratio` kg of vapour for each kg of dry air."""
    return dry_density(kelvin, pascal) * (1 + mixing_ratio) / (1 + mixing_ratio / VAPOUR_OVER_AIR)


def standard_celsius(elevation: float) -> float:
    """Temperature of the standard atmosphere at `elevation` (m)."""
    return 15 - _LAPSE_RATE * elevation


def standard_pressure(elevation: float) -> float:
    """Pressure, in Pa, of the standard atmosphere at `elevation` (m)."""
    exponent = 9.80665 * _MOLAR_MASS_AIR / (_LAPSE_RATE * _GAS_CONSTANT)
    return float(101325 * (1 - _LAPSE_RATE * elevation / 288.15) ** exponent)


def heat_exergy(heat_flow: Array, source_kelvin: Array, ambient_kelvin: Array) -> Array:
    """Work potential, in W, of heat from a source; none unless the source is warmer than the air."""
    carnot_factor = np.maximum(1 - ambient_kelvin / source_kelvin, 0)
    return heat_flow * carnot_factor + 0.0  # adding zero turns -0.0 into 0.0
