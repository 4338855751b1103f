"""Any period as a series at a resolution fit for a chart, read from the coarsest store that has it."""

from typing import NamedTuple

from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from processing.totals.rollup import Rollups, roll_up, roll_up_by_start
from processing.totals.rollup_store import LOCAL_DAY, MINUTE, MINUTES_KEPT, QUARTER
from station.readings import times
from station.readings.times import DAY, HOUR, SECOND

# Up to this span: this step.
_STEPS = (
    (15 * MINUTE, SECOND),
    (HOUR, 5 * SECOND),
    (12 * HOUR, MINUTE),
    (2 * DAY, 3 * MINUTE),
    (8 * DAY, QUARTER),
    (32 * DAY, HOUR),
)


class ChartSeries(NamedTuple):
    start: int
    step: int
    series: Rollups
    whole: Rollups  # with the wind rose and the power curve


def chart_series(reader: ResultReader, start: int, end: int) -> ChartSeries:
    archive, station = reader.archive, reader.station
    step = next((step for span, step in _STEPS if end - start <= span), LOCAL_DAY)
    if step < MINUTE:
        frame = reader.covering(start, end)
        return ChartSeries(start, step, roll_up_by_start(frame, step), roll_up(frame, QUARTER, with_bins=True).whole())
    if step == LOCAL_DAY:
        start = times.local_day(start, station.zone)[0]
        days = rollup_store.load(archive, station.id, LOCAL_DAY, start, end)
        return ChartSeries(start, step, days, days.whole())
    start -= start % QUARTER
    quarters = rollup_store.load(archive, station.id, QUARTER, start, end)
    if step >= QUARTER or start < times.now() - MINUTES_KEPT:
        step = max(step, QUARTER)
        return ChartSeries(start, step, quarters.every(step), quarters.whole())
    minutes = rollup_store.load(archive, station.id, MINUTE, start, end)
    return ChartSeries(start, step, minutes.every(step), quarters.whole())
