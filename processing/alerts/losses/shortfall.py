"""The rule on a shortfall: a loss against what the source has given lately."""

import math

from processing.alerts.losses import causes, renaming
from processing.alerts.losses.evidence import (
    BY_A_SHADOW,
    IDLE,
    UNCAPPED,
    Look,
    Tally,
    doubt_of,
    ends_idle,
    for_a_large_loss,
    for_a_small_loss,
    for_recovery,
    steady_run,
)
from processing.alerts.losses.verdict import SERIOUS, Context, Verdict, recurs_at
from processing.learning.lessons import DIFFUSE, Episode
from processing.learning.model import DAYS_TO_LEARN, Learned
from station.archive import Alert
from station.readings.times import DAY, HOUR
from station.settings.rules import as_built_in

_MOST_OWED = 1.25  # of its level
_PAST_A_LIMIT = 1.08
_NEAR_ITS_RATING = 0.6  # of the most that a turbine has made
_WEEK = 7 * DAY
_MUCH_WORSE = 0.25  # of what was left
_SURE_AFTER = {"pv": 8 * 3600.0, "wind": 14 * 3600.0}
_LIKE_A_BAD_DAY = 8  # times the scatter of days; a smaller loss is not over after just a few good readings
_PARTLY_BACK_AFTER = 4 * 3600.0
_CHANGEFUL = ("snow", "shade")
_DOUBT_FROM = 0.25  # of a proof
_DIAGNOSED_EVERY = HOUR // 2
_FADING = 6 * 3600.0  # in which the remembered loss of an alert follows the present one


class Shortfall(Verdict):
    KEEPS_DOUBT = True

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
        loss = look.loss
        if alert := self.state.alert:
            self._follow(alert, look, loss, context)
        else:
            self._watch(look, loss, context)
        if (alert := self.state.alert) and not (self._evidence.recovery.score or self._evidence.quick.score):
            self._diagnose(alert, context)

    def _watch(self, look: Look, loss: float, context: Context) -> None:
        rule, evidence, learned = self.rule, self._evidence, context.learned
        scatter = doubt_of(context.recent) if learned.day_count >= DAYS_TO_LEARN else look.scatter
        shadows = (one for one in evidence.past if one.is_recurring or (one.is_passing and look.is_by_a_shadow))
        if loss < 1 - DIFFUSE and any(recurs_at(look.start, one) for one in shadows):
            scatter = max(look.scatter, BY_A_SHADOW)
        # Where it usually gives far more than elsewhere, its sensor is in a shadow, which may lift.
        owed = min(look.usual, _MOST_OWED * learned.level * look.promised) if learned.day_count else look.usual
        weight = for_a_large_loss(1 - look.made / owed, self._large(scatter, learned), scatter)
        if weight == 1 and look.is_by_a_shadow and not evidence.quick.score and loss < IDLE:
            # The same loss in open sun shows that what came just before it was no shade either.
            for earlier in steady_run(context.recent)[:-1]:
                evidence.quick.weigh(weight, earlier, earlier.made / (1 - loss), rule.duration)
        if evidence.quick.weigh(weight, look, look.usual, rule.duration):
            self._raise(evidence.quick, context, rule.level)
            if learned.kind == "pv" and ends_idle(context.recent):  # it failed part of the way through a slow record
                self._evidence.told = self._evidence.loss = min(loss, 1.0)
        elif learned.day_count >= DAYS_TO_LEARN and loss <= IDLE:
            small = self._small()
            allowance = max(small - 0.04, min(2 * learned.day_scatter, small + 0.02))
            weight = for_a_small_loss(loss, allowance, look.scatter, learned.day_scatter)
            needed = max(rule.duration, _SURE_AFTER[learned.kind])
            if evidence.sure.weigh(weight, look, look.usual, needed) and evidence.sure.loss > small:
                self._raise(evidence.sure, context, small)

    def _could_go_on_unseen(self, look: Look, learned: Learned) -> bool:
        """A limit may hide the loss; or it may be the loss, and then only more output shows that it is gone."""
        evidence = self._evidence
        if evidence.limit < math.inf:
            return look.made < _PAST_A_LIMIT * evidence.limit
        left = 1 - evidence.loss / 2
        if learned.kind == "wind" and evidence.told <= IDLE:  # a strong wind makes up for a poor rotor
            return look.usual > _NEAR_ITS_RATING * learned.peak > 0 and look.made > left * look.usual
        return look.usual < UNCAPPED * look.uncapped and left * look.usual < look.made < left * look.uncapped

    def _has_recovered(self, look: Look, loss: float, learned: Learned) -> bool:
        rule, evidence = self.rule, self._evidence
        level = max(self._small() * 2 / 3, min(evidence.loss / 2, rule.clear + 1.5 * look.scatter))
        usual = as_built_in(rule.name)
        level = level if (rule.level, rule.clear) == (usual.level, usual.clear) else rule.clear
        weight, needed = for_recovery(loss, level, evidence.loss, look.scatter), max(rule.clear_after, 1.0)
        if learned.day_count >= DAYS_TO_LEARN and evidence.told < _LIKE_A_BAD_DAY * learned.day_scatter < IDLE:
            weight = for_a_small_loss(-loss, -level, look.scatter, learned.day_scatter)
            needed = max(needed, _SURE_AFTER[learned.kind] / 2)
        has_recovered = evidence.recovery.weigh(weight, look, look.usual, needed)
        if not evidence.recovery.score:
            evidence.loss += (min(loss, 1.0) - evidence.loss) * min(0.25, look.seconds / _FADING)
        return has_recovered

    def _follow(self, alert: Alert, look: Look, loss: float, context: Context) -> None:
        rule, evidence, learned = self.rule, self._evidence, context.learned
        self._go_on(alert, look, loss)
        is_under_its_limit = look.made * _PAST_A_LIMIT < evidence.limit < math.inf
        if (loss > rule.clear and not is_under_its_limit) or not evidence.seen_at:
            evidence.seen_at = look.end
        is_judged = not self._could_go_on_unseen(look, learned) or look.end - evidence.seen_at > _WEEK
        if is_judged and self._has_recovered(look, loss, learned):
            if cause := renaming.at_the_end(alert, context, evidence.past, evidence.seconds, rule.level):
                alert.cause_kind, alert.cause = cause
            self._end(alert, evidence.recovery.since, evidence.recovery.lost)
            return
        if self._is_much_worse(look, loss) and (alert.cause_kind not in _CHANGEFUL or evidence.quick.loss > IDLE):
            # The loss from before may well outlast this one, and must not be learned meanwhile.
            evidence.sure = Tally(_SURE_AFTER[learned.kind] / 2, look.end)
            self._raise(evidence.quick, context, rule.level)
        elif is_judged and self._is_partly_back(alert, look, loss, learned):
            self._raise(evidence.easing, context, min(rule.level, evidence.easing.loss))

    def _is_much_worse(self, look: Look, loss: float) -> bool:
        evidence = self._evidence
        if evidence.told > IDLE:
            return False
        left = min(1.0, evidence.limit / look.usual) if evidence.limit < math.inf else 1 - evidence.told
        scatter = look.scatter if loss > IDLE else look.scatter / left
        weight = for_a_large_loss(1 - (1 - loss) / left, _MUCH_WORSE + scatter, scatter)
        return evidence.quick.weigh(weight, look, look.usual, self.rule.duration)

    def _is_partly_back(self, alert: Alert, look: Look, loss: float, learned: Learned) -> bool:
        told, is_stopped = self._evidence.told, self._evidence.told > IDLE
        if (alert.cause_kind == "snow" and causes.may_be_covered(look)) or alert.cause_kind in ("shade", "clipping"):
            return False
        most = (IDLE if is_stopped else 1 - (1 - told) / (1 - _MUCH_WORSE)) - 2 * look.scatter
        is_between = max(self._small(), self.rule.clear + 1.5 * look.scatter) < loss < most
        needed = _PARTLY_BACK_AFTER if is_stopped else _SURE_AFTER[learned.kind]
        return self._evidence.easing.weigh(1 if is_between else -1, look, look.usual, needed)

    def _diagnose(self, alert: Alert, context: Context) -> None:
        evidence, look = self._evidence, context.recent[-1]
        if look.end - evidence.diagnosed_at < _DIAGNOSED_EVERY and look.end - alert.raised > _DIAGNOSED_EVERY:
            return
        if self._could_go_on_unseen(look, context.learned):
            return
        evidence.diagnosed_at = look.end
        looks = [one for one in context.recent if one.end > alert.start]
        cause = causes.of_a_loss(context.learned, looks, evidence.seconds, evidence.was_sudden_in_sunshine)
        if renaming.outlasts(alert, cause, looks, is_stopped=evidence.told > IDLE):
            return
        if renaming.says_more(cause, alert.cause_kind):
            alert.cause_kind, alert.cause = cause
        evidence.limit = max(one.made for one in looks[-3:]) if cause.kind == "clipping" else math.inf
