"""Which rows show each of a file's channels' step.

A channel has the step of the files that give it. A row that only logs an event takes no share of that time. A column
that is filled at a steady step of its own, such as every tenth row, has that step; any other empty cell is a gap.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from station.readings.flags import IMPORTED
from station.readings.frame import Array, Frame, Integers, Mask, concatenate
from station.readings.spans import NEIGHBOURS, file_spans, find_steps
from station.readings.times import SECOND

# The channels of some files, and in pieces: times, and for each channel whether it has a value at each.
Presence = tuple[list[str], Iterator[tuple[Integers, Mask]]]

_VALUES_AT_ONCE = 20_000
CLEARLY_LONGER = 1.5  # than the rows' step


class FileSpans:
    def __init__(self, time: Integers, presences: Iterable[Presence], lone: float) -> None:
        """`time` has every row of all the files. A file of one row stands for `lone` seconds."""
        self._time, self._lone = time, lone
        self._row_times: list[tuple[list[str], Integers]] = []
        self._own_steps: list[tuple[str, Integers, Array]] = []  # a channel, times, and their spans
        for names, pieces in presences:
            measured, packed = [], []
            for moments, present in pieces:
                measured.append(moments[has_any := present.any(axis=0)])
                packed.append(np.packbits(present[:, has_any], axis=1))
            sizes, rows = [len(part) for part in measured], np.concatenate(measured)
            self._row_times.append((names, time if len(rows) == len(time) else self._with_empty_rows(rows)))
            for index, name in enumerate(names):
                bits = [np.unpackbits(part[index], count=size) for part, size in zip(packed, sizes, strict=True)]
                self._own_steps.append((name, *_own_steps(rows, np.concatenate(bits).view(bool))))

    def _with_empty_rows(self, measured: Integers) -> Integers:
        """Too few values show no step, and then the empty rows must."""
        return measured if len(measured) > 2 else self._time

    def _spans_at(self, rows: Integers, time: Integers) -> Array:
        """For each of `time` that is among `rows`, and else NaN."""
        first, last = np.searchsorted(rows, (time[0], time[-1] + 1))
        since = max(0, first - NEIGHBOURS - 1)
        spans = np.full(len(time), np.nan)
        found = file_spans(rows[since : last + NEIGHBOURS + 1], self._lone)
        spans[time.searchsorted(rows[first:last])] = found[first - since : last - since]
        return spans

    def split(self, rows: Frame) -> Frame:
        """Successive rows as imported records. Values of one row that have different spans part company."""
        spans = {name: np.full(len(rows), np.nan) for name in rows.values}
        for names, row_times in self._row_times:
            found = self._spans_at(row_times, rows.time)
            spans |= {name: np.fmin(spans[name], found) for name in names}
        for name, time, own in self._own_steps:
            first, last = np.searchsorted(time, (rows.time[0], rows.time[-1] + 1))
            at, own = rows.time.searchsorted(time[first:last]), own[first:last]
            spans[name][at] = np.where(own > CLEARLY_LONGER * spans[name][at], own, spans[name][at])
        left = np.stack([np.where(np.isnan(rows.values[name]), np.nan, span) for name, span in spans.items()])
        shortest = np.fmin.reduce(left)
        is_empty = np.isnan(shortest)
        interval = np.where(is_empty, self._spans_at(self._time, rows.time), shortest) if is_empty.any() else shortest
        rows = replace(rows, interval=interval, flags={"time": np.full(len(rows), IMPORTED, np.uint16)})
        if not (left > shortest).any():
            return rows
        parts, chosen = [], np.ones(len(rows), bool)
        while chosen.any():
            taken = left == interval
            values = {name: np.where(own, rows.values[name], np.nan) for name, own in zip(spans, taken, strict=True)}
            parts.append(replace(rows, interval=interval, values=values).take(chosen))
            left[taken] = np.nan
            interval = np.fmin.reduce(left)
            chosen = ~np.isnan(interval)
        records = concatenate(parts)
        return records.take(np.argsort(records.time, kind="stable"))


def table_records(time: Integers, values: dict[str, Array], lone: float) -> Frame:
    """A table in time order, with the spans that it would have as a file. Rows that share a time all stay."""
    moments, place = np.unique(time, return_inverse=True)
    rows = Frame(time, file_spans(moments, lone)[place], np.arange(len(time)), values)
    if len(moments) < len(time) or not (len(time) and values):
        return rows
    presence = (list(values), iter([(time, ~np.isnan(np.stack(list(values.values()))))]))
    return FileSpans(time, [presence], lone).split(rows)


def _own_steps(time: Integers, present: Mask) -> tuple[Integers, Array]:
    """The times and spans of a column's values, where it keeps to a step of its own that is longer than some rows'."""
    is_sparse = 2 * np.count_nonzero(present) <= len(present)
    # In a full column, only a value before an empty cell can have one, and only its neighbours need be looked at.
    is_wanted = is_sparse | ~np.append(present[1:], False)[present]
    if np.count_nonzero(is_wanted) <= 1:
        return time[:0], np.empty(0)
    is_near = np.convolve(is_wanted, np.ones(2 * NEIGHBOURS + 3, bool))[NEIGHBOURS + 1 : -NEIGHBOURS - 1]
    moments, parts = time[present][is_near], []
    for first in range(0, len(moments), _VALUES_AT_ONCE):
        since = max(0, first - NEIGHBOURS - 1)
        steps = find_steps(moments[since : first + _VALUES_AT_ONCE + NEIGHBOURS + 1], live=False)
        parts.append(np.where(steps.is_steady, steps.span, np.nan)[first - since :][:_VALUES_AT_ONCE])
    spans = np.concatenate(parts)
    is_own = is_wanted[is_near] & (spans > CLEARLY_LONGER * np.diff(time).min())
    return moments[is_own], spans[is_own] / SECOND
