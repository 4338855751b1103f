"""When a shortfall's alert takes another cause: while it stands, and at its end."""

import math
from collections.abc import Sequence
from statistics import median

from processing.alerts.losses.causes import FROM_THE_START, RECURRING_SHADE, Cause
from processing.alerts.losses.evidence import IDLE, Look
from processing.alerts.losses.verdict import LONGEST_PASSING, Context, recurs_at
from processing.learning.lessons import DIFFUSE, Episode
from station.archive import Alert
from station.readings.times import DAY

_TIMES_BEFORE_SHADE = {"step": 1, "shade": 1, "unknown": 1, "outage": 1, "snow": 3}  # at that hour, within a week


def outlasts(alert: Alert, cause: Cause, looks: Sequence[Look], *, is_stopped: bool) -> bool:
    """Whether the alert's own cause stands, though its latest `looks` suggest this one.

    An outage keeps its name while it eases, since that ends it or raises another alert. Snow keeps its while it melts.
    """
    if alert.cause_kind in ("outage", "stop") and is_stopped:
        is_still_idle = median(one.loss for one in looks[-3:]) > IDLE
        return cause.kind == "snow" or not is_still_idle
    is_melting = alert.cause_kind == "snow" and (is_stopped or cause.kind != "step")
    return is_melting and not (cause.kind == "outage" and looks[-1].end - alert.start > 3 * DAY)


def says_more(cause: Cause, kind_so_far: str) -> bool:
    return not kind_so_far or (cause.kind != "unknown" and (kind_so_far, cause.kind) != ("sensor", "step"))


def at_the_end(alert: Alert, context: Context, past: Sequence[Episode], seconds: float, level: float) -> Cause | None:
    """One that shows only once a loss of so many `seconds` is over. `level` is its rule's."""
    learned, last = context.learned, context.recent[-1]
    has_learned_since = alert.against == "the data sheet" and learned.day_count
    if has_learned_since and 1 - last.made / last.promised > level:
        return FROM_THE_START
    if learned.kind == "pv" and seconds <= LONGEST_PASSING and alert.worst < 1 - DIFFUSE:
        lately = sum(recurs_at(alert.start, one) for one in past if alert.start - one.start < 7 * DAY)
        if lately >= _TIMES_BEFORE_SHADE.get(alert.cause_kind, math.inf):
            return RECURRING_SHADE
    return None
