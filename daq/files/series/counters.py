"""An energy counter's readings as power.

The energy between two readings is their difference, however far apart they are, so the total is exact. Four things
spoil that. A wild reading, such as the 0 of an inverter that sleeps, is left out when the counter comes back to where
it was. A reset counts from 0. A leap that no plant could make, such as to a new meter's reading, is a gap. And a
counter that moves seldom, being coarse or stale, has each rise spread over the time in which it built up.
"""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from daq.files.columns.sources import Target
from daq.files.series.samples import Samples, midnights
from station.readings import times
from station.readings.frame import Array, Integers, Mask

_JITTER = 0.9  # a fall to more than this share of the reading is no reset
_MOST_WILD_READINGS = 3  # different ones in a row
LARGEST_UNRATED = 100_000.0  # W; a load can be many times its usual size
_SLACK = times.QUARTER_HOUR  # by which a reading may be older than its row
_PAUSE = 3 * times.HOUR  # a counter that stands for longer has stopped; it is not just slow
_FEW_STEPS = 4
COARSE_TICK = 0.3  # the share of the peak that one tick in one row must be for single rows to mean nothing
_FINE_TICK = 0.1
_WINDOWS = tuple(minutes * times.MINUTE for minutes in (1, 2, 5, 10, 15, 30))


class Counted(NamedTuple):
    start: Integers
    end: Integers
    energy: Array  # NaN where it is not known
    is_coarse: bool
    wild: Integers  # the times of the readings that were left out
    resets: Integers
    leaps: Integers


class _Limits(NamedTuple):
    """In Wh a millisecond."""

    peak: float
    usual: float  # the most that it plausibly makes
    possible: float


def _changes(value: Array) -> Integers:
    """The first reading of each level."""
    return np.flatnonzero(np.diff(value, prepend=np.nan) != 0)


def _limits(samples: Samples, target: Target) -> _Limits:
    """A rating that is wrong must not cost any energy, so the counter's own pace counts too."""
    firsts = _changes(samples.value)
    rises = np.diff(samples.value[firsts])
    is_plain = (rises > 0) & (np.append(1, rises[:-1]) > 0)[: len(rises)]
    rates = (rises / np.diff(samples.time[firsts]))[is_plain] if is_plain.any() else np.zeros(1)
    median, high = np.percentile(rates, (50, 95), method="lower").tolist()
    if target.most and target.rated:
        most = max(target.most / times.HOUR, 4 * median)
        return _Limits(max(target.rated / times.HOUR, median), most, most)
    largest = LARGEST_UNRATED / times.HOUR
    return _Limits(high or largest, 4 * high or largest, max(largest, 20 * high))


def _is_wild(samples: Samples, day: Integers, limits: _Limits, tick: float) -> Mask:
    time, value = samples
    firsts, is_wild = _changes(value), np.zeros(len(time), bool)
    level, since = value[firsts], time[firsts]
    rises = np.diff(level)
    is_odd = (rises < 0) | (rises > limits.possible * (np.diff(since) + _SLACK) + 2 * tick)
    sound = 0
    for odd in (np.flatnonzero(is_odd) + 1).tolist():
        before = odd - 1
        for back in range(odd + 1, min(odd + 1 + _MOST_WILD_READINGS, len(level))) if odd > sound else ():
            row, rise = firsts[back], level[back] - level[before]
            if not 0 <= rise <= limits.possible * (since[back] - since[before] + _SLACK) + 2 * tick:
                continue
            could_climb = level[back] - level[back - 1] <= limits.usual * (time[row] - time[row - 1]) + 2 * tick
            is_new_day = day[row] >= since[before]
            is_reset = could_climb and (is_new_day or back > odd + 1) and level[odd] < _JITTER * level[before]
            was_in_reach = level[odd] <= limits.usual * (time[firsts[odd]] - time[firsts[odd] - 1])
            is_small_day = day[firsts[odd]] != day[firsts[odd] - 1] and was_in_reach and could_climb
            if level[odd] > level[before] or not (is_reset or is_small_day):
                is_wild[firsts[odd] : row], sound = True, back
            break
    return is_wild


def _energies(samples: Samples, day: Integers, limits: _Limits, tick: float) -> tuple[Array, Mask]:
    """Of each step, or NaN; and which steps have a reset."""
    time, value = samples
    rise, wait, new = np.diff(value), np.diff(time), value[1:]
    firsts = _changes(value)
    still_for = time[1:] - time[firsts[np.searchsorted(firsts, np.arange(len(rise)), "right") - 1]]
    is_new_day = np.diff(day) != 0
    could_be_fresh = (new >= 0) & (new <= limits.usual * (wait + _SLACK) + tick)
    is_reset = (rise < 0) & could_be_fresh & ((new < _JITTER * value[:-1]) | is_new_day)
    # A counter that starts again each day can come back from a pause above where it was.
    is_hidden = (rise > 0) & is_new_day & (wait > _PAUSE) & could_be_fresh
    at_night = is_reset & (is_new_day | (time[:-1] == day[:-1]) | (np.count_nonzero(is_reset) > 1))
    if np.count_nonzero(at_night) >= max(1, np.count_nonzero(is_new_day & ~is_hidden) / 2, is_hidden.sum() / 2):
        is_reset |= is_hidden
    if value[0] == 0 and len(firsts) > 1:  # zeros at the start may be a sleeping inverter's, and then prove no rest
        still_for[firsts[1] - 1] = wait[firsts[1] - 1]
    energy = np.where(is_reset, new, rise)
    is_leap = (energy < 0) | (energy > limits.possible * (still_for + _SLACK) + 2 * tick)
    return np.where(is_leap, np.nan, energy), is_reset


def _neighbours(of_rises: Integers | Array) -> Array:
    """The smaller of each one's two."""
    padded = np.concatenate([[np.inf], of_rises, [np.inf]])
    smaller: Array = np.minimum(padded[:-2], padded[2:])
    return smaller


def _with_quiet_nights(time: Integers, energy: Array, day: Integers) -> tuple[Integers, Array, Integers]:
    """A long wait that ends in a rise like the next one was quiet until just before that."""
    wait = np.diff(time)
    next_wait, next_energy = np.append(wait[1:], wait[-1:]), np.append(energy[1:], 0)
    is_quiet = (wait > _PAUSE) & (wait > _FEW_STEPS * next_wait) & (energy > 0) & (energy <= 2 * next_energy)
    steps = np.flatnonzero(is_quiet)
    waking = np.maximum(time[steps + 1] - next_wait[steps], np.minimum(day[steps + 1], time[steps + 1] - 1))
    return np.insert(time, steps + 1, waking), np.insert(energy, steps, 0), np.insert(day, steps + 1, day[steps + 1])


def _is_within_a_rise(time: Integers, energy: Array, day: Integers, limits: _Limits, tick: float) -> Mask:
    """The readings that only repeat the last, while energy that the counter shows later was being made."""
    steps = np.flatnonzero(energy != 0)
    end, own, rise = time[steps + 1], np.diff(time)[steps], energy[steps]
    run = np.diff(end, prepend=time[0])
    nearest = _neighbours(run)
    is_stale = (_neighbours(run / own) > 1) & np.isfinite(nearest)
    is_by_ticks = (rise <= 2.5 * tick) & (tick > COARSE_TICK * limits.peak * own)
    reach = np.where(run <= np.minimum(_FEW_STEPS * nearest, _PAUSE), run, np.minimum(nearest, _PAUSE))
    reach = np.clip(np.minimum(reach, end - day[steps]), own, run)
    reach = np.where(is_stale | is_by_ticks, reach, own)
    reach = np.where(np.isnan(rise), own, np.where(rise > limits.usual * reach + tick * is_by_ticks, run, reach))
    following = np.minimum(np.searchsorted(end, time), len(steps) - 1)
    return (time < end[following]) & (time > (end - reach)[following]) if len(steps) else np.zeros(len(time), bool)


def _without(time: Integers, energy: Array, is_dropped: Mask) -> tuple[Integers, Array]:
    """The steps on both sides of a dropped reading become one, unless one of them is a gap."""
    beside_a_gap = np.isnan(np.append(energy, np.nan)) | np.isnan(np.append(np.nan, energy))
    kept = np.flatnonzero(~is_dropped | beside_a_gap)
    return time[kept], np.add.reduceat(energy, kept[:-1])


def _is_within_a_window(time: Integers, window: int) -> Mask:
    wait = np.diff(time)
    beside_a_pause = np.append(wait >= window, True) | np.append(True, wait >= window)
    is_within: Mask = (np.diff(time // window, prepend=-1) == 0) & ~beside_a_pause
    return is_within


def _possible(time: Integers, energy: Array, most: float) -> tuple[Integers, Array]:
    """Late readings and rounding can make one step's power impossible, and its neighbour's too low."""
    for attempt in range(12):
        if not (is_over := energy > most * np.diff(time)).any():
            break
        time, energy = _without(
            time, energy, np.append(is_over, False) if attempt % 3 < 2 else np.append(False, is_over)
        )
    return time, energy


def count_both_ways(samples: Samples) -> Counted:
    """For a net meter, whose falls are energy too."""
    time, energy, none = samples.time, np.diff(samples.value), np.empty(0, np.int64)
    is_leap = np.abs(energy) * times.HOUR > LARGEST_UNRATED * (np.diff(time) + _SLACK)
    return Counted(time[:-1], time[1:], np.where(is_leap, np.nan, energy), False, none, none, time[1:][is_leap])


def count(samples: Samples, tick: float, target: Target, zone: tzinfo) -> Counted:
    """`samples` are two or more readings in Wh, and `tick` is their resolution."""
    limits, day = _limits(samples, target), midnights(samples.time, zone)
    is_wild = _is_wild(samples, day, limits, tick)
    wild, day, samples = samples.time[is_wild], day[~is_wild], samples.take(~is_wild)
    energy, is_reset = _energies(samples, day, limits, tick)
    time, resets, leaps = samples.time, samples.time[1:][is_reset], samples.time[1:][np.isnan(energy)]
    step = float(np.median(np.diff(time)))
    # What a daily counter shows after days of silence is of its last day alone.
    late = np.flatnonzero(is_reset & (energy > 0) & (day[1:] - time[:-1] > _PAUSE) & (day[1:] < time[1:]))
    if len(resets) > 1 and step < _PAUSE:
        unknown = np.where(day[late + 1] - time[late] < times.DAY / 2, 0, np.nan)
        time, energy = np.insert(time, late + 1, day[late + 1]), np.insert(energy, late, unknown)
        day = np.insert(day, late + 1, day[late + 1])
    time, energy, day = _with_quiet_nights(time, energy, day)
    time, energy = _without(time, energy, _is_within_a_rise(time, energy, day, limits, tick))
    window = next((one for one in _WINDOWS if tick <= _FINE_TICK * limits.peak * one), None)
    is_coarse = tick > COARSE_TICK * limits.peak * step
    if window and is_coarse:
        time, energy = _without(time, energy, _is_within_a_window(time, window))
    if target.most and limits.peak <= target.most / times.HOUR:
        time, energy = _possible(time, energy, target.most / times.HOUR)
    return Counted(time[:-1], time[1:], energy, is_coarse and not window, wild, resets, leaps)
