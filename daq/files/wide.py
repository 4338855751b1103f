"""The columns of some files whose values stand for their rows' own steps, merged on time in bounded memory."""

import bisect
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from daq.files.columns.sources import Source
from daq.files.series.samples import Samples, spans_at_steps
from daq.files.table import Table
from daq.files.time.row_times import NO_TIME
from daq.files.time.steps import FileSpans, Presence
from station.readings.frame import Array, Frame, Integers, Mask

ROWS_AT_ONCE = 20_000


def count_repeats(table: Table) -> None:
    order = table.rows_of()
    time = table.time[order]
    repeats = np.flatnonzero(time[1:] == time[:-1])
    differs = np.zeros(len(repeats), bool)
    for start in range(0, len(repeats), ROWS_AT_ONCE):
        part = slice(start, start + ROWS_AT_ONCE)
        earlier, later = (table.values(order[repeats[part] + step]) for step in (0, 1))
        differs[part] = (np.abs(earlier - later) > 0).any(axis=1)
    table.skip_repeats(order[repeats + 1], differs, len(order))


def row_starts(table: Table, lone: float) -> Integers:
    """Of each row's step, or NO_TIME."""
    if table.stamp == "start":
        return table.time
    moments, place = np.unique(table.time, return_inverse=True)
    known = moments[moments != NO_TIME]
    starts = spans_at_steps(Samples(known, np.zeros(len(known))), table.zone, "end", lone)[0]
    return np.concatenate([moments[moments == NO_TIME], np.maximum(starts, NO_TIME)])[place]


class WideColumns:
    def __init__(self, tables: Sequence[tuple[Table, dict[str, Source]]], lone: float) -> None:
        """The tables have been read. A file of one row stands for `lone` seconds."""
        self._tables, self._lone = tables, lone
        self.channels = list(dict.fromkeys(name for _, sources in tables for name in sources))
        self._starts = [row_starts(table, lone) for table, _ in tables]
        self._orders = [
            np.argsort(start, kind="stable").astype(np.int32)[np.count_nonzero(start == NO_TIME) :]
            for start in self._starts
        ]
        every = np.concatenate([[NO_TIME], *self._starts])
        every.sort()
        self.time: Integers = every[1:][every[1:] != every[:-1]]

    def records(self, first: int, last: int) -> Frame:
        """From `first` up to and including `last`. A time has a record for each span that its values have."""
        rows = self.rows(self.time[slice(*self.time.searchsorted((first, last + 1)))])
        return self._spans.split(rows) if len(rows) else rows

    def rows(self, time: Integers, tables: Sequence[int] | None = None) -> Frame:
        """`time` has all of this one's times from its first to its last, and may have others."""
        values = self._values(time, range(len(self._tables)) if tables is None else tables)
        return Frame(time, np.zeros(len(time)), self.time.searchsorted(time), values)

    @cached_property
    def _spans(self) -> FileSpans:
        return FileSpans(self.time, self._presence(), self._lone)

    def _presence(self) -> Iterator[Presence]:
        """For the files that have the same channels: those, and in pieces their times and which values each has."""
        for channels in dict.fromkeys(frozenset(sources) for _, sources in self._tables):
            alike = [index for index, (_, sources) in enumerate(self._tables) if sources.keys() == channels]
            names = [name for name in self.channels if name in channels]
            yield names, self._present_in(alike, names)

    def _present_in(self, tables: list[int], names: list[str]) -> Iterator[tuple[Integers, Mask]]:
        for start in range(0, len(self.time), ROWS_AT_ONCE):
            frame = self.rows(self.time[start : start + ROWS_AT_ONCE], tables)
            yield frame.time, np.stack([~np.isnan(frame.values[name]) for name in names])

    def _values(self, time: Integers, tables: Sequence[int]) -> dict[str, Array]:
        values: dict[str, Array] = {}
        # Of rows that share a time, the first with a value gives it; so they are entered last first.
        for chosen in reversed(tables) if len(time) else ():
            (table, sources), start, order = self._tables[chosen], self._starts[chosen], self._orders[chosen]
            first, last = (_search(start, order, int(bound)) for bound in (time[0], time[-1] + 1))
            rows = order[first:last].astype(np.int64)
            is_one_each = np.array_equal(start[rows], time)  # as nearly always
            places, matrix = None if is_one_each else time.searchsorted(start[rows]), table.values(rows).T.copy()
            for name, source in sources.items():
                column = source.apply(matrix[table.columns.index(source.place[0])])
                if is_one_each and name not in values:
                    values[name] = column
                    continue
                present = np.flatnonzero(~np.isnan(column))[::-1]
                at = present if places is None else places[present]
                values.setdefault(name, np.full(len(time), np.nan))[at] = column[present]
        return {name: values[name] if name in values else np.full(len(time), np.nan) for name in self.channels}


def _search(time: Integers, order: NDArray[np.int32], moment: int) -> int:
    return bisect.bisect_left(order, moment, key=time.__getitem__)
