"""Giving records of format 1 their origins.

Format 1 told neither an import from a plain publisher, nor a stated interval from a guess. Imports are known by the
revisions that they left. A guess was the time since the record before, whichever channels that had.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.archive.tables.state import OldImport
from station.readings.flags import IMPORTED, UNSTATED_INTERVAL
from station.readings.frame import Array, Integers, Mask, flag_where
from station.readings.spans import LONGEST_STEP, file_spans
from station.readings.stored import StoredRecords
from station.readings.times import SECOND


def with_origins(day: StoredRecords, imports: Sequence[OldImport]) -> StoredRecords:
    """`day` has the records of one day, and `imports` is oldest first."""
    frame, has_no_stream = day.frame, day.stream == ""
    if not has_no_stream.any():
        return day
    is_plain, interval = has_no_stream.copy(), frame.interval.copy()
    for start, end, first_arrival in reversed(imports):
        own = is_plain & (frame.time >= start) & (frame.time < end) & (frame.arrival >= first_arrival) & (interval > 0)
        if own.any():
            interval[own] = _spans_onwards(frame.time[own], interval[own])
            is_plain &= ~own
    is_guess = np.zeros(len(frame), bool)
    is_guess[is_plain] = _are_guesses(frame.time[is_plain], interval[is_plain])
    bits = flag_where(has_no_stream & ~is_plain, IMPORTED) | flag_where(is_guess, UNSTATED_INTERVAL)
    flags = frame.flags | {"time": frame.flags.get("time", np.uint16(0)) | bits}
    return replace(day, frame=replace(frame, interval=interval, flags=flags))


def _spans_onwards(time: Integers, backwards: Array) -> Array:
    """The day's own rows may shorten a span that took in a gap, but are too few to make one much longer."""
    moments, place = np.unique(time, return_inverse=True)
    found = file_spans(moments, float(backwards[0]))[place]
    return np.where(found <= 1.5 * backwards, found, backwards)


def _are_guesses(time: Integers, interval: Array) -> Mask:
    """A publisher is taken to have stated all of its intervals, or none."""
    since_the_last = np.abs(np.diff(time) / SECOND - interval[1:]) < 1e-6
    return (interval <= LONGEST_STEP / SECOND) & bool(2 * since_the_last.sum() >= (interval[1:] > 0).sum())
