"""Where the sun stands, and the light that it puts on an array. Angles are in degrees, and light in W/m²."""

from typing import NamedTuple

import numpy as np

from station.readings.frame import Array, Integers
from station.readings.times import DAY
from station.settings.schema import PvArray

GROUND_ALBEDO = 0.25
TRACKER_REACH = 60.0  # to each side of level
_J2000 = 10957.5  # days since 1970
_LOWEST_BEAM = 87.0  # zenith angle; nearer the horizon, a level sensor cannot tell the beam


class Sun(NamedTuple):
    zenith: Array
    azimuth: Array  # east of north
    day_of_year: Array


def declination_and_hour_angle(time: Integers, longitude: Array | float) -> tuple[Array, Array]:
    """By the Astronomical Almanac's short formulas, to 0.02°. They spare most stations pvlib. Noon is at 0°."""
    days = time / DAY - _J2000
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = 280.46061837 + 360.98564736629 * days + longitude - np.degrees(right_ascension)
    return np.degrees(np.arcsin(np.sin(obliquity) * np.sin(ecliptic))), (hour_angle + 180) % 360 - 180


def zenith_and_azimuth(declination: Array, hour_angle: Array, latitude: Array | float) -> tuple[Array, Array]:
    """Without refraction."""
    declination, hour_angle = np.radians(declination), np.radians(hour_angle)
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    up = sine * np.sin(declination) + cosine * np.cos(declination) * np.cos(hour_angle)
    north = cosine * np.sin(declination) - sine * np.cos(declination) * np.cos(hour_angle)
    east = -np.cos(declination) * np.sin(hour_angle)
    return np.degrees(np.arctan2(np.hypot(east, north), up)), np.degrees(np.arctan2(east, north)) % 360


def sun_position(time: Integers, latitude: Array | float, longitude: Array | float) -> Sun:
    zenith, azimuth = zenith_and_azimuth(*declination_and_hour_angle(time, longitude), latitude)
    return Sun(zenith, azimuth, (time / DAY - _J2000 + 0.5) % 365.2425 + 1)


def _plane(array: PvArray, sun: Sun) -> tuple[Array | float, Array | float]:
    """Its tilt and azimuth. A tracker lies level while the sun is down."""
    import pvlib

    assert array.orientation
    tracker, tilt, azimuth = array.orientation
    if tracker == "dual-axis":
        return np.where(sun.zenith < 90, sun.zenith, 0), sun.azimuth
    if tracker is None:
        return tilt, azimuth
    turned = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, tilt, azimuth, TRACKER_REACH, backtrack=False)
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])


def light_on_array(array: PvArray, sun: Sun, level: Array, diffuse: Array, pascal: float) -> Array:
    """From the light on the level, by Hay and Davies. Where `diffuse` is missing, DISC finds the beam."""
    import pvlib  # it takes a second and 100 MiB, which only a station that needs it should pay

    level, height = np.maximum(level, 0), np.cos(np.radians(np.minimum(sun.zenith, _LOWEST_BEAM)))
    above_the_air = pvlib.irradiance.get_extra_radiation(sun.day_of_year)
    modelled = pvlib.irradiance.disc(level, sun.zenith, sun.day_of_year, pascal, max_zenith=_LOWEST_BEAM)["dni"]
    beam = np.where(np.isnan(diffuse), modelled, (level - diffuse) / height)
    beam = np.clip(beam, 0, np.minimum(level / height, above_the_air)) * (sun.zenith <= _LOWEST_BEAM)
    total = pvlib.irradiance.get_total_irradiance(
        *_plane(array, sun),
        sun.zenith,
        sun.azimuth,
        beam,
        level,
        level - beam * height,
        dni_extra=above_the_air,
        albedo=GROUND_ALBEDO,
        model="haydavies",
    )
    return np.asarray(total["poa_global"])
