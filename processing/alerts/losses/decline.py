"""The rule on a slow decline: a loss against the first year, or the marked period."""

import math

from processing.alerts.losses import causes
from processing.alerts.losses.evidence import Look, Tally, for_a_small_loss
from processing.alerts.losses.verdict import SERIOUS, STEADIEST_DAYS, Context, Verdict
from processing.learning.model import DAYS_TO_LEARN
from station.archive import Alert
from station.readings.times import DAY

_UNMARKED = 4.0  # a first year vouches for less than a period that the owner has marked
_WITHOUT_A_THERMOMETER = 0.1  # the seasons alone can cost this


class Decline(Verdict):
    DUE = "sound"

    def can_judge(self, context: Context) -> bool:
        return context.has_baseline or context.learned.day_count >= DAYS_TO_LEARN

    def against(self, context: Context) -> str:
        return "its own baseline" if context.has_baseline else "what it gave at first"

    def judge(self, look: Look, context: Context) -> None:
        rule, evidence, learned, alert = self.rule, self._evidence, context.learned, self.state.alert
        loss = 1 - look.made / look.sound
        day_scatter = learned.day_scatter if learned.day_count >= DAYS_TO_LEARN else STEADIEST_DAYS
        is_blind = math.isnan(look.air) and (learned.kind == "wind" or math.isnan(look.warmth))
        margin = day_scatter / 2 + _WITHOUT_A_THERMOMETER * is_blind
        needed = self._needed(max(day_scatter / STEADIEST_DAYS, 1 if context.has_baseline else _UNMARKED))

        def is_sure(tally: Tally, level: float, side: int = 1) -> bool:
            weight = for_a_small_loss(side * loss, side * level, look.scatter, learned.day_scatter)
            return tally.weigh(weight, look, look.sound, needed) and side * tally.loss > side * level

        if alert:
            self._go_on(alert, look, loss)
            if is_sure(evidence.recovery, rule.clear + day_scatter / 2, -1):
                self._end(alert, evidence.recovery.since, evidence.recovery.lost)
                return
        serious = max(SERIOUS, rule.level)
        if not alert and is_sure(evidence.quick, rule.level + margin):
            is_serious = evidence.quick.loss > serious + margin
            self._raise_decline(evidence.quick, context, serious if is_serious else None)
        elif alert and evidence.told <= serious and is_sure(evidence.sure, serious + margin):
            self._raise_decline(evidence.sure, context, serious)
        elif alert and evidence.told > serious and is_sure(evidence.easing, serious - 0.02 + margin, -1):
            if not evidence.recovery.score and evidence.easing.loss > rule.clear:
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
