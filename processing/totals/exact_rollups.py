"""The quarter hours of any period, exact to the record: stored ones where they are whole, and raw records elsewhere."""

import numpy as np

from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from processing.totals.expired_sums import share_of, with_expired_sums
from processing.totals.rollup import Rollups, joined, roll_up
from station.archive import PROCESSING
from station.readings import times
from station.readings.spans import HORIZON
from station.readings.times import QUARTER_HOUR

_STILL_CHANGING = times.HOUR


def from_records(reader: ResultReader, start: int, end: int) -> Rollups:
    if start >= end:
        return joined([])
    fresh = joined([roll_up(frame, QUARTER_HOUR, with_bins=True) for frame in reader.covering_in_pieces(start, end)])
    return with_expired_days(reader, fresh, start, end)


def with_expired_days(reader: ResultReader, fresh: Rollups, start: int, end: int) -> Rollups:
    """`fresh` is summed from the period's raw records, and so lacks those that are gone."""
    first = times.round_down(start, QUARTER_HOUR)
    # The day before counts too, since 0.1.0 booked a record that crosses midnight in it.
    days = reader.archive.expired_days(reader.station.id, first - times.DAY, end)
    if not days or days[-1] + times.DAY <= start:
        return fresh
    since, until = max(first - times.DAY, days[0]), min(end, days[-1] + times.DAY)
    stored = rollup_store.load(reader.archive, reader.station.id, QUARTER_HOUR, since, until)
    stored = stored.take(np.isin(stored.start - stored.start % times.DAY, days))
    kept = share_of(stored.take(stored.start >= first), start, end)
    is_expired = np.isin(fresh.start - fresh.start % times.DAY, days)
    both = joined([fresh.take(~is_expired), with_expired_sums(fresh.take(is_expired), kept, stored)])
    return both.take(np.argsort(both.start))


def exact_quarters(reader: ResultReader, start: int, end: int) -> Rollups:
    archive, station = reader.archive, reader.station
    first = times.round_up(start, QUARTER_HOUR)
    settled = times.now() - _STILL_CHANGING
    last = times.round_down(min(end, settled), QUARTER_HOUR)
    # A record can still change the spans of those some hours before it.
    if first >= last or not archive.is_followed(station.id, PROCESSING, before=min(last + HORIZON, settled)):
        return from_records(reader, start, end)
    stored = rollup_store.load(archive, station.id, QUARTER_HOUR, first, last)
    return joined([from_records(reader, start, first), stored, from_records(reader, last, end)])
