"""A reading that stands still for longer than its sensor could, or while what it follows moves."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from station.readings.frame import Array, Frame, Integers, Mask
from station.readings.quantities import CHANNELS, HIGHEST_CALM_READING
from station.readings.sources import DRIVERS, POWERS, bare, named, split_name
from station.readings.times import HOUR, MINUTE
from station.settings.schema import Plant, PvArray, Turbine

_ALWAYS_STUCK_AFTER = 6 * HOUR
_LEAST_STUCK_SAMPLES = 6
_MOVES_AS_EVIDENCE = 4
_LONGEST_PAUSE, _LONGEST_PAUSE_STEPS = 5 * MINUTE, 3  # within a run; the longer of the two counts
_LEAST_RELATIVE_MOVE = 0.1


class _StuckRule(NamedTuple):
    """A channel is stuck when it stands still for `minutes` while a witness that it drives, or follows, moves."""

    minutes: float
    witnesses: tuple[str, ...] = ()
    rests_below: float = -np.inf  # it may stand still for good below this: a calm, a night
    rests_above: float = np.inf
    witness_at_rest: bool = False  # whether a moving witness shows it to be stuck even there


_TURBINE, _ARRAY = ("turbine_power", "turbine_current"), ("pv_power", "pv_current")
_AT_WORK = 0.03  # of the rating; below it, power moves with heaters, motors and noise
_STUCK_RULES = {
    "wind_speed_front": _StuckRule(5, (*_TURBINE, "wind_speed_back"), HIGHEST_CALM_READING, witness_at_rest=True),
    "wind_speed_back": _StuckRule(5, (*_TURBINE, "wind_speed_front"), HIGHEST_CALM_READING, witness_at_rest=True),
    "poa_irradiance": _StuckRule(10, _ARRAY, 50, witness_at_rest=True),
    "global_irradiance": _StuckRule(30, ("poa_irradiance",), 50),
    "cell_temp": _StuckRule(60, ("poa_irradiance",)),
    "generator_temp": _StuckRule(120, _TURBINE),
    # No output at all is a loss, not a stuck sensor.
    "pv_current": _StuckRule(10, ("poa_irradiance",), 0.3),
    "pv_power": _StuckRule(10, ("poa_irradiance",), 30),
    "turbine_current": _StuckRule(10, ("wind_speed_front",), 0.5),
    "turbine_power": _StuckRule(10, ("wind_speed_front",), 30),
    **dict.fromkeys(("air_temp", "air_temp_front", "air_temp_back"), _StuckRule(360)),
    **dict.fromkeys(("humidity_front", "humidity_back"), _StuckRule(360, rests_above=95)),
}
_UNWITNESSED_WIND_MINUTES = 60
# A witness has moved when it is a tenth, and at least this much, from where it was.
_LEAST_MOVE = {"W": 30.0, "A": 1.0, "m/s": 1.5, "W/m²": 100.0}


class Run(NamedTuple):
    """A stretch of equal values."""

    since: int
    witness: int  # the place in its rule of the first that had a value when the run began, or past the last
    witness_at_start: float
    last_witness: float
    moves: int


def can_stick(quantity: str) -> bool:
    return quantity in _STUCK_RULES


@lru_cache(maxsize=1024)
def _stuck_rule(name: str, turbines: tuple[str, ...], arrays: tuple[str, ...]) -> _StuckRule:
    """A source's channel is witnessed by its own and by the station's weather; the station's, by every source's."""
    source, quantity = split_name(name)
    rule = _STUCK_RULES[quantity]
    if source:
        weather = [witness for witness in rule.witnesses if witness in DRIVERS.values()]
        return rule._replace(witnesses=(*(named(source, witness) for witness in rule.witnesses), *weather))
    outputs = [
        named(owner, witness)
        for owners, witnesses in ((turbines, _TURBINE), (arrays, _ARRAY))
        for owner in owners
        for witness in witnesses
        if witness in rule.witnesses
    ]
    return rule._replace(witnesses=(*rule.witnesses, *outputs)) if outputs else rule


def _witnesses(rule: _StuckRule, raw: Frame, rows: Integers | slice) -> Array:
    """A row of values for each, and a last one that is all missing."""
    missing = np.full(len(raw.time[rows]), np.nan)
    return np.array([*(raw.values[name][rows] if name in raw.values else missing for name in rule.witnesses), missing])


def _first_with_a_value(witnesses: Array) -> Integers:
    has_value = ~np.isnan(witnesses)
    has_value[-1] = True
    first: Integers = has_value.argmax(axis=0)
    return first


def _new_run(rule: _StuckRule, raw: Frame, row: int, time: int) -> Run:
    for place, name in enumerate(rule.witnesses):
        if name in raw.values and not math.isnan(level := raw.values[name].item(row)):
            return Run(time, place, level, level, 0)
    return Run(time, len(rule.witnesses), math.nan, math.nan, 0)


def run_unless_suspect(
    name: str, raw: Frame, time: Sequence[int], value: Sequence[float], step: Integers, plant: Plant, run: Run
) -> Run | None:
    """The run that `stuck_rows` would leave, found one row at a time; or None if it might flag one.

    The first of `time` and `value` is the last reading of the past, and then each row of `raw` has one.
    """
    rule = _stuck_rule(name, (*plant.turbines,), (*plant.arrays,))
    if run.witness > len(rule.witnesses):
        return None
    for row, (now, reading) in enumerate(zip(time[1:], value[1:], strict=True)):
        if reading != value[row] or now - time[row] > max(_LONGEST_PAUSE, _LONGEST_PAUSE_STEPS * step.item(row)):
            run = _new_run(rule, raw, row, now)
            continue
        level, at_start = math.nan, run.witness_at_start
        if run.witness < len(rule.witnesses) and (witness := rule.witnesses[run.witness]) in raw.values:
            level = raw.values[witness].item(row)
            least = max(_LEAST_MOVE[CHANNELS[bare(witness)].unit], _LEAST_RELATIVE_MOVE * abs(at_start))
            if level != run.last_witness and abs(level - at_start) > least:
                return None
        run = Run(run.since, run.witness, at_start, level, run.moves)
        is_long = now - run.since >= _UNWITNESSED_WIND_MINUTES * MINUTE and reading > rule.rests_below
        if now - run.since >= rule.minutes * MINUTE and (is_long or run.moves >= _MOVES_AS_EVIDENCE):
            return None
    return run


def stuck_rows(
    name: str,
    raw: Frame,
    rows: Integers | slice,
    time: Integers,
    value: Array,
    step: Integers,
    plant: Plant,
    run: Run | None,
) -> tuple[Mask | None, Run]:
    """With `run`, the first of `time` and `value` is the last reading of the past."""
    rule = _stuck_rule(name, (*plant.turbines,), (*plant.arrays,))
    same = value[1:] == value[:-1]
    if run and run.witness > len(rule.witnesses):  # the station has lost a source since
        run = run._replace(witness=len(rule.witnesses))
    if not np.count_nonzero(same):
        return None, _new_run(rule, raw, -1 if isinstance(rows, slice) else int(rows[-1]), int(time[-1]))

    witnesses, past_rows = _witnesses(rule, raw, rows), 1 if run else 0
    if run:
        before = np.where(np.arange(len(witnesses)) == run.witness, run.last_witness, np.nan)
        witnesses, step = np.concatenate([before[:, None], witnesses], axis=1), np.concatenate([step[:1], step])
    same &= time[1:] - time[:-1] <= np.maximum(_LONGEST_PAUSE, _LONGEST_PAUSE_STEPS * step[1:])
    begins_a_run = np.concatenate([[True], ~same])
    start = np.maximum.accumulate(np.where(begins_a_run, np.arange(len(time)), 0))  # the row where each one's run began
    chosen = _first_with_a_value(witnesses)[start]
    if run:
        chosen[start == 0] = run.witness
    witness = witnesses[chosen, np.arange(len(time))]
    since, at_start = time[start], witness[start]
    if run:
        since[start == 0], at_start[start == 0] = run.since, run.witness_at_start
    least = np.array([*(_LEAST_MOVE[CHANNELS[bare(other)].unit] for other in rule.witnesses), np.inf])[chosen]
    with np.errstate(over="ignore"):
        moved = np.abs(witness - at_start) > np.maximum(least, _LEAST_RELATIVE_MOVE * np.abs(at_start))
    moved[0], moved[1:] = False, moved[1:] & (witness[1:] != witness[:-1])
    if rule.witness_at_rest:
        moved &= (value > rule.rests_below) | (witness > _working_levels(rule, plant)[chosen])
    counted = np.cumsum(moved)
    moves = counted - counted[start] + np.where(start == 0, run.moves if run else 0, 0)
    last_run = Run(int(since[-1]), int(chosen[-1]), float(at_start[-1]), float(witness[-1]), int(moves[-1]))

    still_for, least_span = time - since, (_LEAST_STUCK_SAMPLES - 1) * step
    if still_for.max() < rule.minutes * MINUTE:
        return None, last_run
    should_move = (value > rule.rests_below) & (value < rule.rests_above) & ~_is_capped(name, raw, rows, value, plant)
    is_lone_anemometer = ("wind_speed" in bare(name)) & (chosen == len(rule.witnesses))
    unwitnessed_limit = np.where(is_lone_anemometer, _UNWITNESSED_WIND_MINUTES * MINUTE, _ALWAYS_STUCK_AFTER)
    witnessed = (
        (moves >= _MOVES_AS_EVIDENCE) & (still_for >= rule.minutes * MINUTE) & (should_move | rule.witness_at_rest)
    )
    stuck = (
        (witnessed | (should_move & (still_for >= unwitnessed_limit)))
        & (still_for >= least_span)
        & (least_span <= _ALWAYS_STUCK_AFTER)
    )
    return stuck[past_rows:], last_run


def _working_levels(rule: _StuckRule, plant: Plant) -> Array:
    """For each witness, what it must pass to show that there is wind or light."""
    levels = []
    for owner, quantity in map(split_name, rule.witnesses):
        sources = plant.sources("wind" if quantity in _TURBINE else "pv") if quantity in POWERS.values() else {}
        rated = sum(source.rated_power or 0 for key, source in sources.items() if owner in ("", key))
        levels.append(max(_AT_WORK * rated, _LEAST_MOVE[CHANNELS[quantity].unit]))
    return np.array([*levels, np.inf])


def _is_capped(name: str, raw: Frame, rows: Integers | slice, value: Array, plant: Plant) -> Mask:
    """An output may well stand still at its rating or its inverter's limit, and while the controller holds it back."""
    capped, (owner, quantity) = np.zeros(len(value), bool), split_name(name)
    if quantity not in _TURBINE + _ARRAY:
        return capped
    for word in {"charge_limited", named(owner, "charge_limited")} & raw.values.keys():
        limited = raw.values[word][rows] >= 0.5
        capped[len(value) - len(limited) :] |= limited
    sources = plant.sources("wind" if quantity in _TURBINE else "pv")
    ratings = [_most_power(source) for key, source in sources.items() if owner in ("", key)]
    return (
        capped | (value >= 0.75 * sum(ratings)) if quantity in POWERS.values() and ratings and all(ratings) else capped
    )


def _most_power(source: Turbine | PvArray) -> float:
    limit = source.inverter_limit if isinstance(source, PvArray) else None
    return min(source.rated_power or 0, limit or math.inf)
