"""A source's day as an account: hour by hour, where the energy that its data sheet promised went, in J."""

from collections.abc import Mapping

import numpy as np

from processing.learning.expectation import Expected
from processing.learning.slices import Readings
from station.readings.frame import Array, Mask
from station.readings.times import DAY, HOUR

# Of every row that has both a promise and an output. Together they are the data sheet's energy.
OUTPUT, SHORTFALL, HEAT, CONVERSION, LIMIT, HELD_BACK, STORM = range(7)
# The parts of the shortfall in the usable rows.
OF_SLICES = SYSTEM, SHADE, DECLINE, CLIPPING, MISSING = range(7, 12)
# Of the usable rows that were neither clipped nor under an alert.
HEALTHY_OUTPUT, HEALTHY_PROMISE = 12, 13
TERMS, HOURS = 14, DAY // HOUR
_CLEARLY_CLIPPED = 0.02  # of a day's output


def account_of(packed: bytes) -> Array:
    """[term, hour]"""
    return np.frombuffer(packed).reshape(TERMS, HOURS).copy() if packed else np.zeros((TERMS, HOURS))


def hours_of(day_end: int) -> Array:
    """When each begins."""
    return day_end - DAY + HOUR * np.arange(HOURS, dtype=np.float64)


def book(account: Array, day_end: int, readings: Readings, powers: Mapping[int, Array]) -> None:
    hour = ((readings.start - day_end + DAY) // HOUR).astype(np.int64)
    for term, power in powers.items():
        account[term] += np.bincount(hour, power * readings.seconds, HOURS)


def parts_of_shortfall(slices: Readings, expected: Expected, is_clipped: Mask) -> dict[int, Array]:
    steps = (slices.promised, expected.unshaded, expected.sound, expected.unclipped, expected.usual, slices.made)
    healthy = {HEALTHY_OUTPUT: slices.made * ~is_clipped, HEALTHY_PROMISE: slices.promised * ~is_clipped}
    return dict(zip(OF_SLICES, -np.diff(steps, axis=0), strict=True)) | healthy


def shows_a_limit(account: Array) -> bool:
    """Whether a day lost much to clipping, and little to anything else."""
    return bool(account[MISSING].sum() < _CLEARLY_CLIPPED * account[OUTPUT].sum() < account[CLIPPING].sum())
