"""Weighing slices of readings as evidence.

A tally counts time. A slice that is clearly beyond a level counts for all its seconds, a doubtful one for a share of
them, and one on the other side counts against. Doubt is the scatter that the source has shown in like conditions, so
a steady plant is judged in minutes and a noisy one when it is sure. No record counts for more than half of a proof.
"""

import math
from collections.abc import Sequence
from itertools import takewhile

from msgspec import Struct

from station.readings.times import HOUR, MINUTE

IDLE = 0.85  # a loss above this is no output to speak of
BY_A_SHADOW = 0.17  # the scatter where one may fall
UNCAPPED = 0.97  # of what a source would give with no limit

# Each of these is the excess, times the scatter's inverse square, at which a slice counts in full.
_QUICK = 1 / 0.03
_RECOVERED = 1 / 0.025
_SCATTER_OF_A_SURE_STOP = 0.15
_NOISY = 0.12  # less scatter than this also has fewer outliers, and lasts less long
_STEADY_RANGE, _DEEP = 0.02, 0.45
_IDLE_AT_THE_FOOT = 0.22
_MOST_AGAINST = 2.0
_LONGEST_RECORD = 3600.0


class Look(Struct, frozen=True, array_like=True):
    """One slice. Powers are in W, and what is not known is NaN."""

    start: int
    end: int
    seconds: float
    coldest: float
    made: float
    promised: float
    driver: float
    air: float
    warmth: float
    usual: float
    sound: float
    most: float
    scatter: float
    uncapped: float
    is_by_a_shadow: bool  # in open sun, near where the array is known to be shaded
    may_idle: bool  # at the foot of its curve, where a turbine sometimes fails to start

    @property
    def loss(self) -> float:
        return 1 - self.made / self.usual

    @property
    def is_idle(self) -> bool:
        return self.made < (1 - IDLE) * self.usual


class Tally(Struct, array_like=True):
    """The sums are of the slices since it was last at 0."""

    score: float = 0.0
    since: int = 0
    seconds: float = 0.0
    lost: float = 0.0  # J
    due: float = 0.0

    def weigh(self, weight: float, look: Look, due: float, needed: float) -> bool:
        """`weight` is at most 1. Returns whether the proof is complete."""
        counted = min(weight * min(look.seconds, _LONGEST_RECORD), needed / 2)
        if self.score + counted <= 0:
            self.score = 0.0
            return False
        if not self.score:
            self.since, self.seconds, self.lost, self.due = look.start, 0.0, 0.0, 0.0
        self.score = min(self.score + counted, needed)
        self.seconds += look.seconds
        self.lost += (due - look.made) * look.seconds
        self.due += due * look.seconds
        return self.score >= needed

    @property
    def loss(self) -> float:
        return self.lost / self.due


def _bounded(weight: float) -> float:
    return max(-_MOST_AGAINST, min(1.0, weight))


def ends_idle(looks: Sequence[Look]) -> bool:
    """Whether the last ten minutes of them had no output to speak of."""
    return all(look.is_idle for look in looks if looks[-1].end - look.end < 10 * MINUTE)


def steady_run(recent: Sequence[Look]) -> list[Look]:
    """The last slice, and those of the half hour before it that kept the same share of the data sheet's promise."""
    last = recent[-1]

    def is_alike(look: Look) -> bool:
        apart = abs(look.made / look.promised - last.made / last.promised) * last.promised / last.usual
        return apart < _STEADY_RANGE and last.end - look.start <= HOUR // 2

    return [*reversed(list(takewhile(is_alike, reversed(recent[:-1])))), last]


def doubt_of(recent: Sequence[Look]) -> float:
    """The scatter by which to weigh the last slice, once the source knows its own."""
    look = recent[-1]
    if look.may_idle and look.is_idle:
        return max(look.scatter, _IDLE_AT_THE_FOOT)
    # A shadow that comes early is deep, or moves. A moderate loss that stands still in open sun is none.
    if look.is_by_a_shadow:
        stands_still = len(steady_run(recent)) > 1 and look.made > (1 - _DEEP) * look.usual
        return _STEADY_RANGE if stands_still else max(look.scatter, BY_A_SHADOW)
    return look.scatter * min(1.0, math.sqrt(look.scatter / _NOISY))


def for_a_large_loss(loss: float, level: float, scatter: float) -> float:
    weight = (loss - level) / (_QUICK * scatter**2)
    if loss > IDLE and loss > min(level, IDLE + 0.1):
        weight = max(weight, (_SCATTER_OF_A_SURE_STOP / scatter) ** 2)
    return _bounded(weight)


def for_a_small_loss(loss: float, level: float, scatter: float, day_scatter: float) -> float:
    """Here it is whole days that differ, and a slice counts for less only where it is far noisier than they."""
    usual_scatter = 2 * day_scatter + 0.02
    return _bounded((loss - level) / usual_scatter) * min(1.0, (usual_scatter / scatter) ** 2)


def for_recovery(loss: float, level: float, before: float, scatter: float) -> float:
    """The further that a source had fallen, the less it takes to show that it is back."""
    weight = (level - loss) * before / (_RECOVERED * scatter**2)
    return _bounded(max(weight, 0.5) if before > IDLE and loss < level else weight)
