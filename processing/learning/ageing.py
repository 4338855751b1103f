"""A source's yearly change, by the year-on-year method: the median change of each day against that a year before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.learning import account
from station.archive import SourceDay
from station.readings.times import DAY

_YEAR = 365
_LEAST_SPAN, _LEAST_PAIRS = 2 * _YEAR - 5, 60  # days
_NEAR = 7  # days; how far from a year before a day's partner may lie
_LEAST_DAY = 0.25  # of a good day's promise
_BLOCK = 60  # days; dirt and weather make neighbours alike, so they are drawn together
_DRAWS = 400


class YearlyChange(NamedTuple):
    """Shares of the output, for each year. The interval is of 95 %."""

    rate: float
    low: float
    high: float
    pairs: int


def yearly_change(days: Sequence[SourceDay], breaks: Sequence[int] = ()) -> YearlyChange | None:
    """`days` are one source's, in order. None is compared across a break, such as a change of settings."""
    if not days:
        return None
    sums = np.array([account.account_of(day.account)[account.HEALTHY_OUTPUT :].sum(axis=1) for day in days])
    is_good = (sums[:, 1] > _LEAST_DAY * np.quantile(sums[:, 1], 0.9)) & (sums[:, 0] > 0)
    ends, ratio = np.array([day.end for day in days])[is_good], sums[is_good, 0] / sums[is_good, 1]
    if (days[-1].end - days[0].end) // DAY < _LEAST_SPAN or not len(ends):
        return None
    number, era = ends // DAY, np.searchsorted(sorted(breaks), ends)
    before = np.searchsorted(number, number - _YEAR, side="right") - 1
    is_paired = (before >= 0) & (number - number[before] <= _YEAR + _NEAR) & (era == era[before])
    if is_paired.sum() < _LEAST_PAIRS:
        return None
    rates = (ratio / ratio[before] - 1)[is_paired] * _YEAR / (number - number[before])[is_paired]
    blocks = np.split(rates, np.flatnonzero(np.diff(number[is_paired] // _BLOCK)) + 1)
    draws = np.random.default_rng(0).integers(len(blocks), size=(_DRAWS, len(blocks)))
    medians = [np.median(np.concatenate([blocks[index] for index in draw])) for draw in draws]
    low, high = np.quantile(medians, (0.025, 0.975)).tolist()
    return YearlyChange(float(np.median(rates)), low, high, len(rates))
