"""Results step by step, month by month, and through the average day."""

from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from processing.assessment import climate
from processing.assessment.performance.balances import LOAD_PARTS, load_figures
from processing.assessment.performance.ratings import LULL, calendar_capacity_factors, capacity_factors, rated_powers
from processing.assessment.performance.relations import ACROSS_THE_ROTOR, DIFFERENCES
from processing.assessment.plain import Figures
from processing.derive.source_view import columns_of
from processing.totals.energy_figures import summarise
from processing.totals.rollup import FLAGS, WEIGHT, Rollups
from processing.totals.rotor_model import MOST_OUTSIDE
from station.archive import SettingsHistory
from station.readings import times
from station.readings.flags import UNPHYSICAL
from station.readings.frame import Array, Frame, Integers, Mark
from station.readings.quantities import EFFICIENCIES, ON_ROTOR_MODEL, OUTSIDE_MODEL, ROTOR_BOUNDS, uncertainty_name
from station.readings.sources import POWERS
from station.settings.schema import Station

Step = Literal["minute", "quarter hour", "hour", "day", "month"]
_LONGEST_SPANS: dict[Step, int] = {  # of each step, which keeps a chart to some hundreds of points
    "minute": 6 * times.HOUR,
    "quarter hour": 3 * times.DAY,
    "hour": 16 * times.DAY,
    "day": 800 * times.DAY,
}
STEP_LENGTHS: dict[Step, int] = {"minute": times.MINUTE, "quarter hour": times.QUARTER_HOUR, "hour": times.HOUR}
_RATIOS = (*EFFICIENCIES["wind"], *EFFICIENCIES["pv"], "hybrid_exergy_efficiency")
_WITH_MARGINS = (
    *("wind_exergy_front", "wind_exergy_extracted", "wind_exergy_back", "wind_exergy_destroyed"),
    *("pv_exergy_solar", "pv_exergy_destroyed", *_RATIOS),
)
_CHARTED = (
    *(*POWERS.values(), *_WITH_MARGINS, *ROTOR_BOUNDS, OUTSIDE_MODEL, *ACROSS_THE_ROTOR[2:], *LOAD_PARTS.values()),
    *("pv_exergy_optical", "pv_exergy_heat", "pv_enthalpy_change", "pv_heat_loss", "pv_fill_factor"),
)
_COARSE = "_coarse"
_SAME_SAMPLES = 0.02  # by how much two readings' times may differ, for their means to be subtracted


def step_for(span: int) -> Step:
    return next((step for step, longest in _LONGEST_SPANS.items() if span <= longest), "month")


def _local(moments: Integers, zone: tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(moments, unit="ms", utc=True)).tz_convert(zone)


def _calendar_edges(first: int, last: int, step: Step, zone: tzinfo) -> Integers:
    """Of the local days or months from that of `first`, to the end of that of `last`."""
    ends = _local(np.array([first, last]), zone).tz_localize(None).to_period("D" if step == "day" else "M")
    starts = pd.period_range(ends[0], ends[1] + 1).to_timestamp()
    return np.array([times.from_datetime(start.to_pydatetime().replace(tzinfo=zone)) for start in starts])


def in_steps(sums: Rollups, step: Step, zone: tzinfo) -> tuple[Rollups, Integers]:
    """With the end of each."""
    if step in STEP_LENGTHS:
        return (steps := sums.every(STEP_LENGTHS[step])), steps.start + STEP_LENGTHS[step]
    edges = _calendar_edges(int(sums.start[0]), int(sums.start[-1]), step, zone)
    steps = sums.merged(edges[np.searchsorted(edges, sums.start, "right") - 1])
    return steps, edges[np.searchsorted(edges, steps.start, "right")]


def series_of(steps: Rollups, source: str) -> dict[str, Array]:
    """Under bare names. What rests on the rotor model has no value in a step where that does not hold."""
    columns = columns_of(source, steps.names) if source else {name: name for name in steps.names}
    names = (*_CHARTED, *map(uncertainty_name, _WITH_MARGINS))
    found = {name.lstrip("_"): steps.mean(columns[name]) for name in names if name in columns}
    is_outside = found.get(OUTSIDE_MODEL, np.zeros(len(steps))) >= MOST_OUTSIDE
    for name in found.keys() & {*ON_ROTOR_MODEL, *map(uncertainty_name, ON_ROTOR_MODEL), "wind_entropy_change"}:
        has_flag = steps.layer(columns[name.removesuffix("_uncertainty")], FLAGS).astype(int) & UNPHYSICAL != 0
        found[name][is_outside & has_flag] = np.nan
    for name, pair in DIFFERENCES.items():
        if columns.keys() >= set(pair):
            one, other = (columns[reading] for reading in pair)
            is_fair = np.isclose(steps.layer(one, WEIGHT), steps.layer(other, WEIGHT), rtol=_SAME_SAMPLES)
            found[name] = np.where(is_fair, steps.mean(one) - steps.mean(other), np.nan)
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def months(station: Station, history: SettingsHistory, quarters: Rollups, period: tuple[int, int]) -> list[Figures]:
    """The local months that have records. The first and the last are cut at the period's ends."""
    steps, ends = in_steps(quarters, "month", station.zone)
    found = []
    for first, last in zip(steps.start.tolist(), ends.tolist(), strict=True):
        own = quarters.take(slice(*np.searchsorted(quarters.start, (first, last))))
        start, end = max(first, period[0]), min(last, period[1])
        seconds, whole = max(1, end - start) / times.SECOND, own.whole()
        summary, load = summarise(station, whole, seconds), load_figures(whole, seconds)
        ratios = (*_RATIOS, *map(uncertainty_name, _RATIOS), "pv_performance_ratio")
        found.append(
            {
                "month": times.month_of(first, station.zone),
                "days": seconds * times.SECOND / times.DAY,
                "recorded_share": whole.recorded_share(seconds),
                "energy_kwh": {name: summary["energy_kwh"].get(name) for name in (*POWERS.values(), "load_power")},
                "means": {name: summary["means"].get(name) for name in ratios},
                "rotor_model": summary["rotor_model"].get("wind"),
                "capacity_factor": capacity_factors(station, history, own, ""),
                "calendar_capacity_factor": calendar_capacity_factors(station, history, own, "", (start, end)),
                "load_met_share": load and load["met_share"],
            }
        )
    return found


def coarse_terms(results: Frame) -> dict[str, Array]:
    """A working column with a value wherever a power is the mean of a period total, which has no hours."""
    is_coarse = np.any([results.is_marked(Mark("coarse", power)) for power in POWERS.values()], axis=0)
    return {_COARSE: np.where(is_coarse, 1.0, np.nan)} if is_coarse.any() else {}


def together(station: Station, hours: Rollups) -> Figures | None:
    rated, (wind, sun) = rated_powers(station), map(hours.mean, POWERS.values())
    both = ~np.isnan(wind + sun) & (hours.layer(_COARSE, WEIGHT) == 0)
    if len(rated) < 2 or both.sum() < 3:
        return None
    wind, sun, floor = wind[both], sun[both], LULL * min(rated.values())
    hour = _local(hours.start[both], station.zone).hour.to_numpy()
    return {
        "correlation": np.corrcoef(wind, sun)[0, 1] if wind.std() and sun.std() else None,
        "lull_below": floor,
        "lull_share": {"wind": (wind < floor).mean(), "pv": (sun < floor).mean(), "both": (wind + sun < floor).mean()},
        "by_hour": {name: climate.profile(one, hour, range(24)) for name, one in (("wind", wind), ("pv", sun))},
    }
