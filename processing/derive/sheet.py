"""A worksheet on which every result inherits the flags of what it was computed from.

A live record is one row, so here the number of calls costs more than their work. `count_nonzero` takes a fifth of the
time of `any`.
"""

from dataclasses import replace
from functools import reduce
from operator import add, or_

import numpy as np

from processing.derive.workings import weight_column
from station.readings.flags import BAD, ESTIMATED
from station.readings.frame import Array, FlagBits, Frame, Mark, Mask, flag_where
from station.readings.quantities import YIELDING


class Sheet:
    """Names that begin with `_` are working values, and are left out of the result."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._size = frame, len(frame)
        self._values = dict(frame.values)
        self._flags = dict(frame.flags)
        self.marks = dict(frame.marks)
        self.workings: dict[str, Array] = {}
        self.fractions: dict[str, tuple[Array, Array]] = {}  # each ratio's two sides, which add up over sources

    def blank(self) -> "Sheet":
        """With the same rows, and no columns."""
        return Sheet(replace(self._frame, values={}, flags={}, marks={}))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> Array:
        return self._values[name]

    def has(self, *names: str) -> bool:
        return all(map(self._values.__contains__, names))

    def names(self) -> list[str]:
        return list(self._values)

    def get(self, name: str) -> Array:
        """All missing, if there is no such column."""
        return self._values[name] if name in self._values else np.full(self._size, np.nan)

    def lacks(self, name: str) -> Mask:
        return np.isnan(self._values[name]) if name in self._values else ~np.zeros(self._size, bool)

    def flags_of(self, name: str) -> FlagBits:
        return self._flags[name] if name in self._flags else np.zeros(self._size, np.uint16)

    def is_marked(self, mark: Mark) -> Mask:
        return self.marks[mark] if mark in self.marks else np.zeros(self._size, bool)

    def put(self, name: str, value: Array, *inputs: str, where: Mask | None = None) -> Array:
        """Enter `value`, computed from `inputs`; it is missing outside `where`."""
        value = self._values[name] = value if where is None else np.where(where, value, np.nan)
        if self._flags.keys().isdisjoint(inputs):
            self._flags.pop(name, None)
        else:
            self._flags[name] = reduce(or_, [self._flags[other] for other in inputs if other in self._flags])
        return value

    def put_flagged(self, name: str, value: Array, bits: FlagBits) -> None:
        self._values[name], self._flags[name] = value, bits

    def put_ratio(self, name: str, top: Array, bottom: Array, *inputs: str, where: Mask) -> None:
        self.put(name, top / bottom, *inputs, where=where)
        self.fractions[name] = (top, bottom)

    def withhold(self, name: str, rows: Mask) -> None:
        """Take a result out of `rows`, and out of any total there."""
        self._values[name] = np.where(rows, np.nan, self[name])
        if name in self.fractions:
            top, bottom = self.fractions[name]
            self.fractions[name] = (np.where(rows, np.nan, top), bottom)

    def counts_in_total(self, name: str) -> Mask:
        """A ratio does wherever it has both its sides."""
        return np.isfinite(np.add(*self.fractions[name])) if name in self.fractions else ~self.lacks(name)

    def fill_with_product(self, power: str, voltage: str, current: str) -> None:
        """V × I is as good as measured."""
        if self.has(voltage, current):
            self.put("_product", self[voltage] * self[current], voltage, current)
            self.fill(power, "_product", flag=0)

    def adopt(self, name: str, other: "Sheet", theirs: str) -> None:
        """Enter a column of another sheet."""
        self._values[name] = other[theirs]
        self._flags.pop(name, None)
        if theirs in other._flags:
            self._flags[name] = other._flags[theirs]
        if (inherited := other.marks.get(Mark("inherited", theirs))) is not None:
            self._mark_inherited(name, inherited)

    def _mark_inherited(self, name: str, rows: Mask) -> None:
        if name[0] != "_" and rows.any():
            self.marks[Mark("inherited", name)] = self.is_marked(Mark("inherited", name)) | rows

    def put_over(self, name: str, other: str, rows: Mask, flag: int = 0) -> None:
        """In `rows`, `other` takes the place of `name`, with its own flags and `flag`."""
        self._values[name] = np.where(rows, self[other], self.get(name))
        if flag or other in self._flags or name in self._flags:
            self._flags[name] = np.where(rows, self.flags_of(other) | np.uint16(flag), self.flags_of(name))
            self._mark_inherited(name, rows & self.is_flagged(other, BAD))

    def fill(self, name: str, *stand_ins: str, flag: int = ESTIMATED) -> None:
        """Fill only the gaps of `name`, or make it. A bad reading stays, as no reading is ever hidden."""
        for other in filter(self.has, stand_ins):
            if not self.has(name):
                self.put(name, self[other], other)
                if flag:
                    self.flag(flag, np.ones(self._size, bool), name)
                if other in self._flags:
                    self._mark_inherited(name, self.is_flagged(other, BAD))
            elif (gaps := self.lacks(name) & ~self.lacks(other)).any():
                self.put_over(name, other, gaps, flag)

    def flag(self, bit: int, where: Mask, *names: str) -> None:
        if np.count_nonzero(where):
            bits = flag_where(where, bit)
            for name in names:
                if name in self._values:
                    self._flags[name] = self._flags[name] | bits if name in self._flags else bits

    def is_flagged(self, name: str, bits: int) -> Mask:
        return (self._flags[name] & bits).astype(bool) if name in self._flags else np.zeros(self._size, bool)

    def is_good(self, name: str) -> Mask:
        if name not in self._values:
            return np.zeros(self._size, bool)
        has_value = ~np.isnan(self._values[name])
        return has_value & ~self.is_flagged(name, BAD) if name in self._flags else has_value

    def first_of(self, name: str, *sources: str, default: float | None = None, stand_in: int = ESTIMATED) -> bool:
        """Enter as `name` the first good one of `sources`, sample by sample, and say whether there is any.

        All but the first source, and the default, are flagged `stand_in`. A bad value is kept, with its
        flag, only where nothing can replace it.
        """
        size = len(self._frame)
        offered = [source for source in sources if source in self._values]
        if offered and offered[0] == sources[0] and np.count_nonzero(self.is_good(sources[0])) == size:
            self.put(name, self[sources[0]], sources[0])
            return True
        if not offered and default is None:
            return False
        value = np.full(size, np.nan if default is None else default)
        bits = np.full(size, 0 if default is None else stand_in, np.uint16)
        for source in reversed(offered):
            replaceable = np.isnan(value) | (bits & BAD != 0)
            taken = self.is_good(source) | (replaceable & ~np.isnan(self[source]))
            own = self._flags.get(source, np.uint16(0)) | np.uint16(0 if source == sources[0] else stand_in)
            value, bits = np.where(taken, self[source], value), np.where(taken, own, bits)
        self._values[name], self._flags[name] = value, bits
        return True

    def sum_of(self, name: str, *parts: str) -> Mask:
        """Enter the sum of the parts that are good, or where none is, of the bad ones. Returns where each is in it."""
        size, offered = len(self._frame), [part for part in parts if part in self._values]
        is_used = np.array([self.is_good(part) for part in parts])
        if len(offered) == len(parts) and is_used.all():
            self.put(name, reduce(add, [self[part] for part in parts]), *parts)
        elif offered:
            has_no_good, total, bits = ~is_used.any(axis=0), np.zeros(size), np.zeros(size, np.uint16)
            for part in offered:
                used = is_used[parts.index(part)]
                used |= has_no_good & ~np.isnan(self[part])
                total += np.where(used, self[part], 0)
                bits |= self._flags.get(part, np.uint16(0)) * used
            self._values[name], self._flags[name] = np.where(is_used.any(axis=0), total, np.nan), bits
        return is_used

    def unflagged_values(self) -> dict[str, Array]:
        """Every value as it stands, with no flags: quicker than `result`."""
        return self._values

    def result(self) -> Frame:
        frame, values = self._frame, {}
        for name in YIELDING & frame.values.keys():
            self.put_flagged(name, frame.values[name], frame.flags.get(name, np.zeros(len(frame), np.uint16)))
            self.workings.pop(weight_column(name), None)
        for name, column in self._values.items():
            if name[0] != "_":
                infinite = np.isinf(column)
                values[name] = np.where(infinite, np.nan, column) if np.count_nonzero(infinite) else column
        flags = {}
        for name, bits in self._flags.items():
            if name in values:
                bits = np.where(np.isnan(values[name]), np.uint16(0), bits)
            if name[0] != "_" and np.count_nonzero(bits):
                flags[name] = bits
        return Frame(frame.time, frame.interval, frame.arrival, values, flags, self.marks, self.workings)
