"""How long each value stands for. Nothing else decides that.

A value stands from its time on, for one step of its own origin: the interval that its record states, the interval of
its slow device, or else the usual step of that channel in that stream. If the stream's next value of the channel comes
sooner, or up to half a step later, the span ends there, so jitter leaves neither holes nor overlaps. Any longer wait is
a gap, and no span reaches over it. A file's spans are found in the same way as it is read, and are stored as intervals.

Live spans are not stored, but found from the raw records each time. So they cannot depend on the order of arrival.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from station.readings.flags import IMPORTED, UNSTATED_INTERVAL
from station.readings.frame import Array, Frame, Integers, Mask
from station.readings.records import HELD_INTERVALS
from station.readings.stored import StoredRecords
from station.readings.times import DAY, END_OF_TIME, HOUR, MINUTE, SECOND

NEIGHBOURS = 8  # steps on each side of a value that tell what is usual
LONGEST_STEP = 75 * MINUTE  # that is found in live data; a slower publisher states its interval
HORIZON = 4 * HOUR  # no value further away than this is a neighbour in live data
_LONGEST_FOUND_SPAN = 2 * HOUR
_LONGEST_FILE_STEP = 32 * DAY
_LONGEST_LONE_STEP = 25 * HOUR  # that a file of two rows is believed to have
_LONGEST_PAUSE = 15 * MINUTE  # between bursts
_LEAST_PAUSES = 4
_LOOK_BACK = 9 * HOUR  # no span, and no flag, depends on an older reading
_LATE_BUT_NO_GAP = 1.5  # steps
_UNEVEN_BUT_NO_GAP = 3.0  # steps, where values keep to no beat
_FEW_RECORDS = 30
_SAME_STEP = 0.1  # the share by which steps may differ and be one beat

# Seconds between the readings of each slow channel, from each time on.
SlowChannels = Sequence[tuple[int, Mapping[str, float]]]


class Steps(NamedTuple):
    """For each of a series of times, in milliseconds."""

    usual: Array  # NaN where too few neighbours show it
    span: Array
    is_steady: Mask  # its neighbours clearly keep to the usual step


def find_steps(time: Integers, *, live: bool) -> Steps:
    """`time` is strictly rising. Live data needs two steps as evidence, and a file of quick rows one."""
    steps = np.diff(time).astype(np.float64)
    least = 2 if live or (len(steps) == 1 and steps[0] > _LONGEST_LONE_STEP) else 1
    known = np.where(steps <= (LONGEST_STEP if live else _LONGEST_FILE_STEP), steps, np.nan)
    if len(steps) >= least and (known == known[0]).all():
        return Steps(np.full(len(time), known[0]), np.full(len(time), known[0]), np.full(len(time), len(steps) >= 3))

    def around(of_steps: Array) -> Array:
        padded = np.concatenate([np.full(NEIGHBOURS, np.nan), of_steps, np.full(NEIGHBOURS + 1, np.nan)])
        return sliding_window_view(padded, 2 * NEIGHBOURS + 1)

    window = around(known)
    if live and time[-1] - time[0] > HORIZON:
        began = around(time[:-1].astype(np.float64)) - time[:, None]
        window = np.where((began >= -HORIZON) & (began + window <= HORIZON), window, np.nan)
    window = np.sort(window, axis=1)
    usual, is_regular, is_steady = _usual_step(window, least)
    uneven = _longest_wait_for_a_change(usual, window) if live else _UNEVEN_BUT_NO_GAP * usual
    longest = np.where(is_regular, _LATE_BUT_NO_GAP * usual, uneven)
    wait = np.append(steps, np.inf)
    is_own_step = wait <= (np.minimum(longest, _LONGEST_FOUND_SPAN) if live else longest)
    if live:
        is_own_step |= _is_pause_between_bursts(wait, usual, window)
    return Steps(usual, np.where(is_own_step, wait, usual), is_steady)


def _longest_wait_for_a_change(usual: Array, window: Array) -> Array:
    """Messages that keep to no beat are sent on change. Of waits that are random, these limits take in 99 in 100."""
    last = np.maximum(np.count_nonzero(~np.isnan(window), axis=1) - 1, 0)
    longest: Array = np.minimum(10 * usual, 5 * window[np.arange(len(window)), 3 * last // 4])
    return longest


def _is_pause_between_bursts(wait: Array, usual: Array, window: Array) -> Mask:
    """Several publishers of one channel leave a long wait that comes again and again, as no gap would."""
    again = (np.abs(window - wait[:, None]) <= _SAME_STEP * wait[:, None]).sum(axis=1)
    is_too_steady_for_losses = (wait > _UNEVEN_BUT_NO_GAP * usual) | (5 * again >= 2 * (~np.isnan(window)).sum(axis=1))
    is_pause: Mask = (wait <= _LONGEST_PAUSE) & (again >= _LEAST_PAUSES) & is_too_steady_for_losses
    return is_pause


def _usual_step(window: Array, least: int) -> tuple[Array, Mask, Mask]:
    """Each row of `window` is sorted. Lost values leave multiples of a beat, and those may well be the majority."""
    count = np.count_nonzero(~np.isnan(window), axis=1)
    rows, last = np.arange(len(window)), np.maximum(count - 1, 0)
    median = window[rows, last // 2]
    candidates = np.stack([window[rows, 0], window[rows, last // 4], median])
    support = np.stack([(np.abs(window - one[:, None]) <= _SAME_STEP * one[:, None]).sum(axis=1) for one in candidates])
    beat, agreeing = candidates[support.argmax(axis=0), rows], support.max(axis=0)
    beats = window / beat[:, None]
    multiples = (np.abs(beats - np.maximum(1, np.round(beats))) <= _SAME_STEP).sum(axis=1)
    is_regular = (2 * agreeing >= count) | ((4 * agreeing >= count) & (4 * multiples >= 3 * count))
    usual = np.where(is_regular & (median > (1 + _SAME_STEP) * beat), beat, median)
    is_steady = (agreeing >= 3) & (5 * agreeing >= 2 * count) & (4 * multiples >= 3 * count)
    return np.where(count >= least, usual, np.nan), is_regular, is_steady


def file_spans(time: Integers, lone: float) -> Array:
    """The seconds that each of a file's rising times stands for. Where no step shows, it is `lone`."""
    spans = find_steps(time, live=False).span / SECOND if len(time) > 1 else np.full(len(time), np.nan)
    return np.where(np.isnan(spans), lone, spans)


class Spans(NamedTuple):
    """The values of channels that always come together, in time order. Times are in milliseconds."""

    names: list[str]  # none for records with no value, which still stand for their time
    rows: Integers  # of the records
    start: Integers
    end: Integers
    step: Integers
    is_imported: Mask
    stream: Integers
    slow_step: Integers  # 0 unless its device is slow
    held_until: Integers  # past `end`, a slow value still stands in while other records go on

    def take(self, chosen: Mask) -> "Spans":
        return Spans._make([self.names, *(column[chosen] for column in self[1:])])


def _milliseconds(seconds: Array) -> Integers:
    return np.ceil(seconds * SECOND - 0.5).astype(np.int64)


def _is_unstated(frame: Frame) -> Mask:
    return frame.is_flagged("time", UNSTATED_INTERVAL) | (frame.interval <= 0)


def periods_of(history: Sequence[tuple[int, object]], moments: Integers) -> Integers:
    """The place in `history` of the settings that were in force at each moment."""
    return np.maximum(0, np.searchsorted([since for since, _ in history], moments, "right") - 1)


def spans_of(records: StoredRecords, slow: SlowChannels) -> list[Spans]:
    """`records` are in time order."""
    frame, streams = records.frame, records.stream_numbers()
    stated = np.where(frame.interval > 0, np.maximum(1, _milliseconds(frame.interval)), SECOND)
    is_unstated, is_imported = _is_unstated(frame), frame.is_flagged("time", IMPORTED)
    is_even = not is_unstated.any() and _is_even(frame.time, stated, is_imported)
    period = periods_of(slow, frame.time)
    found = []
    for names, rows, slow_seconds in _groups(frame, slow, is_even):
        start, step, imported, stream = frame.time[rows], stated[rows], is_imported[rows], streams[rows]
        slow_step = held_until = np.zeros(len(rows), np.int64)
        if slow_seconds:
            slow_step = _milliseconds(np.array(slow_seconds))[period[rows]]
            own_tick = np.where(is_unstated[rows], 0, np.minimum(step, slow_step))
            held_until = np.where(slow_step > 0, start + HELD_INTERVALS * slow_step + own_tick, 0)
            # A file that has the channel more often than its device gives it is not that device's record.
            held_until[imported & (step < slow_step) & (np.diff(start, prepend=0) <= step)] = 0
            own = np.where(is_unstated[rows] & (slow_step > 0), 0, step)
            step = np.where(imported, step, np.maximum(own, slow_step))
        spans = Spans(names, rows, start, start + step, step, imported, stream, slow_step, held_until)
        if slow_seconds or not is_even:
            for own_rows in _by_stream(stream, ~imported):
                _fit_to_neighbours(spans, own_rows, is_unstated[rows[own_rows]])
        found.append(spans)
    return found


def _is_even(time: Integers, step: Integers, is_imported: Mask) -> bool:
    """Whether each record stands for just its interval, whichever channels it has: the usual case, and a quick one."""
    pause = np.diff(time) - step[:-1]
    if is_imported.all():
        return bool((pause >= 0).all())
    is_gap = pause > (_LATE_BUT_NO_GAP - 1) * step[:-1]
    return bool((step == step[0]).all() and ((pause == 0) | is_gap).all())


def _groups(frame: Frame, slow: SlowChannels, is_even: bool) -> Iterator[tuple[list[str], Integers, tuple[float, ...]]]:
    """Channels with the same rows and the same slow intervals are dealt with together."""
    slow_names = {name for _, intervals in slow for name in intervals}
    groups: dict[tuple[bytes, tuple[float, ...]], tuple[list[str], Mask]] = {}
    is_empty = np.ones(len(frame), bool)
    for name, column in frame.values.items():
        if name in slow_names or not is_even:
            present = ~np.isnan(column)
            seconds = tuple(intervals.get(name, 0) for _, intervals in slow) if name in slow_names else ()
            groups.setdefault((present.tobytes(), seconds), ([], present))[0].append(name)
    for (_, seconds), (names, present) in groups.items():
        if present.any():
            is_empty &= ~present
            yield names, np.flatnonzero(present), seconds
    if is_even and len(frame):
        yield [name for name in frame.values if name not in slow_names], np.arange(len(frame)), ()
    elif is_empty.any():
        yield [], np.flatnonzero(is_empty), ()


def _by_stream(stream: Integers, chosen: Mask) -> list[Integers]:
    rows = np.flatnonzero(chosen)
    if not len(rows) or (stream[rows] == stream[rows[0]]).all():
        return [rows] if len(rows) else []
    rows = rows[np.argsort(stream[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(stream[rows])) + 1)


def _fit_to_neighbours(spans: Spans, rows: Integers, is_unstated: Mask) -> None:
    """In place, for the `rows` of one live stream."""
    start, step, is_slow = spans.start[rows], spans.step[rows], spans.slow_step[rows] > 0
    is_first = np.concatenate([[True], start[1:] > start[:-1]])
    moments, place = start[is_first], np.cumsum(is_first) - 1
    wait = np.diff(moments, append=2 * END_OF_TIME)[place]
    # A polled slow device needs no slack, since its value is held into the ticks that follow.
    slack = np.where(is_slow & ~is_unstated, 0, np.minimum((_LATE_BUT_NO_GAP - 1) * step, LONGEST_STEP))
    span = np.where(wait <= step + slack, wait, step)
    if is_unstated.any():
        found = find_steps(moments, live=True)
        is_found = is_unstated & (found.usual[place] > spans.slow_step[rows])
        span[is_found], step[is_found] = found.span[place[is_found]], found.usual[place[is_found]]
    spans.end[rows], spans.step[rows] = start + span, step


def furthest_end(frame: Frame) -> Integers:
    """The latest that each record's values can end, whatever comes after them. Slow channels are left aside."""
    step = _milliseconds(frame.interval)
    slack = np.where(frame.is_flagged("time", IMPORTED), 0, np.minimum(step // 2 + 1, LONGEST_STEP))
    return frame.time + np.maximum(step + slack, np.where(_is_unstated(frame), _LONGEST_FOUND_SPAN, 0))


def longest_slow_step(slow: SlowChannels) -> int:
    return round(SECOND * max((seconds for _, intervals in slow for seconds in intervals.values()), default=0))


def longest_slow_span(slow: SlowChannels) -> int:
    return round(_LATE_BUT_NO_GAP * longest_slow_step(slow))


def longest_hold(slow: SlowChannels) -> int:
    return (HELD_INTERVALS + 1) * longest_slow_step(slow)


def look_back(slow: SlowChannels) -> int:
    """How far back a row's results can depend on earlier records, but for those whose own span reaches it."""
    return max(_LOOK_BACK, longest_hold(slow))


def needed_until(frame: Frame, slow: SlowChannels, end: int) -> int:
    """Records up to this time can change the spans that those of `frame` have before `end`."""
    if not len(frame):
        return 0
    stated = min(int(furthest_end(frame).max()), end + LONGEST_STEP) + 1
    unstated = frame.time[_is_unstated(frame)]
    return max(stated, int(unstated[-1]) + max(HORIZON, longest_slow_span(slow)) + 1) if len(unstated) else stated


def still_needed(records: StoredRecords, slow: SlowChannels, moment: int) -> StoredRecords:
    """Of records before `moment`, the few that bear on spans from then on, or whose spans a later one can change."""
    frame = records.frame
    if len(frame) <= _FEW_RECORDS:  # they cost less to keep than to sort out
        return records
    reaches = furthest_end(frame) >= moment
    is_recent = frame.time >= moment - max(HORIZON + _LONGEST_FOUND_SPAN, longest_hold(slow))
    is_imported, streams = frame.is_flagged("time", IMPORTED), records.stream_numbers()
    is_needed = reaches & is_imported
    candidates = reaches | is_recent
    for _, rows, _ in _groups(frame, slow, is_even=False):
        origin = np.where(is_imported[rows], -1, streams[rows])
        for own in _by_stream(origin, np.isin(origin, origin[candidates[rows]])):
            if not reaches[rows[own]].any():
                own = own[is_recent[rows[own]]]
            time = frame.time[rows[own]]
            moments = time[np.concatenate([[True], time[1:] > time[:-1]])]
            is_needed[rows[own[time >= moments[-2 * (NEIGHBOURS + 1) :][0]]]] = True
    return records if is_needed.all() else records.take(is_needed)
