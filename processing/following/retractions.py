"""Finding where new arrivals take back a result that earlier ones gave, such as an imported value that now yields."""

import numpy as np

from processing.derive.reader import ResultReader
from processing.totals.fresh_sums import by_minute
from processing.totals.rollup import WEIGHT
from station.readings import times
from station.readings.frame import Frame, Integers, Mark, Mask
from station.readings.times import QUARTER_HOUR

_MOST_ROWS_OF_ONE_TIME = 1 << 20

# Keys in rising order, the time of each, and by quantity whether each has a value.
_Points = tuple[Integers, Integers, dict[str, Mask]]


def _readings(results: Frame) -> _Points:
    rows = results.without_continued()
    present = {name: np.isfinite(column) & ~rows.is_marked(Mark("held", name)) for name, column in rows.values.items()}
    return rows.time * _MOST_ROWS_OF_ONE_TIME + rows.repeat, rows.time, present


def _minutes(results: Frame) -> _Points:
    minutes = by_minute(results)
    return minutes.start, minutes.start, {name: minutes.layer(name, WEIGHT) > 0 for name in minutes.names}


def _gone(before: _Points, now: _Points) -> Integers:
    """The times of the points that have lost a value."""
    (old_keys, time, old), (keys, _, new) = before, now
    shared = np.isin(old_keys, keys)
    at, has_lost = np.searchsorted(keys, old_keys[shared]), ~shared
    for name, had in old.items():
        has_lost[shared] |= had[shared] & ~new[name][at] if name in new else had[shared]
    return time[has_lost]


def retracted_period(reader: ResultReader, start: int, end: int, after: int, through: int) -> tuple[int, int] | None:
    """The whole quarter hours in which a reading or a minute had something by `after`, and not by `through`."""
    first, last = times.round_down(start, QUARTER_HOUR), times.round_up(end, QUARTER_HOUR)
    with reader.archive.reading():
        both = [reader.covering(start, last, uncertainty=False, as_of=as_of) for as_of in (through, after)][::-1]
    gone = np.concatenate([_gone(*map(_readings, both)), _gone(*map(_minutes, both))])
    if not len(gone):
        return None
    return max(first, times.round_down(int(gone.min()), QUARTER_HOUR)), times.round_up(
        int(gone.max()) + 1, QUARTER_HOUR
    )
