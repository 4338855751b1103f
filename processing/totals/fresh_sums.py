"""The minutes and quarter hours of a period that has changed, summed again from raw records."""

from typing import NamedTuple

import numpy as np

from processing.derive.reader import ResultReader
from processing.totals.exact_rollups import with_expired_days
from processing.totals.rollup import Rollups, cut_at_steps, joined, roll_up_by_start
from station.readings import times
from station.readings.frame import Frame
from station.readings.times import MINUTE, QUARTER_HOUR


class FreshSums(NamedTuple):
    """They are all that there are from `start` to `end`."""

    start: int  # of a minute; the quarter hours begin with the one that holds it
    end: int
    minutes: Rollups
    quarters: Rollups
    results: Frame  # that the minutes were summed from


def by_minute(results: Frame) -> Rollups:
    """Quarter hours are exact. Within one, a slow record stays a single point, in the minute in which it begins."""
    return roll_up_by_start(cut_at_steps(results, QUARTER_HOUR), MINUTE, with_bins=True)


class RunningSums:
    """It remembers the minutes of the last quarter hour that it summed, and derives only those that have changed.

    So it must be given every period that changes.
    """

    def __init__(self) -> None:
        self._quarter, self._minutes = -1, joined([])

    def sum(self, reader: ResultReader, start: int, end: int, as_of: int | None) -> FreshSums:
        first, last = times.round_down(start, QUARTER_HOUR), times.round_up(end, QUARTER_HOUR)
        since = times.round_down(start, MINUTE)
        with reader.archive.reading():
            if first == self._quarter and since > first:
                results = reader.beginning_in(since, last, as_of=as_of)
                minutes = joined([self._minutes.take(self._minutes.start < since), by_minute(results)])
            else:
                results = reader.covering(first, last, as_of=as_of)
                minutes = by_minute(results)
            quarters = with_expired_days(reader, minutes.every(QUARTER_HOUR), first, last)
            expired = reader.archive.expired_days(reader.station.id, first, last)
        self._quarter, self._minutes = last - QUARTER_HOUR, minutes.take(minutes.start >= last - QUARTER_HOUR)
        # A minute of an expired day would replace a fuller one.
        is_news = (minutes.start >= since) & ~np.isin(minutes.start - minutes.start % times.DAY, expired)
        return FreshSums(since, last, minutes.take(is_news), quarters, results)
