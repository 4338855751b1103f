"""The likely cause of a loss, from the last few hours of it. These are hints from a few signs, and worded as such."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from processing.alerts.losses.evidence import IDLE, UNCAPPED, Look, ends_idle
from processing.learning.model import FIRST_YEAR, LEVEL, NUMBER, Learned
from station.readings.sources import Kind
from station.readings.times import DAY


class Cause(NamedTuple):
    kind: str
    text: str


LABELS = {
    "outage": "Outage",
    "stop": "Stop",
    "snow": "Snow",
    "ice": "Ice",
    "step": "A lasting step",
    "bearing": "A hot bearing",
    "shade": "Shade",
    "clipping": "Clipping",
    "soiling": "Soiling",
    "decline": "Slow decline",
    "sensor": "A drifting sensor",
    "unknown": "Cause not known",
}

UNKNOWN = Cause("unknown", "The cause is not known.")
LOW_SENSOR = Cause(
    "sensor",
    "The array gives more than this light allows. The pyranometer may be dirty, drifting or out of its plane, or the"
    " array's rating may be set too low.",
)
FROM_THE_START = Cause(
    "unknown",
    "It has given about this from the start, so this is now taken as usual. The cause is not known: check the rating"
    " in the station file, and the plant.",
)
RECURRING_SHADE = Cause("shade", "It comes and goes at the same time of day, which suggests shade.")
_OUTAGE = Cause("outage", "Almost no output in sunshine: an outage. Look at the converter, fuses and connectors.")
_SNOW = Cause("snow", "After a frost, this is probably snow or ice on the modules.")
_SHADE = Cause("shade", "The loss keeps changing, which suggests shade.")
_CLIPPING = Cause("clipping", "The output stays flat while more is to be had: clipping, by a limit or a derating.")
_HIGH_SENSOR = Cause("sensor", "The output is as high as ever, and the light higher than ever: a drifting sensor.")
_SOILING = Cause(
    "soiling",
    "It has built up over days or weeks, which suggests soiling. If cleaning does not mend it, check the pyranometer.",
)
_STOP = Cause("stop", "Almost no output in a good wind: a stop. Look at the brake, the fuses and the controller.")
_FROZEN_STOP = Cause("stop", "Almost no output in a good wind: a stop, perhaps for ice, since it is freezing.")
_STOPS = Cause("stop", "The turbine stops and starts again in a good wind.")
_ICE = Cause("ice", "Near or below freezing, this may be ice on the rotor.")
_BEARING = Cause("bearing", "The generator gives off much heat for its output, which suggests a worn bearing.")
_WIND_STEP = Cause(
    "step", "A sudden, steady loss: a step. The blades may be damaged, or the rotor may face off the wind."
)
_DECLINES = {
    "pv": Cause("decline", "A slow decline, as from ageing. If cleaning does not mend it, check the pyranometer."),
    "wind": Cause("decline", "A slow decline, as from wear. It may also be the anemometer, or trees that have grown."),
}

_FROST, _THAW = 2.0, 12.0  # °C
_COVERED_CELLS = 15.0  # °C; under snow they stay colder
_STEADY = 0.03  # the deviation of a loss that is a fixed share
_CLEAR_VIEW, _LASTING = 0.1, 6 * 3600.0  # under more scatter, a loss is a step only once it has lasted
_LEAST_TO_JUDGE = 3  # slices
_STRINGS = sorted({lost / count for count in range(2, 9) for lost in range(1, count if count <= 4 else 2)})
_BRIGHTER_THAN_THE_SKY = 1150.0  # W/m²
_SMOOTHED_DAYS, _LONGEST_STEP, _LONGEST_SOILING = 5, 3, 150


def runs_hot(heat: float, power: float) -> bool:
    return heat > 0.35 * max(power, 1)


def at_a_glance(kind: Kind, loss: float, air: float, is_hot: bool) -> Cause:
    """From one mean, which tells only the plainest causes apart."""
    if loss > IDLE:
        return _OUTAGE if kind == "pv" else _STOP
    if kind == "wind" and air <= _FROST:
        return _ICE
    return _BEARING if kind == "wind" and is_hot else UNKNOWN


def _deviation(values: Sequence[float]) -> float:
    """Without the one that lies furthest out, where there are enough."""
    middle = median(values)
    squares = sorted((value - middle) ** 2 for value in values)
    return float(fmean(squares[:-1] if len(squares) > 5 else squares) ** 0.5)


def _is_flat(looks: Sequence[Look]) -> bool:
    made, promised = [look.made for look in looks], [look.promised for look in looks]
    varies = _deviation(promised) / fmean(promised)
    return varies > 0.015 and fmean(made) > 0 and _deviation(made) / fmean(made) < 0.25 * varies


def _step(kind: Kind, loss: float, tolerance: float) -> Cause:
    if kind == "wind":
        return _WIND_STEP
    is_like_strings = any(abs(loss - share) < tolerance for share in _STRINGS)
    others = "a fuse, a connector or a diode" if is_like_strings else "or dirt, if that came all at once"
    return Cause(
        "step", f"A sudden, steady loss: a step, such as a lost string{':' if is_like_strings else ';'} {others}."
    )


def may_be_covered(look: Look) -> bool:
    return look.coldest <= _FROST and not look.air > _THAW and not look.warmth > _COVERED_CELLS


def of_a_loss(learned: Learned, looks: Sequence[Look], seconds: float, was_sudden_in_sunshine: bool) -> Cause:
    """`looks` are the last of those since it began, which have lasted for `seconds`."""
    settled = looks[1:] if len(looks) > _LEAST_TO_JUDGE else looks  # the first may be partly from before
    losses, last = [1 - look.made / look.uncapped for look in settled], looks[-1]
    loss, scatter = median(losses), median(look.scatter for look in settled)
    can_judge = len(settled) >= _LEAST_TO_JUDGE
    is_steady = _deviation(losses) < max(_STEADY, 1.5 * scatter if learned.day_count or learned.kind == "wind" else 0)
    if learned.kind == "wind":
        if loss > IDLE:
            return _FROZEN_STOP if last.air <= 0 else _STOP
        if sum(one > IDLE for one in losses) >= len(losses) / 4:
            return _STOPS
        if last.air <= _FROST:
            return _ICE
        if runs_hot(fmean(look.warmth for look in settled), fmean(look.made for look in settled)):
            return _BEARING
    else:
        is_covered = any(map(may_be_covered, settled)) and not was_sudden_in_sunshine
        if loss > IDLE or ends_idle(looks):
            return _SNOW if is_covered else _OUTAGE
        if is_covered and not (is_steady and can_judge):
            return _SNOW
        if max(losses) > IDLE and not is_steady:
            return UNKNOWN
        if _reads_high(learned, settled):
            return _HIGH_SENSOR
        if not all(look.usual > UNCAPPED * look.uncapped or look.loss > _STEADY for look in settled):
            return UNKNOWN  # the source's own limit hides some of the loss
    if not can_judge:
        return UNKNOWN
    if _is_flat(settled):
        return _CLIPPING
    if not is_steady:
        return _SHADE if learned.kind == "pv" else UNKNOWN
    if scatter > _CLEAR_VIEW and seconds < _LASTING:
        return UNKNOWN
    return _step(learned.kind, loss, max(0.02, scatter))


def _reads_high(learned: Learned, looks: Sequence[Look]) -> bool:
    light = max(look.driver for look in looks)
    has_seen_each_season = looks[-1].end // DAY > learned.since + FIRST_YEAR
    is_too_bright = light > 1.08 * learned.brightest > 0 and (has_seen_each_season or light > _BRIGHTER_THAN_THE_SKY)
    return learned.kind == "pv" and is_too_bright and max(look.made for look in looks) > 0.9 * learned.peak


def of_a_slow_loss(learned: Learned, looks: Sequence[Look], loss: float) -> Cause:
    """By how many days the level took to fall from a quarter of today's `loss` to three quarters of it."""
    if _reads_high(learned, looks):
        return _HIGH_SENSOR
    days, today = learned.days, looks[-1].end // DAY
    now = fmean(look.made for look in looks) / fmean(look.usual for look in looks) * learned.level
    padded = np.concatenate([[days[LEVEL, 0] if days.size else now] * 2, days[LEVEL], [now] * 3])
    levels = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHED_DAYS), axis=1)
    fallen = (1 - levels * (1 - loss) / max(levels[-1], 1e-9)) / loss
    if not len(sound := np.flatnonzero(fallen[:-1] < 0.25)):
        return _DECLINES[learned.kind] if learned.day_count > 1 else UNKNOWN
    if np.argmax(fallen[sound[-1] :] > 0.75) <= _LONGEST_STEP:
        return _step(learned.kind, loss, 0.01)
    is_recent = today - days[NUMBER, sound[-1]] <= _LONGEST_SOILING
    return _SOILING if is_recent and learned.kind == "pv" else _DECLINES[learned.kind]
