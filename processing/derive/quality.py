"""Judging raw readings: out of range, a spike, stuck, or stale.

A judgement looks only backwards, and all that it needs of earlier records is carried in a small `Past`.
So a record gets the same flags live, in a replay and in a file, however the records are cut into pieces.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from station.readings.flags import OUT_OF_RANGE, SPIKE, STALE, STUCK
from station.readings.frame import Array, FlagBits, Frame, Integers, Mask
from station.readings.quantities import CHANNELS, DERIVED
from station.readings.times import HOUR, MINUTE, SECOND
from station.settings.schema import HELD_INTERVALS, Plant

_ALWAYS_STUCK_AFTER = 6 * HOUR
_LEAST_STUCK_SAMPLES = 6
_MOVES_AS_EVIDENCE = 4
_LONGEST_SPIKE_GAP = HOUR
_LONGEST_MEMORY = 9 * HOUR


class _Jump(NamedTuple):
    """The most that a channel can move: at once, and for each minute besides."""

    at_once: float
    per_minute: float


_JUMPS = {
    **dict.fromkeys(("air_temp", "air_temp_front", "air_temp_back"), _Jump(6, 1)),
    **dict.fromkeys(("humidity_front", "humidity_back"), _Jump(30, 5)),
    **dict.fromkeys(("wind_speed_front", "wind_speed_back"), _Jump(18, 0.5)),
    "cell_temp": _Jump(15, 5),
    "generator_temp": _Jump(20, 5),
    "air_pressure": _Jump(6, 0.3),
    "battery_soc": _Jump(25, 2),
}


class _Liveliness(NamedTuple):
    """A channel is stuck when it stands still for `minutes` while a witness that it drives, or follows, moves."""

    minutes: float
    witnesses: tuple[str, ...] = ()
    rests_below: float = -np.inf  # it may stand still for good below this: a calm, a night
    rests_above: float = np.inf
    witness_at_rest: bool = False  # whether a moving witness convicts it even there


_TURBINE, _ARRAY = ("turbine_power", "turbine_current"), ("pv_power", "pv_current")
_LIVELINESS = {
    "wind_speed_front": _Liveliness(5, (*_TURBINE, "wind_speed_back"), 1.0, witness_at_rest=True),
    "wind_speed_back": _Liveliness(5, (*_TURBINE, "wind_speed_front"), 1.0, witness_at_rest=True),
    "poa_irradiance": _Liveliness(10, _ARRAY, 50, witness_at_rest=True),
    "global_irradiance": _Liveliness(30, ("poa_irradiance",), 50),
    "cell_temp": _Liveliness(60, ("poa_irradiance",)),
    "generator_temp": _Liveliness(120, _TURBINE),
    # No output at all is a loss, not a stuck sensor.
    "pv_current": _Liveliness(10, ("poa_irradiance",), 0.3),
    "pv_power": _Liveliness(10, ("poa_irradiance",), 30),
    "turbine_current": _Liveliness(10, ("wind_speed_front",), 0.5),
    "turbine_power": _Liveliness(10, ("wind_speed_front",), 30),
    **dict.fromkeys(("air_temp", "air_temp_front", "air_temp_back"), _Liveliness(360)),
    **dict.fromkeys(("humidity_front", "humidity_back"), _Liveliness(360, rests_above=95)),
}
_UNWITNESSED_WIND_MINUTES = 60
# A witness has moved when it is a tenth, and at least this much, from where it was.
_LEAST_MOVE = {"W": 30.0, "A": 1.0, "m/s": 1.5, "W/m²": 100.0}


class _Run(NamedTuple):
    """A stretch of equal values."""

    since: int
    witness_at_start: float
    last_witness: float
    moves: int


class _Trail(NamedTuple):
    """A channel's last three readings."""

    time: Integers
    value: Array
    flags: int = 0
    run: _Run | None = None


Past = Mapping[str, _Trail]
_NO_TRAIL = _Trail(np.empty(0, np.int64), np.empty(0))


def memory(plant: Plant) -> int:
    """How far back, in milliseconds, a record's results can depend on earlier records."""
    return max(_LONGEST_MEMORY, round(SECOND * HELD_INTERVALS * max(plant.slow_channels.values(), default=0)))


def judge(raw: Frame, plant: Plant, past: Past) -> tuple[Frame, Past]:
    """`raw`, which is in time order, with its flags, and with slow channels held between their readings."""
    # A publisher's own idea of a derived quantity stays in the archive, but is never shown as ours.
    values = {name: column for name, column in raw.values.items() if name not in DERIVED}
    values |= {
        name: gain * values[name] + offset for name, (gain, offset) in plant.calibrations.items() if name in values
    }
    values |= {name: np.full(len(raw), np.nan) for name in past.keys() & plant.slow_channels.keys() - values.keys()}
    flags = {name: bits for name, bits in raw.flags.items() if name not in DERIVED}
    held, trails = {}, dict(past)
    for name in values.keys() & (CHANNELS.keys() | plant.slow_channels.keys()):
        trail = past.get(name, _NO_TRAIL)
        bits, trails[name] = _judge_channel(name, raw, values[name], plant, trail)
        if name in plant.slow_channels and len(raw):
            held[name], bits = _hold(raw.time, values[name], bits, trail, plant.slow_channels[name])
        if bits.any():
            flags[name] = bits
    return Frame(raw.time, raw.interval, raw.arrival, values | held, flags), trails


def _judge_channel(name: str, raw: Frame, column: Array, plant: Plant, trail: _Trail) -> tuple[FlagBits, _Trail]:
    bits = raw.flags[name].copy() if name in raw.flags else np.zeros(len(raw), np.uint16)
    missing = np.isnan(column)
    rows = np.flatnonzero(~missing) if missing.any() else slice(None)
    own = column[rows]
    if not len(own):
        return bits, trail
    known = len(trail.time)
    time, value = np.concatenate([trail.time, raw.time[rows]]), np.concatenate([trail.value, own])
    found, run = bits[rows], None
    if name in CHANNELS and not CHANNELS[name].low <= own.min() <= own.max() <= CHANNELS[name].high:
        found |= ((own < CHANNELS[name].low) | (own > CHANNELS[name].high)) * np.uint16(OUT_OF_RANGE)
    if name in _JUMPS and value.max() > value.min() + _JUMPS[name].at_once:
        found |= (_spikes(time, value, _JUMPS[name])[known:] & (found & OUT_OF_RANGE == 0)) * np.uint16(SPIKE)
    if name in _LIVELINESS:
        first = max(0, known - 1)
        stuck, run = _stuck(name, raw, rows, time[first:], value[first:], plant, trail.run)
        if stuck is not None:
            found |= (stuck & (found & OUT_OF_RANGE == 0)) * np.uint16(STUCK)
    bits[rows] = found
    return bits, _Trail(time[-3:].copy(), value[-3:].copy(), int(found[-1]), run)


def _spikes(time: Integers, value: Array, jump: _Jump) -> Mask:
    """A leap from three readings that agreed. A lasting change is thus flagged once, and then believed."""
    spikes = np.zeros(len(value), bool)
    with np.errstate(over="ignore"):
        rows = np.flatnonzero(np.abs(value[3:] - value[2:-1]) > jump.at_once) + 3
        before = value[rows[:, None] - np.arange(1, 4)]
        allowed = jump.at_once + jump.per_minute * (time[rows] - time[rows - 1]) / MINUTE
        steady = (np.ptp(before, axis=1) < jump.at_once / 2) & (time[rows] - time[rows - 3] <= _LONGEST_SPIKE_GAP)
        spikes[rows] = steady & (np.abs(value[rows] - before[:, 0]) > allowed)
    return spikes


def _stuck(
    name: str, raw: Frame, rows: Integers | slice, time: Integers, value: Array, plant: Plant, run: _Run | None
) -> tuple[Mask | None, _Run]:
    """With `run`, the first of `time` and `value` is the last reading of the past."""
    rule = _LIVELINESS[name]
    witness_name = next((other for other in rule.witnesses if other in raw.values), None)
    witness = raw.values[witness_name][rows] if witness_name else np.full(len(time) - bool(run), np.nan)
    same = value[1:] == value[:-1]
    if not same.any():
        return None, _Run(int(time[-1]), witness[-1], witness[-1], 0)

    step = SECOND * np.maximum(raw.interval[rows], plant.slow_channels.get(name, 0))
    if run:
        witness, step = np.concatenate([[run.last_witness], witness]), np.concatenate([step[:1], step])
    same &= np.diff(time) <= np.maximum(5 * MINUTE, 3 * step[1:])
    start = np.maximum.accumulate(np.arange(len(time)) * np.concatenate([[True], ~same]))
    since, at_start = time[start], witness[start]
    if run:
        since[start == 0], at_start[start == 0] = run.since, run.witness_at_start
    least = _LEAST_MOVE[CHANNELS[witness_name].unit] if witness_name else np.inf
    with np.errstate(over="ignore"):
        moved = np.abs(witness - at_start) > np.maximum(least, 0.1 * np.abs(at_start))
    moved[0], moved[1:] = False, moved[1:] & (witness[1:] != witness[:-1])
    counted = np.cumsum(moved)
    moves = counted - counted[start] + (start == 0) * (run.moves if run else 0)
    last_run = _Run(int(since[-1]), at_start[-1], witness[-1], int(moves[-1]))

    still, enough = time - since, (_LEAST_STUCK_SAMPLES - 1) * step
    if still.max() < rule.minutes * MINUTE:
        return None, last_run
    awake = (value > rule.rests_below) & (value < rule.rests_above) & ~_is_capped(name, raw, rows, value, plant)
    alone = _UNWITNESSED_WIND_MINUTES * MINUTE if "wind_speed" in name and not witness_name else _ALWAYS_STUCK_AFTER
    witnessed = (moves >= _MOVES_AS_EVIDENCE) & (still >= rule.minutes * MINUTE) & (awake | rule.witness_at_rest)
    stuck = (witnessed | (awake & (still >= alone))) & (still >= enough) & (enough <= _ALWAYS_STUCK_AFTER)
    return stuck[bool(run) :], last_run


def _is_capped(name: str, raw: Frame, rows: Integers | slice, value: Array, plant: Plant) -> Mask:
    """An output stands still by right at its rating, and while the controller holds it back."""
    capped = np.zeros(len(value), bool)
    if name in _TURBINE + _ARRAY and "charge_limited" in raw.values:
        limited = raw.values["charge_limited"][rows] >= 0.5
        capped[len(value) - len(limited) :] = limited
    source = {"turbine_power": plant.turbine, "pv_power": plant.pv}.get(name)
    return capped | (value >= 0.75 * source.rated_power) if source and source.rated_power else capped


def _hold(time: Integers, column: Array, bits: FlagBits, trail: _Trail, interval: float) -> tuple[Array, FlagBits]:
    last_time, last_value = (trail.time[-1], trail.value[-1]) if len(trail.time) else (0, np.nan)
    source = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(1, len(column) + 1)))
    age = (time - np.concatenate([[last_time], time])[source]) / SECOND
    value = np.where(age <= HELD_INTERVALS * interval, np.concatenate([[last_value], column])[source], np.nan)
    flags = np.concatenate([[trail.flags], bits]).astype(np.uint16)[source] | (age > 1.5 * interval) * np.uint16(STALE)
    return value, flags * ~np.isnan(value)
