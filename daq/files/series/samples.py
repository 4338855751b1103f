"""One channel's values in a file, and the spans that they stand for."""

from collections.abc import Sequence
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from daq.files.time.steps import CLEARLY_LONGER
from station.readings import times
from station.readings.flags import IMPORTED
from station.readings.frame import Array, FlagBits, Frame, Integers, Mask
from station.readings.spans import file_spans, find_steps
from station.settings.file_settings import Stamp

LONGEST_HOLD = 12 * times.HOUR  # of a state other than 0; a longer silence is taken for an outage
_LONGEST_REST = 32 * times.DAY  # at 0


class Samples(NamedTuple):
    """In time order, each time once. NaN is a row with no value."""

    time: Integers
    value: Array

    def take(self, rows: Mask) -> "Samples":
        return Samples(self.time[rows], self.value[rows])

    def known(self) -> "Samples":
        return self.take(~np.isnan(self.value))


class Series(NamedTuple):
    """Values that each stand from `start` to `end`, in the order of their starts."""

    start: Integers
    end: Integers
    value: Array
    flags: FlagBits

    @classmethod
    def of(cls, start: Integers, end: Integers, value: Array, flags: FlagBits | None = None) -> "Series":
        """Without those that have no value."""
        series = cls(start, end, value, np.zeros(len(start), np.uint16) if flags is None else flags)
        return series.take(~np.isnan(value) & (end > start) & (start >= 0))

    def take(self, rows: slice | Mask | Integers) -> "Series":
        return Series._make(column[rows] for column in self)

    @property
    def hours(self) -> Array:
        return (self.end - self.start) / times.HOUR

    def at(self, moments: Integers) -> Array:
        """The value that stands at each."""
        if not len(self.start):
            return np.full(len(moments), np.nan)
        last = np.searchsorted(self.start, moments, "right") - 1
        return np.where((last >= 0) & (moments < self.end[last]), self.value[last], np.nan)


def joined(parts: Sequence[Series]) -> Series:
    """Of values with one span, the first stands."""
    if len(parts) == 1:
        return parts[0]
    every = Series._make(map(np.concatenate, zip(*parts, strict=True)))
    return every.take(np.unique(np.column_stack([every.start, every.end]), axis=0, return_index=True)[1])


def with_series(rows: Frame, by_channel: dict[str, Series], first: int, last: int) -> Frame:
    """`rows`, and the values that begin from `first` up to and including `last`. Those with one span share a record."""
    parts = {name: one.take(slice(*one.start.searchsorted((first, last + 1)))) for name, one in by_channel.items()}
    every = [(rows.time, rows.end), *((part.start, part.end) for part in parts.values())]
    spans, place = np.unique(np.concatenate(list(map(np.column_stack, every))), axis=0, return_inverse=True)
    own, *places = np.split(place.ravel(), np.cumsum([len(start) for start, _ in every[:-1]]))
    size = len(spans)
    values = {name: np.full(size, np.nan) for name in [*rows.values, *parts]}
    flags = {"time": np.full(size, IMPORTED, np.uint16)}
    for (name, part), at in zip(parts.items(), places, strict=True):
        flags[name] = np.zeros(size, np.uint16)
        values[name][at], flags[name][at] = part.value, part.flags
    for name, column in rows.values.items():
        is_free = np.isnan(values[name][own])
        values[name][own[is_free]] = column[is_free]
    interval = (spans[:, 1] - spans[:, 0]) / times.SECOND
    return Frame(spans[:, 0], interval, np.arange(size), values, {n: bits for n, bits in flags.items() if bits.any()})


def calendar_spans(time: Integers, zone: tzinfo, stamp: Stamp) -> tuple[Integers, Integers] | None:
    """For rows of days or months, which differ in length. A month may be dated by its first day or its last."""
    if len(time) > 1 and np.diff(time).min() < 23 * times.HOUR:
        return None
    local = [times.to_datetime(moment).astimezone(zone) for moment in time.tolist()]
    if all(moment.hour == 23 and moment.minute >= 45 for moment in local):  # written as the day ended
        stamp = "start"
    elif any(times.local_day(moment, zone)[0] != moment for moment in time.tolist()):
        return None
    days = [moment.replace(hour=0, minute=0, second=0, microsecond=0) for moment in local]
    day, month, shortest = timedelta(1), timedelta(31), np.diff(time).min(initial=times.END_OF_TIME) / times.DAY
    is_monthly = 27 < shortest < 32
    if is_monthly and all(one.day == 1 for one in days):
        firsts = days if stamp == "start" else [(one - day).replace(day=1) for one in days]
    elif is_monthly and all((one + day).day == 1 for one in days):
        firsts = [one.replace(day=1) for one in days]
    elif shortest < 1.1:
        firsts = days if stamp == "start" else [one - day for one in days]
    else:
        return None
    ends = [(one + month).replace(day=1) if is_monthly else one + day for one in firsts]
    return np.array(list(map(times.from_datetime, firsts))), np.array(list(map(times.from_datetime, ends)))


def _onwards(time: Integers, is_known: Mask, lone: float) -> Integers:
    """In milliseconds. A column that is filled at a steady step of its own has that; any other empty cell is a gap."""
    seconds = file_spans(time, np.nan)
    if len(time) > 2:  # steps too long to be a logger's, such as quarters
        seconds = np.where(np.isnan(seconds), np.append(waits := np.diff(time), waits[-1]) / times.SECOND, seconds)
    spans = np.where(np.isnan(seconds), lone, seconds) * times.SECOND
    if 1 < np.count_nonzero(is_known) <= len(time) / 2:
        own = find_steps(time[is_known], live=False)
        is_own = own.is_steady & (own.span > CLEARLY_LONGER * spans[is_known])
        spans[is_known] = np.where(is_own, own.span, spans[is_known])
    return np.round(spans).astype(np.int64)


def spans_at_steps(samples: Samples, zone: tzinfo, stamp: Stamp, lone: float) -> tuple[Integers, Integers]:
    """The start and end of each. Where no step shows, a value stands for `lone` seconds."""
    time, is_known = samples.time, ~np.isnan(samples.value)
    if calendar := calendar_spans(time, zone, stamp):
        return calendar
    if stamp == "end":
        return time - _onwards(-time[::-1], is_known[::-1], lone)[::-1], time
    return time, time + _onwards(time, is_known, lone)


def held(samples: Samples, lone: float) -> tuple[Series, Integers]:
    """States that each hold until the next row; and the times of those that were followed by too long a silence."""
    time, value = samples
    wait = np.diff(time, append=time[-1])
    usual = np.minimum(np.round(file_spans(time, lone) * times.SECOND), LONGEST_HOLD).astype(np.int64)
    is_silence = wait > np.where(value == 0, _LONGEST_REST, LONGEST_HOLD)
    span = np.where(is_silence, np.minimum(usual, times.HOUR), wait)
    span[-1] = usual[-1]
    return Series.of(time, time + span, value), time[is_silence & ~np.isnan(value)]


def midnights(time: Integers, zone: tzinfo) -> Integers:
    """For each of these rising times, the start of its day."""
    quarters, place = np.unique(time // times.QUARTER_HOUR, return_inverse=True)
    starts, end = [], -1
    for moment in (quarters * times.QUARTER_HOUR).tolist():
        if moment >= end:
            start, end = times.local_day(moment, zone)
        starts.append(start)
    return np.array(starts, np.int64)[place]
