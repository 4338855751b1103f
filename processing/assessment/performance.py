"""The figures of a station's performance over a period."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from processing.alerts import hindsight, rulebook
from processing.alerts.tracker import has_judged
from processing.alerts.wording import as_json, stored_as_json
from processing.assessment import bins, climate
from processing.assessment.losses import assess_losses
from processing.assessment.plain import Figures, plain
from processing.derive.reader import ResultReader
from processing.derive.source_view import of_source
from processing.physics.wind import BETZ_LIMIT
from processing.totals.battery import battery_figures
from processing.totals.distributions import free_wind
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import with_expired_days
from processing.totals.rollup import (
    FLAGS,
    RECORDS,
    TOTAL,
    WEIGHT,
    Rollups,
    denominator,
    fine_values,
    good_values,
    joined,
    roll_up,
    roll_up_by_start,
)
from station.archive import SettingsHistory
from station.readings import times
from station.readings.flags import BITS, PARTIAL, REVERSED
from station.readings.frame import Array, Frame, Mask
from station.readings.quantities import LEDGERS
from station.readings.sources import POWERS, Kind, named, sources_with, weight_of
from station.readings.spans import periods_of
from station.settings.schema import Equipment, PvArray, Station, Turbine
from station.support.errors import UserError

_BY_MINUTE = (
    *("_free_wind", "_facing_power", "air_density", "wind_speed_front", "wind_speed_back", "generator_temp"),
    *("cell_temp", "poa_irradiance", "pv_energy_efficiency", "pv_exergy_efficiency"),
)
_AGAINST_DATA_SHEET = (
    *("wind_shortfall", "wind_curtailed", "wind_storm_loss", "pv_shortfall", "pv_curtailed", "pv_temperature_loss"),
    *("pv_conversion_loss", "pv_clipping_loss"),
)
_LULL = 0.05  # of rated power
_IDLE = 0.005
_BRIGHT = 200  # W/m²
_JUDGED_AGAIN = 7 * times.DAY  # stored days are by the hour, which is too coarse for a shorter period


class _Detail(NamedTuple):
    """Of one named source, or of the station as a whole."""

    minutes: list[Array]
    seconds: Counter[str]  # for which each condition held


class _Pass(NamedTuple):
    quarters: Rollups
    details: dict[str, _Detail]
    flagged: Counter[tuple[str, str]]


def _own(equipment: Equipment, kind: Kind, source: str) -> list[Turbine | PvArray]:
    """The one of that name, or all for the totals."""
    return [settings for name, settings in equipment.sources(kind).items() if source in ("", name)]


def rated_powers(equipment: Equipment, source: str = "") -> dict[Kind, float]:
    def rating(one: Turbine | PvArray) -> float:
        curve = one.power_curve if isinstance(one, Turbine) else ()
        return one.rated_power or max((power for _, power in curve), default=0)

    ratings = {kind: list(map(rating, _own(equipment, kind, source))) for kind in POWERS}
    return {kind: sum(own) for kind, own in ratings.items() if own and all(own)}


def _conditions(ratings: dict[Kind, float], good: dict[str, Array], facing: Mask) -> dict[str, Mask]:
    def column(name: str) -> Array:
        return good.get(name, np.full(len(facing), np.nan))

    power, front = column("turbine_power"), column("wind_exergy_front")
    turning = facing & (power > 0) & (front > 0)
    ratio, induction = column("wind_speed_ratio"), column("wind_axial_induction")
    compared = turning & ~np.isnan(ratio)
    corrected = turning & ~np.isnan(induction)
    found = {
        "turning": turning,
        "over_by_front": turning & (power > BETZ_LIMIT * front),
        "compared": compared,
        "over_by_difference": compared & (1 - ratio**3 > BETZ_LIMIT),
        "corrected": corrected,
        "takes_over_free_wind": corrected & (column("wind_exergy_extracted") > column("wind_betz_power")),
        "over_by_free_wind": corrected & (power > column("wind_betz_power")),
    }
    for source, rated in ratings.items():
        made = column(POWERS[source])
        due = (column(f"{source}_expected_power") > _LULL * rated) & ~np.isnan(made)
        found[f"{source}_due"] = due
        found[f"{source}_up"] = due & ((made > _IDLE * rated) | (column(f"{source}_curtailed") > 0))
    return found


def _add_detail(detail: _Detail, frame: Frame, ratings: dict[Kind, float]) -> None:
    good, facing = fine_values(frame), ~frame.is_flagged("wind_exergy_front", REVERSED)
    for name, holds in _conditions(ratings, good, facing).items():
        detail.seconds[name] += frame.interval[holds].sum()
    good["_free_wind"] = np.where(facing, free_wind(good, frame), np.nan)
    good["_facing_power"] = np.where(np.isnan(good["_free_wind"]), np.nan, good.get("turbine_power", np.nan))
    wanted = {*_BY_MINUTE, *map(weight_of, _BY_MINUTE)}
    few = Frame(frame.time, frame.interval, frame.arrival, {n: v for n, v in good.items() if n in wanted})
    by_minute = roll_up_by_start(few, times.MINUTE)
    detail.minutes.append(np.stack([by_minute.mean(name) for name in _BY_MINUTE]))


def _one_pass(reader: ResultReader, start: int, end: int) -> _Pass:
    station, quarters, flagged = reader.station, [], Counter[tuple[str, str]]()
    details = {
        name: _Detail([np.full((len(_BY_MINUTE), 1), np.nan)], Counter()) for name in ("", *station.source_names)
    }
    channels, history = set(reader.archive.channels.names(station.id)), reader.settings_history()
    for frame in reader.covering_in_pieces(start, end):
        terms: dict[str, Array] = {}
        for source, detail in details.items():
            view = of_source(frame, source)
            _add_detail(detail, view, rated_powers(station, source))
            terms |= _first_law_terms(view, source, history)
        quarters.append(roll_up(replace(frame, values=frame.values | terms), 15 * times.MINUTE))
        for name, bits in frame.flags.items():
            if name in channels and bits.any():
                flagged.update({(name, flag): frame.interval[bits & bit != 0].sum() for flag, bit in BITS.items()})
    if not len(summed := with_expired_days(reader, joined(quarters), start, end)):
        raise UserError(f"the archive of {station.id} has no records in that period")
    return _Pass(summed, details, flagged)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _first_law_terms(results: Frame, source: str, history: SettingsHistory) -> dict[str, Array]:
    """The input and output of each kind, on just the samples that have both, by the array's area of the time."""
    good, terms = good_values(results), dict[str, Array]()
    areas = [
        sum(array.area for name, array in plant.all_arrays.items() if source in ("", name)) for _, plant in history
    ]
    for kind, power in POWERS.items():
        efficiency = f"{kind}_energy_efficiency"
        if efficiency in good and power in good:
            area = np.array(areas)[periods_of(history, results.time)] if kind == "pv" else 1.0
            given = np.maximum(denominator(efficiency, good, results), 0) * np.where(area, area, np.nan)
            key = named(source, kind)
            terms |= {f"_{key}_in": given + 0 * good[power], f"_{key}_out": good[power] + 0 * given}
    return terms


def _balance_keys(station: Station) -> list[str]:
    """Each named source's, and then the totals'."""
    return [*(named(source, kind) for kind in POWERS for source in station.sources(kind) if source), *POWERS]


def _energy_balances(station: Station, whole: Rollups) -> Figures:
    sums = {
        key: np.concatenate([whole.energy_kwh(f"_{key}_{end}") for end in ("in", "out")])
        for key in _balance_keys(station)
    }
    inputs = {source: pair for source, pair in sums.items() if not np.isnan(pair[0])}
    if inputs.keys() >= POWERS.keys():
        inputs["both"] = inputs["wind"] + inputs["pv"]
    return {
        source: {
            "input_kwh": given,
            "electricity_kwh": made,
            "rest_kwh": given - made,
            "efficiency": _share(made, given),
        }
        for source, (given, made) in inputs.items()
    }


def _exergy_balances(station: Station, ledgers: Figures) -> Figures:
    found = {}
    for source in filter(ledgers.__contains__, _balance_keys(station)):
        given, made, *lost = ledgers[source]["energy_kwh"].values()
        destroyed = ledgers[source]["energy_kwh"][f"{source}_exergy_destroyed"]
        found[source] = np.array([given, made, destroyed, sum(lost) - destroyed])
    if found.keys() >= POWERS.keys():
        found["both"] = found["wind"] + found["pv"]
    keys = ("input_kwh", "electricity_kwh", "destroyed_kwh", "rest_kwh")
    return {
        source: dict(zip(keys, row, strict=True), efficiency=_share(row[1], row[0])) for source, row in found.items()
    }


def _ranked(energy: Figures) -> list[Figures]:
    return [{"quantity": name, "kwh": energy[name]} for name in sorted(energy, key=energy.__getitem__, reverse=True)]


def _together(station: Station, hours: Rollups) -> Figures | None:
    rated, (wind, sun) = rated_powers(station), map(hours.mean, POWERS.values())
    both = ~np.isnan(wind + sun)
    if len(rated) < 2 or both.sum() < 3:
        return None
    wind, sun, floor = wind[both], sun[both], _LULL * min(rated.values())
    hour = pd.DatetimeIndex(pd.to_datetime(hours.start[both], unit="ms", utc=True)).tz_convert(station.zone).hour
    return {
        "correlation": np.corrcoef(wind, sun)[0, 1] if wind.std() and sun.std() else None,
        "lull_below": floor,
        "lull_share": {"wind": (wind < floor).mean(), "pv": (sun < floor).mean(), "both": (wind + sun < floor).mean()},
        "by_hour": {
            name: climate.profile(one, hour.to_numpy(), range(24)) for name, one in (("wind", wind), ("pv", sun))
        },
    }


def _relations(turbine: Turbine | None, minutes: dict[str, Array]) -> Figures:
    wind, light = minutes["_free_wind"], minutes["poa_irradiance"]
    control, bright = turbine.control if turbine else "stall", np.where(light >= _BRIGHT, light, 0)
    return {
        "power_curve": bins.power_curve(wind, minutes["_facing_power"], minutes["air_density"], control),
        "back_speed": bins.binned(minutes["wind_speed_front"], minutes["wind_speed_back"], 0.5),
        "generator_temp": bins.binned(wind, minutes["generator_temp"], 0.5),
        **{name: bins.binned(minutes["cell_temp"], minutes[name], 2.0, bright) for name in _BY_MINUTE[-2:]},
    }


def _alerts_and_losses(reader: ResultReader, start: int, end: int) -> Figures:
    """After an import with no service running, nothing is stored yet, and that must not pass for a healthy plant."""
    archive, station = reader.archive, reader.station
    is_judged, period = has_judged(archive, station.id), hindsight.as_stored(reader, start, end)
    first_day = next(iter(archive.days(station.id, start, end)), (end,))[0]
    is_kept = bool(period.days) and period.days[0].end <= first_day + 2 * times.DAY  # release 0.1.0 kept none
    is_long = end - start > _JUDGED_AGAIN or bool(archive.expired_days(station.id, start, end))
    if not (is_judged and is_kept and is_long):
        period = hindsight.judged_again(reader, rulebook.load(archive, station), start, end)
    stored = [stored_as_json(station, row) for row in reversed(archive.alerts.during(station.id, start, end))]
    return {
        "alerts": stored if is_judged else [as_json(station, alert) for alert in period.alerts],
        "losses_by_cause": assess_losses(reader, period, start, end),
    }


def _capacity_factors(reader: ResultReader, quarters: Rollups, source: str) -> Figures:
    """Against the rating of each time, since a station may have grown; and of the sources that were recorded then."""
    history, found = reader.settings_history(), dict[str, float]()
    periods = periods_of(history, quarters.start)

    def possible(kind: Kind, name: str, otherwise: float) -> Array:
        ratings = np.array([rated_powers(plant, name).get(kind, otherwise) for _, plant in history])
        return np.asarray(quarters.layer(named(name, POWERS[kind]), WEIGHT) * ratings[periods])

    for kind, rated in rated_powers(reader.station, source).items():
        power, by_quarter = named(source, POWERS[kind]), possible(kind, source, rated)
        if parts := [possible(kind, name, 0) for name in sources_with(power, quarters.names)]:
            is_partial = quarters.layer(power, FLAGS).astype(int) & PARTIAL != 0
            by_quarter = np.where(is_partial, sum(parts), by_quarter)
        if by_quarter.sum():
            found[kind] = quarters.layer(power, TOTAL).sum() / by_quarter.sum()
    return found


def _details(reader: ResultReader, summed: _Pass, source: str) -> Figures:
    minutes, seconds = summed.details[source]
    return {
        "capacity_factor": _capacity_factors(reader, summed.quarters, source),
        "availability": {kind: _share(seconds[f"{kind}_up"], seconds[f"{kind}_due"]) for kind in POWERS},
        "over_betz_share": {
            "front_less_back": _share(seconds["over_by_difference"], seconds["compared"]),
            "front_sensor": _share(seconds["over_by_front"], seconds["turning"]),
            "extracted_free_stream": _share(seconds["takes_over_free_wind"], seconds["corrected"]),
            "free_stream": _share(seconds["over_by_free_wind"], seconds["corrected"]),
        },
        "relations": _relations(
            reader.station.all_turbines.get(source), dict(zip(_BY_MINUTE, np.hstack(minutes), strict=True))
        ),
    }


def assess_performance(reader: ResultReader, start: int, end: int) -> Figures:
    """An open end of the period is closed at the first or last record."""
    station, summed = reader.station, _one_pass(reader, start, end)
    quarters, _, flagged = summed
    start = start or int(quarters.start[0])
    latest = reader.latest()
    last = int(latest.time[0] + 1000 * latest.interval[0])
    end = min(end, last if end >= times.END_OF_TIME else max(times.now(), last))
    span, whole, hours = (end - start) / times.SECOND, quarters.whole(), quarters.every(times.HOUR)
    summary = summarise(station, whole, span)
    energy, means, ledgers = summary["energy_kwh"], summary["means"], summary["ledgers"]
    losses = {
        term: ledgers[kind]["energy_kwh"][term] for kind in LEDGERS if kind in ledgers for term in LEDGERS[kind][2:]
    }
    series = hours if span > 2 * times.DAY / times.SECOND else quarters
    powers = [named(source, power) for kind, power in POWERS.items() for source in {"": None, **station.sources(kind)}]
    found = summary | {
        "name": station.name,
        "simulated": station.site.simulated,
        "start": times.iso(start),
        "end": times.iso(end),
        "recorded_share": min(1.0, whole.layer(RECORDS, TOTAL)[0] / span),
        "energy_balance": _energy_balances(station, whole),
        "exergy_balance": _exergy_balances(station, ledgers),
        "losses": _ranked(losses),
        "losses_against_data_sheet": _ranked({name: energy[name] for name in _AGAINST_DATA_SHEET if name in energy}),
        "performance_ratio": means.get("pv_performance_ratio"),
        **_details(reader, summed, ""),
        "sources": {source: _details(reader, summed, source) for source in station.source_names},
        "battery": battery_figures(quarters, station.battery),
        "together": _together(station, hours),
        "series": {"time": list(map(times.iso, series.start.tolist()))} | {n: series.mean(n) for n in powers},
        **_alerts_and_losses(reader, start, end),
        "flagged": [{"quantity": q, "flag": f, "share": s / span} for (q, f), s in flagged.most_common() if s],
    }
    return dict(plain(found))
