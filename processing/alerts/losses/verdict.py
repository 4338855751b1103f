"""What the rules that weigh evidence have in common: those on a shortfall, a decline and a gain.

Each looks at one source's slices in turn. It keeps its tallies and its alert in a `WatchState`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec import Struct, field

from processing.alerts.diagnosis import EVIDENCE
from processing.alerts.losses.causes import RECURRING_SHADE
from processing.alerts.losses.evidence import IDLE, Look, Tally
from processing.learning.lessons import Episode
from processing.learning.model import Learned
from processing.totals.rollup import JOULES_PER_KWH
from station.archive import Alert, WatchState
from station.readings.sources import named
from station.readings.times import DAY, HOUR, SECOND
from station.settings.rules import Rule, as_built_in
from station.settings.schema import Severity

SERIOUS = 0.12  # a smaller loss is at most `info`
LONGEST_PASSING = 6 * 3600.0
STEADIEST_DAYS = 0.007  # the scatter of a plant on which a decline is sure after just the rule's `for`
_MOST_PATIENCE = 24
_EPISODES_KEPT = 22 * DAY
_LOOKED_UP = {
    **dict.fromkeys(("pv_power", "turbine_power"), "made"),
    **dict.fromkeys(("pv_expected_power", "wind_expected_power"), "promised"),
    **dict.fromkeys(("poa_irradiance", "wind_speed_front"), "driver"),
    **dict.fromkeys(("air_temp", "air_temp_front"), "air"),
    "wind_heat_loss": "warmth",
}


class Context(NamedTuple):
    learned: Learned
    has_baseline: bool
    recent: Sequence[Look]  # the last few slices, up to the one that is being judged


class _Evidence(Struct, array_like=True):
    quick: Tally = field(default_factory=Tally)
    sure: Tally = field(default_factory=Tally)
    easing: Tally = field(default_factory=Tally)
    recovery: Tally = field(default_factory=Tally)
    # Of the alert that stands.
    told: float = 0.0  # the loss that people heard of
    loss: float = 0.0  # of late
    lost: float = 0.0  # J
    seconds: float = 0.0
    was_sudden_in_sunshine: bool = False
    diagnosed_at: int = 0
    limit: float = math.inf  # W, at which its output is clipped
    seen_at: int = 0  # when the loss could last be seen
    past: list[Episode] = []


def evidence_of(state: WatchState) -> _Evidence:
    if state.evidence:
        return msgspec.msgpack.decode(state.evidence, type=_Evidence)
    if alert := state.alert:  # one of release 0.1.0
        return _Evidence(told=alert.value, loss=alert.value, lost=JOULES_PER_KWH * (alert.lost_kwh or 0))
    return _Evidence()


class Verdict:
    """A loss is a share of what was due."""

    DUE = "usual"  # which of the expected powers
    KEEPS_DOUBT = False  # whether the evidence of a small loss outlasts an alert

    def __init__(self, rule: Rule, subject: str, state: WatchState) -> None:
        self.rule, self._subject, self.state = rule, subject, state
        self._news: list[Alert] = []
        self._evidence = evidence_of(state)

    def due(self, look: Look) -> float:
        return float(getattr(look, self.DUE))

    def can_judge(self, context: Context) -> bool:
        return True

    def judge(self, look: Look, context: Context) -> None:
        raise NotImplementedError

    def against(self, context: Context) -> str:
        if context.learned.day_count:
            return "what it usually gives"
        return "its own baseline" if context.has_baseline else "the data sheet"

    def episodes(self) -> list[Episode]:
        evidence, alert = self._evidence, self.state.alert
        return [*evidence.past, *([Episode(alert.start)] if alert else [])]

    def save(self, unfinished: Look | None) -> list[Alert]:
        """Returns the alerts that began, went on or ended. One that stands includes the slice that is not over."""
        if alert := self.state.alert:
            self._book(alert, (self.due(unfinished) - unfinished.made) * unfinished.seconds if unfinished else 0)
            alert.until = max(alert.until, unfinished.end if unfinished else 0)
        self.state.slices, self.state.last_is_open = b"", False
        self.state.evidence = msgspec.msgpack.encode(self._evidence)
        news, self._news = self._news, []
        return [*news, *filter(None, [alert])]

    def give_up(self) -> None:
        """For when there is nothing left to compare with."""
        if alert := self.state.alert:
            self._end(alert, alert.until, 0)
        self._evidence = _Evidence(past=self._evidence.past)

    def _book(self, alert: Alert, more: float) -> None:
        if self.rule.rising:
            alert.lost_kwh = (self._evidence.lost + more) / JOULES_PER_KWH

    def _raise(self, tally: Tally, context: Context, level: float, severity: Severity | None = None) -> Alert:
        rule, look, before = self.rule, context.recent[-1], self.state.alert
        if before:
            before.is_replaced = True
            self._end(before, look.end, tally.lost)
        looks = [one for one in context.recent if one.start >= tally.since]
        means = {name: _mean(looks, _LOOKED_UP[name]) for name in EVIDENCE[rule.name]}
        loss = min(tally.loss, 1.0)
        alert = self.state.alert = Alert(
            rule=rule.name,
            subject=self._subject,
            title=rule.title,
            severity=severity or rule.severity,
            quantity=named(self._subject, rule.quantity or ""),
            level=level,
            start=tally.since,
            raised=look.end,
            until=look.end,
            value=loss,
            worst=max(loss, min(1 - look.made / self.due(look), 1.0)) if rule.rising else loss,
            evidence={name: mean for name, mean in means.items() if not math.isnan(mean)},
            against=self.against(context),
        )
        earlier = [one for one in context.recent if 0 <= tally.since - one.end < HOUR]
        self._evidence = _Evidence(
            told=loss,
            loss=loss,
            lost=tally.lost,
            seconds=tally.seconds,
            was_sudden_in_sunshine=sum(one.seconds for one in earlier if one.made > 0.9 * one.usual) >= 1800,
            past=self._evidence.past,
            sure=self._evidence.sure if loss > IDLE else Tally(),  # a stop says nothing of a small loss
        )
        return alert

    def _go_on(self, alert: Alert, look: Look, loss: float) -> None:
        evidence = self._evidence
        evidence.lost += loss * self.due(look) * look.seconds
        evidence.seconds += look.seconds
        alert.until = look.end
        alert.worst = max(alert.worst, min(loss, 1.0)) if self.rule.rising else min(alert.worst, loss)

    def _end(self, alert: Alert, moment: int, lost_since: float) -> None:
        evidence = self._evidence
        self._book(alert, -lost_since)
        alert.end = max(alert.raised, moment)
        is_brief = evidence.seconds <= LONGEST_PASSING and not alert.is_replaced
        is_passing = is_brief and alert.cause_kind in ("shade", "unknown", "sensor")
        kept = [one for one in evidence.past if one.end > moment - _EPISODES_KEPT]
        past = [*kept, Episode(alert.start, alert.end, is_passing, is_recurring=alert.cause == RECURRING_SHADE.text)]
        self._evidence = _Evidence(past=past, sure=evidence.sure if self.KEEPS_DOUBT else Tally())
        self.state.alert = None
        self._news.append(alert)

    def _needed(self, unsteadiness: float) -> float:
        """The seconds of proof: the rule's own, or more where days differ by so many times the steadiest plant's."""
        return max(self.rule.duration, as_built_in(self.rule.name).duration * min(unsteadiness**2, _MOST_PATIENCE))

    def _forget_after_a_pause(self, context: Context) -> None:
        """The evening's last doubt and the morning's first are not one loss; but a turbine may idle between gusts."""
        if len(context.recent) > 1:
            before, look = context.recent[-2:]
            longest = DAY if before.is_idle else max(HOUR, 12 * SECOND * (self.rule.window + self.rule.duration))
            if look.start - before.end > longest:
                self._evidence.quick.score = 0.0


def recurs_at(moment: int, earlier: Episode) -> bool:
    """Whether that is a later day, within an hour of the same time."""
    days, offset = divmod(moment - earlier.start + HOUR, DAY)
    length = earlier.end - earlier.start
    return days > 0 and length < DAY and offset <= min(length, LONGEST_PASSING * SECOND) + 2 * HOUR


def _mean(looks: Sequence[Look], name: str) -> float:
    known = [(getattr(look, name), look.seconds) for look in looks if not math.isnan(getattr(look, name))]
    return sum(value * seconds for value, seconds in known) / sum(s for _, s in known) if known else math.nan
