"""All of a station's rules, on record time. Live data, replays and files go through this alike."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np

from processing.alerts.baseline import healthy_factor
from processing.alerts.diagnosis import EVIDENCE, sensor_cause
from processing.alerts.watch import Samples, Watch
from processing.totals.rollup import good_values
from station.archive import Alert, Baseline, EngineState, WatchState
from station.readings.flags import BAD
from station.readings.frame import Array, Frame, Mask
from station.readings.quantities import DERIVED, POWER_PRODUCTS, QUANTITIES
from station.readings.times import SECOND
from station.settings.rules import Rule, is_on_readings
from station.settings.schema import Station

# A rule for a small, slow loss needs a baseline, and rests while the rule for a large one is raised.
DRIFTS = {"pv_drift": "pv_shortfall", "wind_drift": "wind_shortfall"}
_BY_BASELINE = {*DRIFTS, *DRIFTS.values(), "low_pyranometer"}
_WIND_LOSS_RULES = {"wind_shortfall", "wind_drift", "exergy_destruction"}
_LOSSES = {"pv_shortfall", "wind_shortfall", "pv_temperature_loss", "pv_curtailed", "wind_curtailed", "wind_storm_loss"}
# For a watched quantity, the power that is lost while it is too high.
_LOST_POWER_OF = {
    "pv_shortfall_share": "pv_shortfall",
    "wind_shortfall_share": "wind_shortfall",
    "cell_temp": "pv_temperature_loss",
} | {loss: loss for loss in _LOSSES}
# A real rotor starts late, and furls or stays parked around a storm: neither is a fault.
_ABOVE_CUT_IN, _BELOW_CUT_OUT = 1.3, 0.85


def applies(rule: Rule, names: Iterable[str], baseline: Baseline | None) -> bool:
    """Whether the station has what a rule on readings needs."""
    if rule.name in DRIFTS and not (baseline and rule.quantity in baseline.curves):
        return False
    return {rule.quantity, *rule.when} <= set(names)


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

    def _against(self, rule: Rule) -> str:
        """In words, what the rule measures a loss against."""
        if rule.name not in _BY_BASELINE:
            return ""
        return "its own baseline" if self._baseline and rule.quantity in self._baseline.curves else "the data sheet"

    def _watch(self, rule: Rule, subject: str = "") -> Watch:
        state = self.state.setdefault(f"{rule.name}:{subject}", WatchState(self._fingerprints[rule.name]))
        return Watch(rule, subject, self._against(rule), state)

    def feed(self, results: Frame) -> list[Alert]:
        """The alerts that began, went on or ended in these records, which follow those fed before."""
        if not len(results):
            return []
        values = good_values(results)
        alerts: list[Alert] = []
        seen_until = int(results.time[-1] + max(1, SECOND * results.interval[-1]))
        active_before = self.active_alerts()
        with np.errstate(all="ignore"):
            for rule in self._rules.values():
                if rule.name == "bad_sensor":
                    alerts += self._sensor_alerts(rule, results, seen_until)
                elif applies(rule, values, self._baseline):
                    usable = self._usable(rule, results, values)
                    for other in [*active_before, *alerts]:
                        if other.rule == DRIFTS.get(rule.name):  # the rule for a large loss has it in hand
                            over = other.until if other.end else np.inf
                            usable &= (results.time < other.raised) | (results.time >= over)
                    alerts += self._watch(rule).feed(self._samples(rule, results, values, usable), seen_until)
        return alerts

    def _usable(self, rule: Rule, results: Frame, values: dict[str, Array]) -> Mask:
        usable: Mask = ~np.isnan(values[rule.quantity or ""]) & (results.interval > 0)
        for name, condition in rule.when.items():
            if condition.above is not None:
                usable &= values[name] > condition.above
            if condition.below is not None:
                usable &= values[name] < condition.below
        if rule.name in _WIND_LOSS_RULES and (turbine := self._station.turbine):
            wind = np.fmax(values["wind_speed_front"], values.get("wind_free_stream_speed", np.nan))
            usable &= (wind > _ABOVE_CUT_IN * turbine.cut_in) & (wind < _BELOW_CUT_OUT * (turbine.cut_out or np.inf))
            usable &= ~(values.get("wind_curtailed", np.zeros(1)) > 0)
        return usable

    def _samples(self, rule: Rule, results: Frame, values: dict[str, Array], usable: Mask) -> Samples:
        name, rows = rule.quantity or "", np.flatnonzero(usable)

        def of(quantity: str) -> Array:
            return values[quantity][rows] if quantity in values else np.full(len(rows), np.nan)

        def weight_of(quantity: str) -> Array | float:
            denominator = QUANTITIES[quantity].weight if quantity in QUANTITIES else None
            return of(denominator) if denominator else 1.0

        value, weight = of(name), weight_of(name)
        loss = _LOST_POWER_OF.get(name) if rule.rising else None
        lost = of(loss) if loss in values and loss else None
        if self._baseline and rule.name in _BY_BASELINE and name in self._baseline.curves:
            factor = healthy_factor(self._baseline, name, values)[rows]
            value, weight = 1 - (1 - value) / factor, weight * factor
            lost = None if lost is None else value * weight
        evidence = tuple((q, of(q), weight_of(q)) for q in EVIDENCE.get(rule.name, rule.when) if q != "wind_direction")
        return Samples(results.time[rows], results.interval[rows], value, weight, lost, evidence)

    def _sensor_alerts(self, rule: Rule, results: Frame, seen_until: int) -> Iterator[Alert]:
        no_flags = np.zeros(len(results), np.uint16)
        for name, column in results.values.items():
            if name in DERIVED or not (name in results.flags or f"{rule.name}:{name}" in self.state):
                continue
            bits = results.flags.get(name, no_flags) & BAD
            for factor in POWER_PRODUCTS.get(name, ()):  # a power that only inherits its flag is no sensor
                bits[results.flags.get(factor, no_flags) & BAD != 0] = 0
            rows = np.flatnonzero(~np.isnan(column) & (results.interval > 0))
            is_bad = (bits[rows] != 0).astype(np.float64)
            samples = Samples(
                results.time[rows], results.interval[rows], is_bad, evidence=((name, column[rows], is_bad),)
            )
            watch = self._watch(rule, name)
            for alert in watch.feed(samples, seen_until):
                during = (results.time >= alert.start) & (results.time <= alert.raised)
                alert.cause = alert.cause or sensor_cause(int(np.bitwise_or.reduce(bits[during])))
                yield alert
            if watch.state.alert is None and len(rows) and not is_bad[-1]:
                del self.state[f"{rule.name}:{name}"]


def find_alerts(engine: Engine, results: Iterable[Frame]) -> list[Alert]:
    """Every alert of successive frames, in the order of their starts."""
    found = {(alert.key, alert.raised): alert for frame in results for alert in engine.feed(frame)}
    return sorted(found.values(), key=lambda alert: (alert.start, alert.key))
