"""The minutes and quarter hours of a period that has changed, summed afresh from raw records."""

from typing import NamedTuple

import numpy as np

from processing.derive.reader import ResultReader
from processing.totals.exact_rollups import with_expired_days
from processing.totals.rollup import Rollups, cut_at_steps, roll_up_by_start
from station.readings import times
from station.readings.frame import Frame
from station.readings.times import MINUTE, QUARTER_HOUR


class FreshSums(NamedTuple):
    """They are all that there are from `start` to `end`."""

    start: int  # of a minute; the quarter hours begin with the one that holds it
    end: int
    minutes: Rollups
    quarters: Rollups
    results: Frame  # that they were summed from


def by_minute(results: Frame) -> Rollups:
    """Quarter hours are exact. Within one, a slow record stays a single point, in the minute in which it begins."""
    return roll_up_by_start(cut_at_steps(results, QUARTER_HOUR), MINUTE, with_bins=True)


def sum_afresh(reader: ResultReader, start: int, end: int, as_of: int | None) -> FreshSums:
    first, last = times.round_down(start, QUARTER_HOUR), times.round_up(end, QUARTER_HOUR)
    with reader.archive.reading():
        results = reader.covering(first, last, as_of=as_of)
        minutes = by_minute(results)
        quarters = with_expired_days(reader, minutes.every(QUARTER_HOUR), first, last)
        expired = reader.archive.expired_days(reader.station.id, first, last)
    # A minute of an expired day would replace a fuller one.
    is_news = (minutes.start > start - MINUTE) & ~np.isin(minutes.start - minutes.start % times.DAY, expired)
    return FreshSums(times.round_down(start, MINUTE), last, minutes.take(is_news), quarters, results)
