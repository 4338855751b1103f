"""One account of time: which value of each channel counts at each moment.

Where spans of one channel overlap, one counts: measured live before imported, then the one with the finer step, then
the one that began last. The timeline has a row wherever any channel's counted value changes, and at UTC midnight. Each
row has every value that stands then, and the seconds until the next row. So a slow value is combined with faster ones,
values of one instant merge, and value × seconds adds up to each channel's energy, whatever other channels there are.

Two kinds of live record get a row of their own beside that, so that no reading is hidden. One whose time came twice,
because a clock stepped back, was measured at another moment and counts in full. One that yields to another origin's
value is flagged `superseded`, and stands for no time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.readings.flags import DOUBTFUL_CLOCK, IMPORTED, ORIGIN, REMAINDER, STALE, SUPERSEDED
from station.readings.frame import (
    CONTINUED,
    Array,
    FlagBits,
    Frame,
    Integers,
    Mark,
    Mask,
    concatenate,
    empty_frame,
    flag_where,
)
from station.readings.spans import SlowChannels, Spans, spans_of
from station.readings.stored import StoredRecords
from station.readings.times import DAY, QUARTER_HOUR, SECOND

_STALE_AFTER_INTERVALS = 1.5
_NONE = -1


class Timeline(NamedTuple):
    frame: Frame
    began: dict[str, Integers]  # by channel, the time of each row's value
    steps: dict[str, Integers]  # and its step, in milliseconds
    read_at: Integers  # the time of each row's newest value

    def take(self, rows: slice | Mask | Integers) -> "Timeline":
        began, steps = ({name: column[rows] for name, column in one.items()} for one in (self.began, self.steps))
        return Timeline(self.frame.take(rows), began, steps, self.read_at[rows])

    def between(self, start: int, end: int) -> "Timeline":
        first, last = np.searchsorted(self.frame.time, (start, end))
        return self if last - first == len(self.frame) else self.take(slice(first, last))


class _Stretches(NamedTuple):
    """The times for which values count, in order and with no overlap."""

    spans: Spans
    start: Integers
    end: Integers
    value: Integers  # its place in `spans`

    def last_begun(self, moments: Integers) -> Integers:
        return np.searchsorted(self.start, moments, "right") - 1


def step_class(step: Integers) -> Integers:
    """To two digits, so that jitter makes neither of two equal steps the finer."""
    unit = 10 ** np.maximum(0, np.floor(np.log10(step)).astype(np.int64) - 1)
    rounded: Integers = (step + unit // 2) // unit * unit
    return rounded


def _counted(spans: Spans, frame: Frame) -> Iterator[_Stretches]:
    if (spans.end[:-1] <= spans.start[1:]).all():
        yield _Stretches(spans, spans.start, spans.end, np.arange(len(spans.rows)))
    elif len(spans.names) > 1 and (spans.start[:-1] == spans.start[1:]).any():  # their values may decide
        for name in spans.names:
            yield from _counted(spans._replace(names=[name]), frame)
    else:
        numbers = frame.values[spans.names[0]][spans.rows] if spans.names else np.zeros(len(spans.rows))
        yield _settled(spans, numbers, frame.is_flagged("time", REMAINDER)[spans.rows])


def _settled(spans: Spans, numbers: Array, is_remainder: Mask) -> _Stretches:
    """The rule for overlap. Ties go by what the records hold, and never by their arrival."""
    edges = np.unique(np.concatenate([spans.start, spans.end]))
    counted = np.full(len(edges) - 1, _NONE)
    step = step_class(spans.step)
    worst_first = np.lexsort((numbers, is_remainder, spans.end, -spans.stream, spans.start, -step, ~spans.is_imported))
    changes = (np.diff(step[worst_first]) != 0) | np.diff(spans.is_imported[worst_first])
    for equals in np.split(worst_first, np.flatnonzero(changes) + 1):
        last = np.searchsorted(spans.start[equals], edges[:-1], "right") - 1
        covers = (last >= 0) & (spans.end[equals[last]] > edges[:-1])
        counted[covers] = equals[last[covers]]
    firsts = np.flatnonzero(np.diff(counted, prepend=_NONE - 1))
    start, end, value = edges[firsts], edges[np.append(firsts[1:], len(counted))], counted[firsts]
    return _Stretches(spans, start[value != _NONE], end[value != _NONE], value[value != _NONE])


def _rows(groups: Sequence[_Stretches], cuts: Sequence[int]) -> tuple[Integers, Integers]:
    """The start and end of each stretch of time in which some value counts and none changes."""
    parts = [np.array(cuts, np.int64)]
    for group in groups:
        before_a_pause = np.append(group.end[:-1] < group.start[1:], True)
        parts += [group.start, group.end[before_a_pause]]
        if group.spans.slow_step.any():
            held_until = group.spans.held_until[group.value]
            parts.append(held_until[(held_until > group.end) & np.append(held_until[:-1] < group.start[1:], True)])
        overnight = np.flatnonzero(group.start // DAY < (group.end - 1) // DAY)
        parts += [np.arange((group.start[one] // DAY + 1) * DAY, group.end[one], DAY) for one in overnight]
    edges = np.sort(np.concatenate(parts), kind="stable")
    edges = edges[np.concatenate([[True], edges[1:] > edges[:-1]])]
    is_covered = np.zeros(len(edges) - 1, bool)
    for group in groups:
        stretch = group.last_begun(edges[:-1])
        is_covered |= (stretch >= 0) & (group.end[stretch] > edges[:-1])
    return edges[:-1][is_covered], edges[1:][is_covered]


def _main_rows(raw: Frame, groups: Sequence[_Stretches], cuts: Sequence[int]) -> Timeline:
    time, end = _rows(groups, cuts)
    size = len(time)
    values: dict[str, Array] = {}
    flags: dict[str, FlagBits] = {}
    marks: dict[Mark, Mask] = {}
    beginnings: dict[str, Integers] = {}
    steps: dict[str, Integers] = {}
    has_reading, time_flags, read_at = np.zeros(size, bool), np.zeros(size, np.uint16), np.zeros(size, np.int64)
    newest_read = newest_standing = np.full(size, np.iinfo(np.int64).min)  # arrival numbers
    for group in groups:
        spans, stretch = group.spans, group.last_begun(time)
        value = group.value[stretch]
        rows, began, counts = spans.rows[value], spans.start[value], (stretch >= 0) & (group.end[stretch] > time)
        # An imported value is shown wherever it comes to count; a live one is shown once, at its own time.
        is_reading = counts & (np.where(spans.is_imported[value], group.start[stretch], began) == time)
        stands = counts | ((stretch >= 0) & (spans.held_until[value] > time))
        slow_step, step = spans.slow_step[value], spans.step[value]
        is_stale = stands & (slow_step > 0) & (time - began > _STALE_AFTER_INTERVALS * np.maximum(slow_step, step))
        is_whole, any_stale = stands.all(), is_stale.any()
        for name in spans.names:
            values[name] = raw.values[name][rows] if is_whole else np.where(stands, raw.values[name][rows], np.nan)
            if name in raw.flags or any_stale:
                own = raw.flags[name][rows] * stands if name in raw.flags else np.uint16(0)
                flags[name] = own | flag_where(is_stale, STALE)
        beginnings |= dict.fromkeys(spans.names, began)
        steps |= dict.fromkeys(spans.names, step)
        for kind, mask in (("held", stands & ~is_reading), ("imported", stands & spans.is_imported[value])):
            if mask.any():
                marks |= {Mark(kind, name): mask for name in spans.names}
        has_reading |= is_reading
        read_at = np.where(counts, np.maximum(read_at, began), read_at)
        newest_read = np.where(is_reading, np.maximum(newest_read, raw.arrival[rows]), newest_read)
        newest_standing = np.where(counts, np.maximum(newest_standing, raw.arrival[rows]), newest_standing)
        if "time" in raw.flags:
            time_flags |= raw.flags["time"][rows] * is_reading
    if not has_reading.all():
        marks[CONTINUED] = ~has_reading
    flags = {"time": time_flags & ~np.uint16(ORIGIN | REMAINDER)} | flags
    frame = Frame(
        time,
        (end - time) / SECOND,
        np.where(has_reading, newest_read, newest_standing),
        {name: values[name] if name in values else np.full(size, np.nan) for name in raw.values},
        {name: bits for name, bits in flags.items() if bits.any()},
        marks,
    )
    return Timeline(frame, beginnings, steps, read_at)


def _each_once(records: StoredRecords) -> StoredRecords:
    """After damage, the archive may have taken a numbered record a second time."""
    time = records.frame.time
    if (time[1:] > time[:-1]).all():
        return records
    identity = np.stack([records.seq, records.stream_numbers(), time])
    rows = np.lexsort(identity)
    again = rows[1:][(identity[:, rows[1:]] == identity[:, rows[:-1]]).all(axis=0)]
    again = again[records.stream[again] != ""]
    return records.take(np.delete(np.arange(len(records)), again)) if len(again) else records


def _is_repeat(records: StoredRecords) -> Mask:
    """Whether each record has a channel again at a time that its own stream, or a doubtful clock, has given before."""
    frame, is_repeat = records.frame, np.zeros(len(records), bool)
    if not (same_time := frame.time[1:] == frame.time[:-1]).any():
        return is_repeat
    shares_a_time = np.append(same_time, False) | np.concatenate([[False], same_time])
    rows = np.flatnonzero(shares_a_time & (records.stream != "") & ~frame.is_flagged("time", IMPORTED))
    stream, is_doubtful = records.stream_numbers(), frame.is_flagged("time", DOUBTFUL_CLOCK)
    rows = rows[np.lexsort((records.seq[rows], stream[rows], is_doubtful[rows], frame.time[rows]))]
    for column in frame.values.values():
        own = rows[~np.isnan(column[rows])]
        earlier, later = own[:-1], own[1:]
        is_own_clock = (stream[earlier] == stream[later]) | is_doubtful[later]
        is_repeat[later[(frame.time[earlier] == frame.time[later]) & is_own_clock]] = True
    return is_repeat


def _without_origin(frame: Frame) -> Frame:
    if "time" not in frame.flags:
        return frame
    return replace(frame, flags=frame.flags | {"time": frame.flags["time"] & ~np.uint16(ORIGIN)})


def _repeat_rows(repeats: Frame, main: Frame, slow: SlowChannels) -> Frame:
    """They borrow the slow values of their time. Each ends with its quarter hour, so that no rollup must split it."""
    at = np.maximum(0, np.searchsorted(main.time, repeats.time, "right") - 1)
    values, marks = dict(repeats.values), {}
    for name in {name for _, intervals in slow for name in intervals} & values.keys():
        marks[Mark("held", name)] = lacking = np.isnan(values[name]) & ~np.isnan(main.values[name][at])
        values[name] = np.where(lacking, main.values[name][at], values[name])
    seconds = np.minimum(repeats.interval, (QUARTER_HOUR - repeats.time % QUARTER_HOUR) / SECOND)
    return replace(_without_origin(repeats), interval=seconds, values=values, marks=marks)


def _superseded_rows(raw: Frame, groups: Sequence[_Stretches]) -> Frame:
    """The live values that do not count at their own time, unless a record's are all the same as those that do."""
    lost: dict[str, Integers] = {}
    differing = [np.empty(0, np.int64)]
    for group in groups:
        spans = group.spans
        if group.start is spans.start:  # nothing overlapped
            continue
        counted = spans.rows[group.value[group.last_begun(spans.start)]]
        yields = ~spans.is_imported & (counted != spans.rows)
        for name in spans.names:
            lost[name] = spans.rows[yields]
            differing.append(lost[name][raw.values[name][counted[yields]] != raw.values[name][lost[name]]])
    if not len(rows := np.unique(np.concatenate(differing))):
        return empty_frame()
    rows = rows[np.lexsort([raw.values[name][rows] for name in sorted(lost)])]  # not by arrival
    is_lost, frame = {name: np.isin(rows, own) for name, own in lost.items()}, raw.take(rows)
    values = {name: np.where(mask, frame.values[name], np.nan) for name, mask in is_lost.items()}
    flags = {
        name: (frame.flags.get(name, np.uint16(0)) | np.uint16(SUPERSEDED)) * mask for name, mask in is_lost.items()
    }
    return Frame(frame.time, np.zeros(len(rows)), frame.arrival, values, flags)


def timeline_of(records: StoredRecords, slow: SlowChannels, cuts: Sequence[int] = ()) -> Timeline:
    """`records` are in time order. A row also begins at each of `cuts`."""
    if not len(records):
        return Timeline(records.frame, {}, {}, records.frame.time)
    records = _each_once(records)
    is_repeat = _is_repeat(records)
    once = records.take(~is_repeat) if is_repeat.any() else records
    groups = [group for spans in spans_of(once, slow) for group in _counted(spans, once.frame)]
    main = _main_rows(once.frame, groups, cuts)
    beside = _superseded_rows(once.frame, groups)
    if is_repeat.any():
        rows = np.flatnonzero(is_repeat)
        rows = rows[np.lexsort((records.seq[rows], records.stream_numbers()[rows], records.frame.time[rows]))]
        beside = concatenate([_repeat_rows(records.frame.take(rows), main.frame, slow), beside])
    if not len(beside):
        return main
    own_steps = np.round(SECOND * beside.interval).astype(np.int64)
    both = Timeline(
        concatenate([main.frame, beside]),
        {name: np.concatenate([began, beside.time]) for name, began in main.began.items()},
        {name: np.concatenate([step, own_steps]) for name, step in main.steps.items()},
        np.concatenate([main.read_at, beside.time]),
    )
    return both.take(np.argsort(both.frame.time, kind="stable"))
