"""Any period as a series at a resolution fit for a chart, read from the coarsest store that has it."""

from random import Random
from typing import NamedTuple

from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from processing.totals.current_rollups import current_rollups
from processing.totals.exact_rollups import from_records
from processing.totals.fresh_sums import by_minute
from processing.totals.rollup import RECORDS, WEIGHT, Rollups, joined, roll_up, roll_up_by_start
from processing.totals.rollup_store import LOCAL_DAY, MINUTES_KEPT
from station.readings import times
from station.readings.times import DAY, HOUR, MINUTE, QUARTER_HOUR, SECOND

# Up to this span: this step.
_STEPS = (
    (15 * MINUTE, SECOND),
    (HOUR, 5 * SECOND),
    (12 * HOUR, MINUTE),
    (2 * DAY, 3 * MINUTE),
    (8 * DAY, QUARTER_HOUR),
    (32 * DAY, HOUR),
)
MOST_POINTS = 3000
_MOST_RECORDS_READ = 25_000  # a little over six hours at 1 Hz


class Sample(NamedTuple):
    step: int
    points: Rollups
    out_of: int  # how many quarter hours there were to choose from, or 0 if none was passed over


class ChartSeries(NamedTuple):
    start: int
    end: int
    step: int
    series: Rollups
    whole: Rollups  # with the wind rose and the power curve


def _step_of(span: int) -> int:
    return next((step for longest, step in _STEPS if span <= longest), LOCAL_DAY)


def _minutes(reader: ResultReader, start: int, end: int, quarters: Rollups) -> Rollups | None:
    """They are stored only for some days. Older ones are summed again, unless their records are gone or too many."""
    archive, id = reader.archive, reader.station.id
    if start >= times.now() - MINUTES_KEPT:
        return current_rollups(reader, MINUTE, start, end)
    if quarters.layer(RECORDS, WEIGHT).sum() > _MOST_RECORDS_READ or archive.expired_days(id, start, end):
        return None
    return joined([by_minute(frame) for frame in reader.covering_in_pieces(start, end)])


def _exact_whole(reader: ResultReader, start: int, end: int, quarters: Rollups) -> Rollups:
    """The quarter hours that the period cuts are summed from their records."""
    first = min(end, times.round_up(start, QUARTER_HOUR))
    last = max(first, times.round_down(end, QUARTER_HOUR))
    inside = quarters.take((quarters.start >= first) & (quarters.start < last))
    return joined([from_records(reader, start, first), inside, from_records(reader, last, end)]).whole()


def _has_records_to_show(reader: ResultReader, start: int, end: int, step: int) -> bool:
    return step < MINUTE and not reader.archive.expired_days(reader.station.id, start, end)


def _from_rollups(reader: ResultReader, start: int, end: int, step: int) -> tuple[int, Rollups, Rollups]:
    """The nearest step that can be had, the series at that step, and the quarter hours that the period touches."""
    coarser = max(step, QUARTER_HOUR)
    quarters = current_rollups(reader, QUARTER_HOUR, times.round_down(start, coarser), end)
    minutes = _minutes(reader, times.round_down(start, step), end, quarters) if MINUTE <= step < QUARTER_HOUR else None
    if minutes is None:
        return coarser, quarters.every(coarser), quarters
    return step, minutes.every(step), quarters


def chart_series(reader: ResultReader, start: int, end: int, now: int) -> ChartSeries:
    """With a step of a day, the period grows to whole days, but not past `now`."""
    step = _step_of(end - start)
    if _has_records_to_show(reader, start, end, step):
        frame = reader.covering(start, end)
        return ChartSeries(
            start, end, step, roll_up_by_start(frame, step), roll_up(frame, QUARTER_HOUR, with_bins=True).whole()
        )
    if step == LOCAL_DAY:
        start = times.local_day(start, reader.station.zone)[0]
        days = current_rollups(reader, LOCAL_DAY, start, end)
        end = min(times.local_day(end - 1, reader.station.zone)[1], max(end, now))
        return ChartSeries(start, end, step, days, days.whole())
    step, series, quarters = _from_rollups(reader, start, end, step)
    return ChartSeries(start, end, step, series, _exact_whole(reader, start, end, quarters))


def _once_a_record(points: Rollups) -> Rollups:
    """A record of an hour is in four quarter hours."""
    return points.take(points.layer(RECORDS, WEIGHT) > 0)


def scatter_sample(reader: ResultReader, start: int, end: int) -> Sample:
    """Means over days would blur how one quantity follows another, so a long period gives some of its quarter hours."""
    step = _step_of(end - start)
    if _has_records_to_show(reader, start, end, step):
        return Sample(step, _once_a_record(roll_up_by_start(reader.covering(start, end), step)), 0)
    if step < QUARTER_HOUR:
        step, series, _ = _from_rollups(reader, start, end, step)
        return Sample(step, _once_a_record(series), 0)
    starts = sorted(reader.archive.rollups.starts(reader.station.id, QUARTER_HOUR, start, end))
    # By chance, and not at a stride, which could meet the same hours of every day.
    chosen = starts if len(starts) <= MOST_POINTS else sorted(Random(0).sample(starts, MOST_POINTS))
    points = rollup_store.load_some(reader.archive, reader.station.id, QUARTER_HOUR, chosen)
    return Sample(QUARTER_HOUR, _once_a_record(points), len(starts) if chosen != starts else 0)
