"""The three built-in rules that weigh evidence: a shortfall, a slow decline, and a pyranometer that reads low.

Each looks at one source's slices in turn. It keeps its tallies and its alert in a `WatchState`.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import msgspec
from msgspec import Struct, field

from processing.alerts.diagnosis import EVIDENCE
from processing.alerts.losses import causes
from processing.alerts.losses.causes import Cause
from processing.alerts.losses.evidence import (
    IDLE,
    Look,
    Tally,
    doubt_of,
    for_a_large_loss,
    for_a_small_loss,
    for_recovery,
    is_idle,
    steady_run,
)
from processing.learning.lessons import Episode
from processing.learning.model import DAYS_TO_LEARN, Learned
from processing.totals.rollup import JOULES_PER_KWH
from station.archive import Alert, WatchState
from station.readings.sources import named
from station.readings.times import DAY, HOUR, SECOND
from station.settings.rules import Rule, as_built_in
from station.settings.schema import Severity

SERIOUS = 0.12  # a smaller loss is at most `info`
_MUCH_WORSE = 0.25  # of what was left
_SURE_AFTER = {"pv": 8 * 3600.0, "wind": 14 * 3600.0}
_LIKE_A_BAD_DAY = 8  # times the scatter of days; a smaller loss is not over after just a few good readings
_PARTLY_BACK_AFTER = 4 * 3600.0
_LONGEST_PASSING = 6 * 3600.0
_STEADIEST_DAYS = 0.007  # the scatter of a plant on which a decline is sure after just the rule's `for`
_MOST_PATIENCE = 24
_UNMARKED = 4.0  # a first year vouches for less than a period that the owner has marked
_WITHOUT_A_THERMOMETER = 0.1  # the seasons alone can cost this
_DOUBT_FROM = 0.25  # of a proof
_DIAGNOSED_EVERY = HOUR // 2
_EPISODES_KEPT = 22 * DAY
_FADING = 6 * 3600.0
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
    past: list[Episode] = []


def evidence_of(state: WatchState) -> _Evidence:
    if state.evidence:
        return msgspec.msgpack.decode(state.evidence, type=_Evidence)
    if alert := state.alert:  # one of release 0.1.0
        return _Evidence(told=alert.value, loss=alert.value, lost=JOULES_PER_KWH * (alert.lost_kwh or 0))
    return _Evidence()


class Verdict:
    """What the three have in common. A loss is a share of what was due."""

    DUE = "usual"  # which of the expected powers

    def __init__(self, rule: Rule, subject: str, state: WatchState) -> None:
        self.rule, self._subject, self.state = rule, subject, state
        self._is_tuned = rule.level != as_built_in(rule.name).level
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

    def give_up(self, cause: Cause | None = None) -> None:
        """For when there is nothing left to compare with."""
        if alert := self.state.alert:
            alert.cause_kind, alert.cause = cause or (alert.cause_kind, alert.cause)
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
            worst=loss,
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
        is_passing = alert.cause_kind in ("shade", "unknown", "sensor") and evidence.seconds <= _LONGEST_PASSING
        kept = [one for one in evidence.past if one.end > moment - _EPISODES_KEPT]
        past = [*kept, Episode(alert.start, alert.end, is_passing and not alert.is_replaced)]
        self._evidence = _Evidence(past=past, sure=evidence.sure if isinstance(self, Shortfall) else Tally())
        self.state.alert = None
        self._news.append(alert)

    def _needed(self, unsteadiness: float) -> float:
        """The seconds of proof: the rule's own, or more where days differ by so many times the steadiest plant's."""
        return max(self.rule.duration, as_built_in(self.rule.name).duration * min(unsteadiness**2, _MOST_PATIENCE))

    def _forget_after_a_pause(self, context: Context) -> None:
        """The evening's last doubt and the morning's first are not one loss; but a turbine may idle between gusts."""
        if len(context.recent) > 1:
            before, look = context.recent[-2:]
            pause, was_idle = look.start - before.end, before.made < (1 - IDLE) * before.usual
            longest = DAY if was_idle else max(HOUR, 12 * SECOND * (self.rule.window + self.rule.duration))
            if pause > longest:
                self._evidence.quick.score = 0.0


def _mean(looks: Sequence[Look], name: str) -> float:
    known = [(getattr(look, name), look.seconds) for look in looks if not math.isnan(getattr(look, name))]
    return sum(value * seconds for value, seconds in known) / sum(s for _, s in known) if known else math.nan


class Shortfall(Verdict):
    """Against what the source has given lately."""

    def episodes(self) -> list[Episode]:
        tallies = (self._evidence.sure, _DOUBT_FROM * min(_SURE_AFTER.values())), (self._evidence.quick, 0)
        doubts = [Episode(tally.since, is_doubt=True) for tally, least in tallies if tally.score > least]
        return super().episodes() + doubts

    def _large(self, scatter: float, learned: Learned) -> float:
        """The level for a quick verdict. A level that the user has lowered gets no margin."""
        usual = as_built_in(self.rule.name).level
        if learned.is_accepted and not learned.day_count:
            return IDLE
        return self.rule.level if self.rule.level < usual else max(self.rule.level, usual + scatter)

    def _small(self) -> float:
        is_raised = self.rule.level > as_built_in(self.rule.name).level
        return self.rule.level if is_raised else min(self.rule.level, SERIOUS)

    def judge(self, look: Look, context: Context) -> None:
        self._forget_after_a_pause(context)
        loss = 1 - look.made / look.usual
        if alert := self.state.alert:
            self._follow(alert, look, loss, context)
        else:
            self._watch(look, loss, context)
        if (alert := self.state.alert) and not (self._evidence.recovery.score or self._evidence.quick.score):
            self._diagnose(alert, context)

    def _watch(self, look: Look, loss: float, context: Context) -> None:
        rule, evidence, learned = self.rule, self._evidence, context.learned
        scatter = doubt_of(context.recent) if learned.day_count >= DAYS_TO_LEARN else look.scatter
        weight = for_a_large_loss(loss, self._large(scatter, learned), scatter)
        if weight == 1 and look.is_by_a_shadow and not evidence.quick.score and loss < IDLE:
            # The same loss in open sun shows that what came just before it was no shade either.
            for earlier in steady_run(context.recent)[:-1]:
                evidence.quick.weigh(weight, earlier, earlier.made / (1 - loss), rule.duration)
        if evidence.quick.weigh(weight, look, look.usual, rule.duration):
            self._raise(evidence.quick, context, rule.level)
            if learned.kind == "pv" and is_idle(context.recent):  # it failed part of the way through a slow record
                self._evidence.told = self._evidence.loss = min(loss, 1.0)
        elif learned.day_count >= DAYS_TO_LEARN and loss <= IDLE:
            small = self._small()
            allowance = max(small - 0.04, min(2 * learned.day_scatter, small + 0.02))
            weight = for_a_small_loss(loss, allowance, look.scatter, learned.day_scatter)
            needed = max(rule.duration, _SURE_AFTER[learned.kind])
            if evidence.sure.weigh(weight, look, look.usual, needed) and evidence.sure.loss > small:
                self._raise(evidence.sure, context, small)

    def _follow(self, alert: Alert, look: Look, loss: float, context: Context) -> None:
        rule, evidence = self.rule, self._evidence
        self._go_on(alert, look, loss)
        level = max(self._small() * 2 / 3, min(evidence.loss / 2, rule.clear + 1.5 * look.scatter))
        level, learned = rule.clear if self._is_tuned else level, context.learned
        weight, needed = for_recovery(loss, level, evidence.loss, look.scatter), max(rule.clear_after, 1.0)
        if learned.day_count >= DAYS_TO_LEARN and evidence.told < _LIKE_A_BAD_DAY * learned.day_scatter < IDLE:
            weight = for_a_small_loss(-loss, -level, look.scatter, learned.day_scatter)
            needed = max(needed, _SURE_AFTER[learned.kind] / 2)
        if evidence.recovery.weigh(weight, look, look.usual, needed):
            self._diagnose_at_the_end(alert, context)
            self._end(alert, evidence.recovery.since, evidence.recovery.lost)
            return
        if not evidence.recovery.score:
            evidence.loss += (min(loss, 1.0) - evidence.loss) * min(0.25, look.seconds / _FADING)
        if evidence.told <= IDLE:
            left = 1 - evidence.told
            scatter = look.scatter if loss > IDLE else look.scatter / left
            weight = for_a_large_loss(1 - (1 - loss) / left, _MUCH_WORSE + scatter, scatter)
            is_worse = evidence.quick.weigh(weight, look, look.usual, rule.duration)
            if is_worse and (alert.cause_kind not in ("snow", "shade") or evidence.quick.loss > IDLE):
                # The loss from before may well outlast this one, and must not be learned meanwhile.
                evidence.sure = Tally(_SURE_AFTER[learned.kind] / 2, look.end)
                self._raise(evidence.quick, context, rule.level)
        elif alert.cause_kind != "snow":
            is_partly_back = level < loss < IDLE - 2 * look.scatter
            if evidence.easing.weigh(1 if is_partly_back else -1, look, look.usual, _PARTLY_BACK_AFTER):
                self._raise(evidence.easing, context, min(rule.level, evidence.easing.loss))

    def _diagnose(self, alert: Alert, context: Context) -> None:
        """An outage keeps its name while it eases, since that ends it or raises another alert."""
        evidence, look = self._evidence, context.recent[-1]
        if look.end - evidence.diagnosed_at < _DIAGNOSED_EVERY and look.end - alert.raised > _DIAGNOSED_EVERY:
            return
        evidence.diagnosed_at = look.end
        looks = [one for one in context.recent if one.end > alert.start]
        cause = causes.of_a_loss(context.learned, looks, evidence.seconds, evidence.was_sudden_in_sunshine)
        is_still_idle = median(1 - one.made / one.usual for one in looks[-3:]) > IDLE
        is_melting = alert.cause_kind == "snow" and (evidence.told > IDLE or cause.kind != "step")
        if alert.cause_kind in ("outage", "stop") and evidence.told > IDLE and not is_still_idle:
            return
        if is_melting and not (cause.kind == "outage" and look.end - alert.start > 3 * DAY):
            return
        if cause.kind != "unknown" or not alert.cause_kind:
            alert.cause_kind, alert.cause = cause

    def _diagnose_at_the_end(self, alert: Alert, context: Context) -> None:
        evidence = self._evidence
        if context.learned.kind == "pv" and alert.cause_kind in ("step", "unknown"):
            is_short = evidence.seconds <= _LONGEST_PASSING
            if is_short and any(_is_at_the_same_time_of_day(alert.start, one) for one in evidence.past):
                alert.cause_kind, alert.cause = causes.RECURRING_SHADE
        last = context.recent[-1]
        has_learned_since = alert.against == "the data sheet" and context.learned.day_count
        if has_learned_since and 1 - last.made / last.promised > self.rule.level:
            alert.cause_kind, alert.cause = causes.FROM_THE_START


def _is_at_the_same_time_of_day(start: int, earlier: Episode) -> bool:
    days, offset = divmod(start - earlier.start + HOUR, DAY)
    return days > 0 and offset <= 2 * HOUR and earlier.end - earlier.start < DAY


class Decline(Verdict):
    """Against the first year, or the marked period."""

    DUE = "sound"

    def can_judge(self, context: Context) -> bool:
        return context.has_baseline or context.learned.day_count >= DAYS_TO_LEARN

    def against(self, context: Context) -> str:
        return "its own baseline" if context.has_baseline else "what it gave at first"

    def judge(self, look: Look, context: Context) -> None:
        rule, evidence, learned, alert = self.rule, self._evidence, context.learned, self.state.alert
        loss = 1 - look.made / look.sound
        day_scatter = learned.day_scatter if learned.day_count >= DAYS_TO_LEARN else _STEADIEST_DAYS
        is_blind = math.isnan(look.air) and (learned.kind == "wind" or math.isnan(look.warmth))
        margin = day_scatter / 2 + _WITHOUT_A_THERMOMETER * is_blind
        needed = self._needed(max(day_scatter / _STEADIEST_DAYS, 1 if context.has_baseline else _UNMARKED))

        def is_sure(tally: Tally, level: float, side: int = 1) -> bool:
            weight = for_a_small_loss(side * loss, side * level, look.scatter, day_scatter)
            return tally.weigh(weight, look, look.sound, needed) and side * tally.loss > side * level

        if alert:
            self._go_on(alert, look, loss)
            if is_sure(evidence.recovery, rule.clear + margin, -1):
                self._end(alert, evidence.recovery.since, evidence.recovery.lost)
                return
        serious = max(SERIOUS, rule.level)
        if not alert and is_sure(evidence.quick, rule.level + margin):
            is_serious = evidence.quick.loss > serious + margin
            self._raise_decline(evidence.quick, context, serious if is_serious else None)
        elif alert and evidence.told <= serious and is_sure(evidence.sure, serious + margin):
            self._raise_decline(evidence.sure, context, serious)
        elif alert and evidence.told > serious and is_sure(evidence.easing, serious - 0.02 + margin, -1):
            self._raise_decline(evidence.easing, context, None)
        elif alert and look.end - evidence.diagnosed_at > 7 * DAY and not evidence.recovery.score:
            self._diagnose(alert, context, is_new=False)

    def _raise_decline(self, tally: Tally, context: Context, serious: float | None) -> None:
        before, rule = self.state.alert, self.rule
        severity = "warning" if serious and rule.severity == "info" else rule.severity
        alert = self._raise(tally, context, serious or rule.level, severity)
        self._evidence.told = math.inf if serious else 0.0
        alert.cause_kind, alert.cause = (before.cause_kind, before.cause) if before else causes.UNKNOWN
        self._diagnose(alert, context, is_new=True)

    def _diagnose(self, alert: Alert, context: Context, *, is_new: bool) -> None:
        """Once the days of its beginning are forgotten, a loss keeps the cause that they showed."""
        looks = context.recent
        self._evidence.diagnosed_at = looks[-1].end
        loss = alert.value if is_new else 1 - sum(one.made for one in looks) / sum(one.sound for one in looks)
        if loss > self.rule.clear > 0:
            cause = causes.of_a_slow_loss(context.learned, looks, loss)
            if cause.kind not in ("decline", "unknown") or alert.cause_kind in ("unknown", "decline"):
                alert.cause_kind, alert.cause = cause


class Gain(Verdict):
    """More than the source can give, which shows that its sensor reads low. Its losses are negative."""

    DUE = "most"

    def can_judge(self, context: Context) -> bool:
        return bool(context.learned.day_count) or not context.learned.is_accepted

    def against(self, context: Context) -> str:
        return "what it gave at first" if context.learned.day_count else super().against(context)

    def judge(self, look: Look, context: Context) -> None:
        rule, evidence, loss = self.rule, self._evidence, 1 - look.made / look.most
        self._forget_after_a_pause(context)
        # Shade on the sensor alone is a gain too, but passes; so the noisier a plant, the more of a day it takes.
        needed = self._needed(context.learned.day_scatter / _STEADIEST_DAYS)
        if alert := self.state.alert:
            self._go_on(alert, look, loss)
            weight = for_recovery(-loss, -rule.clear, -alert.value, look.scatter) if look.usual > 0.8 * look.most else 0
            if evidence.recovery.weigh(weight, look, look.most, needed):
                self._end(alert, evidence.recovery.since, 0)
        else:
            weight = for_a_large_loss(min(-loss, IDLE), -rule.level + look.scatter, look.scatter)
            if evidence.sure.weigh(weight, look, look.most, needed):
                alert = self._raise(evidence.sure, context, rule.level)
                alert.cause_kind, alert.cause = causes.LOW_SENSOR
