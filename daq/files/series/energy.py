"""A column of energy as power: for each interval, or from a counter."""

from datetime import tzinfo

import numpy as np

from daq.files.columns.sources import Source, Target
from daq.files.series import counters
from daq.files.series.samples import Samples, Series, spans_at_steps
from station.readings import times
from station.readings.flags import COARSE, FROM_ENERGY
from station.readings.frame import Array, Integers, Mask, flag_where
from station.readings.quantities import SIGNED_POWERS
from station.readings.records import CounterReading
from station.readings.remainders import LONGEST_FINE_SPAN
from station.settings.file_settings import EnergyKind, Stamp
from station.support.errors import UserError

_LONGEST_SPAN = 366 * times.DAY
_LONGEST_BRIDGE = 35 * times.DAY
_VALUES_FOR_TENS = 20  # different ones, to believe that a counter goes in tens or hundreds


def _is_like_intervals(samples: Samples) -> bool:
    """A counter falls only to start again. Zeros are left aside, since either kind has them."""
    time, value = samples.take(samples.value != 0)
    if len(value) < 2:
        return False
    change, earlier = np.diff(value), value[:-1]
    moves, falls = np.count_nonzero(change), np.count_nonzero(change < -0.01 * np.abs(earlier))
    partial_falls = np.count_nonzero((change < -0.01 * earlier) & (change > -0.5 * earlier))
    if np.median(np.diff(time)) < 23 * times.HOUR:
        return bool(partial_falls >= max(1, moves / 6) or falls > 2 * (np.ptp(time) // times.DAY + 1))
    return bool(partial_falls >= max(1, moves / 10) or falls >= max(2, moves / 6))


def _runs_backwards(samples: Samples) -> bool:
    """No reset is followed by a further fall."""
    change = np.diff(samples.value[samples.value != 0])
    falls = change[change != 0] < 0
    return bool((falls[1:] & falls[:-1]).any())


def infer_kind(samples: Samples, target: Target) -> EnergyKind | None:
    """None unless the values leave no doubt. They are in Wh, and all known."""
    time, value = samples
    if not value.any():
        return "interval"
    if len(value) < 2:
        return None
    step, change = float(np.median(np.diff(time))), np.diff(value)
    most = None if target.most is None else target.most * step / times.HOUR
    is_too_large = most is not None and np.percentile(np.abs(value), 90) > (1 if step > 20 * times.HOUR else 2) * most
    if _is_like_intervals(samples):
        return None if is_too_large else "interval"
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    if is_too_large:
        return "counter" if not rises or most is None or np.median(change[change >= 0]) <= most else None
    days = int(np.ptp(time)) / times.DAY
    if step > 20 * times.HOUR:
        keeps_rising = rises >= 12 and 10 * falls < rises
    else:  # hours of interval energy that rise and then drop to 0 could be a morning, but not day after day
        keeps_rising = days >= 0.9 and rises >= max(8, 5 * falls) and falls <= days + 1
    # A smooth ramp could be either. A counter rests, or rises by very different amounts.
    keeps_rising &= bool(10 * (change == 0).sum() >= len(change) or change.std() > 0.3 * change.mean())
    is_far_from_zero = most is None and rises >= 4 and not falls and change.max() < 0.005 * value.min()
    return "counter" if keeps_rising or is_far_from_zero else None


def _tick(value: Array, source: Source) -> float:
    """The resolution, in Wh, that the digits show."""
    unit = abs(source.spec.scale * source.convert.factor) or 1.0
    levels = np.unique(value[:: len(value) // 20_000 + 1])
    written = (levels - levels[0]) / unit
    for power in range(3 if len(levels) >= _VALUES_FOR_TENS else 0, -5, -1):
        if np.allclose(written / 10.0**power, np.round(written / 10.0**power), rtol=0, atol=1e-6):
            return unit * 10.0**power
    return 0.0


def _as_power(start: Integers, end: Integers, energy: Array, is_coarse: Mask) -> Series:
    flags = flag_where(is_coarse, COARSE) | np.uint16(FROM_ENERGY)
    return Series.of(start, end, energy * times.HOUR / np.maximum(end - start, 1), flags)


def first_of(moments: Integers) -> str:
    return f"at {times.iso(int(moments[0]))}" + (f" and {len(moments) - 1:,} more times" if len(moments) > 1 else "")


def from_intervals(samples: Samples, source: Source, zone: tzinfo, stamp: Stamp, is_dated: bool) -> Series:
    """`is_dated` rows have dates with no time of day."""
    time, energy = samples
    lone = np.ptp(time) or (np.subtract(*times.local_day(int(time[0]), zone)[::-1]) if is_dated else 0)
    if not lone:
        raise UserError(f"{source}: one row does not show how long its interval is")
    start, end = spans_at_steps(samples, zone, stamp, lone / times.SECOND)
    if most := source.target.most:  # where a file changes its step, a row may have been given its neighbours'
        is_too_short = np.abs(energy) * times.HOUR > most * (end - start)
        if stamp == "end":
            start = np.where(is_too_short, np.append(start[0], end[:-1]), start)
        else:
            end = np.where(is_too_short, np.append(start[1:], end[-1]), end)
    known, span = samples.known().value, end - start
    peak = source.target.rated or np.abs(np.nan_to_num(energy) / span).max() * times.HOUR
    is_rounded = _tick(np.append(known, 0), source) * times.HOUR > counters.COARSE_TICK * peak * span
    return _as_power(start, end, energy, (span > LONGEST_FINE_SPAN) | (is_rounded & bool(known.any())))


def between_readings(earlier: CounterReading, later: CounterReading, source: Source) -> Series | None:
    """Of one counter in two imports, if it has plainly run on."""
    span, rise = later.time - earlier.time, (later.value - earlier.value) * source.sign
    most = source.target.most or counters.LARGEST_UNRATED
    if not (0 < span <= _LONGEST_BRIDGE and 0 <= rise * times.HOUR <= most * span):
        return None
    start, end, energy = np.array([earlier.time]), np.array([later.time]), np.array([later.value - earlier.value])
    return _as_power(start, end, energy, end - start > LONGEST_FINE_SPAN)


def from_counter(samples: Samples, source: Source, zone: tzinfo) -> tuple[Series, list[str], list[str]]:
    """With warnings, and notes."""
    samples = Samples(samples.time, source.sign * samples.value).known()
    if len(samples.time) < 2:
        raise UserError(f"{source}: a counter needs two readings to give any energy")
    is_telling = len(samples.time) > 20 or np.median(np.diff(samples.time)) > 20 * times.HOUR
    if source.target.quantity in SIGNED_POWERS and _runs_backwards(samples):
        found = counters.count_both_ways(samples)
    elif is_telling and _is_like_intervals(samples):
        raise UserError(f'{source}: it falls too often to be a counter; is it of kind = "interval"?')
    else:
        found = counters.count(samples, _tick(samples.value, source), source.target, zone)
    span = found.end - found.start
    # In a fine file, a long span with no energy is known to the minute.
    is_idle = (found.energy == 0) & (np.median(np.diff(samples.time)) <= LONGEST_FINE_SPAN) & (not found.is_coarse)
    is_coarse = ((span > LONGEST_FINE_SPAN) | found.is_coarse) & ~is_idle
    energy = np.where(span > _LONGEST_SPAN, np.nan, source.sign * found.energy + 0.0)
    gaps = np.sort(np.concatenate([found.leaps, found.end[span > _LONGEST_SPAN]]))
    doubts = {"a wild reading was left out": found.wild, "a leap that no output could make is left as a gap": gaps}
    warnings = [f"{source}: {what}, {first_of(moments)}" for what, moments in doubts.items() if len(moments)]
    notes = [f"{source} began again from 0 {first_of(found.resets)}"] if len(found.resets) else []
    return _as_power(found.start, found.end, energy, is_coarse), warnings, notes
