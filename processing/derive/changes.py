"""Which results new arrivals change.

A record changes its own span. It can also end or lengthen the spans of those before it, and change the flags of those
after it. Spans are found with and without the new records, and compared.
"""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from processing.derive.reader import ResultReader
from station.archive import slow_channels
from station.readings import times
from station.readings.flags import ORIGIN
from station.readings.frame import Integers
from station.readings.spans import (
    SlowChannels,
    Spans,
    furthest_end,
    longest_hold,
    longest_slow_step,
    look_back,
    needed_until,
    spans_of,
    still_needed,
)
from station.readings.stored import StoredRecords, in_sequence
from station.readings.timeline import step_class, timeline_of


class Change(NamedTuple):
    start: int  # of the first row that is new or different
    end: int  # of the last such row that has a reading
    sums_end: int  # of the last such row of any kind
    last_arrival_time: int
    may_retract: bool  # whether a reading or a minute may now lack a result that earlier arrivals gave it


def changes_of(reader: ResultReader, after: int, count: int) -> list[Change]:
    """Those of the `count` arrivals that follow `after`, in time order and apart from each other."""
    archive, id = reader.archive, reader.station.id
    found = []
    with archive.reading():
        history, moments = reader.settings_history(), archive.arrivals(id, after, count)
        slow = slow_channels(history)
        reader.pasts.forget_after(int(moments.min(initial=times.END_OF_TIME)))
        for _, run in groupby(moments.tolist(), lambda moment: moment // times.DAY):
            first, last = (of_one_day := list(run))[0], of_one_day[-1]
            past = reader.past(first, history)
            since = archive.with_margins(id, past.until, last + look_back(slow), through=after + count)
            earlier = in_sequence([past.records, since.between(past.until, first)])
            if earlier.frame.arrival.max(initial=0) > after + count:
                earlier = earlier.take(earlier.frame.arrival <= after + count)
            later = since.between(first, times.END_OF_TIME)
            found.append(_change(still_needed(earlier, slow, first), later, slow, after, last))
    if found:
        reader.pasts.forget_after(min(change.start for change in found))
    return _joined(found)


def _follows_on(earlier: StoredRecords, later: StoredRecords, slow: SlowChannels, after: int) -> bool:
    """Whether the new records just carry one polled stream on, tick by tick, as nearly all do."""
    old, new = earlier.frame, later.frame
    if not (len(old) and len(new)):
        return False
    stream, interval = earlier.stream[-1], old.interval[-1]
    is_own = earlier.stream == stream
    return bool(
        interval > 0
        and (new.arrival > after).all()
        and (later.stream == stream).all()
        and (new.time == old.time[-1] + round(times.SECOND * interval) * np.arange(1, len(new) + 1)).all()
        and (new.interval == interval).all()
        and (old.interval[is_own] == interval).all()
        and not (new.is_flagged("time", ORIGIN).any() or old.is_flagged("time", ORIGIN)[is_own].any())
        and (is_own.all() or furthest_end(old)[~is_own].max() + longest_hold(slow) < new.time[0])
    )


def _is_one_publishers(now: list[Spans]) -> bool:
    return len(now) == 1 and not now[0].is_imported.any() and bool((now[0].stream == now[0].stream[0]).all())


def _change(earlier: StoredRecords, later: StoredRecords, slow: SlowChannels, after: int, last: int) -> Change:
    first = int(later.frame.time[0]) if len(later) else last
    if _follows_on(earlier, later, slow, after):
        end = int(later.frame.end[-1])
        return Change(first, end, max(end, last + longest_slow_step(slow)), last, may_retract=False)
    records = in_sequence([earlier, later])
    is_old = records.frame.arrival <= after
    now, old = spans_of(records, slow), records.take(is_old)
    end = max([last + 1, *(int(spans.end[spans.start >= first].max(initial=0)) for spans in now)])
    altered, takes_back = first, not _is_one_publishers(now)
    for before, rows, spans in _pairs(spans_of(old, slow), now, np.flatnonzero(is_old)):
        if (differs := before.end != spans.end[rows]).any():
            was, is_now = before.end[differs], spans.end[rows][differs]
            altered, end = min(altered, int(np.minimum(was, is_now).min()) - 1), max(end, int(was.max()))
            # A lone publisher's value is booked in each quarter hour that it reaches, and in no other minute.
            takes_back |= bool(((is_now - 1) // times.QUARTER_HOUR < (was - 1) // times.QUARTER_HOUR).any())
        has_rivals = len(set(spans.stream.tolist())) > 1 or spans.is_imported.any()
        if has_rivals and (reranked := step_class(before.step) != step_class(spans.step[rows])).any():
            altered = min(altered, int(before.start[reranked].min()) - 1)
    # The row in which the change falls is cut short or lengthened, so it changes from its start.
    rows_before = timeline_of(old.between(0, needed_until(earlier.frame, slow, first)), slow).frame
    around = rows_before.time[(rows_before.time <= altered) & (rows_before.end > altered)]
    may_retract = bool((takes_back and (rows_before.end > altered).any()) or is_old[len(earlier) :].any())
    if any(spans.is_imported.any() for spans in now):  # an imported value may count again, and be shown, from there on
        end += 1
    held_until = max((int(spans.held_until[spans.start >= first].max(initial=0)) for spans in now), default=0)
    return Change(int(around.min(initial=altered)), end, max(end, held_until), last, may_retract)


def _pairs(before: list[Spans], now: list[Spans], old_rows: Integers) -> Iterable[tuple[Spans, Integers, Spans]]:
    """For each channel: its old values' spans as they were, their places among its spans now, and those."""
    by_name = {name: spans for spans in now for name in spans.names or [""]}
    pairs = {
        (id(old), id(new)): (old, new) for old in before for name in old.names or [""] if (new := by_name.get(name))
    }
    for old, new in pairs.values():
        # Evenly spaced records are one group, in which some rows have no value of a channel.
        is_shared = np.isin(old_rows[old.rows], new.rows)
        shared = old.take(is_shared)
        yield shared, np.searchsorted(new.rows, old_rows[shared.rows]), new


def _joined(changes: list[Change]) -> list[Change]:
    joined: list[Change] = []
    for change in sorted(changes):
        if joined and change.start < joined[-1].sums_end:
            joined[-1] = Change._make([joined[-1].start, *map(max, joined[-1][1:], change[1:])])
        else:
            joined.append(change)
    return joined
