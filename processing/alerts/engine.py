"""All of a station's rules, on record time. Live data, replays and files go through this alike."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np

from processing.alerts.baseline import healthy_factor
from processing.alerts.diagnosis import EVIDENCE, sensor_cause
from processing.alerts.unwatched import is_summed, where_channel_is_gone, where_source_is_gone
from processing.alerts.watch import Samples, Watch
from processing.derive.source_view import columns_of, of_source
from processing.totals.rollup import denominator, good_values
from station.archive import Alert, Baseline, EngineState, WatchState
from station.readings.flags import BAD
from station.readings.frame import Array, Frame, Integers, Mark, Mask
from station.readings.quantities import DERIVED
from station.readings.sources import Kind, bare, is_vane, named, sources_with, split_name
from station.readings.times import SECOND
from station.settings.rules import Rule, is_on_readings
from station.settings.schema import Station

# A rule for a small, slow loss needs a baseline, and rests while the rule for a large one is raised.
DRIFTS = {"pv_drift": "pv_shortfall", "wind_drift": "wind_shortfall"}
# These watch each named source of their kind.
BY_SOURCE: dict[str, Kind] = {
    **dict.fromkeys(("pv_shortfall", "pv_drift", "low_pyranometer", "hot_cells"), "pv"),
    **dict.fromkeys(("wind_shortfall", "wind_drift", "exergy_destruction", "hot_generator"), "wind"),
}
_BY_BASELINE = {*DRIFTS, *DRIFTS.values(), "low_pyranometer"}
_WIND_LOSS_RULES = {"wind_shortfall", "wind_drift", "exergy_destruction"}
_LOSSES = {
    *("pv_shortfall", "pv_temperature_loss", "pv_clipping_loss", "pv_curtailed"),
    *("wind_shortfall", "wind_curtailed", "wind_storm_loss", "system_loss", "inverter_loss"),
}
# For a watched quantity, the power that is lost while it is too high.
_LOST_POWER_OF = {
    "pv_shortfall_share": "pv_shortfall",
    "wind_shortfall_share": "wind_shortfall",
    "cell_temp": "pv_temperature_loss",
} | {loss: loss for loss in _LOSSES}
# A real rotor starts late, and furls or stays parked around a storm: neither is a fault.
_ABOVE_CUT_IN, _BELOW_CUT_OUT = 1.3, 0.85


def has_readings(rule: Rule, names: Iterable[str]) -> bool:
    return {rule.quantity, *rule.when} <= set(names)


def _subjects(rule: Rule, names: Collection[str]) -> list[str]:
    """The named sources that it watches one by one, and then the station as a whole."""
    return [*(sources_with(rule.quantity or "", names) if rule.name in BY_SOURCE else ()), ""]


def _has_baseline(rule: Rule, source: str, baseline: Baseline | None) -> bool:
    return bool(baseline and rule.name in _BY_BASELINE and named(source, rule.quantity or "") in baseline.curves)


def _can_watch(rule: Rule, source: str, names: Iterable[str], baseline: Baseline | None) -> bool:
    """`names` are the quantities as that source sees them."""
    return has_readings(rule, names) and (rule.name not in DRIFTS or _has_baseline(rule, source, baseline))


def applies(rule: Rule, names: Collection[str], baseline: Baseline | None) -> bool:
    """Whether the station, or one of its sources, has what a rule on readings needs."""
    return any(
        _can_watch(rule, source, columns_of(source, names) if source else names, baseline)
        for source in _subjects(rule, names)
    )


def _good(results: Frame) -> Frame:
    return replace(results, values=good_values(results))


class Engine:
    def __init__(
        self,
        station: Station,
        rules: Sequence[Rule],
        baseline: Baseline | None = None,
        state: EngineState | None = None,
    ) -> None:
        self._station, self._baseline = station, baseline
        self._rules = {rule.name: rule for rule in rules if is_on_readings(rule.name)}
        self._fingerprints = {name: self._fingerprint(rule) for name, rule in self._rules.items()}
        self.state: EngineState = {}
        self.abandoned: list[Alert] = []  # of rules that have been changed or removed
        for key, watch_state in (state or {}).items():
            if self._fingerprints.get(key.partition(":")[0]) == watch_state.settings:
                self.state[key] = watch_state
            elif watch_state.alert:
                watch_state.alert.end = watch_state.alert.until
                self.abandoned.append(watch_state.alert)

    @property
    def needs_uncertainty(self) -> bool:
        return any(q.endswith("_uncertainty") for r in self._rules.values() for q in (r.quantity or "", *r.when))

    def active_alerts(self) -> list[Alert]:
        return [watch_state.alert for watch_state in self.state.values() if watch_state.alert]

    def _fingerprint(self, rule: Rule) -> bytes:
        """All that decides when a rule fires. A watch's state is dropped when this changes, so a title is left out."""
        judging = msgspec.msgpack.encode(
            [msgspec.structs.replace(rule, title="", severity="info"), self._against(rule)]
        )
        if self._baseline and rule.name in _BY_BASELINE:
            return judging + b"%d-%d" % (self._baseline.start, self._baseline.end)
        return judging

    def _against(self, rule: Rule, source: str = "") -> str:
        """In words, what the rule measures a loss against."""
        if rule.name not in _BY_BASELINE:
            return ""
        return "its own baseline" if _has_baseline(rule, source, self._baseline) else "the data sheet"

    def _watch(self, rule: Rule, subject: str = "") -> Watch:
        state = self.state.setdefault(f"{rule.name}:{subject}", WatchState(self._fingerprints[rule.name]))
        return Watch(rule, subject, self._against(rule, subject), state)

    def feed(self, results: Frame) -> list[Alert]:
        """The alerts that began, went on or ended in these records, which follow those fed before."""
        if not len(results):
            return []
        alerts: list[Alert] = []
        fed = {("bad_sensor", name) for name in results.values}
        seen_until = int(results.time[-1] + max(1, SECOND * results.interval[-1]))
        active_before, views = self.active_alerts(), cache(lambda source: _good(of_source(results, source)))
        with np.errstate(all="ignore"):
            for rule in self._rules.values():
                if rule.name == "bad_sensor":
                    alerts += self._sensor_alerts(rule, results, seen_until)
                    continue
                for source in _subjects(rule, results.values):
                    view = views(source)
                    if not _can_watch(rule, source, view.values, self._baseline):
                        continue
                    usable = self._usable(rule, source, view)
                    for other in [*active_before, *alerts]:
                        # The rule for a large loss has it in hand.
                        if (other.rule, other.subject) == (DRIFTS.get(rule.name), source):
                            over = other.until if other.end else np.inf
                            usable &= (results.time < other.raised) | (results.time >= over)
                    samples, gone_at = self._samples(rule, source, view, usable), self._gone_at(rule, source, results)
                    alerts += self._watch(rule, source).feed(samples, seen_until, gone_at)
                    fed.add((rule.name, source))
        return alerts + self._left_behind(results, fed)

    def _gone_at(self, rule: Rule, subject: str, results: Frame) -> Integers:
        station, kind = self._station, BY_SOURCE.get(rule.name)
        if kind and rule.quantity in DERIVED:
            return results.time[where_source_is_gone(station, results, kind, subject)]
        channel = subject if rule.name == "bad_sensor" else named(subject, rule.quantity or "")
        return results.time[where_channel_is_gone(station, results, channel)]

    def _left_behind(self, results: Frame, fed: Collection[tuple[str, str]]) -> list[Alert]:
        """The alerts that end although these records have no column for them."""
        ended = []
        for alert in (one for one in self.active_alerts() if (one.rule, one.subject) not in fed):
            rule = self._rules[alert.rule]
            ended += self._watch(rule, alert.subject).end_if_gone(self._gone_at(rule, alert.subject, results))
        return ended

    def _usable(self, rule: Rule, source: str, results: Frame) -> Mask:
        values = results.values
        usable: Mask = ~np.isnan(values[rule.quantity or ""]) & (results.interval > 0)
        if not source and rule.name in BY_SOURCE and rule.quantity in DERIVED:
            usable &= ~is_summed(results, BY_SOURCE[rule.name])
        for name, condition in rule.when.items():
            if condition.above is not None:
                usable &= values[name] > condition.above
            if condition.below is not None:
                usable &= values[name] < condition.below
        turbines = self._station.all_turbines
        if rule.name in _WIND_LOSS_RULES and turbines:
            wind = np.fmax(values["wind_speed_front"], values.get("wind_free_stream_speed", np.nan))
            for turbine in [turbines[source]] if source in turbines else turbines.values():
                usable &= wind > _ABOVE_CUT_IN * turbine.cut_in
                usable &= wind < _BELOW_CUT_OUT * (turbine.cut_out or np.inf)
            usable &= ~(values.get("wind_curtailed", np.zeros(1)) > 0)
        return usable

    def _samples(self, rule: Rule, source: str, results: Frame, usable: Mask) -> Samples:
        name, rows, values = rule.quantity or "", np.flatnonzero(usable), results.values

        def of(quantity: str) -> Array:
            return values[quantity][rows] if quantity in values else np.full(len(rows), np.nan)

        def weight_of(quantity: str) -> Array | float:
            weight = denominator(quantity, values, results)
            return weight if isinstance(weight, float) else weight[rows]

        value, weight, (owner, quantity) = of(name), weight_of(name), split_name(name)
        loss = named(owner, _LOST_POWER_OF[quantity]) if rule.rising and quantity in _LOST_POWER_OF else None
        lost = of(loss) if loss in values and loss else None
        if self._baseline and _has_baseline(rule, source, self._baseline):
            factor = healthy_factor(self._baseline, source, name, values)[rows]
            value, weight = 1 - (1 - value) / factor, weight * factor
            lost = None if lost is None else value * weight
        related = (q for q in EVIDENCE.get(rule.name, rule.when) if not is_vane(q))
        evidence = tuple((q, of(q), weight_of(q)) for q in related)
        return Samples(results.time[rows], results.interval[rows], value, weight, lost, evidence)

    def _sensor_alerts(self, rule: Rule, results: Frame, seen_until: int) -> Iterator[Alert]:
        no_flags = np.zeros(len(results), np.uint16)
        for name, column in results.values.items():
            is_watched = name in results.flags or f"{rule.name}:{name}" in self.state
            if not is_watched or (bare(name) in DERIVED and not self._station.is_own(name)):
                continue
            bits = results.flags.get(name, no_flags) & BAD
            bits[results.is_marked(Mark("inherited", name))] = 0  # the sensor that it comes from has the alert
            rows = np.flatnonzero(~np.isnan(column) & (results.interval > 0))
            is_bad = (bits[rows] != 0).astype(np.float64)
            samples = Samples(
                results.time[rows], results.interval[rows], is_bad, evidence=((name, column[rows], is_bad),)
            )
            watch = self._watch(rule, name)
            for alert in watch.feed(samples, seen_until, self._gone_at(rule, name, results)):
                during = (results.time >= alert.start) & (results.time <= alert.raised)
                alert.cause = alert.cause or sensor_cause(int(np.bitwise_or.reduce(bits[during])))
                yield alert
            if watch.state.alert is None and len(rows) and not is_bad[-1]:
                del self.state[f"{rule.name}:{name}"]


def find_alerts(engine: Engine, results: Iterable[Frame]) -> list[Alert]:
    """Every alert of successive frames, in the order of their starts."""
    found = {(alert.key, alert.raised): alert for frame in results for alert in engine.feed(frame)}
    return sorted(found.values(), key=lambda alert: (alert.start, alert.key))
