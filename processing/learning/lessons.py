"""Choosing the readings that a source learns from, so that it never takes a fault for normal.

Slices wait as notes until their day ends. Those of an alert are then dropped, and those that may yet prove to be a
loss wait on. Only what comes and goes with the sun's place or the wind's direction is learned though it was told.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.learning.expectation import Expectation, Expected
from processing.learning.model import (
    DAYS_TO_LEARN,
    NUMBER,
    VISITS,
    Learned,
    less_sure,
    weighted_quantile,
    with_day,
    with_extremes,
    with_shape,
)
from processing.learning.slices import Readings
from station.readings.frame import Array, Integers, Mask
from station.readings.times import DAY, END_OF_TIME, HOUR

Notes = NDArray[Any]
NOTE = np.dtype(
    [
        *(("hour", "<u4"), ("cell", "<u2"), ("seconds", "<f2")),
        *(("ratio", "<f2"), ("spread", "<f2"), ("driver", "<f2"), ("made", "<f4")),
    ]
)

DIFFUSE = 0.06  # of the usual output, which shade leaves and an outage does not
_STEADY_CELL = 0.25  # the scatter below which no output at all is a fault, however short
_LEAST_DAY = 2700.0  # usable seconds
_WHOLE_DAY = 6 * 3600.0
_LIKE_THE_DATA_SHEET = (0.75, 1.25)
_BELIEVABLE = (0.6, 2.0)  # of a source that has never given anything else
_LEAST_ACCEPTED = 0.1
_LONGEST_FIRST_WAIT = 21 * DAY
_LONGEST_ALERTED_WAIT = 2 * DAY  # of notes under an alert, which may yet prove to be passing
_KNOWN_SECTOR = 6.0  # visits
_LEAST_LEVEL = 0.05


class Episode(NamedTuple):
    """The time of an alert, or of evidence that may become one."""

    start: int
    end: int = END_OF_TIME
    is_passing: bool = False  # such as shade
    is_doubt: bool = False
    is_recurring: bool = False  # shade that has come at this time of day before


def notes_of(slices: Readings, cells: Integers, expected: Expected, is_clipped: Mask) -> Notes:
    notes = np.zeros(len(cells), NOTE)
    notes["hour"], notes["cell"], notes["seconds"] = slices.start // HOUR, cells, np.minimum(slices.seconds, 3600)
    notes["ratio"], notes["made"] = np.clip(slices.made / slices.unclipped, 0, 4), slices.made
    notes["driver"] = slices.driver
    notes["seconds"][is_clipped] = 0  # it shows only how much the source can make
    return notes[(slices.made > DIFFUSE * expected.usual) | (expected.scatter > _STEADY_CELL) | expected.may_idle]


def _by_hour_and_cell(notes: Notes) -> Notes:
    """Fewer notes, with the same sums."""
    keys, first, group = np.unique(notes[["hour", "cell"]], return_index=True, return_inverse=True)
    seconds, ratio, spread = _moments(notes, group, len(keys), notes["ratio"].astype(np.float64))
    merged = notes[first]
    merged["seconds"], merged["ratio"], merged["spread"] = seconds, ratio, spread
    for name in ("made", "driver"):
        np.maximum.at(merged[name], group, notes[name])
    return merged


def _moments(notes: Notes, group: Integers, size: int, values: Array, scale: float = 1.0) -> Array:
    """Of each group: its seconds, and the mean and standard deviation of `values` over `scale`."""
    seconds, spread = notes["seconds"].astype(np.float64), notes["spread"].astype(np.float64)
    total, first, second = (np.bincount(group, seconds * one, size) for one in (1, values, values**2 + spread**2))
    mean, square = first / np.maximum(total, 1e-9), second / np.maximum(total, 1e-9)
    return np.stack([total, mean / scale, np.sqrt(np.maximum(square - mean**2, 0)) / scale])


def _during(notes: Notes, episodes: Sequence[Episode]) -> Mask:
    start, found = notes["hour"].astype(np.int64) * HOUR, np.zeros(len(notes), bool)
    for episode in episodes:
        found |= (start < episode.end) & (start + HOUR > episode.start)
    return found


def _typical(notes: Notes, expectation: Expectation) -> float:
    """Their level against the data sheet or the marked period, or 0 if they are too few to tell."""
    seconds, driver = notes["seconds"].astype(np.float64), notes["driver"].astype(np.float64)
    if seconds.sum() < _LEAST_DAY:
        return 0.0
    return weighted_quantile(notes["ratio"] / expectation.healthy_ratio(driver), seconds * driver)


def _first_lesson(notes: Notes, is_told: Mask, days: Integers, expectation: Expectation) -> Mask | None:
    """The notes that a source with no level starts from. One far from its data sheet is believed only after a week."""
    whole = _typical(notes, expectation)
    if expectation.learned.is_accepted:
        return ~is_told if whole > _LEAST_ACCEPTED else None
    if _LIKE_THE_DATA_SHEET[0] <= _typical(notes[~is_told], expectation) <= _LIKE_THE_DATA_SHEET[1]:
        return ~is_told
    is_believed = len(np.unique(days)) >= DAYS_TO_LEARN and _BELIEVABLE[0] <= whole <= _BELIEVABLE[1]
    return np.ones(len(notes), bool) if is_believed else None


def learn(
    today: Expectation, notes: Notes, episodes: Sequence[Episode], end: int, is_declining: bool
) -> tuple[Learned, Notes]:
    """At the `end` of a day. Returns the notes that wait on, too."""
    learned, notes = today.learned, _by_hour_and_cell(notes)
    age = end - notes["hour"].astype(np.int64) * HOUR
    days = (age - 1) // DAY
    alerts = [one for one in episodes if not (one.is_passing or one.is_doubt)]
    is_told, is_standing = _during(notes, alerts), _during(notes, [one for one in alerts if one.end == END_OF_TIME])
    if learned.kind == "wind":
        visits = learned.table[VISITS, 0].sum(axis=1)
        is_new_sector = visits[notes["cell"] // learned.habits.shape[1]] < _KNOWN_SECTOR
        is_told &= is_standing | ~is_new_sector | (notes["ratio"] < _BELIEVABLE[0] / 2)
    is_doubted = _during(notes, [one for one in episodes if one.is_doubt]) & (days < learned.habits.longest_doubt)
    waits = np.where(is_told, is_standing & (age <= _LONGEST_ALERTED_WAIT), is_doubted)
    taken: Mask | None = ~is_told & ~waits
    if not learned.day_count:
        taken = _first_lesson(notes, is_told, days, today)
    if taken is None:
        return learned, notes[age <= _LONGEST_FIRST_WAIT]
    if (is_new_shade := taken & _during(notes, [one for one in episodes if one.is_recurring])).any():
        learned = less_sure(learned, notes["cell"][is_new_shade] // learned.habits.shape[1])
    for day in np.unique(days[taken])[::-1].tolist():
        expectation = today if learned is today.learned else Expectation(learned, today.healthy)
        learned = _after_day(expectation, notes[taken & (days == day)], end - day * DAY, is_declining)
    return learned, notes[waits & ~taken]


def _after_day(expectation: Expectation, notes: Notes, end: int, is_declining: bool) -> Learned:
    learned, habits = expectation.learned, expectation.learned.habits
    made, light = float(notes["made"].max()), float(notes["driver"].max())
    notes = notes[notes["seconds"] > 0]
    cells, ratio, seconds = (notes[name].astype(np.float64) for name in ("cell", "ratio", "seconds"))
    level, is_a_day = learned.level, seconds.sum() >= _LEAST_DAY
    if is_a_day:
        shape, scatter = expectation.shape_and_scatter(cells.astype(np.int64))
        weights = seconds * notes["driver"] * (shape / np.maximum(scatter, habits.scatter / 2)) ** 2
        if (of_the_day := weighted_quantile(ratio / shape, weights)) < _LEAST_LEVEL:
            return learned
        weight = min(1.0, seconds.sum() / _WHOLE_DAY)
        if not (learned.day_count and learned.packed_days and end // DAY <= learned.days[NUMBER, -1]):
            learned = with_day(learned, end, of_the_day, weight, is_declining=is_declining)
        # One day's sun crosses many cells, which shows what they have in common. One day's wind does not.
        level = of_the_day if learned.kind == "pv" else learned.level
    if not (learned.day_count and len(notes)):
        return learned
    visited = _moments(notes, cells.astype(np.int64), habits.shape[0] * habits.shape[1], ratio, level)
    visited[VISITS] = np.minimum(visited[VISITS] / habits.visit, 1)
    return with_extremes(with_shape(learned, visited.reshape(3, *habits.shape)), made, light, end)
