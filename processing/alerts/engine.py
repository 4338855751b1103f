"""All of a station's rules, on record time. Live data, replays and files go through this alike."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np

from processing.alerts.diagnosis import EVIDENCE, sensor_cause
from processing.alerts.losses.rows import promise_of, source_rows
from processing.alerts.losses.source_watch import ON_LOSSES, UNTOLD, VERDICTS, Source, SourceWatch, state_key
from processing.alerts.unwatched import is_summed, where_channel_is_gone, where_source_is_gone
from processing.alerts.watch import Samples, Watch
from processing.derive.source_view import columns_of, of_source
from processing.learning.cells import Sky
from processing.totals.distributions import free_wind
from processing.totals.rollup import denominator, fine_values
from station.archive import Alert, Baseline, EngineState, NewNormal, SettingsHistory, SourceDay, WatchState
from station.readings.flags import BAD, UNPHYSICAL
from station.readings.frame import Array, Frame, Integers, Mark, Mask
from station.readings.quantities import DERIVED
from station.readings.sources import Kind, bare, is_vane, named, sources_with, split_name
from station.readings.times import SECOND
from station.settings.rules import Rule, as_built_in, is_on_readings
from station.settings.schema import Station, Turbine

# A rule for a small, slow loss rests while the rule for a large one is raised.
_DRIFTS = {"pv_drift": "pv_shortfall", "wind_drift": "wind_shortfall"}
# These watch each named source of their kind.
BY_SOURCE: dict[str, Kind] = {
    **dict.fromkeys(("pv_shortfall", "pv_drift", "low_pyranometer", "hot_cells"), "pv"),
    **dict.fromkeys(("wind_shortfall", "wind_drift", "exergy_destruction", "hot_generator"), "wind"),
}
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
_RECORDS_OF_A_BAD_SENSOR = 3


def has_readings(rule: Rule, names: Iterable[str]) -> bool:
    return {rule.quantity, *rule.when} <= set(names)


def _subjects(rule: Rule, names: Collection[str]) -> list[str]:
    """The named sources that it watches one by one, and then the station as a whole."""
    return [*(sources_with(rule.quantity or "", names) if rule.name in BY_SOURCE else ()), ""]


def is_weighed(rule: Rule) -> bool:
    """A rule on losses weighs its evidence, unless the user has asked for another window, other conditions or haste."""
    if rule.name not in ON_LOSSES:
        return False
    usual = as_built_in(rule.name)
    return (rule.window, rule.when) == (usual.window, usual.when) and rule.duration >= usual.duration


def applies(rule: Rule, names: Collection[str]) -> bool:
    """Whether the station, or one of its sources, has what a rule on readings needs."""
    return any(has_readings(rule, columns_of(source, names) if source else names) for source in _subjects(rule, names))


def _good(results: Frame) -> Frame:
    return replace(results, values=fine_values(results))


class Engine:
    def __init__(
        self,
        station: Station,
        rules: Sequence[Rule],
        baseline: Baseline | None = None,
        state: EngineState | None = None,
        new_normals: Sequence[NewNormal] = (),
        history: SettingsHistory | None = None,
    ) -> None:
        self._station, self._baseline, self._new_normals = station, baseline, new_normals
        self._history, self._sources = history or [(0, station.plant)], dict[str, Source]()
        self._rules = {rule.name: rule for rule in rules if is_on_readings(rule.name)}
        # A source must know its faults to learn, so where the user's rule does not weigh them, ours does, untold.
        self._weighing = {name: rule for name, rule in self._rules.items() if is_weighed(rule)}
        self._weighing |= {UNTOLD + name: as_built_in(name) for name in ON_LOSSES - self._weighing.keys()}
        self._fingerprints = {name: self._fingerprint(rule) for name, rule in (self._rules | self._weighing).items()}
        self._fingerprints |= {UNTOLD + kind: b"" for kind in VERDICTS}
        self.state: EngineState = {}
        self.abandoned: list[Alert] = []  # of rules that have been changed or removed
        self.closed_days: list[SourceDay] = []  # for whoever keeps them to take away
        for key, watch_state in (state or {}).items():
            if self._fingerprints.get(key.partition(":")[0]) == watch_state.settings:
                self.state[key] = watch_state
            elif watch_state.alert and not key.startswith(UNTOLD):
                watch_state.alert.end = watch_state.alert.until
                self.abandoned.append(watch_state.alert)

    @property
    def needs_uncertainty(self) -> bool:
        return any(q.endswith("_uncertainty") for r in self._rules.values() for q in (r.quantity or "", *r.when))

    def active_alerts(self) -> list[Alert]:
        return [state.alert for key, state in self.state.items() if state.alert and not key.startswith(UNTOLD)]

    def _fingerprint(self, rule: Rule) -> bytes:
        """All that decides when a rule fires. A watch's state is dropped when this changes, so a title is left out."""
        is_on_losses = rule.name in ON_LOSSES
        # Worded as in release 0.1.0, so that its alerts go on.
        against = "its own baseline" if self._healthy(rule, "") else "the data sheet" if is_on_losses else ""
        judging = msgspec.msgpack.encode([msgspec.structs.replace(rule, title="", severity="info"), against])
        if self._baseline and is_on_losses:
            return judging + b"%d-%d" % (self._baseline.start, self._baseline.end)
        return judging

    def _healthy(self, rule: Rule, source: str) -> tuple[list[float], list[float]] | None:
        curves = self._baseline.curves if self._baseline and rule.name in ON_LOSSES else {}
        return curves.get(named(source, rule.quantity or ""))

    def _state_of(self, name: str, subject: str) -> WatchState:
        return self.state.setdefault(f"{name}:{subject}", WatchState(self._fingerprints[name]))

    def _watch(self, rule: Rule, subject: str = "") -> Watch:
        against = "what it should give" if rule.name in ON_LOSSES else ""
        return Watch(rule, subject, against, self._state_of(rule.name, subject))

    def feed(self, results: Frame) -> list[Alert]:
        """The alerts that began, went on or ended in these records, which follow those fed before."""
        if not len(results):
            return []
        fed = {("bad_sensor", name) for name in results.values}
        seen_until = int(results.time[-1] + max(1, SECOND * results.interval[-1]))
        active_before, views = self.active_alerts(), cache(lambda source: _good(of_source(results, source)))
        with np.errstate(all="ignore"):
            weighed, due = self._weigh(results, views, seen_until, fed)
            alerts = [alert for alert in weighed if alert.rule in self._weighing]
            for rule in (rule for name, rule in self._rules.items() if name not in self._weighing):
                if rule.name == "bad_sensor":
                    alerts += self._sensor_alerts(rule, results, seen_until)
                    continue
                for source in (one for one in _subjects(rule, results.values) if has_readings(rule, views(one).values)):
                    usable = self._usable(rule, source, views(source))
                    for other in [*active_before, *alerts]:
                        # The rule for a large loss has it in hand.
                        if (other.rule, other.subject) == (_DRIFTS.get(rule.name), source):
                            over = other.until if other.end else np.inf
                            usable &= (results.time < other.raised) | (results.time >= over)
                    samples = self._samples(rule, views(source), usable, due.get((rule.name, source)))
                    found = self._watch(rule, source).feed(samples, seen_until, self._gone_at(rule, source, results))
                    alerts += (_with_weighed_cause(alert, weighed) for alert in found)
                    fed.add((rule.name, source))
        return alerts + self._left_behind(results, fed)

    def _weigh(
        self, results: Frame, views: Callable[[str], Frame], seen_until: int, fed: set[tuple[str, str]]
    ) -> tuple[list[Alert], dict[tuple[str, str], Array]]:
        """Feeds each source's watch. Returns its alerts, told or not, and what is due by each rule that needs that."""
        alerts, due = [], dict[tuple[str, str], Array]()
        for kind, verdicts in VERDICTS.items():
            names = [name if name in self._weighing else UNTOLD + name for name in verdicts]
            usual = as_built_in(f"{kind}_shortfall")
            by_row = any(name in self._rules and name not in self._weighing for name in verdicts)
            for subject in (one for one in _subjects(usual, results.values) if has_readings(usual, views(one).values)):
                view = views(subject)
                is_compared = ~view.lacks(f"{kind}_shortfall") & (bool(subject) | ~is_summed(results, kind))
                if state_key(named(subject, kind)) not in self.state and not is_compared.any():
                    continue
                usable = self._usable(usual, subject, view)
                rows = source_rows(self._station, kind, view, views(""), usable, is_compared)
                states = {f"{name}:{subject}": self._state_of(name, subject) for name in (*names, UNTOLD + kind)}
                rules = {f"{name}:{subject}": self._weighing[name] for name in names}
                watch = SourceWatch(self._source(kind, subject, usual), rules, states)
                news, dues = watch.feed(rows, seen_until, self._gone_at(usual, subject, results), by_row=by_row)
                alerts += news
                due |= {(name, subject): power for name, power in dues.items()}
                fed |= {(name, subject) for name in names}
                self.closed_days += watch.closed_days
        return alerts, due

    def _turbines(self, source: str) -> list[Turbine]:
        turbines = self._station.all_turbines
        return [turbines[source]] if source in turbines else list(turbines.values())

    def _source(self, kind: Kind, subject: str, rule: Rule) -> Source:
        if (name := named(subject, kind)) not in self._sources:
            own = self._rules.get(rule.name)
            self._sources[name] = Source(
                kind,
                subject,
                Sky(self._station),
                max((turbine.cut_in for turbine in self._turbines(subject)), default=0),
                self._healthy(rule, subject),
                self._baseline.end if self._baseline else 0,
                [one.time for one in self._new_normals if one.source == name],
                [(since, promise_of(plant, kind, subject)) for since, plant in self._history],
                np.inf if own is None else -np.inf if is_weighed(own) else own.level,
            )
        return self._sources[name]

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
        if rule.name in _WIND_LOSS_RULES and (turbines := self._turbines(source)):
            wind = free_wind(values, results)
            for turbine in turbines:
                usable &= wind > _ABOVE_CUT_IN * turbine.cut_in
                usable &= wind < _BELOW_CUT_OUT * (turbine.cut_out or np.inf)
            usable &= ~(values.get("wind_curtailed", np.zeros(1)) > 0)
        if rule.name == "exergy_destruction":  # outside the model, that would blame the turbine for a sensor's place
            usable &= ~results.is_flagged("wind_exergy_extracted", UNPHYSICAL)
        return usable

    def _samples(self, rule: Rule, results: Frame, usable: Mask, due: Array | None) -> Samples:
        """With `due`, the shortfall is of that power, and not of the data sheet's."""
        usable = usable if due is None else usable & (due > 0)
        name, rows, values = rule.quantity or "", np.flatnonzero(usable), results.values

        def of(quantity: str) -> Array:
            return values[quantity][rows] if quantity in values else np.full(len(rows), np.nan)

        def weight_of(quantity: str) -> Array | float:
            weight = denominator(quantity, values, results)
            return weight if isinstance(weight, float) else weight[rows]

        value, weight, (owner, quantity) = of(name), weight_of(name), split_name(name)
        loss = named(owner, _LOST_POWER_OF[quantity]) if rule.rising and quantity in _LOST_POWER_OF else None
        lost = of(loss) if loss in values and loss else None
        if due is not None:
            value, weight = 1 - (1 - value) * weight / due[rows], due[rows]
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
            # One slow record that is wrong is flagged, but proves no lasting fault.
            watch = Watch(rule, name, "", self._state_of(rule.name, name), least_records=_RECORDS_OF_A_BAD_SENSOR)
            for alert in watch.feed(samples, seen_until, self._gone_at(rule, name, results)):
                during = (results.time >= alert.start) & (results.time <= alert.raised)
                alert.cause = alert.cause or sensor_cause(int(np.bitwise_or.reduce(bits[during])))
                yield alert
            if watch.state.alert is None and len(rows) and not is_bad[-1]:
                del self.state[f"{rule.name}:{name}"]


def _with_weighed_cause(alert: Alert, weighed: Sequence[Alert]) -> Alert:
    for other in weighed:
        if other.key == alert.key and other.start < alert.until and alert.start < other.until:
            alert.cause_kind, alert.cause = other.cause_kind, other.cause
    return alert


def find_alerts(engine: Engine, results: Iterable[Frame]) -> list[Alert]:
    """Every alert of successive frames, in the order of their starts."""
    found = {(alert.key, alert.raised): alert for frame in results for alert in engine.feed(frame)}
    return sorted(found.values(), key=lambda alert: (alert.start, alert.key))
