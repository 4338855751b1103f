"""The sums of days whose raw records are gone, which nothing may undo.

Records can still come for such a day, and there is no telling which moments the deleted ones covered. So in each
quarter hour, each quantity keeps whichever sum covers more. That fills gaps and adds channels, and never counts a
moment twice.
"""

from dataclasses import replace

import numpy as np

from processing.derive.workings import imported_column
from processing.totals.rollup import (
    EMPTY_CELL,
    FLAGS,
    RECORDS,
    TOTAL,
    WEIGHT,
    Rollups,
    joined,
    metered,
    with_totals_from_parts,
)
from station.readings.flags import ESTIMATED
from station.readings.frame import Integers, Mask
from station.readings.sources import weight_of
from station.readings.times import QUARTER_HOUR, SECOND

_MORE = 1.0001  # stored sums have seven digits


def with_expired_sums(fresh: Rollups, kept: Rollups, earlier: Rollups) -> Rollups:
    """All are quarter hours. `fresh` is from the raw records that there are, and `kept` was stored.

    `earlier` was stored too, from a day before `kept` on.
    """
    if not len(earlier) or not len(fresh) + len(kept):
        return fresh
    both = joined([kept, fresh])
    start, place = np.unique(both.start, return_inverse=True)
    first, last = np.zeros(len(start), np.int64), np.zeros(len(start), np.int64)
    first[place[::-1]], last[place] = np.arange(len(both))[::-1], np.arange(len(both))
    old, new, column = both.sums[first], both.sums[last], {name: n for n, name in enumerate(both.names)}
    old[first >= len(kept)] = EMPTY_CELL
    covers_more = new[:, :, WEIGHT] > _MORE * old[:, :, WEIGHT]
    covers_more[:, column[RECORDS]] = new[:, column[RECORDS], TOTAL] > _MORE * old[:, column[RECORDS], TOTAL]
    covers_more &= ~_is_booked_earlier(earlier, start, both.names)
    for power in metered(column):
        if imported_column(power) in column:
            covers_more[:, column[imported_column(power)]] = covers_more[:, column[power]]
    sums = np.where(covers_more[:, :, None], new, old)
    bins = both.bins
    if bins is not None:
        bins = np.where((bins[last].sum(axis=1) > _MORE * bins[first].sum(axis=1))[:, None], bins[last], bins[first])
    merged = with_totals_from_parts(Rollups(start, both.names, sums, bins))
    return merged.take(np.flatnonzero(merged.sums[:, :, WEIGHT].any(axis=1)))


def _is_booked_earlier(earlier: Rollups, start: Integers, names: list[str]) -> Mask:
    """By quarter hour and quantity. Release 0.1.0 booked a long record whole, in the quarter hour in which it began."""
    seconds = np.stack(
        [earlier.layer(_timed_like(name), TOTAL if name == RECORDS else WEIGHT) for name in names], axis=1
    )
    booked_until, is_booked = np.zeros(len(names)), np.zeros((len(start), len(names)), bool)
    for moment, own in zip(earlier.start.tolist(), seconds, strict=True):
        booked_until = np.maximum(booked_until, moment) + SECOND * own
        if (booked_until > moment + _MORE * QUARTER_HOUR).any():
            is_booked |= (start[:, None] > moment) & (start[:, None] + SECOND < booked_until)
    return is_booked


def _timed_like(name: str) -> str:
    """A ratio's weight is not seconds, but its denominator's is."""
    return weight_of(name) or name


def share_of(quarters: Rollups, start: int, end: int) -> Rollups:
    """A quarter hour that the period cuts is shared out by time, and flagged as an estimate."""
    inside = (np.minimum(quarters.start + QUARTER_HOUR, end) - np.maximum(quarters.start, start)) / SECOND
    share = np.minimum(1, inside / np.maximum(quarters.layer(RECORDS, TOTAL), 1e-9))
    if not (is_cut := inside < QUARTER_HOUR / SECOND).any():
        return quarters
    share, sums = np.where(is_cut, share, 1), quarters.sums.copy()
    sums[:, :, [TOTAL, WEIGHT]] *= share[:, None, None]
    sums[is_cut, :, FLAGS] = sums[is_cut, :, FLAGS].astype(np.uint16) | ESTIMATED * (sums[is_cut, :, WEIGHT] > 0)
    return replace(quarters, sums=sums, bins=None if quarters.bins is None else quarters.bins * share[:, None])
