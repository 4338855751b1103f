"""The conditions that a source tells apart, each a cell of a table, and how slowly each kind of source learns.

A cell has a season, a bearing and a strength. For an array they are the sun's declination, the half hour of solar
time, and the light. For a turbine there is one season, and they are the wind's sector and speed.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from processing.learning.slices import Readings
from processing.physics.sun import declination_and_hour_angle, zenith_and_azimuth
from station.readings.frame import Array, Integers
from station.readings.sources import Kind
from station.readings.times import DAY, HOUR
from station.settings.schema import Station

SEASONS = 12
TROPIC = 23.45  # the sun's greatest declination
HALF_HOURS = 48
SECTORS = 12  # and one more bearing, for wind of no known direction

_LOW_SUN = 20.0  # degrees, below which a horizon is likely
_FOOT_OF_CURVE = 1.7  # times cut-in; below it, a turbine that starts late gives nothing
_DOUBT_IN_LOW_SUN, _DOUBT_AT_THE_FOOT = 0.35, 0.4


class Habits(NamedTuple):
    seasons: int
    circle: int  # the bearings that are each other's neighbours
    bearings: int
    edges: tuple[float, ...]  # between the strengths
    visit: float  # the seconds of one day in a cell that count as a whole visit
    visits_kept: float  # older ones fade
    level_days: int  # how many make up the present level
    clean_days: int  # the first so many are taken to be free of dirt and wear
    longest_doubt: int  # days for which readings that may be a fault wait to be learned
    scatter: float  # that is assumed of a cell, and of a day's level, until they are known
    day_scatter: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.bearings, len(self.edges) + 1


HABITS: dict[Kind, Habits] = {
    "pv": Habits(SEASONS, HALF_HOURS, HALF_HOURS, (350, 550, 800), 900, 10, 7, 30, 10, 0.05, 0.02),
    "wind": Habits(
        1, SECTORS, SECTORS + 1, (4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 15), 1800, 60, 21, 120, 16, 0.07, 0.06
    ),
}


class Sky:
    """Where the sun is for a station. One with no longitude is taken to lie in the middle of its time zone."""

    def __init__(self, station: Station) -> None:
        self.latitude, longitude = station.site.latitude, station.site.longitude
        if longitude is None:
            offset = datetime(2020, 1, 1, tzinfo=UTC).astimezone(station.zone).utcoffset() or timedelta()
            longitude = 15 * offset / timedelta(hours=1)
        self._longitude, self._has_place = longitude, station.place is not None
        self._ahead = round(longitude / 15) * HOUR

    def end_of_day(self, moment: int) -> int:
        """A source's day ends on the hour nearest to solar midnight, so that one day's sun is never cut in two."""
        return moment + DAY - (moment + self._ahead) % DAY

    def season(self, moment: int) -> int:
        declination, _ = declination_and_hour_angle(np.array([moment]), self._longitude)
        return int((declination[0] + TROPIC) / (2 * TROPIC) * SEASONS)

    def half_hours_and_elevation(self, time: Integers) -> tuple[Integers, Array]:
        declination, hour_angle = declination_and_hour_angle(time, self._longitude)
        half_hours = ((hour_angle + 180) * HALF_HOURS / 360).astype(np.int64) % HALF_HOURS
        if not self._has_place:
            return half_hours, np.full(len(time), np.nan)
        return half_hours, 90 - zenith_and_azimuth(declination, hour_angle, self.latitude or 0)[0]


def cells_of(kind: Kind, sky: Sky, cut_in: float, readings: Readings) -> tuple[Integers, Array]:
    """Each reading's cell within its season; and the scatter to assume where that is new, if it is not the usual."""
    habits = HABITS[kind]
    if kind == "pv":
        bearing, elevation = sky.half_hours_and_elevation(readings.middle)
        doubt = _DOUBT_IN_LOW_SUN * ((elevation > 0) & (elevation < _LOW_SUN))
    else:
        sector = np.floor(readings.direction * SECTORS / 360 + 0.5) % SECTORS
        bearing = np.where(np.isnan(sector), SECTORS, sector).astype(np.int64)
        doubt = _DOUBT_AT_THE_FOOT * (readings.driver < _FOOT_OF_CURVE * cut_in)
    return bearing * habits.shape[1] + np.searchsorted(habits.edges, readings.driver), doubt.astype(np.float64)
