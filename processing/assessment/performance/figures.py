"""The pass over a period's records, and the figures that it gives."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.alerts import hindsight, rulebook
from processing.alerts.tracker import has_judged
from processing.alerts.wording import as_json, stored_as_json
from processing.assessment.losses import assess_losses
from processing.assessment.performance import over_time
from processing.assessment.performance.balances import balances, first_law_terms, load_figures, load_terms
from processing.assessment.performance.quality import Quality
from processing.assessment.performance.ratings import (
    Availability,
    calendar_capacity_factors,
    capacity_factors,
    rated_powers,
)
from processing.assessment.performance.relations import Relations
from processing.assessment.performance.rotor import RotorChecks
from processing.assessment.plain import Figures, plain
from processing.derive.reader import ResultReader
from processing.derive.source_view import of_source
from processing.totals.battery import battery_figures
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import with_expired_days
from processing.totals.rollup import Rollups, fine_values, good_values, joined, roll_up
from station.readings import times
from station.readings.flags import BITS
from station.readings.frame import Array, Frame
from station.readings.sources import POWERS, named
from station.settings.schema import Station
from station.support.errors import UserError

_JUDGED_AGAIN = 7 * times.DAY  # stored days are by the hour, which is too coarse for a shorter period


class _Tallies:
    """What needs single samples: of one named source, or of the station as a whole."""

    def __init__(self, station: Station, source: str) -> None:
        self.availability = Availability(rated_powers(station, source))
        self.relations = Relations(station.all_turbines.get(source))
        self.rotor, self.quality = RotorChecks(), Quality(source)

    def add(self, results: Frame, good: dict[str, Array], fine: dict[str, Array]) -> None:
        self.availability.add(fine, results.interval)
        self.relations.add(results, fine)
        self.rotor.add(results, fine)
        self.quality.add(results, good)


class _Pass(NamedTuple):
    quarters: Rollups
    tallies: dict[str, _Tallies]
    flagged: Counter[tuple[str, str]]  # seconds, by channel and flag
    has_expired: bool
    recorded: tuple[int, int]  # from the first record to the end of the last


def _one_pass(reader: ResultReader, start: int, end: int) -> _Pass:
    station, quarters, flagged = reader.station, [], Counter[tuple[str, str]]()
    tallies = {source: _Tallies(station, source) for source in ("", *station.source_names)}
    channels, history = set(reader.archive.channels.names(station.id)), reader.settings_history()
    edges: list[int] = []
    for frame in reader.covering_in_pieces(start, end):
        edges += [int(frame.time.min()), int(frame.end.max())]
        terms = over_time.coarse_terms(frame)
        for source, own in tallies.items():
            view = of_source(frame, source)
            good, fine = good_values(view), fine_values(view)
            own.add(view, good, fine)
            terms |= first_law_terms(view, good, source, history)
            if not source:
                terms |= load_terms(station, frame, fine)
        quarters.append(roll_up(replace(frame, values=frame.values | terms), times.QUARTER_HOUR))
        for name, bits in frame.flags.items():
            if name in channels and bits.any():
                flagged.update({(name, flag): frame.interval[bits & bit != 0].sum() for flag, bit in BITS.items()})
    if not len(summed := with_expired_days(reader, fresh := joined(quarters), start, end)):
        raise UserError(f"the archive of {station.id} has no records in that period")
    expired = summed.take(~np.isin(summed.start, fresh.start))
    for own in tallies.values():
        own.quality.add_expired(expired)
    edges += [int(expired.start[0]), int(expired.start[-1]) + times.QUARTER_HOUR] if len(expired) else []
    return _Pass(summed, tallies, flagged, bool(len(expired)), (min(edges), max(edges)))


def _steps(reader: ResultReader, summed: _Pass, start: int, end: int) -> tuple[Rollups, Figures]:
    """For the charts over time, with their times."""
    step, sums = over_time.step_for(end - start), summed.quarters
    if step == "minute" and summed.has_expired:
        step = "quarter hour"
    elif step == "minute":
        frame = reader.covering(start, end)
        terms = load_terms(reader.station, frame, fine_values(frame))
        sums = roll_up(replace(frame, values=frame.values | terms), times.MINUTE)
    steps, ends = over_time.in_steps(sums, step, reader.station.zone)
    gaps = np.flatnonzero(steps.start[1:] > ends[:-1])
    return steps, {"step": step, "time": list(map(times.iso, steps.start.tolist())), "gaps_after": gaps}


def _alerts_and_losses(reader: ResultReader, start: int, end: int) -> Figures:
    """After an import with no service running, nothing is stored yet, and that must not pass for a healthy plant."""
    archive, station = reader.archive, reader.station
    is_judged, period = has_judged(archive, station), hindsight.as_stored(reader, start, end)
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


def assess_performance(reader: ResultReader, start: int, end: int) -> Figures:
    """An open end of the period is closed at the first or last record."""
    station, history, summed = reader.station, reader.settings_history(), _one_pass(reader, start, end)
    quarters, (first, last) = summed.quarters, summed.recorded
    newest = int(reader.latest().end.max(initial=last))
    start, end = start or first, last if end >= times.END_OF_TIME else min(end, max(times.now(), newest))
    seconds, whole, hours = (end - start) / times.SECOND, quarters.whole(), quarters.every(times.HOUR)
    summary, (steps, timing) = summarise(station, whole, seconds), _steps(reader, summed, start, end)

    def details(source: str) -> Figures:
        own = summed.tallies[source]
        return {
            "results": own.quality.figures(station, whole, summary, seconds),
            "capacity_factor": capacity_factors(station, history, quarters, source),
            "calendar_capacity_factor": calendar_capacity_factors(station, history, quarters, source, (start, end)),
            "availability": own.availability.figures(),
            **own.rotor.figures(station, seconds),
            "relations": own.relations.figures(),
            "over_time": over_time.series_of(steps, source),
        }

    series = hours if end - start > 2 * times.DAY else quarters
    powers = [named(source, power) for kind, power in POWERS.items() for source in {"": None, **station.sources(kind)}]
    found = summary | {
        "name": station.name,
        "simulated": station.site.simulated,
        "start": times.iso(start),
        "end": times.iso(end),
        "recorded_share": whole.recorded_share(seconds),
        "has_expired_days": summed.has_expired,
        **balances(station, whole, summary),
        "performance_ratio": summary["means"].get("pv_performance_ratio"),
        **details(""),
        "sources": {source: details(source) for source in station.source_names},
        "steps": timing,
        "months": over_time.months(station, history, quarters, (start, end)),
        "load": load_figures(whole, seconds),
        "battery": battery_figures(quarters, station.battery),
        "together": over_time.together(station, hours),
        "series": {"time": list(map(times.iso, series.start.tolist()))} | {n: series.mean(n) for n in powers},
        **_alerts_and_losses(reader, start, end),
        "flagged": [
            {"quantity": q, "flag": f, "share": s / seconds} for (q, f), s in summed.flagged.most_common() if s
        ],
    }
    return dict(plain(found))
