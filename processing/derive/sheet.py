"""A worksheet on which every result inherits the flags of what it was computed from."""

import numpy as np

from station.readings.flags import BAD, ESTIMATED
from station.readings.frame import Array, FlagBits, Frame, Mask, flag_where


class Sheet:
    """Names that begin with `_` are working values, and are left out of the result."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._values = dict(frame.values)
        self._flags = dict(frame.flags)

    def __getitem__(self, name: str) -> Array:
        return self._values[name]

    def has(self, *names: str) -> bool:
        return all(name in self._values for name in names)

    def _inherited(self, *inputs: str) -> FlagBits | None:
        bits = None
        for name in inputs:
            if (more := self._flags.get(name)) is not None:
                bits = more if bits is None else bits | more
        return bits

    def put(self, name: str, value: Array, *inputs: str, where: Mask | None = None) -> Array:
        """Enter `value`, computed from `inputs`; it is missing outside `where`."""
        self._values[name] = value if where is None else np.where(where, value, np.nan)
        bits = self._inherited(*inputs)
        if bits is None:
            self._flags.pop(name, None)
        else:
            self._flags[name] = bits
        return self._values[name]

    def flag(self, bit: int, where: Mask, *names: str) -> None:
        if where.any():
            bits = flag_where(where, bit)
            for name in names:
                if name in self._values:
                    self._flags[name] = self._flags[name] | bits if name in self._flags else bits

    def is_flagged(self, name: str, bits: int) -> Mask:
        return self._flags[name] & bits != 0 if name in self._flags else np.zeros(len(self._frame), bool)

    def is_good(self, name: str) -> Mask:
        return ~(np.isnan(self._values[name]) | self.is_flagged(name, BAD))

    def first_of(self, name: str, *sources: str, default: float | None = None, stand_in: int = ESTIMATED) -> bool:
        """Enter as `name` the first good one of `sources`, sample by sample, and say whether there is any.

        All but the first source, and the default, are flagged `stand_in`. A bad value is kept, with its
        flag, only where nothing can replace it.
        """
        size = len(self._frame)
        offered = [source for source in sources if source in self._values]
        if offered and offered[0] == sources[0] and self.is_good(sources[0]).all():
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
        is_used = np.stack([self.is_good(part) if part in offered else np.zeros(size, bool) for part in parts])
        if len(offered) == len(parts) and is_used.all():
            self.put(name, np.sum([self[part] for part in parts], axis=0), *parts)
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
        values = {}
        for name, column in self._values.items():
            if name[0] != "_":
                infinite = np.isinf(column)
                values[name] = np.where(infinite, np.nan, column) if infinite.any() else column
        flags = {}
        for name, bits in self._flags.items():
            if name in values:
                bits = np.where(np.isnan(values[name]), np.uint16(0), bits)
            if name[0] != "_" and bits.any():
                flags[name] = bits
        frame = self._frame
        return Frame(frame.time, frame.interval, frame.arrival, values, flags, frame.marks)
