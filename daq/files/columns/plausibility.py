"""Whether a column's values can be in the unit that it is read in, or fit only another."""

import math

import numpy as np

from daq.files.columns.sources import Source, Target
from station.readings.frame import Array
from station.readings.units import conversion

_TEMPERATURES = ("°C", "°F", "K")
_SPEEDS = ("m/s", "km/h", "mph", "knot")
_AIR = ((-60.0, 48.0), _TEMPERATURES)
# Where a column's high values usually lie, in our unit; and the units that files have it in.
_USUAL = {
    **dict.fromkeys(("air_temp", "air_temp_front", "air_temp_back"), _AIR),
    "cell_temp": ((-60.0, 90.0), _TEMPERATURES),
    "generator_temp": ((-60.0, 160.0), _TEMPERATURES),
    **dict.fromkeys(("wind_speed_front", "wind_speed_back"), ((0.0, 30.0), _SPEEDS)),
    "wind_gust": ((0.0, 45.0), _SPEEDS),
    "air_pressure": ((450.0, 1100.0), ("hPa", "Pa", "kPa", "bar", "inHg", "psi", "mmHg")),
    **dict.fromkeys(("humidity_front", "humidity_back", "battery_soc"), ((1.05, 105.0), ("%", "fraction"))),
}
HOUSE_POWERS = ("load_power", "grid_power", "ac_power")
LEAST_HOUSE_PEAK = 15.0  # W
_HIGH = 90  # the percentile that is judged; a few wild values are the quality checks' business
_LEAST_RISES = 4
REVERSED = "it is mostly below 0. If that is output, give it scale = -1"


def _usual(target: Target, values: Array) -> tuple[tuple[float, float], tuple[str, ...], float] | None:
    """The range, the units, and the value that should lie in that range."""
    high = float(np.percentile(values, _HIGH))
    if target.quantity == "air_pressure" and target.elevation is not None:
        standard = 1013.25 * math.exp(-target.elevation / 8400)
        return (0.87 * standard, max(1.1 * standard, 1060)), _USUAL[target.quantity][1], high
    if target.quantity in _USUAL:
        return *_USUAL[target.quantity], high
    if target.rated and target.most:
        top = float(np.percentile(values, 99.5))
        # A night's noise is small too, but goes below zero or stays put.
        is_noise = np.percentile(values, 10) < -0.1 * top or len(np.unique(values)) < 3
        units = ("W", "kW", "MW", "mW") if target.unit == "W" else ("W/m²", "kW/m²")
        return (0.0 if is_noise else target.most / 1000, 3 * target.most), units, max(top, 0)
    return None


def better_units(source: Source, values: Array) -> list[str] | None:
    """None if `values`, which are in our unit, are as usual. Else the units in which the file's numbers would be."""
    values = values[~np.isnan(values)]
    if source.target.quantity in HOUSE_POWERS and not source.unit and source.spec.scale == 1 and len(values):
        return ["kW", "kWh"] if np.abs(values).max() < LEAST_HOUSE_PEAK and len(np.unique(values % 1)) > 2 else None
    if not len(values) or not values.any() or not (usual := _usual(source.target, values)):
        return None
    (low, high), units, judged = usual
    if low <= judged <= high:
        return None
    factor, shift = source.convert
    conversions = {unit: conversion(unit, source.target.unit) for unit in units}
    least = 20 * low if source.target.rated else low  # of a rating, a file must reach some share to be believed
    fitting = [
        u for u, one in conversions.items() if least <= (judged - shift) / factor * one.factor + one.shift <= high
    ]
    return fitting if fitting or judged > high or not source.target.rated else None


def is_like_a_counter(source: Source, values: Array) -> bool:
    """No power rises for ever."""
    changes = np.diff(values := values[~np.isnan(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if source.target.unit != "W" or source.unit or rises < _LEAST_RISES:
        return False
    is_far_from_zero = np.ptp(values) < 0.1 * values.min() and values.min() > (source.target.most or math.inf)
    return bool((not falls and is_far_from_zero) or (rises > 100 and 20 * falls < rises))


def is_reversed_power(target: Target, watts: Array) -> bool:
    """Some meters count what a source makes as negative."""
    watts = watts[~np.isnan(watts)]
    if target.unit != "W" or not target.rated or not len(watts):
        return False
    return bool(watts.sum() < 0 and -target.rated * 2 < np.percentile(watts, 5) < -0.1 * target.rated)


def is_reversed(source: Source, values: Array) -> bool:
    """Of a column as it is read. Energy has no power until its kind is known, so only its sum can tell."""
    if source.is_energy:
        return bool(source.target.rated and source.spec.scale > 0 and np.nansum(values) < 0)
    return is_reversed_power(source.target, values)


def doubt_about(source: Source, values: Array) -> str | None:
    """`values` are in time order, and in our unit."""
    if np.isnan(values).all():
        return None
    if is_like_a_counter(source, values):
        return f'{source}: it hardly ever falls. If it counts energy, give its `unit` and kind = "counter"'
    if is_reversed(source, values):
        return f"{source}: {REVERSED}"
    if (units := better_units(source, values)) is None:
        return None
    unit = source.target.unit
    span = f"{np.nanmin(values):,.5g} to {np.nanmax(values):,.5g} {unit}"
    taken = f"in {source.unit}, it gives" if source.unit else f"it has no unit, and as {unit} it gives"
    advice = f"Its numbers fit {' or '.join(units)}; if so, give that as its `unit`" if units else "Check its unit"
    return f"{source}: {taken} {span}, which is unlikely. {advice}"
