"""Taking imported values out of the archive.

Day files cannot be rewritten together in one step. So a withdrawal is first a rule, which is committed with whatever
takes its place, and which every read applies. The files are then rewritten one by one, and the rule is dropped.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from station.archive.tables.state import Withdrawal
from station.readings.flags import IMPORTED, REMAINDER
from station.readings.frame import Frame, Mask
from station.readings.stored import StoredRecords

_NEARLY_ALL = 0.9


def _rows_of(withdrawal: Withdrawal, frame: Frame) -> Mask:
    """A record that reaches well beyond the period stays, such as a day's total beside a file of its daylight."""
    inside = np.minimum(frame.end, withdrawal.end) - np.maximum(frame.time, withdrawal.start)
    begins_inside = (frame.time >= withdrawal.start) & (frame.time < withdrawal.end)
    rows: Mask = (
        frame.is_flagged("time", IMPORTED)
        & (frame.is_flagged("time", REMAINDER) == withdrawal.of_remainders)
        & (frame.arrival >= withdrawal.first_arrival)
        & (frame.arrival <= withdrawal.last_arrival)
        & (begins_inside if withdrawal.by_start else inside > _NEARLY_ALL * (frame.end - frame.time))
    )
    for start, end, last_arrival in withdrawal.spared:
        rows &= (frame.time < start) | (frame.time >= end) | (frame.arrival > last_arrival)
    return rows


def withdrawn_rows(frame: Frame, withdrawals: Iterable[Withdrawal]) -> Mask:
    """Those that lose a value, or go altogether."""
    found = np.zeros(len(frame), bool)
    for withdrawal in withdrawals:
        has_any = (~frame.lacks(name) for name in withdrawal.channels)
        found |= _rows_of(withdrawal, frame) & (np.any(list(has_any), axis=0) if withdrawal.channels else True)
    return found


def without_withdrawn(records: StoredRecords, withdrawals: Iterable[Withdrawal]) -> StoredRecords:
    for withdrawal in withdrawals:
        frame = records.frame
        if not (rows := _rows_of(withdrawal, frame)).any():
            continue
        names = [name for name in withdrawal.channels or frame.values if name in frame.values]
        values = frame.values | {name: np.where(rows, np.nan, frame.values[name]) for name in names}
        flags = frame.flags | {name: frame.flags[name] * ~rows for name in names if name in frame.flags}
        is_left = np.any([~rows, *(~np.isnan(column) for column in values.values())], axis=0)
        records = replace(records, frame=replace(frame, values=values, flags=flags)).take(is_left)
    return records
