"""The figures of a station's performance over a period."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from processing.alerts import rulebook
from processing.alerts.engine import Engine, find_alerts
from processing.alerts.tracker import has_judged
from processing.alerts.wording import as_json, stored_as_json
from processing.assessment import bins, climate
from processing.assessment.plain import Figures, plain
from processing.derive.reader import ResultReader
from processing.physics.wind import BETZ_LIMIT
from processing.totals.distributions import free_wind
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import with_expired_days
from processing.totals.rollup import RECORDS, TOTAL, Rollups, good_values, joined, roll_up, roll_up_by_start
from station.readings import times
from station.readings.flags import BITS, REVERSED
from station.readings.frame import Array, Frame, Mask
from station.readings.quantities import LEDGERS, QUANTITIES
from station.settings.schema import Station
from station.support.errors import UserError

POWERS = {"wind": "turbine_power", "pv": "pv_power"}
_BY_MINUTE = (
    *("_free_wind", "_facing_power", "air_density", "wind_speed_front", "wind_speed_back", "generator_temp"),
    *("cell_temp", "poa_irradiance", "pv_energy_efficiency", "pv_exergy_efficiency"),
)
_AGAINST_DATA_SHEET = (
    *("wind_shortfall", "wind_curtailed", "wind_storm_loss", "pv_shortfall", "pv_curtailed", "pv_temperature_loss"),
)
_LULL = 0.05  # of rated power
_IDLE = 0.005
_BRIGHT = 200  # W/m²


class _Pass(NamedTuple):
    quarters: Rollups
    minutes: dict[str, Array]
    seconds: Counter[str]  # for which each condition held
    flagged: Counter[tuple[str, str]]


def rated_powers(station: Station) -> dict[str, float]:
    turbine, pv = station.turbine, station.pv
    wind = turbine and (turbine.rated_power or max((power for _, power in turbine.power_curve), default=0))
    return {source: rated for source, rated in (("wind", wind), ("pv", pv and pv.rated_power)) if rated}


def _conditions(station: Station, good: dict[str, Array], facing: Mask) -> dict[str, Mask]:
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
    for source, rated in rated_powers(station).items():
        made = column(POWERS[source])
        due = (column(f"{source}_expected_power") > _LULL * rated) & ~np.isnan(made)
        found[f"{source}_due"] = due
        found[f"{source}_up"] = due & ((made > _IDLE * rated) | (column(f"{source}_curtailed") > 0))
    return found


def _one_pass(reader: ResultReader, start: int, end: int) -> _Pass:
    quarters, minutes, seconds, flagged = [], [], Counter[str](), Counter[tuple[str, str]]()
    channels = set(reader.archive.channels.names(reader.station.id))
    for frame in reader.covering_in_pieces(start, end):
        good = good_values(frame)
        facing = frame.flags.get("wind_exergy_front", np.zeros(len(frame), np.uint16)) & REVERSED == 0
        with_terms = replace(frame, values=frame.values | _first_law_terms(reader.station, good))
        quarters.append(roll_up(with_terms, 15 * times.MINUTE))
        for name, holds in _conditions(reader.station, good, facing).items():
            seconds[name] += frame.interval[holds].sum()
        for name, bits in frame.flags.items():
            if name in channels and bits.any():
                flagged.update({(name, flag): frame.interval[bits & bit != 0].sum() for flag, bit in BITS.items()})
        good["_free_wind"] = np.where(facing, free_wind(good, frame), np.nan)
        good["_facing_power"] = np.where(np.isnan(good["_free_wind"]), np.nan, good.get("turbine_power", np.nan))
        wanted = {*_BY_MINUTE, *(QUANTITIES[name].weight for name in _BY_MINUTE if name in QUANTITIES)}
        few = Frame(frame.time, frame.interval, frame.arrival, {n: v for n, v in good.items() if n in wanted})
        by_minute = roll_up_by_start(few, times.MINUTE)
        minutes.append(np.stack([by_minute.mean(name) for name in _BY_MINUTE]))
    if not len(summed := with_expired_days(reader, joined(quarters), start, end)):
        raise UserError(f"the archive of {reader.station.id} has no records in that period")
    minutes = minutes or [np.full((len(_BY_MINUTE), 1), np.nan)]
    return _Pass(summed, dict(zip(_BY_MINUTE, np.hstack(minutes), strict=True)), seconds, flagged)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _first_law_terms(station: Station, good: dict[str, Array]) -> dict[str, Array]:
    """Each source's input and output, on just the samples that have both."""
    sources = (("wind", "wind_exergy_front", 1.0), ("pv", "poa_irradiance", station.pv.area if station.pv else 0))
    terms: dict[str, Array] = {}
    for source, supply, area in sources:
        if area and supply in good and POWERS[source] in good:
            given, made = np.maximum(good[supply], 0) * area, good[POWERS[source]]
            terms |= {f"_{source}_in": given + 0 * made, f"_{source}_out": made + 0 * given}
    return terms


def _energy_balances(whole: Rollups) -> Figures:
    sums = {
        source: np.concatenate([whole.energy_kwh(f"_{source}_{end}") for end in ("in", "out")]) for source in POWERS
    }
    inputs = {source: pair for source, pair in sums.items() if not np.isnan(pair[0])}
    if len(inputs) == 2:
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


def _exergy_balances(ledgers: Figures) -> Figures:
    found = {}
    for source, ledger in ledgers.items():
        given, made, *lost = (ledger["energy_kwh"][term] for term in LEDGERS[source])
        destroyed = ledger["energy_kwh"][f"{source}_exergy_destroyed"]
        found[source] = np.array([given, made, destroyed, sum(lost) - destroyed])
    if len(found) == 2:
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


def _relations(station: Station, minutes: dict[str, Array]) -> Figures:
    wind, light = minutes["_free_wind"], minutes["poa_irradiance"]
    control, bright = station.turbine.control if station.turbine else "stall", np.where(light >= _BRIGHT, light, 0)
    return {
        "power_curve": bins.power_curve(wind, minutes["_facing_power"], minutes["air_density"], control),
        "back_speed": bins.binned(minutes["wind_speed_front"], minutes["wind_speed_back"], 0.5),
        "generator_temp": bins.binned(wind, minutes["generator_temp"], 0.5),
        **{name: bins.binned(minutes["cell_temp"], minutes[name], 2.0, bright) for name in _BY_MINUTE[-2:]},
    }


def _alerts(reader: ResultReader, start: int, end: int) -> list[Figures]:
    """After an import with no service running, none are stored yet, and that must not pass for a healthy plant."""
    archive, station = reader.archive, reader.station
    if has_judged(archive, station.id):
        return [stored_as_json(station, row) for row in reversed(archive.alerts.during(station.id, start, end))]
    book, frames = rulebook.load(archive, station), reader.in_pieces(max(0, start - times.DAY), end, held=True)
    found = find_alerts(Engine(station, book.rules, book.baseline), frames)
    return [as_json(station, alert) for alert in found if (alert.end or end) > start]


def assess_performance(reader: ResultReader, start: int, end: int) -> Figures:
    """An open end of the period is closed at the first or last record."""
    station, (quarters, minutes, seconds, flagged) = reader.station, _one_pass(reader, start, end)
    start = start or int(quarters.start[0])
    latest = reader.latest()
    last = int(latest.time[0] + 1000 * latest.interval[0])
    end = min(end, last if end >= times.END_OF_TIME else max(times.now(), last))
    span, whole, hours = (end - start) / times.SECOND, quarters.whole(), quarters.every(times.HOUR)
    summary = summarise(station, whole, span)
    energy, means, ledgers = summary["energy_kwh"], summary["means"], summary["ledgers"]
    losses = {term: ledger["energy_kwh"][term] for source, ledger in ledgers.items() for term in LEDGERS[source][2:]}
    series = hours if span > 2 * times.DAY / times.SECOND else quarters
    found = summary | {
        "name": station.name,
        "simulated": station.site.simulated,
        "start": times.iso(start),
        "end": times.iso(end),
        "recorded_share": min(1.0, whole.layer(RECORDS, TOTAL)[0] / span),
        "energy_balance": _energy_balances(whole),
        "exergy_balance": _exergy_balances(ledgers),
        "losses": _ranked(losses),
        "losses_against_data_sheet": _ranked({name: energy[name] for name in _AGAINST_DATA_SHEET if name in energy}),
        "performance_ratio": means.get("pv_performance_ratio"),
        "capacity_factor": {s: means[POWERS[s]] / w for s, w in rated_powers(station).items() if POWERS[s] in means},
        "availability": {source: _share(seconds[f"{source}_up"], seconds[f"{source}_due"]) for source in POWERS},
        "over_betz_share": {
            "front_less_back": _share(seconds["over_by_difference"], seconds["compared"]),
            "front_sensor": _share(seconds["over_by_front"], seconds["turning"]),
            "extracted_free_stream": _share(seconds["takes_over_free_wind"], seconds["corrected"]),
            "free_stream": _share(seconds["over_by_free_wind"], seconds["corrected"]),
        },
        "relations": _relations(station, minutes),
        "together": _together(station, hours),
        "series": {"time": list(map(times.iso, series.start.tolist()))} | {n: series.mean(n) for n in POWERS.values()},
        "alerts": _alerts(reader, start, end),
        "flagged": [{"quantity": q, "flag": f, "share": s / span} for (q, f), s in flagged.most_common() if s],
    }
    return dict(plain(found))
