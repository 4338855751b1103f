"""Flagging one channel's readings as out of range, a spike, or stuck. Each check looks only backwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.derive.stuck import Run, can_stick, run_unless_suspect, stuck_rows
from station.readings.flags import OUT_OF_RANGE, SPIKE, STUCK
from station.readings.frame import Array, FlagBits, Frame, Integers, Mark, Mask, flag_where
from station.readings.quantities import CHANNELS
from station.readings.sources import bare
from station.readings.times import HOUR, MINUTE
from station.settings.schema import Plant

_LONGEST_SPIKE_GAP = HOUR
_FEW_ROWS = 16  # which are quicker one by one than with NumPy's calls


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


class Trail(NamedTuple):
    """What the checks remember of a channel: its last three readings, what they found of the last one, and its run."""

    time: Sequence[int] = ()
    value: Sequence[float] = ()
    flags: int = 0
    run: Run | None = None


def _trail_unless_suspect(
    name: str, raw: Frame, column: Array, step: Integers, plant: Plant, trail: Trail
) -> Trail | None:
    """The trail that a few readings leave if no check can have anything against them, as with nearly all live ones."""
    quantity, own = CHANNELS[bare(name)], column.tolist()
    if Mark("held", name) in raw.marks or not (trail.time and all(raw.interval.tolist())):
        return None
    if not all(quantity.low <= reading <= quantity.high for reading in own):
        return None
    time, value, run = [*trail.time, *raw.time.tolist()], [*trail.value, *own], trail.run
    if (jump := _JUMPS.get(quantity.name)) and max(value) > min(value) + jump.at_once:
        return None
    last = len(trail.time) - 1
    if run and not (run := run_unless_suspect(name, raw, time[last:], value[last:], step, plant, run)):
        return None
    return Trail(time[-3:], value[-3:], 0, run)


def flag_channel(
    name: str, raw: Frame, column: Array, step: Integers, plant: Plant, trail: Trail
) -> tuple[FlagBits, Trail]:
    """The flags of `column`, which is the channel's calibrated values, and the trail that its readings leave."""
    bits = raw.flags[name].copy() if name in raw.flags else np.zeros(len(raw), np.uint16)
    if 0 < len(raw) <= _FEW_ROWS and (after := _trail_unless_suspect(name, raw, column, step, plant, trail)):
        return bits, after
    quantity, is_held = CHANNELS[bare(name)], raw.marks.get(Mark("held", name))
    jump = _JUMPS.get(quantity.name)
    is_all_inside = np.count_nonzero((column >= quantity.low) & (column <= quantity.high)) == len(column)
    if not is_all_inside:  # or some are missing
        bits |= flag_where((column < quantity.low) | (column > quantity.high), OUT_OF_RANGE)
    rows: Integers | slice = slice(None)
    if is_held is not None or not is_all_inside or np.count_nonzero(raw.interval) < len(column):
        is_reading = ~(np.isnan(column) | raw.is_marked(Mark("held", name))) & (raw.interval > 0)
        rows = np.flatnonzero(is_reading)
    found, last_found = np.zeros(len(own := column[rows]), np.uint16), trail.flags
    if len(own):
        known, run = len(trail.time), None
        time = np.concatenate([np.array(trail.time, np.int64), raw.time[rows]])
        value = np.concatenate([trail.value, own])
        if jump and value.max() > value.min() + jump.at_once:
            found |= flag_where(_spikes(time, value, jump)[known:], SPIKE)
        if can_stick(quantity.name):
            first = max(0, known - 1)
            stuck, run = stuck_rows(name, raw, rows, time[first:], value[first:], step[rows], plant, trail.run)
            if stuck is not None:
                found |= flag_where(stuck, STUCK)
        if np.count_nonzero(found):
            found *= bits[rows] & OUT_OF_RANGE == 0
            bits[rows] |= found
        trail = Trail(time[-3:].tolist(), value[-3:].tolist(), int(found[-1]), run)
    if is_held is not None and (last_found or found.any()):
        bits |= np.concatenate([[last_found], found]).astype(np.uint16)[np.cumsum(is_reading)] * is_held
    return bits, trail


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
