"""Distances on the earth. A place is a row of latitude and longitude, in degrees."""

import numpy as np

from station.readings.frame import Array

KM_A_DEGREE = 111.195


def distances(here: Array, there: Array) -> Array:
    """In km along great circles, as [here, there]."""
    (lat, lon), (other_lat, other_lon) = np.radians(here.T)[:, :, None], np.radians(there.T)[:, None, :]
    half = np.sin((other_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(other_lat) * np.sin((other_lon - lon) / 2) ** 2
    return np.asarray(np.degrees(2 * np.arcsin(np.sqrt(np.minimum(half, 1)))) * KM_A_DEGREE)


def near(longitude: Array, reference: float) -> Array:
    """The same meridians, without a jump at the date line."""
    return (longitude - reference + 180) % 360 - 180 + reference
