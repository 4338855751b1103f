"""Seeded noise that is a function of time, so that history and live weather join without a seam."""

import numpy as np

from station.readings.frame import Array, Integers


def _uniform(lattice: Integers, seed: int) -> Array:
    """From -1 to 1 for each whole number, by the SplitMix64 hash."""
    bits = lattice.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed * 0xD1342543DE82EF95 % 2**64)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return (bits >> np.uint64(11)).astype(np.float64) / 2**52 - 1


def drift(seconds: Array, period: float, seed: int) -> Array:
    """A smooth curve between -1 and 1 that takes a new course every `period` seconds."""
    knot, along = np.divmod(seconds / period, 1)
    before, after = (_uniform(knot.astype(np.int64) + step, seed) for step in (0, 1))
    curve: Array = before + (after - before) * along**2 * (3 - 2 * along)
    return curve


def turbulence(seconds: Array, periods: tuple[float, ...], seed: int) -> Array:
    """Eddies of several sizes, the large ones stronger as in Kolmogorov's law; its deviation is about 1."""
    strengths = np.cbrt(periods)
    eddies = [drift(seconds, period, seed * 31 + index) for index, period in enumerate(periods)]
    total: Array = 2 * np.dot(strengths, eddies) / np.linalg.norm(strengths)
    return total
