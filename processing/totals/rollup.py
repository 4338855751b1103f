"""Sums over periods, from which means, energies and ratios of energies all follow.

For each period and quantity a rollup holds five layers: the weighted total, the weight, the extremes and the flags.
Each of these merges exactly, so minutes add up to quarter hours and days with no return to the raw records.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.derive.coarse import without_coarse
from processing.derive.workings import imported_column, ledger_column, weight_column
from processing.totals.distributions import BIN_COUNT, distributions
from station.readings.flags import BAD
from station.readings.frame import CONTINUED, Array, FlagBits, Frame, Integers, Mark, Mask
from station.readings.quantities import TOTALS, YIELDING
from station.readings.sources import bare, declaration, ledgers_in, weight_of
from station.readings.times import SECOND

# The layers of `Rollups.sums`.
TOTAL, WEIGHT, LOW, HIGH, FLAGS = LAYERS = range(5)
EMPTY_CELL = np.array([0, 0, np.nan, np.nan, 0])

RECORDS = "_records"  # its total is the seconds recorded, and its weight the number of records
_METERED = (
    *("turbine_power", "pv_power", "load_power"),
    *("battery_charge_power", "battery_discharge_power", "grid_import_power", "grid_export_power"),
)
JOULES_PER_KWH = 3.6e6
_NO_DIRECTION = 0.01  # a mean unit vector this short points nowhere


def metered(names: Iterable[str]) -> list[str]:
    """Those whose energy a running meter shows."""
    return [name for name in names if bare(name) in _METERED]


@dataclass(frozen=True)
class Rollups:
    """A quantity's total is Σ value × weight. The weight is seconds, times its denominator for a ratio."""

    start: Integers
    names: list[str]
    sums: Array  # [period, quantity, layer]
    bins: Array | None = None  # [period, bin]

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def layer(self, name: str, layer: int) -> Array:
        if name not in self._positions:
            return np.full(len(self), EMPTY_CELL[layer])
        return self.sums[:, self._positions[name], layer]

    def mean(self, name: str) -> Array:
        components = known.components if (known := declaration(name)) else None
        if components and (name == bare(name) or components[0] in self._positions):
            east, north = map(self.mean, components)
            degrees = np.round(np.degrees(np.arctan2(east, north)), 6) % 360
            return np.where(np.hypot(east, north) > _NO_DIRECTION, degrees, np.nan)
        weight = self.layer(name, WEIGHT)
        return self.layer(name, TOTAL) / np.where(weight > 0, weight, np.nan)

    def energy_kwh(self, name: str) -> Array:
        return np.where(self.layer(name, WEIGHT) > 0, self.layer(name, TOTAL) / JOULES_PER_KWH, np.nan)

    def recorded_share(self, seconds: float) -> float:
        """Of one period of that length."""
        return min(1.0, float(self.layer(RECORDS, TOTAL)[0]) / seconds)

    def take(self, rows: slice | Mask | Integers) -> "Rollups":
        return Rollups(self.start[rows], self.names, self.sums[rows], None if self.bins is None else self.bins[rows])

    def merged(self, starts: Integers) -> "Rollups":
        """Into longer periods; `starts` gives, in order, the one that each row falls in."""
        if not len(self):
            return self
        start, first = np.unique(starts, return_index=True)
        layers = [self.sums[:, :, layer] for layer in LAYERS]
        bins = None if self.bins is None else np.add.reduceat(self.bins, first)
        return Rollups(start, self.names, _reduce(first, *layers), bins)

    def every(self, step: int) -> "Rollups":
        return self.merged(self.start - self.start % step)

    def whole(self) -> "Rollups":
        """All as one period, which is empty if there are none."""
        if len(self):
            return self.merged(np.full(len(self), self.start[0]))
        return Rollups(np.zeros(1, np.int64), [], np.empty((1, 0, len(LAYERS))), np.zeros((1, BIN_COUNT)))


def _reduce(first: Integers, total: Array, weight: Array, low: Array, high: Array, flags: Array | FlagBits) -> Array:
    layers = (
        np.add.reduceat(total, first),
        np.add.reduceat(weight, first),
        np.fmin.reduceat(low, first),
        np.fmax.reduceat(high, first),
        np.bitwise_or.reduceat(flags.astype(np.uint16), first),
    )
    return np.stack(layers, axis=2)


def good_values(results: Frame) -> dict[str, Array]:
    """Without the samples of broken sensors."""
    return {
        name: np.where(results.flags[name] & BAD, np.nan, column) if name in results.flags else column
        for name, column in results.values.items()
    }


def fine_values(results: Frame) -> dict[str, Array]:
    """The good ones that say something of their own moment, as a day's total does not."""
    return good_values(without_coarse(results))


def cut_at_steps(results: Frame, step: int) -> Frame:
    """With each row that reaches over a multiple of `step` cut into rows that do not."""
    end = results.end
    if (counts := np.maximum(1, (end - 1) // step - results.time // step + 1)).max(initial=1) == 1:
        return results
    rows = np.repeat(np.arange(len(results)), counts)
    part = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    cut = results.take(rows)
    boundary = (cut.time // step + part) * step
    time = np.maximum(cut.time, boundary)
    marks = cut.marks | {CONTINUED: cut.is_marked(CONTINUED) | (part > 0)}
    cut = replace(cut, time=time, interval=(np.minimum(end[rows], boundary + step) - time) / SECOND, marks=marks)
    return cut.take(np.argsort(time, kind="stable"))


def roll_up(results: Frame, step: int, *, with_bins: bool = False) -> Rollups:
    """Periods of `step` milliseconds, each with its own share of every row. Those with none are left out."""
    return roll_up_by_start(cut_at_steps(results, step), step, with_bins=with_bins)


def roll_up_by_start(results: Frame, step: int, *, with_bins: bool = False) -> Rollups:
    """Each row goes whole into the period in which it begins, so a slow record stays one point."""
    if not results.interval.all():
        results = results.take(results.interval > 0)
    if not len(results):
        return Rollups(results.time, [], np.empty((0, 0, len(LAYERS))), np.empty((0, BIN_COUNT)) if with_bins else None)
    values, flags = good_values(results), dict(results.flags)
    for terms in ledgers_in(values).values():
        if all(term in values for term in terms):
            incomplete = np.isnan(sum(values[term] for term in terms))
            for term in terms:
                values[ledger_column(term)] = np.where(incomplete, np.nan, values[term])
                if term in flags:
                    flags[ledger_column(term)] = np.where(incomplete, np.uint16(0), flags[term])
    for power in metered(values):
        if (is_imported := results.marks.get(Mark("imported", power))) is not None:
            values[imported_column(power)] = np.where(is_imported, values[power], np.nan)
    for name, column in results.workings.items():
        if not name.startswith(weight_column("")):
            values[name] = np.where(np.isnan(column), values.get(name, np.nan), column)
    values[RECORDS] = np.ones(len(results))
    names = list(values)
    matrix = np.stack([values[name] for name in names]).T
    weight = np.stack([results.interval * denominator(name, values, results) for name in names]).T
    with np.errstate(over="ignore", invalid="ignore"):
        total = matrix * weight
    unused = ~np.isfinite(total)
    total[unused] = weight[unused] = 0
    weight[:, -1] = ~results.is_marked(CONTINUED)  # that of RECORDS
    no_flags = np.zeros(len(results), np.uint16)
    bits = np.stack([flags.get(name, no_flags) for name in names]).T
    start, first, period = np.unique(results.time - results.time % step, return_index=True, return_inverse=True)
    bins = distributions(fine_values(results), results, period, len(start)) if with_bins else None
    return Rollups(start, names, _reduce(first, total, weight, matrix, matrix, bits), bins)


def denominator(name: str, values: dict[str, Array], results: Frame) -> Array | float:
    """Of a ratio; 1 for anything else, and for a user's own channel that only has a ratio's name."""
    if (declared := weight_of(name)) is None:
        return 1.0
    usual = 1.0 if name in YIELDING else values.get(declared, 1.0)
    own = results.workings.get(weight_column(name))
    return usual if own is None else np.where(np.isnan(own), usual, own)


def with_totals_from_parts(rollups: Rollups) -> Rollups:
    """In place. Release 0.1.0 summed a total only while it had all of its parts, and its records may be gone."""
    column = {name: position for position, name in enumerate(rollups.names)}
    for total in TOTALS.keys() & column.keys():
        own, parts = rollups.sums[:, column[total]], [column[part] for part in TOTALS[total] if part in column]
        own[:, TOTAL] = rollups.sums[:, parts, TOTAL].sum(axis=1)
        own[:, WEIGHT] = rollups.sums[:, [column[total], *parts], WEIGHT].max(axis=1)
    return rollups


def joined(parts: Sequence[Rollups]) -> Rollups:
    """Successive periods as one series."""
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    sums = np.tile(EMPTY_CELL, (sum(map(len, parts)), len(names), 1))
    row, positions = 0, {name: position for position, name in enumerate(names)}
    for part in parts:
        sums[row : row + len(part), [positions[name] for name in part.names]] = part.sums
        row += len(part)
    parts = [part for part in parts if len(part)] or parts
    bins = [part.bins for part in parts if part.bins is not None]
    no_bins = np.empty((0, BIN_COUNT))
    start = np.concatenate([np.empty(0, np.int64), *(part.start for part in parts)])
    return Rollups(start, names, sums, np.concatenate([no_bins, *bins]) if len(bins) == len(parts) else None)


def number(single: Array) -> float | None:
    """The value of a one-period rollup, fit for JSON."""
    return float(single[0]) if math.isfinite(single[0]) else None
