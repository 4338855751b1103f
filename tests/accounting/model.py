"""The rules of docs/methods.md for time and energy, in plain Python that shares nothing with the product.

Times are whole seconds.
"""

import bisect
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

QUARTER_HOUR, HOUR = 900, 3600


class Value(NamedTuple):
    time: int
    channel: str
    watts: float
    interval: int | None  # an imported one's span
    stream: str = ""
    seq: int = 0
    imported: bool = False
    doubtful: bool = False


def span_and_step(moments, place, *, live):
    """Of one of a series of times that state no interval; None if its neighbours show no step."""
    own = moments[place]
    pairs = list(pairwise(moments))[max(0, place - 8) : place + 9]
    if live:
        pairs = [(a, b) for a, b in pairs if b - a <= 75 * 60 and own - 4 * HOUR <= a and b <= own + 4 * HOUR]
    steps = sorted(b - a for a, b in pairs)
    if len(steps) < (2 if live or (len(moments) == 2 and steps[0] > 25 * HOUR) else 1):
        return None
    median = steps[(len(steps) - 1) // 2]

    def agreeing(beat):
        return sum(abs(step - beat) <= 0.1 * beat for step in steps)

    beat = max((steps[0], steps[(len(steps) - 1) // 4], median), key=agreeing)
    multiples = sum(abs(step / beat - max(1, round(step / beat))) <= 0.1 for step in steps)
    is_regular = agreeing(beat) >= len(steps) / 2 or (
        agreeing(beat) >= len(steps) / 4 and multiples >= 0.75 * len(steps)
    )
    usual = beat if is_regular and median > 1.1 * beat else median
    uneven = min(10 * usual, 5 * steps[3 * (len(steps) - 1) // 4]) if live else 3 * usual
    longest = min(1.5 * usual if is_regular else uneven, 2 * HOUR if live else float("inf"))
    wait = moments[place + 1] - own if place + 1 < len(moments) else float("inf")
    recurs = live and wait <= 900 and agreeing(wait) >= 4 and (wait > 3 * usual or agreeing(wait) >= 0.4 * len(steps))
    return wait if wait <= longest or recurs else usual, usual


def _spans(values):
    """(value, end, step) for each, of one channel."""
    moments = defaultdict(set)
    for value in values:
        if not value.imported:
            moments[value.stream].add(value.time)
    moments = {stream: sorted(found) for stream, found in moments.items()}
    for value in values:
        span = step = value.interval or 1
        if not value.imported:
            own = moments[value.stream]
            place = own.index(value.time)
            if place + 1 < len(own) and own[place + 1] - value.time <= step + min(step / 2, 75 * 60):
                span = own[place + 1] - value.time
            if value.interval is None:
                span, step = span_and_step(own, place, live=True) or (span, step)
        yield value, value.time + span, step


def _two_digits(step):
    unit = 10 ** max(0, len(str(1000 * step)) - 2)
    return (1000 * step + unit // 2) // unit * unit


def _without_repeats(values):
    """A value whose time its own stream or a doubtful clock gave twice is a measurement of another moment."""
    once, repeats, last = [], [], None
    for value in sorted(values, key=lambda v: (v.time, v.doubtful, v.stream, v.seq)):
        if value.stream and last and last.time == value.time and (last.stream == value.stream or value.doubtful):
            repeats.append(value)
        else:
            once.append(value)
        last = value if value.stream else last
    return once, repeats


def stretches(values):
    """(start, end, value) for each stretch of time in which a value of one channel counts."""
    once, repeats = _without_repeats(values)
    classes = defaultdict(list)
    for value, end, step in _spans(once):
        classes[value.imported, _two_digits(step)].append((value, end))
    edges = sorted({edge for found in classes.values() for value, end in found for edge in (value.time, end)})
    for start, end in pairwise(edges):
        for _, equals in sorted(classes.items()):  # live before imported, then the finer
            if begun := [(value, until) for value, until in equals if value.time <= start]:
                newest = max(value.time for value, _ in begun)
                value, until = min(
                    (one for one in begun if one[0].time == newest), key=lambda o: (o[0].stream, -o[1], -o[0].watts)
                )
                if until > start:
                    yield start, end, value
                    break
    for value in repeats:
        yield value.time, min(value.time + value.interval, (value.time // QUARTER_HOUR + 1) * QUARTER_HOUR), value


def joules_by_quarter(values, channel, gains):
    """`gains` has the channel's calibration, as (since, gain) in order."""
    joules = Counter()
    for start, end, value in stretches([value for value in values if value.channel == channel]):
        gain = gains[max(0, bisect.bisect_right([since for since, _ in gains], value.time) - 1)][1]
        for quarter in range(start // QUARTER_HOUR * QUARTER_HOUR, end, QUARTER_HOUR):
            joules[quarter] += gain * value.watts * (min(end, quarter + QUARTER_HOUR) - max(start, quarter))
    return joules
