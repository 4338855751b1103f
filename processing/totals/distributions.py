"""The wind rose and the measured power curve, as sums in fixed bins that add up over periods."""

from typing import NamedTuple

import numpy as np

from processing.physics.air import STANDARD_DENSITY
from station.readings.directions import CALM
from station.readings.flags import REVERSED, UNPHYSICAL
from station.readings.frame import Array, Frame, Integers

# Rollups store these bins, so they belong to the archive's format.
SECTORS = 16
SPEED_CLASSES = (CALM, 3.0, 5.0, 7.0, 10.0)  # lower edges, in m/s
CURVE_STEP = 0.5
_CURVE_BINS = 61
_ROSE_BINS = SECTORS * len(SPEED_CLASSES) + 1  # the last is calm
BIN_COUNT = _ROSE_BINS + 3 * _CURVE_BINS


class Rose(NamedTuple):
    seconds: Array  # [speed class, sector]
    calm_seconds: float


class Curve(NamedTuple):
    speed: Array
    power: Array  # at standard density
    seconds: Array


def free_wind(good: dict[str, Array], results: Frame) -> Array:
    """The wind that the rotor has not slowed, where that is known, and else the front sensor's."""
    front = np.maximum(good.get("wind_speed_front", np.full(len(results), np.nan)), 0)
    free = good.get("wind_free_stream_speed", front)
    return np.where(np.isnan(free) | (results.flags.get("wind_free_stream_speed", 0) & UNPHYSICAL != 0), front, free)


def distributions(good: dict[str, Array], results: Frame, period: Integers, periods: int) -> Array:
    missing, no_flags = np.full(len(results), np.nan), np.zeros(len(results), np.uint16)
    direction, density, power = (good.get(name, missing) for name in ("wind_direction", "air_density", "turbine_power"))
    speed = free_wind(good, results)

    def sums(bin_number: Array, bins: int, amount: Array) -> Array:
        used = (bin_number >= 0) & (bin_number < bins) & ~np.isnan(amount)
        cell = period[used] * bins + bin_number[used].astype(np.int64)
        weights = amount[used] * results.interval[used]
        return np.bincount(cell, weights, periods * bins).reshape(periods, bins).astype(np.float64)

    sector = np.floor(direction * SECTORS / 360 + 0.5) % SECTORS
    speed_class = np.searchsorted(SPEED_CLASSES, speed, side="right") - 1
    rose_bin = np.where(speed < CALM, _ROSE_BINS - 1, speed_class * SECTORS + sector)
    standard_power = power * STANDARD_DENSITY / density
    facing = results.flags.get("wind_exergy_front", no_flags) & REVERSED == 0
    curve_bin = np.where(facing & ~np.isnan(standard_power), np.floor(speed / CURVE_STEP + 0.5), np.nan)
    counted = np.where(np.isnan(speed), np.nan, 1.0)
    curve = [sums(curve_bin, _CURVE_BINS, amount) for amount in (counted, speed, standard_power)]
    return np.concatenate([sums(rose_bin, _ROSE_BINS, counted), *curve], axis=1)


def wind_rose(bins: Array) -> Rose:
    return Rose(bins[: _ROSE_BINS - 1].reshape(len(SPEED_CLASSES), SECTORS), float(bins[_ROSE_BINS - 1]))


def power_curve(bins: Array) -> Curve:
    seconds, speed, power = bins[_ROSE_BINS:].reshape(3, _CURVE_BINS)
    seen = seconds > 0
    return Curve(speed[seen] / seconds[seen], power[seen] / seconds[seen], seconds[seen])
