"""Keeping days' and months' totals exact as finer records come and go. `station.readings.remainders` says how."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from station.archive.imports.staging import Staging
from station.archive.tables.plants import slow_channels
from station.archive.tables.state import Withdrawal
from station.readings import times
from station.readings.flags import REMAINDER
from station.readings.frame import Frame, concatenate, empty_frame
from station.readings.remainders import period_totals_in, remainders, without_period_totals
from station.readings.spans import periods_of
from station.readings.stored import StoredRecords
from station.readings.timeline import timeline_of
from station.settings.schema import Plant


def _totals_around(change: Staging, start: int, end: int, seen: dict[int, Frame]) -> Frame:
    """Those that overlap the period, and those that overlap these."""
    while True:
        days = change.days(start, end)
        seen |= {day: period_totals_in(change.day(day).frame) for day in days if day not in seen}
        totals = concatenate([empty_frame(), *(seen[day] for day in days)])
        totals = totals.take((totals.end > start) & (totals.time < end))
        if not len(totals) or (totals.time[0] >= start and totals.end.max() <= end):
            return totals
        start, end = min(start, int(totals.time[0])), max(end, int(totals.end.max()))


def _as_set(records: Frame) -> set[tuple[object, ...]]:
    rows = range(len(records))
    return {(records.time[row], records.interval[row], *records.values_at(row).items()) for row in rows}


def settle_period_totals(change: Staging, start: int, end: int, seen: dict[int, Frame]) -> None:
    """`seen` has the totals of the days that are known already."""
    totals, stored = _totals_around(change, start, end, seen), [empty_frame()]
    if not len(totals) and not change.has_withdrawn:
        return
    start, end = int(totals.time.min(initial=start)), int(totals.end.max(initial=end))

    def finer() -> Iterator[Frame]:
        for day in change.days(start, end):
            frame = (records := change.day(day)).frame
            stored.append(frame.take(frame.is_flagged("time", REMAINDER) & (frame.time >= start) & (frame.end <= end)))
            if len(totals):
                yield timeline_of(
                    replace(records, frame=without_period_totals(frame)), slow_channels(change.history)
                ).frame

    plant = change.history[int(periods_of(change.history, np.array([start]))[0])][1] if change.history else Plant()
    new = remainders(totals, finer(), plant.power_range)
    if _as_set(new) == _as_set(old := concatenate(stored)):
        return
    if len(old):
        change.withdraw([Withdrawal(start, end, 0, int(old.arrival.max()), of_remainders=True)])
    for day in np.unique(new.time - new.time % times.DAY).tolist():
        change.add(day, StoredRecords.without_identity(new.between(day, day + times.DAY)))
