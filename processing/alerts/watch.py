"""One rule, followed through time. Its clock runs only over usable readings, so nights and gaps just pause it.

Readings are summed into short slices, and only those that a window or a duration still needs are kept. Each finished
slice gives the mean over the window that ends with it. An alert is raised when that mean has been beyond the rule's
level for its duration, and ends when the mean has been back at the clearing level for `clear_after`.
"""

from typing import NamedTuple

import numpy as np

from processing.alerts.diagnosis import likely_cause
from processing.totals.rollup import JOULES_PER_KWH
from station.archive import Alert, WatchState
from station.readings.frame import Array, Integers, Mask
from station.readings.sources import named
from station.readings.times import END_OF_TIME, HOUR, MINUTE, SECOND
from station.settings.rules import Rule

# A slice's columns. A sum and a weight for each piece of evidence follow them.
_FIRST, _LAST, _SECONDS, _TOTAL, _WEIGHT, _LOST = range(6)
_EVIDENCE = 6
# A sum has rounding error, which must not carry a time or a mean that is exactly at its limit past that.
_TIME_TOLERANCE = 1e-6  # seconds
_LEVEL_TOLERANCE = 1e-9  # of the level
GONE_AFTER = 10 * MINUTE  # without a usable reading; a meter that comes and goes must not end its alert each time


class Samples(NamedTuple):
    """A rule's usable readings."""

    time: Integers
    seconds: Array
    value: Array
    weight: Array | float = 1.0  # a ratio's denominator
    lost_power: Array | None = None
    evidence: tuple[tuple[str, Array, Array | float], ...] = ()  # name, values and weights

    def take(self, rows: slice) -> "Samples":
        def part(weight: Array | float) -> Array | float:
            return weight if isinstance(weight, float) else weight[rows]

        lost = None if self.lost_power is None else self.lost_power[rows]
        evidence = tuple((name, values[rows], part(weight)) for name, values, weight in self.evidence)
        return Samples(self.time[rows], self.seconds[rows], self.value[rows], part(self.weight), lost, evidence)


def _slice_length(rule: Rule) -> int:
    """In milliseconds. It grows with the rule's window, so that a long window needs little memory."""
    return max(1, round(SECOND * max(rule.window / 20, max(rule.duration, rule.clear_after) / 200)))


def _streaks(holds: Mask, after_gap: Mask, seconds: Array) -> Array:
    """For each slice, the seconds for which `holds` has been true without a break."""
    total = np.cumsum(seconds)
    before = np.where(holds, np.where(after_gap, total - seconds, 0), total)
    streak: Array = np.where(holds, total - np.maximum.accumulate(before), -1)
    return streak


class Watch:
    def __init__(self, rule: Rule, subject: str, against: str, state: WatchState, least_records: int = 1) -> None:
        """With `least_records`, it takes so many of those that outlast the rule's duration."""
        self._least_records = least_records
        self._rule, self._subject, self._against, self.state = rule, subject, against, state
        self._slice_length = _slice_length(rule)
        self._sign = 1 if rule.rising else -1  # so that "more" always means "worse"

    def feed(self, samples: Samples, seen_until: int, gone_at: Integers) -> list[Alert]:
        """The alerts that began, went on or ended. All records before `seen_until` have now been fed.

        `gone_at` are the times of the rows in which the subject is gone.
        """
        alerts, first = [], 0
        for last in self._breaks(samples, gone_at):
            alerts += self._feed(samples.take(slice(first, last)), END_OF_TIME) + self._give_up()
            first = last
        return alerts + self._feed(samples.take(slice(first, None)) if first else samples, seen_until)

    def end_if_gone(self, gone_at: Integers) -> list[Alert]:
        alert = self.state.alert
        return self._give_up() if alert and (gone_at >= alert.until + GONE_AFTER).any() else []

    def _breaks(self, samples: Samples, gone_at: Integers) -> list[int]:
        """The places among the samples before which the subject was gone."""
        if not len(gone_at):
            return []
        old = self._kept_slices(samples)
        ends = np.concatenate([old[-1:, _LAST] if len(old) else [np.inf], samples.time + SECOND * samples.seconds])
        places = np.searchsorted(samples.time, gone_at)
        return list(np.unique(places[gone_at >= ends[places] + GONE_AFTER]))

    def _give_up(self) -> list[Alert]:
        alert = self.state.alert
        self.state.alert, self.state.last_is_open = None, False
        self.state.slices = self.state.evidence = b""
        if alert:
            alert.end = alert.until
        return [alert] if alert else []

    def _counted(self, seconds: Array) -> Array:
        if self._least_records == 1 or not self._rule.duration:
            return seconds
        return np.where(seconds < self._rule.duration, seconds, self._rule.duration / self._least_records)

    def _kept_slices(self, samples: Samples) -> Array:
        return np.frombuffer(self.state.slices).reshape(-1, _EVIDENCE + 2 * len(samples.evidence))

    def _feed(self, samples: Samples, seen_until: int) -> list[Alert]:
        if not len(samples.time) and not self.state.last_is_open:
            return []
        old = self._kept_slices(samples)
        judged = len(old) - 1 if self.state.last_is_open else len(old)
        slices = self._sliced(old, judged, samples)
        is_open = bool((slices[-1, _FIRST] // self._slice_length + 1) * self._slice_length > seen_until)
        closed = slices[:-1] if is_open else slices
        alerts = self._judge(closed, judged, samples) if len(closed) > judged else []
        rule = self._rule
        from_end = np.cumsum(self._counted(closed[::-1, _SECONDS]))
        kept = int(np.searchsorted(from_end, rule.window + max(rule.duration, rule.clear_after))) + 3
        self.state.slices, self.state.last_is_open = slices[max(0, len(closed) - kept) :].tobytes(), is_open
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
        slot = rows[:, _FIRST] // self._slice_length
        first = np.flatnonzero(np.concatenate([[True], slot[1:] != slot[:-1]]))
        merged = np.add.reduceat(rows, first)
        merged[:, _FIRST], merged[:, _LAST] = rows[first, _FIRST], np.maximum.reduceat(rows[:, _LAST], first)
        return np.concatenate([old[:judged], merged])

    def _judge(self, slices: Array, position: int, samples: Samples) -> list[Alert]:
        """From the slice at `position` on; those before it were judged earlier, and only fill the windows."""
        rule, seconds = self._rule, slices[:, _SECONDS]
        longest_gap = max(HOUR, 12 * SECOND * (rule.window + rule.duration))
        after_gap = np.concatenate([[True], slices[1:, _FIRST] - slices[:-1, _LAST] > longest_gap])
        index = np.arange(len(slices))
        # Row n has the sums of all the slices before slice n.
        sums = np.concatenate([np.zeros((1, _WEIGHT + 1)), np.cumsum(slices[:, : _WEIGHT + 1], axis=0)])
        elapsed = sums[:, _SECONDS]
        # The first slice of each one's window.
        first = np.minimum(np.searchsorted(elapsed, elapsed[1:] - rule.window + _TIME_TOLERANCE) - 1, index)
        window_is_full = first >= np.maximum.accumulate(np.where(after_gap, index, 0))
        first = np.maximum(first, 0)
        windows = sums[1:] - sums[first] if rule.window else slices
        mean = windows[:, _TOTAL] / np.where(window_is_full & (windows[:, _WEIGHT] > 0), windows[:, _WEIGHT], np.nan)
        beyond = self._sign * (mean - rule.level) > _LEVEL_TOLERANCE * abs(rule.level)
        normal = self._sign * (mean - rule.clear) <= _LEVEL_TOLERANCE * abs(rule.clear)
        if self.state.alert is None and not beyond[position:].any():
            return []
        seconds = self._counted(seconds)
        elapsed = np.concatenate([[0], np.cumsum(seconds)])
        raising, clearing = _streaks(beyond, after_gap, seconds), _streaks(normal, after_gap, seconds)
        raises = np.flatnonzero(raising >= rule.duration - _TIME_TOLERANCE)
        clears = np.flatnonzero(clearing >= rule.clear_after - _TIME_TOLERANCE)

        def next_of(events: Integers) -> int | None:
            found = int(np.searchsorted(events, position))
            return int(events[found]) if found < len(events) else None

        def streak_start(last: int, streaks: Array) -> int:
            return min(last, int(np.searchsorted(elapsed, elapsed[last + 1] - streaks[last] - _TIME_TOLERANCE)))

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
        related = zip(samples.evidence, totals[_EVIDENCE::2].tolist(), totals[_EVIDENCE + 1 :: 2].tolist(), strict=True)
        alert = Alert(
            rule=rule.name,
            subject=self._subject,
            title=rule.title,
            severity=rule.severity,
            quantity=rule.quantity and named(self._subject, rule.quantity),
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
        alert.cause_kind, alert.cause = likely_cause(alert)
        return alert

    def _extend(self, alert: Alert, slices: Array, means: Array) -> None:
        if len(slices):
            alert.until = int(slices[-1, _LAST])
            alert.worst = self._sign * float(np.fmax.reduce(self._sign * means, initial=self._sign * alert.worst))
            if alert.lost_kwh is not None:
                alert.lost_kwh += float(slices[:, _LOST].sum()) / JOULES_PER_KWH
