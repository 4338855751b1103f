"""A period's series, for the charts over time and for the scatter plots."""

import math
from typing import NamedTuple

import numpy as np

from dashboards.web.requests import Json, requested_period
from dashboards.web.views import utc_offset
from dashboards.wording import battery_text
from processing.derive.reader import ResultReader
from processing.following.health import share_done
from processing.outputs.exporting import chosen_names
from processing.sessions.replays import present
from processing.totals import distributions
from processing.totals.battery import battery_figures
from processing.totals.chart_series import MOST_POINTS, chart_series, scatter_sample
from processing.totals.energy_figures import summarise
from processing.totals.rollup import FLAGS, RECORDS, TOTAL, WEIGHT, Rollups
from station.archive import PROCESSING
from station.readings import times
from station.readings.flags import flag_names
from station.readings.frame import Array

_MOST_MARKED = 100


class _Question(NamedTuple):
    start: int
    end: int
    now: int
    names: list[str]


def _plain(numbers: Array) -> list[float | None]:
    return [float(f"{number:.6g}") if math.isfinite(number) else None for number in numbers.tolist()]


def _gaps(series: Rollups, step: int) -> list[int]:
    """The rows after which records are missing."""
    usual = np.maximum(step, times.SECOND * series.layer(RECORDS, TOTAL))
    return np.flatnonzero(np.diff(series.start) > 1.5 * np.maximum(usual[:-1], usual[1:])).tolist()


def _record_seconds(series: Rollups) -> float:
    """How long a record stands, on average, as far as the period shows."""
    return float(series.layer(RECORDS, TOTAL).sum() / max(1, series.layer(RECORDS, WEIGHT).sum()))


def _question(reader: ResultReader, asked: Json) -> _Question:
    names = chosen_names(reader.names(), list(filter(None, asked.get("quantities", "").split(","))))
    now = present(reader.archive, reader.station)
    return _Question(*requested_period(asked, reader.station, now=now + 1), now, names)


def _flags(whole: Rollups, names: list[str]) -> Json:
    return {name: flag_names(int(whole.layer(name, FLAGS)[0])) for name in names}


def _columns(reader: ResultReader, question: _Question, step: int, series: Rollups) -> Json:
    station, moments = reader.station, series.start.tolist()
    start, end, now, names = question
    return {
        "start": times.iso(start),
        "end": times.iso(end),
        "end_offsets": [utc_offset(station, start), utc_offset(station, end)],
        "present": times.iso(now),
        "step": step / times.SECOND,
        "is_summed": step < times.MINUTE or share_done(reader.archive, station.id, PROCESSING) == 1,
        "time": [times.iso(moment) for moment in moments],
        "utc_offset": [utc_offset(station, moment) for moment in moments or [end]],
        "means": {name: _plain(series.mean(name)) for name in names},
    }


def history(reader: ResultReader, asked: Json) -> Json:
    """With `since`, the rows before that time are only counted, and `gaps` still numbers them all."""
    station, question = reader.station, _question(reader, asked)
    start, end, step, series, whole = chart_series(reader, question.start, question.end, question.now)
    assert whole.bins is not None
    rose, curve = distributions.wind_rose(whole.bins[0]), distributions.power_curve(whole.bins[0])
    battery = battery_figures(series, station.battery) if step <= times.HOUR else None
    is_sent = series.start >= (times.parse_time(asked["since"], station.zone) if asked.get("since") else -times.DAY)
    return {
        **_columns(reader, question._replace(start=start, end=end), step, series.take(is_sent)),
        "left_out": {"rows": int((~is_sent).sum()), "first": times.iso(int(series.start[0])) if len(series) else None},
        "record_seconds": _record_seconds(series),
        "last_seconds": float(series.layer(RECORDS, TOTAL)[-1]) if len(series) else 0,
        "gaps": _gaps(series, step),
        "flags": _flags(whole, question.names),
        "alerts": [
            {"title": row.alert.title, "start": times.iso(row.alert.start), "end": times.iso(row.alert.end or end)}
            for row in reader.archive.alerts.during(station.id, start, end, _MOST_MARKED)
        ],
        "summary": summarise(station, whole, (end - start) / times.SECOND),
        "battery": battery,
        "battery_text": battery and battery_text(battery),
        "rose": {
            "speed_classes": distributions.SPEED_CLASSES,
            "seconds": [_plain(row) for row in rose.seconds],
            "calm_seconds": rose.calm_seconds,
        },
        "power_curve": {name: _plain(column) for name, column in curve._asdict().items()},
    }


def scatter(reader: ResultReader, asked: Json) -> Json:
    question = _question(reader, asked)
    step, points, out_of = scatter_sample(reader, question.start, question.end)
    chosen = {"chosen": MOST_POINTS, "out_of": out_of} if out_of else None
    return _columns(reader, question, step, points) | {
        "by_chance": chosen,
        "record_seconds": _record_seconds(points),
        "flags": _flags(points.whole(), question.names),
    }
