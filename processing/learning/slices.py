"""A source's usable readings, as means over five minutes. A longer record is a slice by itself."""

from typing import NamedTuple

import numpy as np

from station.readings.frame import Array, Integers, Mask
from station.readings.times import MINUTE, SECOND

SLICE = 5 * MINUTE
_NO_DIRECTION = 0.1  # a mean unit vector this short points nowhere


class Readings(NamedTuple):
    """Rows or slices. Powers are in W, and what is not known is NaN."""

    start: Array
    end: Array
    seconds: Array
    coldest: Array  # the lowest temperature since the day before began
    made: Array
    promised: Array  # by the data sheet
    unclipped: Array  # the same, but for the inverter's stated limit
    driver: Array  # the light or the wind
    east: Array
    north: Array
    air: Array
    warmth: Array  # the cells' temperature, or the generator's heat flow

    def take(self, rows: slice | Mask) -> "Readings":
        return Readings(*(column[rows] for column in self))

    @property
    def middle(self) -> Integers:
        return ((self.start + self.end) // 2).astype(np.int64)

    @property
    def direction(self) -> Array:
        degrees = np.degrees(np.arctan2(self.east, self.north)) % 360
        return np.where(np.hypot(self.east, self.north) > _NO_DIRECTION, degrees, np.nan)


_START, _END, _SECONDS, _COLDEST, _FIRST_MEAN = range(5)
_MEANS = len(Readings._fields) - _FIRST_MEAN
_WIDTH = _FIRST_MEAN + 2 * _MEANS  # of a slice's sums: each mean has a total, and the seconds for which it was known


def rows_of(time: Integers, seconds: Array, *others: Array) -> Readings:
    return Readings(time.astype(np.float64), time + SECOND * seconds, seconds, *others)


def sliced(still_open: bytes, rows: Readings, seen_until: int) -> tuple[Readings, bytes]:
    """The slices that are finished, and the sums of one that later rows can still join."""
    means = np.array(rows[_FIRST_MEAN:])
    known = ~np.isnan(means) * rows.seconds
    sums = np.concatenate([rows[:_FIRST_MEAN], np.where(known > 0, means, 0) * known, known]).T
    sums = np.concatenate([np.frombuffer(still_open).reshape(-1, _WIDTH), sums])
    if not len(sums):
        return rows, b""
    slot = sums[:, _START] // SLICE
    first = np.flatnonzero(np.concatenate([[True], slot[1:] != slot[:-1]]))
    merged = np.add.reduceat(sums, first)
    merged[:, _START] = sums[first, _START]
    merged[:, _END] = np.maximum.reduceat(sums[:, _END], first)
    merged[:, _COLDEST] = np.fmin.reduceat(sums[:, _COLDEST], first)
    if (slot[-1] + 1) * SLICE > seen_until:
        return _means(merged[:-1]), merged[-1].tobytes()
    return _means(merged), b""


def unfinished(still_open: bytes) -> Readings:
    """That slice so far, if there is one."""
    return _means(np.frombuffer(still_open).reshape(-1, _WIDTH))


def _means(sums: Array) -> Readings:
    totals, seconds = sums.T[_FIRST_MEAN : _FIRST_MEAN + _MEANS], sums.T[_FIRST_MEAN + _MEANS :]
    return Readings(*sums.T[:_FIRST_MEAN], *(totals / np.where(seconds > 0, seconds, np.nan)))
