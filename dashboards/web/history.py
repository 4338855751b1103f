"""A period's series, for the charts over time and for the scatter plots."""

import math

import numpy as np

from dashboards.web.requests import Json, requested_period
from dashboards.web.views import utc_offset
from processing.derive.reader import ResultReader
from processing.following.health import share_done
from processing.outputs.exporting import chosen_names
from processing.sessions.replays import present
from processing.totals import distributions
from processing.totals.battery import battery_figures, battery_text
from processing.totals.chart_series import MOST_POINTS, chart_series, scatter_sample
from processing.totals.energy_figures import summarise
from processing.totals.rollup import FLAGS, RECORDS, TOTAL, WEIGHT, Rollups
from station.archive import PROCESSING
from station.readings import times
from station.readings.flags import flag_names
from station.readings.frame import Array

_MOST_MARKED = 100


def _plain(numbers: Array) -> list[float | None]:
    return [float(f"{number:.6g}") if math.isfinite(number) else None for number in numbers.tolist()]


def _gaps(series: Rollups, step: int) -> list[int]:
    """The rows after which records are missing."""
    usual = np.maximum(step, times.SECOND * series.layer(RECORDS, TOTAL))
    return np.flatnonzero(np.diff(series.start) > 1.5 * np.maximum(usual[:-1], usual[1:])).tolist()


def _record_seconds(series: Rollups) -> float:
    """How long a record stands, on average, as far as the period shows."""
    return float(series.layer(RECORDS, TOTAL).sum() / max(1, series.layer(RECORDS, WEIGHT).sum()))


def _asked(reader: ResultReader, asked: Json) -> tuple[int, int, list[str]]:
    names = chosen_names(reader.names(), list(filter(None, asked.get("quantities", "").split(","))))
    return *requested_period(asked, reader.station, now=present(reader.archive, reader.station) + 1), names


def _columns(reader: ResultReader, start: int, end: int, step: int, series: Rollups, names: list[str]) -> Json:
    station, moments = reader.station, series.start.tolist()
    return {
        "start": times.iso(start),
        "end": times.iso(end),
        "end_offsets": [utc_offset(station, start), utc_offset(station, end)],
        "present": times.iso(present(reader.archive, station)),
        "step": step / times.SECOND,
        "is_summed": step < times.MINUTE or share_done(reader.archive, station.id, PROCESSING) == 1,
        "time": [times.iso(moment) for moment in moments],
        "utc_offset": [utc_offset(station, moment) for moment in moments or [end]],
        "means": {name: _plain(series.mean(name)) for name in names},
    }


def history(reader: ResultReader, asked: Json) -> Json:
    """With `since`, the rows before that time are only counted, and `gaps` still numbers them all."""
    station, (start, end, names) = reader.station, _asked(reader, asked)
    start, step, series, whole = chart_series(reader, start, end)
    if step == times.DAY:  # its last day is whole too
        end = min(times.local_day(end - 1, station.zone)[1], max(end, present(reader.archive, station)))
    assert whole.bins is not None
    rose, curve = distributions.wind_rose(whole.bins[0]), distributions.power_curve(whole.bins[0])
    battery = battery_figures(series, station.battery) if step <= times.HOUR else None
    is_sent = series.start >= (times.parse_time(asked["since"], station.zone) if asked.get("since") else -times.DAY)
    return {
        **_columns(reader, start, end, step, series.take(is_sent), names),
        "left_out": {"rows": int((~is_sent).sum()), "first": times.iso(int(series.start[0])) if len(series) else None},
        "record_seconds": _record_seconds(series),
        "last_seconds": float(series.layer(RECORDS, TOTAL)[-1]) if len(series) else 0,
        "gaps": _gaps(series, step),
        "flags": {name: flag_names(int(whole.layer(name, FLAGS)[0])) for name in names},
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
    start, end, names = _asked(reader, asked)
    step, points, out_of = scatter_sample(reader, start, end)
    whole = points.whole()
    flags = {name: flag_names(int(whole.layer(name, FLAGS)[0])) for name in names}
    chosen = {"chosen": MOST_POINTS, "out_of": out_of} if out_of else None
    return _columns(reader, start, end, step, points, names) | {
        "by_chance": chosen,
        "record_seconds": _record_seconds(points),
        "flags": flags,
    }
