"""One rule, followed through time. Its clock runs only over usable readings, so nights and gaps just pause it."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from processing.alerts.alert import Alert
from processing.alerts.diagnosis import likely_cause
from processing.totals.rollup import JOULES_PER_KWH
from station.readings.frame import Array, Integers, Mask
from station.readings.times import HOUR, SECOND
from station.settings.rules import Rule

# A slice's columns. A sum and a weight for each piece of evidence follow them.
_FIRST, _LAST, _SECONDS, _TOTAL, _WEIGHT, _LOST = range(6)
_SLACK = 1e-6


class Samples(NamedTuple):
    """A rule's usable readings."""

    time: Integers
    seconds: Array
    value: Array
    weight: Array | float = 1.0  # a ratio's denominator
    lost_power: Array | None = None
    evidence: tuple[tuple[str, Array, Array | float], ...] = ()  # name, values and weights


class WatchState(Struct):
    settings: bytes  # a state is of use only to the rule that made it
    slices: bytes = b""
    last_is_open: bool = False
    alert: Alert | None = None


def _grain(rule: Rule) -> int:
    """Readings are summed into slices this long, so that a long window needs little memory."""
    return max(1, round(SECOND * max(rule.window / 20, max(rule.duration, rule.clear_after) / 200)))


def _streaks(holds: Mask, broken: Mask, seconds: Array) -> Array:
    """For each slice, the seconds for which `holds` has been true without a break."""
    total = np.cumsum(seconds)
    before = np.where(holds, np.where(broken, total - seconds, 0), total)
    streak: Array = np.where(holds, total - np.maximum.accumulate(before), -1)
    return streak


class Watch:
    def __init__(self, rule: Rule, subject: str, against: str, state: WatchState) -> None:
        self._rule, self._subject, self._against, self.state = rule, subject, against, state
        self._grain = _grain(rule)
        self._sign = 1 if rule.rising else -1

    def feed(self, samples: Samples, seen_until: int) -> list[Alert]:
        """The alerts that began, went on or ended. All records before `seen_until` have now been fed."""
        if not len(samples.time) and not self.state.last_is_open:
            return []
        old = np.frombuffer(self.state.slices).reshape(-1, 6 + 2 * len(samples.evidence))
        judged = len(old) - self.state.last_is_open
        slices = self._sliced(old, judged, samples)
        is_open = bool((slices[-1, _FIRST] // self._grain + 1) * self._grain > seen_until)
        closed = slices[: len(slices) - is_open]
        alerts = self._judge(closed, judged, samples) if len(closed) > judged else []
        rule = self._rule
        from_end = np.cumsum(closed[::-1, _SECONDS])
        kept = int(np.searchsorted(from_end, rule.window + max(rule.duration, rule.clear_after))) + 3
        self.state.slices, self.state.last_is_open = slices[-kept - is_open :].tobytes(), is_open
        return alerts

    def _sliced(self, old: Array, judged: int, samples: Samples) -> Array:
        time, seconds, value, weight, lost_power, evidence = samples
        columns = [time, time + SECOND * seconds, seconds, value * weight * seconds, weight * seconds]
        columns.append(np.zeros(len(time)) if lost_power is None else np.nan_to_num(lost_power) * seconds)
        for _, related, related_weight in evidence:
            total = related * related_weight * seconds
            known = ~np.isnan(total)
            columns += [np.where(known, total, 0), np.where(known, related_weight * seconds, 0)]
        rows = np.concatenate([old[judged:], np.stack(columns).T])
        slot = rows[:, _FIRST] // self._grain
        first = np.flatnonzero(np.concatenate([[True], slot[1:] != slot[:-1]]))
        merged = np.add.reduceat(rows, first)
        merged[:, _FIRST], merged[:, _LAST] = rows[first, _FIRST], np.maximum.reduceat(rows[:, _LAST], first)
        return np.concatenate([old[:judged], merged])

    def _judge(self, slices: Array, position: int, samples: Samples) -> list[Alert]:
        rule, seconds = self._rule, slices[:, _SECONDS]
        too_long = max(HOUR, 12 * SECOND * (rule.window + rule.duration))
        broken = np.concatenate([[True], slices[1:, _FIRST] - slices[:-1, _LAST] > too_long])
        index = np.arange(len(slices))
        sums = np.concatenate([np.zeros((1, 3)), np.cumsum(slices[:, _SECONDS : _WEIGHT + 1], axis=0)])
        first = np.minimum(np.searchsorted(sums[:, 0], sums[1:, 0] - rule.window + _SLACK) - 1, index)
        full = first >= np.maximum.accumulate(index * broken)
        first = np.maximum(first, 0)
        spanned = sums[1:] - sums[first] if rule.window else slices[:, _SECONDS : _WEIGHT + 1]
        mean = spanned[:, 1] / np.where(full & (spanned[:, 2] > 0), spanned[:, 2], np.nan)
        # Sums leave dust, which must not carry a value that is exactly at the level past it.
        beyond = self._sign * (mean - rule.level) > 1e-9 * abs(rule.level)
        normal = self._sign * (mean - rule.clear) <= 1e-9 * abs(rule.clear)
        if self.state.alert is None and not beyond[position:].any():
            return []
        raising, clearing = _streaks(beyond, broken, seconds), _streaks(normal, broken, seconds)
        raises = np.flatnonzero(raising >= rule.duration - _SLACK)
        clears = np.flatnonzero(clearing >= rule.clear_after - _SLACK)

        def next_of(events: Integers) -> int | None:
            found = int(np.searchsorted(events, position))
            return int(events[found]) if found < len(events) else None

        def streak_start(last: int, streaks: Array) -> int:
            return min(last, int(np.searchsorted(sums[:, 0], sums[last + 1, 0] - streaks[last] - _SLACK)))

        alerts: list[Alert] = []
        while True:
            if (alert := self.state.alert) is None:
                if (raised := next_of(raises)) is None:
                    return alerts
                crossed = streak_start(raised, raising)
                onset = self._onset(slices, int(first[crossed]), crossed)
                alert = self._raise(slices[onset : raised + 1], float(mean[raised]), samples)
                self.state.alert, position = alert, raised + 1
            cleared = next_of(clears)
            alerts.append(alert)
            self._extend(alert, slices[position : None if cleared is None else cleared + 1], mean[position:cleared])
            if cleared is None:
                return alerts
            alert.end = max(alert.raised, int(slices[streak_start(cleared, clearing), _FIRST]))
            self.state.alert, position = None, cleared + 1

    def _onset(self, slices: Array, first: int, crossed: int) -> int:
        """A mean trails the readings: the trouble began where their excess over the level began to build."""
        window = slices[first : crossed + 1]
        excess = self._sign * (window[:, _TOTAL] - self._rule.level * window[:, _WEIGHT])
        return crossed - int(np.argmax(np.cumsum(excess[::-1])))

    def _raise(self, slices: Array, value: float, samples: Samples) -> Alert:
        rule, totals = self._rule, slices.sum(axis=0)
        related = zip(samples.evidence, totals[6::2].tolist(), totals[7::2].tolist(), strict=True)
        alert = Alert(
            rule=rule.name,
            subject=self._subject,
            title=rule.title,
            severity=rule.severity,
            quantity=rule.quantity,
            level=rule.level,
            start=int(slices[0, _FIRST]),
            raised=int(slices[-1, _LAST]),
            until=int(slices[-1, _LAST]),
            value=value,
            worst=value,
            lost_kwh=None if samples.lost_power is None else float(totals[_LOST]) / JOULES_PER_KWH,
            evidence={name: total / weight for (name, *_), total, weight in related if weight > 0},
            against=self._against,
        )
        settled = slices[1:][slices[1:, _WEIGHT] > 0]  # the first slice may be partly from before the onset
        spread = float(np.std(settled[:, _TOTAL] / settled[:, _WEIGHT])) if len(settled) >= 5 else None
        alert.cause = likely_cause(alert, spread)
        return alert

    def _extend(self, alert: Alert, slices: Array, means: Array) -> None:
        if len(slices):
            alert.until = int(slices[-1, _LAST])
            alert.worst = self._sign * float(np.fmax.reduce(self._sign * means, initial=self._sign * alert.worst))
            if alert.lost_kwh is not None:
                alert.lost_kwh += float(slices[:, _LOST].sum()) / JOULES_PER_KWH
