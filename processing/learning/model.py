"""What a source has learned, and how it learns from one more day.

Output over the data sheet's promise is a level times a shape. The level is the whole source's, and follows dirt and
age within days. The shape is each cell's own: shade, reflection, a wake, the foot of a power curve. The reference is
the level of the first year, against which slow losses are judged.
"""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from processing.learning.cells import HABITS, Habits
from station.readings.frame import Array, Integers
from station.readings.sources import Kind
from station.readings.times import DAY

# The layers of the table: visits, and the mean and standard deviation of the shape.
VISITS, MEAN, DEVIATION = range(3)
# The columns of `Learned.days`: its number since 1970, its level, and how much it counts.
NUMBER, LEVEL, WEIGHT = range(3)

DAYS_TO_LEARN = 7  # until then, only large losses are judged
POOR_LEVEL = 0.78  # an array that began below this may be mended, and its pyranometer is then not to blame
_MENDED = 1.2
_DAYS_KEPT = 120
FIRST_YEAR = 365
_VISITS_CARRIED, _VISITS_RECALLED, _VISITS_AFTER_A_GAP = 3.0, 2.0, 0.5
_UNSHADED = 0.6  # the quantile of an array's shape that is 1
_PRIOR_DAYS = 2
_NOTICEABLE = 0.005
_PEAK_FADES = 0.999  # a day
_MAD_TO_DEVIATION = 1.4826


class Learned(Struct, frozen=True, dict=True):
    """The arrays are packed, and so rounded alike whether or not the service was restarted."""

    kind: Kind
    season: int = 0
    packed_table: bytes = b""
    packed_days: bytes = b""
    packed_first_year: bytes = b""
    since: int = 0  # the number of its first day
    day_count: int = 0
    level: float = 1.0
    reference: float = 1.0
    day_scatter: float = 0.02
    peak: float = 0.0  # the most that it has made lately, in W
    has_limit: bool = False  # it has been seen to clip there
    is_faulty: bool = False  # an alert stood at the end of its last day
    brightest: float = 0.0  # the most light of the first year
    is_accepted: bool = False  # the owner has said that whatever it gives is right

    @property
    def habits(self) -> Habits:
        return HABITS[self.kind]

    @property
    def table(self) -> Array:
        """[layer, season, bearing, strength]"""
        shape = (3, self.habits.seasons, *self.habits.shape)
        return _unpacked(zlib.decompress(self.packed_table)).reshape(shape) if self.packed_table else np.zeros(shape)

    @property
    def days(self) -> Array:
        """The last that it learned from, as [column, day]."""
        return np.frombuffer(self.packed_days, np.float32).astype(np.float64).reshape(3, -1)


def _unpacked(packed: bytes) -> Array:
    return np.frombuffer(packed, np.float16).astype(np.float64)


def _packed(values: Array) -> bytes:
    return values.astype(np.float16).tobytes()


def with_table(learned: Learned, table: Array) -> Learned:
    return replace(learned, packed_table=zlib.compress(_packed(table), 1))


@lru_cache(maxsize=64)
def decoded(packed: bytes) -> Learned:
    return msgspec.msgpack.decode(packed, type=Learned)


def weighted_quantile(values: Array, weights: Array, share: float = 0.5) -> float:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))


def pooled(parts: Sequence[Array]) -> Array:
    """Several tables' cells as one. The scatter includes how far their means differ."""
    visits, mean, deviation = np.stack(parts, axis=1)
    total = visits.sum(axis=0)
    share = visits / np.where(total > 0, total, 1)
    middle = (share * mean).sum(axis=0)
    return np.stack([total, middle, np.sqrt((share * (deviation**2 + (mean - middle) ** 2)).sum(axis=0))])


def at_most(cells: Array, visits: float) -> Array:
    return np.stack([np.minimum(cells[VISITS], visits), cells[MEAN], cells[DEVIATION]])


def in_season(learned: Learned, season: int) -> Learned:
    """A season begins with what the last one ended on, and with what was known of it before."""
    if season == learned.season or learned.habits.seasons == 1:
        return learned
    table, carried = learned.table, _VISITS_CARRIED if abs(season - learned.season) == 1 else _VISITS_AFTER_A_GAP
    table[:, season] = pooled([at_most(table[:, learned.season], carried), at_most(table[:, season], _VISITS_RECALLED)])
    return replace(with_table(learned, table), season=season)


def afresh(learned: Learned, *, is_accepted: bool) -> Learned:
    """With no level, and a shape that a few days will outweigh."""
    return with_table(Learned(learned.kind, learned.season, is_accepted=is_accepted), at_most(learned.table, 0.5))


def less_sure(learned: Learned, bearings: Integers) -> Learned:
    """So that one day outweighs what was known at these."""
    table = learned.table
    table[:, learned.season, bearings] = at_most(table[:, learned.season][:, bearings], 0.5)
    return with_table(learned, table)


def with_shape(learned: Learned, visited: Array) -> Learned:
    """`visited` has one day's cells."""
    table, habits = learned.table, learned.habits
    cells = table[:, learned.season] = at_most(pooled([table[:, learned.season], visited]), habits.visits_kept)
    if learned.kind == "pv":  # or level and shape could wander apart, with the same product
        known = cells[VISITS] > 0
        energy = cells[VISITS] * np.array([*habits.edges, habits.edges[-1]])
        table[MEAN:, learned.season] /= weighted_quantile(cells[MEAN][known], energy[known], _UNSHADED)
    return with_table(learned, table)


def with_day(learned: Learned, end: int, level: float, weight: float, *, is_declining: bool) -> Learned:
    """With one more day's level. While the source `is_declining`, the reference stays."""
    habits, number = learned.habits, end // DAY
    days = np.column_stack([learned.days, (number, level, weight)])[:, -_DAYS_KEPT:].astype(np.float32)
    recent = days[:, -habits.level_days :].astype(np.float64)
    present = weighted_quantile(recent[LEVEL], recent[WEIGHT])
    since, reference = learned.since if learned.day_count else number, learned.reference
    first_year = _unpacked(learned.packed_first_year).reshape(2, -1)
    if learned.kind == "pv" and reference < POOR_LEVEL and present > _MENDED * reference:
        since, first_year, is_declining = number, np.empty((2, 0)), False
    if number < since + FIRST_YEAR or learned.day_count < habits.clean_days:
        if not is_declining or not learned.day_count:
            first_year = np.column_stack([first_year, (level, weight)])
            reference = max(weighted_quantile(*first_year), weighted_quantile(*first_year[:, : habits.clean_days]))
    elif first_year.size and not is_declining:
        reference, first_year = weighted_quantile(*first_year), np.empty((2, 0))
    return replace(
        learned,
        packed_days=days.tobytes(),
        packed_first_year=_packed(first_year),
        since=since,
        day_count=learned.day_count + 1,
        level=present,
        reference=reference,
        day_scatter=_day_scatter(days.astype(np.float64), habits),
    )


def _day_scatter(days: Array, habits: Habits) -> float:
    """From the differences between successive days, which a trend or a step does not inflate."""
    if not (count := days.shape[1] - 1):
        return habits.day_scatter
    changes = np.abs(np.diff(days[LEVEL]) / days[LEVEL, 1:])
    weights = np.minimum(days[WEIGHT, 1:], days[WEIGHT, :-1])
    seen = _MAD_TO_DEVIATION * weighted_quantile(changes, weights) / np.sqrt(2)
    return float(np.sqrt((count * seen**2 + _PRIOR_DAYS * habits.day_scatter**2) / (count + _PRIOR_DAYS)))


def with_extremes(learned: Learned, made: float, light: float, end: int) -> Learned:
    is_first_year = end // DAY < learned.since + FIRST_YEAR
    brightest = max(learned.brightest, light) if is_first_year and light > 0 else learned.brightest
    return replace(learned, peak=max(_PEAK_FADES * learned.peak, made), brightest=brightest)


def differ(one: Learned, other: Learned) -> bool:
    """By enough to change an alert."""
    known, other_known = (min(learned.day_count, learned.habits.clean_days) for learned in (one, other))
    apart = max(abs(one.level - other.level), abs(one.reference - other.reference))
    return abs(known - other_known) > min(known, other_known) // 10 or apart > _NOTICEABLE
