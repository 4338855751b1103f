"""What finer readings leave of a day's or a month's total.

Where two origins cover one moment, the finer counts. But a total's mean power says nothing of any one hour: laid over
the night of a day whose daylight was logged, it would add half as much again. So a total that finer readings cover in
part gets a second record beside it, which counts in its place. That has the power which, over just the time that they
leave, makes up the total.
"""

from collections.abc import Callable, Iterable

import numpy as np

from station.readings.flags import COARSE, FROM_ENERGY, IMPORTED, REMAINDER
from station.readings.frame import Array, Frame, Integers, Mask, concatenate, empty_frame
from station.readings.quantities import SIGNED_POWERS
from station.readings.sources import bare, power_products
from station.readings.times import HOUR, SECOND

LONGEST_FINE_SPAN = 2 * HOUR
_NEARLY_ALL = 0.95


def is_period_total(records: Frame, name: str) -> Mask:
    return (
        records.is_flagged(name, FROM_ENERGY) & (records.interval * SECOND > LONGEST_FINE_SPAN) & ~records.lacks(name)
    )


def _only(records: Frame, *, totals: bool) -> Frame:
    values = {
        n: np.where(is_period_total(records, n) == totals, column, np.nan) for n, column in records.values.items()
    }
    return Frame(records.time, records.interval, records.arrival, values, records.flags)


def period_totals_in(records: Frame) -> Frame:
    if not (
        names := [name for name in records.flags if name in records.values and is_period_total(records, name).any()]
    ):
        return empty_frame()
    rows = np.any([is_period_total(records, name) for name in names], axis=0) & ~records.is_flagged("time", REMAINDER)
    found = _only(records.take(rows), totals=True)
    return Frame(found.time, found.interval, found.arrival, {name: found.values[name] for name in names}, found.flags)


def without_period_totals(records: Frame) -> Frame:
    return _only(records, totals=False)


def _power(rows: Frame, name: str) -> Array:
    """As it is measured: by its own channel, by volts and amperes, or by those of the named sources."""
    missing, products = np.full(len(rows), np.nan), power_products(rows.values)

    def measured(power: str) -> Array:
        own = rows.values.get(power, missing)
        voltage, current = (rows.values.get(factor, missing) for factor in products.get(power, ("", "")))
        return np.where(np.isnan(own), voltage * current, own)

    parts = [measured(power) for power in products if power != name and bare(power) == name]
    own, parts = measured(name), [part for part in parts if not np.isnan(part).all()]
    return np.where(np.isnan(own), np.sum(parts, axis=0), own) if parts else own


class _Cover:
    """What finer readings give of one channel, between the starts and ends of its totals."""

    def __init__(self, totals: Frame, name: str, plausible: tuple[float, float]) -> None:
        self.name, self._totals = name, totals.take(~totals.lacks(name))
        self._edges = np.unique([self._totals.time, self._totals.end])
        self._covered, self._energy = np.zeros((2, len(self._edges) - 1))
        self._peak, self._plausible = 0.0, plausible

    def add(self, rows: Frame) -> None:
        power = _power(rows, self.name)
        if (known := ~np.isnan(power) & (rows.interval > 0)).any():
            start, end, power = rows.time[known], rows.end[known], power[known]
            # A reading that is out of range takes its time, and counts in no total.
            power = np.where((power < self._plausible[0]) | (power > self._plausible[1]), 0, power)
            self._covered += self._shares(start, end, np.ones(len(power)))
            self._energy += self._shares(start, end, power)
            self._peak = max(self._peak, float(np.abs(power).max()))

    def _shares(self, start: Integers, end: Integers, rate: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(rate * (end - start))])
        last = np.maximum(np.searchsorted(start, self._edges, "right") - 1, 0)
        up_to_edges: Array = sums[last] + rate[last] * np.clip(self._edges - start[last], 0, (end - start)[last])
        return np.diff(up_to_edges)

    def remainders(self) -> Frame:
        """From the shortest totals up, since a day is the finer reading of its month."""
        totals, lengths = self._totals, np.diff(self._edges)
        means, powers, ends = totals.values[self.name], np.full(len(totals), np.nan), totals.end
        for row in np.argsort(totals.interval, kind="stable"):
            bins = slice(*np.searchsorted(self._edges, (totals.time[row], ends[row])))
            left, span, power = np.maximum(lengths[bins] - self._covered[bins], 0), lengths[bins].sum(), means[row]
            if 0 < left.sum() < span:
                power = (means[row] * span - self._energy[bins].sum()) / left.sum()
                if bare(self.name) not in SIGNED_POWERS:
                    power = max(power, 0)
                if left.sum() < (1 - _NEARLY_ALL) * span:  # two meters' difference must not become a spike
                    power = np.clip(power, -(most := max(self._peak, abs(means[row]))), most)
                powers[row] = power
            self._energy[bins] += power * left
            self._covered[bins] = lengths[bins]
        size = len(totals)
        flags = {"time": IMPORTED | REMAINDER, self.name: FROM_ENERGY | COARSE}
        bits = {name: np.full(size, flag, np.uint16) for name, flag in flags.items()}
        found = Frame(totals.time, totals.interval, totals.arrival, {self.name: powers}, bits)
        return found.take(~np.isnan(powers) & (powers != means))


def remainders(totals: Frame, finer: Iterable[Frame], range_of: Callable[[str], tuple[float, float]]) -> Frame:
    """`finer` has rows of a timeline that is without the totals, in pieces. The result is in time order."""
    covers = [_Cover(totals, name, range_of(name)) for name in totals.values if not totals.lacks(name).all()]
    for rows in finer:
        for cover in covers:
            cover.add(rows)
    found = concatenate([empty_frame(), *(cover.remainders() for cover in covers)])
    return found.take(np.argsort(found.time, kind="stable"))
