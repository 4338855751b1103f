"""Each station's point cumulative semivariogram: over the whole record, and on chosen days or at chosen hours."""

from collections.abc import Sequence
from datetime import date, tzinfo

import numpy as np

from processing.assessment.plain import Figures
from processing.region.estimators import dependence, semivariances
from processing.region.geography import distances
from station.readings import times
from station.readings.frame import Array, Integers, Mask
from station.readings.observations import Observations, usual_step
from station.support.errors import UserError, suggest

MOST_MOMENTS = 6
WHOLE_RECORD = "Whole record"


def _is_a_date(text: str) -> bool:
    try:
        return bool(date.fromisoformat(text))
    except ValueError:
        return False


def _label(moment: int, zone: tzinfo) -> str:
    return f"{times.to_datetime(moment).astimezone(zone):%Y-%m-%d %H:%M}"


def _rows_at(time: Integers, asked: str, zone: tzinfo) -> tuple[str, Mask]:
    """Those of a day; or the one whose step holds a time."""
    start = times.parse_time(asked, zone)
    end = times.local_day(start, zone)[1] if _is_a_date(asked) else start + 1
    rows = (time < end) & (np.minimum(time + usual_step(time), np.r_[time[1:], times.END_OF_TIME]) > start)
    if not rows.any():
        first, last = (_label(int(moment), zone) for moment in time[[0, -1]])
        raise UserError(f"the file has no value at {asked}; it runs from {first} to {last}, {zone}")
    return asked if _is_a_date(asked) else _label(int(time[rows][0]), zone), rows


def _periods(time: Integers, values: Array, asked: Sequence[str], zone: tzinfo) -> dict[str, Mask]:
    """With none asked for, the moment with the highest sum of values stands beside the whole record."""
    if len(asked) > MOST_MOMENTS:
        raise UserError(f"give --moment up to {MOST_MOMENTS} times")
    peak = int(time[np.nansum(values, axis=1).argmax()])
    chosen = [_rows_at(time, one, zone) for one in asked] or [(_label(peak, zone), time == peak)] * (len(time) > 1)
    return {WHOLE_RECORD: np.ones(len(time), bool), **dict(chosen)}


def semivariograms(network: Observations, around: str | None, moments: Sequence[str]) -> Figures:
    """`around` names the site that the report opens on."""
    sites, values, zone = network.sites, network.values, network.zone
    opened = next((site for site in sites if around is None or site.casefold() == around.casefold()), None)
    if opened is None:
        raise UserError(f"no station with values is named {around!r}. {suggest(around or '', sites)}".strip())
    halves = {
        label: semivariances(values[rows]) for label, rows in _periods(network.time, values, moments, zone).items()
    }
    apart, names = distances(network.places, network.places), np.array(sites)

    def curve(site: int, semivariance: Array) -> Figures:
        others = np.flatnonzero((np.arange(len(sites)) != site) & ~np.isnan(semivariance))
        others = others[np.argsort(apart[site, others], kind="stable")]
        found = dependence(apart[site, others], semivariance[others])
        return {"neighbours": names[others], **{key: one.round(4) for key, one in found._asdict().items()}}

    curves = {name: {label: curve(site, one[site]) for label, one in halves.items()} for site, name in enumerate(sites)}
    return {"opened": opened, "timezone": str(zone), "by_station": curves}
