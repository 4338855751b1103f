"""Sensors' uncertainties carried to the results: to first order but for two terms, with the sensors independent."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce
from operator import and_

import numpy as np
from msgspec import structs

from processing.derive.formulas import computed, formula_order
from processing.derive.presence import is_present
from processing.derive.sheet import Sheet
from station.readings.frame import Array, Frame
from station.readings.quantities import UNCERTAIN, uncertainty_name
from station.readings.sources import bare, named, products_in_formulas, split_name
from station.settings.formulas import inputs_of
from station.settings.schema import Plant

Physics = Callable[[Frame, Plant], dict[str, Array]]
Feeds = tuple[tuple[str, frozenset[str]], ...]  # each sensor, with the channels that it goes into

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
_EXTRACTED, _CONVERSION = "wind_exergy_extracted", "wind_exergy_efficiency"
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_PAIR_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / _WEIGHTS.sum() ** 2
_LEAST_DENOMINATOR = 0.25  # of its value; a ratio whose denominator can reach 0 has no finite spread
_LEVEL_LIGHT = {"global_irradiance", "diffuse_irradiance"}


def uncertainties(conditioned: Frame, results: Frame, plant: Plant, physics: Physics) -> dict[str, Array]:
    """Each slope is found by nudging one sensor and running `physics` again, so no equation is written twice."""
    feeds = _sensors(conditioned, plant)
    sensors = list(feeds)
    outputs = (named(source, name) for source in ("", *plant.source_names) for name in UNCERTAIN)
    reaching = _reaching(tuple(name for name in outputs if name in results.values), tuple(feeds.items()))
    if not (names := list(reaching)):
        return {}
    all_variances, all_shifts = np.zeros((2, len(names), len(conditioned)))
    for group, inputs, part in _groups(conditioned, results, plant, sensors):
        size = _ROWS_AT_ONCE // max(len(group), 1)
        for first in range(0, len(conditioned), size):
            rows = slice(first, first + size)
            piece = inputs.take(rows) if len(inputs) > size else inputs
            if not (nudges := _nudges(piece, group, plant)):
                break
            nudged = physics(_nudged_copies(piece, nudges, part), part)
            if not (moved := [place for place, name in enumerate(names) if name in nudged]):
                continue
            change = np.array([nudged[names[place]] for place in moved]).reshape(len(moved), len(nudges), -1)
            change -= np.array([results.values[names[place]][rows] for place in moved])[:, None]
            np.copyto(change, 0, where=~np.isfinite(change))  # the nudge crossed a threshold, such as cut-in
            all_variances[moved, rows] += _variance(change, len(group))
            all_shifts[moved, rows] += change[:, len(group) :].sum(axis=1) / 2
    variances = dict(zip(names, all_variances, strict=True))
    shifts = {name: shift for name, shift in zip(names, all_shifts, strict=True) if bare(name) == _EXTRACTED}
    for name, shift in shifts.items():
        if (ratio := named(split_name(name)[0], _CONVERSION)) in variances:
            extracted = results.values[name]
            excess = _reciprocal_excess(variances[name] / extracted**2, shift / extracted)
            variances[ratio] += np.nan_to_num(results.values[ratio] ** 2 * excess)
    # The level light counts only where it moved the result, since an array may have a pyranometer of its own.
    is_idle = {
        name: np.isnan(conditioned.values[name]) | (set(map(bare, fed)) <= _LEVEL_LIGHT) for name, fed in feeds.items()
    }
    is_unreached = {some: reduce(and_, [is_idle[name] for name in some]) for some in set(reaching.values())}
    is_unknown = np.array([is_unreached[some] for some in reaching.values()]) & (all_variances == 0)
    is_unknown |= np.isnan([results.values[name] for name in names])
    return dict(zip(map(uncertainty_name, names), np.where(is_unknown, np.nan, np.sqrt(all_variances)), strict=True))


def _sensors(conditioned: Frame, plant: Plant) -> dict[str, frozenset[str]]:
    """Those with a stated uncertainty that bears on a ledger, each with the ledgers' channels that it goes into."""
    feeds = {name: {name} for name in plant.uncertainties if name in conditioned.values}
    products = products_in_formulas(conditioned.values, plant.kept_units)
    for name in formula_order(plant):
        inputs = {channel for one in inputs_of(plant.formulas[name]) for channel in (one, *products.get(one, ()))}
        for fed in feeds.values():
            fed.update([name] if fed & inputs else [])
    used = _WIND | _SUN | (_LEVEL_LIGHT if _may_estimate_light(conditioned, plant) else set())
    bearing = {sensor: frozenset(name for name in fed if bare(name) in used) for sensor, fed in feeds.items()}
    return {sensor: fed for sensor, fed in bearing.items() if fed}


def _may_estimate_light(conditioned: Frame, plant: Plant) -> bool:
    if "global_irradiance" not in conditioned.values:
        return False
    has_orientation = any(array.orientation for array in plant.all_arrays.values())
    return has_orientation or not (
        "poa_irradiance" in conditioned.values and is_present(Sheet(conditioned), plant, "poa_irradiance").all()
    )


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

    if plant.source_names or plant.formulas or (plant.pv and "global_irradiance" in conditioned.values):
        return [(sensors, replace(conditioned, marks={}), plant)]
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
    """`change` is by result, nudge and row."""
    slopes, curvatures = change[:, :sensors], change[:, sensors::2] + change[:, sensors + 1 :: 2]
    return np.asarray(np.einsum("rij,rij->rj", slopes, slopes) / _NUDGE**2 + (curvatures**2).sum(axis=1) / 2)


def _reciprocal_excess(variance: Array, shift: Array) -> Array:
    """How much more variance 1 / x has than first order gives it, by Gauss-Hermite quadrature.

    Near cut-in, what the rotor takes is too uncertain to divide by linearly. Relative to its value it is
    x = 1 + a normal error + `shift` × the square of another, which is the thermometers'.
    """
    normal = np.sqrt(np.maximum(variance - 2 * shift**2, 0))
    x = 1 + normal * _NODES[:, None, None] + shift * _NODES[:, None] ** 2
    reciprocal = 1 / np.maximum(x, _LEAST_DENOMINATOR).reshape(len(_PAIR_WEIGHTS), -1)
    mean, square = np.einsum("n,mnr->mr", _PAIR_WEIGHTS, [reciprocal, reciprocal**2])  # `@` would wake BLAS's threads
    return np.asarray(np.maximum(square - mean**2 - variance, 0))


@lru_cache(maxsize=256)
def _reaching(outputs: tuple[str, ...], feeds: Feeds) -> dict[str, tuple[str, ...]]:
    """The sensors of each. One that no stated uncertainty reaches gets none, since ± 0 would be a false promise."""
    return {output: sensors for output in outputs if (sensors := _sensors_of(output, feeds))}


def _sensors_of(output: str, feeds: Feeds) -> tuple[str, ...]:
    source, quantity = split_name(output)
    kind = quantity.partition("_")[0]
    sunny = _SUN | _LEVEL_LIGHT
    inputs = {"wind": _WIND, "pv": sunny - {"wind_speed_front"}}.get(kind, _WIND | sunny)
    electric = {name for name in inputs if name.startswith(("pv_", "turbine_"))}
    if quantity in ("pv_power", "turbine_power"):
        inputs = {name for name in electric if name.startswith(kind)}

    def reaches(channel: str) -> bool:
        owner, name = split_name(channel)
        return name in inputs and (not source or owner == source or (not owner and name not in electric))

    return tuple(sensor for sensor, fed in feeds if any(map(reaches, fed)))


def _nudges(conditioned: Frame, sensors: list[str], plant: Plant) -> list[tuple[str, Array]]:
    """One for each sensor, and then two for each rotor's one second-order term that matters.

    The air's exergy goes with the square of its warming, so near no warming it has no slope, yet an error in
    either thermometer moves it.
    """
    errors = ((name, *plant.uncertainties[name]) for name in sensors)
    stated = {name: absolute + relative * np.abs(conditioned.values[name]) for name, absolute, relative in errors}
    # The back speed is nudged down, so that two equal speeds do not become a reversed wind.
    nudges = [
        (name, (-_NUDGE if bare(name) == "wind_speed_back" else _NUDGE) * error) for name, error in stated.items()
    ]
    for source in ("", *plant.turbines):
        back, own_front = named(source, "air_temp_back"), named(source, "air_temp_front")
        fronts = (own_front, "air_temp_front", "air_temp")
        if back in conditioned.values and stated.keys() & {back, *fronts}:
            front: Array | float = 0.0
            for name in reversed(fronts):
                front = np.where(np.isnan(conditioned.values.get(name, np.nan)), front, stated.get(name, 0))
            warming = np.hypot(np.fmax(front, 0), np.fmax(stated.get(back, 0), 0))
            nudges += [(back, warming), (back, -warming)]
    return nudges


def _nudged_copies(conditioned: Frame, nudges: list[tuple[str, Array]], plant: Plant) -> Frame:
    size, copies = len(conditioned), len(nudges)
    values = dict(zip(conditioned.values, np.tile(np.array([*conditioned.values.values()]), copies), strict=True))
    as_read = {name: column.copy() for name, column in values.items()} if plant.formulas else None
    for index, (name, nudge) in enumerate(nudges):
        values[name][index * size : (index + 1) * size] += nudge
    for name in formula_order(plant):
        before = np.tile(computed(name, plant, conditioned.values, size).value, copies)
        values[name] += np.nan_to_num(computed(name, plant, values, size * copies, as_read).value - before)
    flags = {name: np.tile(bits, copies) for name, bits in conditioned.flags.items()}
    none = np.zeros(size * copies, np.int64)
    return Frame(none, np.empty(0), none, values, flags)
