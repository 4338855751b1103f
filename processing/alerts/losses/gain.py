"""The rule on a pyranometer that reads low, so that its array seems to gain. Its losses are negative."""

from processing.alerts.losses import causes
from processing.alerts.losses.evidence import IDLE, Look, for_a_large_loss, for_recovery
from processing.alerts.losses.verdict import STEADIEST_DAYS, Context, Verdict


class Gain(Verdict):
    DUE = "most"

    def can_judge(self, context: Context) -> bool:
        return bool(context.learned.day_count) or not context.learned.is_accepted

    def against(self, context: Context) -> str:
        return "what it gave at first" if context.learned.day_count else super().against(context)

    def judge(self, look: Look, context: Context) -> None:
        rule, evidence, loss = self.rule, self._evidence, 1 - look.made / look.most
        self._forget_after_a_pause(context)
        # Shade on the sensor alone is a gain too, but passes; so the noisier a plant, the more of a day it takes.
        needed = self._needed(context.learned.day_scatter / STEADIEST_DAYS if context.learned.day_count else 1)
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
