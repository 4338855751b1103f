"""Sensors' uncertainties carried to the results: to first order, with the sensors independent."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from station.readings.frame import Array, Frame
from station.readings.quantities import UNCERTAIN, uncertainty_name
from station.settings.schema import Plant

Physics = Callable[[Frame, Plant], dict[str, Array]]

_BULK = 1000  # rows
_NUDGE = 1e-3  # of a sensor's uncertainty: small enough to be linear, large enough to stand above rounding
_ROWS_AT_ONCE = 16_000  # with all their nudged copies, so that the work stays in the processor's cache
_WIND = {
    *("wind_speed_front", "wind_speed_back", "air_temp_front", "air_temp_back", "air_temp", "air_pressure"),
    *("humidity_front", "humidity_back", "rotor_pressure_drop", "generator_temp"),
    *("turbine_voltage", "turbine_current", "turbine_power"),
}
_SUN = {"poa_irradiance", "cell_temp", "air_temp", "air_temp_front", "wind_speed_front"}
_SUN |= {"pv_voltage", "pv_current", "pv_power"}


def uncertainties(conditioned: Frame, results: Frame, plant: Plant, physics: Physics) -> dict[str, Array]:
    """Each slope is found by nudging one sensor and running `physics` again, so no equation is written twice."""
    sensors = [name for name in plant.uncertainties if name in conditioned.values and name in _WIND | _SUN]
    reaching = {name: found for name in UNCERTAIN if name in results.values and (found := _reaching(name, sensors))}
    variances = {name: np.zeros(len(conditioned)) for name in reaching}
    for group, inputs, part in _groups(conditioned, results, plant, sensors) if variances else ():
        size = _ROWS_AT_ONCE // max(len(group), 1)
        for first in range(0, len(conditioned), size):
            rows = slice(first, first + size)
            piece = inputs.take(rows)
            if not (nudges := _nudges(piece, group, plant)):
                break
            nudged = physics(_nudged_copies(piece, nudges), part)
            for name in variances.keys() & nudged.keys():
                change = nudged[name].reshape(len(nudges), -1) - results.values[name][rows]
                if not np.isfinite(variance := _variance(change, len(group))).all():
                    change[~np.isfinite(change)] = 0  # the nudge crossed a threshold, such as cut-in
                    variance = _variance(change, len(group))
                variances[name][rows] += variance
    is_missing = {name: np.isnan(conditioned.values[name]) for name in sensors}
    is_unreached = {some: np.all([is_missing[name] for name in some], axis=0) for some in set(reaching.values())}
    return {
        uncertainty_name(name): np.where(
            np.isnan(results.values[name]) | is_unreached[reaching[name]], np.nan, np.sqrt(variance)
        )
        for name, variance in variances.items()
    }


def _groups(
    conditioned: Frame, results: Frame, plant: Plant, sensors: list[str]
) -> list[tuple[list[str], Frame, Plant]]:
    """In bulk, a sensor that only one source depends on is nudged with the other's results taken as they are."""

    def inputs(readings: set[str], *given: str) -> Frame:
        values = {name: column for name, column in conditioned.values.items() if name in readings}
        values |= {name: results.values[name] for name in given if name in results.values}
        flags = {name: bits for name, bits in conditioned.flags.items() if name in readings}
        flags |= {name: results.flags[name] for name in given if name in results.flags}
        return replace(conditioned, values=values, flags=flags, marks={})

    if len(conditioned) < _BULK or not plant.is_hybrid:
        return [(sensors, inputs(_WIND | _SUN), plant)]
    # The thermometers stay together, since the second-order term depends on both.
    shared = (_WIND & _SUN) | {"air_temp_back"}
    wind, sun = ([name for name in sensors if name in own - shared] for own in (_WIND, _SUN))
    return [
        ([name for name in sensors if name in shared], inputs(_WIND | _SUN), plant),
        (wind, inputs(_WIND, "pv_power", "pv_exergy_solar", "pv_exergy_efficiency"), structs.replace(plant, pv=None)),
        (
            sun,
            inputs(_SUN, "turbine_power", "wind_exergy_front", "wind_energy_efficiency"),
            structs.replace(plant, turbine=None),
        ),
    ]


def _variance(change: Array, sensors: int) -> Array:
    slopes, curvature = change[:sensors], change[sensors:].sum(axis=0)
    return np.asarray(np.einsum("ij,ij->j", slopes, slopes) / _NUDGE**2 + curvature**2 / 2)


def _reaching(output: str, sensors: list[str]) -> tuple[str, ...]:
    """A result that no stated uncertainty reaches gets none, since ± 0 would be a false promise."""
    source = output.partition("_")[0]
    if output in ("pv_power", "turbine_power"):
        return tuple(sensor for sensor in sensors if sensor.startswith(source))
    inputs = {"wind": _WIND, "pv": _SUN - {"wind_speed_front"}}.get(source, _WIND | _SUN)
    return tuple(sensor for sensor in sensors if sensor in inputs)


def _nudges(conditioned: Frame, sensors: list[str], plant: Plant) -> list[tuple[str, Array]]:
    """One for each sensor, and then two for the one second-order term that matters.

    The air's exergy goes with the square of its warming, so near no warming it has no slope, yet an error in
    either thermometer moves it.
    """
    stated = {
        name: np.dot(plant.uncertainties[name], [np.ones(len(conditioned)), np.abs(conditioned.values[name])])
        for name in sensors
    }
    # The back speed is nudged down, so that two equal speeds do not become a reversed wind.
    nudges = [(name, (-_NUDGE if name == "wind_speed_back" else _NUDGE) * error) for name, error in stated.items()]
    if "air_temp_back" in conditioned.values and stated.keys() & {"air_temp_front", "air_temp", "air_temp_back"}:
        lacks_front = np.isnan(conditioned.values.get("air_temp_front", np.nan))
        front = np.where(lacks_front, stated.get("air_temp", 0), stated.get("air_temp_front", 0))
        warming = np.hypot(np.nan_to_num(front), np.nan_to_num(stated.get("air_temp_back", 0)))
        nudges += [("air_temp_back", warming), ("air_temp_back", -warming)]
    return nudges


def _nudged_copies(conditioned: Frame, nudges: list[tuple[str, Array]]) -> Frame:
    size, copies = len(conditioned), len(nudges)
    values = {name: np.tile(column, copies) for name, column in conditioned.values.items()}
    for index, (name, nudge) in enumerate(nudges):
        values[name][index * size : (index + 1) * size] += nudge
    flags = {name: np.tile(bits, copies) for name, bits in conditioned.flags.items()}
    none = np.zeros(size * copies, np.int64)
    return Frame(none, np.empty(0), none, values, flags)
