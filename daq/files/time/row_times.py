"""A file's timestamps, turned into UTC by decisions that are made once for the whole file."""

from array import array
from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daq.files.time.text import DateParts, Moment
from station.readings import times
from station.readings.frame import Integers, Mask
from station.support.errors import UserError

NO_TIME = -1
LOCAL = -(2**15)  # as an offset: the time is in the file's zone
_ORDER_OPTIONS = "--day-first or --month-first (or day_first under [files] in the station file)"


class UnreadableTimes(UserError):
    """A table's times cannot be settled, though its other columns may be sound."""


class Stamps(NamedTuple):
    """Many rows' times, as columns."""

    dates: list[DateParts]
    date_places: Integers
    milliseconds: Integers
    offset_minutes: Integers

    @classmethod
    def of(cls, moments: Sequence[Moment]) -> "Stamps":
        dates: dict[DateParts, int] = {}
        places = np.array([dates.setdefault(day, len(dates)) for day, _ in moments], np.int64)
        offsets = [LOCAL if clock[1] is None else clock[1] for _, clock in moments]
        return cls(list(dates), places, np.array([clock[0] for _, clock in moments]), np.array(offsets))


def _offset_at(wall: int, zone: tzinfo, fold: int = 0) -> int:
    """The zone's, when its clocks show that time."""
    return wall - times.from_datetime(times.to_datetime(wall).replace(tzinfo=zone, fold=fold))


class RowTimes:
    def __init__(self, *, numbers_hours: bool) -> None:
        self._numbers_hours = numbers_hours
        self._dates: dict[DateParts, int] = {}
        self._date_numbers = array("i")
        self._clocks = array("i")
        self._offsets = array("h")
        self.lines = array("i")
        self.used_zone = False
        self.day_first: bool | None = None

    def append(self, line: int, moment: Moment) -> None:
        day, (milliseconds, offset) = moment
        self._date_numbers.append(self._dates.setdefault(day, len(self._dates)))
        self._clocks.append(milliseconds)
        self._offsets.append(LOCAL if offset is None else offset)
        self.lines.append(line)

    def extend(self, lines: list[int], stamps: Stamps) -> None:
        numbers = np.array([self._dates.setdefault(day, len(self._dates)) for day in stamps.dates], np.int32)
        self._date_numbers.frombytes(numbers[stamps.date_places].tobytes())
        self._clocks.frombytes(stamps.milliseconds.astype(np.int32).tobytes())
        self._offsets.frombytes(stamps.offset_minutes.astype(np.int16).tobytes())
        self.lines.fromlist(lines)

    def resolve(self, zone: tzinfo, day_first: bool | None, headed: bool | None, series: Integers | None) -> Integers:
        """Each row's time, or NO_TIME where its date does not exist.

        `headed` is the order of day and month that the header shows. In a long file, `series` numbers each row's.
        """
        order = self._decide_order(day_first, headed)
        if any(not day.certain and day.first != day.second for day in self._dates):
            self.day_first = order
        days = [day.day_number(order) for day in self._dates]
        day_starts = np.array([NO_TIME if day is None else day for day in days], np.int64) * times.DAY
        moments: Integers = day_starts[np.asarray(self._date_numbers)]
        invalid, clocks = moments < 0, np.asarray(self._clocks)
        if self._numbers_hours:
            invalid |= (clocks > times.DAY) & ~self._count_from_midnight(moments, zone)
        else:
            invalid |= clocks >= times.DAY + times.HOUR
        moments += clocks
        offsets = np.asarray(self._offsets)
        local = (offsets == LOCAL) & ~invalid
        self.used_zone = bool(local.any()) or self._numbers_hours
        if not local.all():
            moments[~local] -= offsets[~local].astype(np.int64) * times.MINUTE
        if local.any():
            self._to_utc(moments, local, zone, series)
        moments[invalid | (moments < 0)] = NO_TIME
        return moments

    def _count_from_midnight(self, dates: Integers, zone: tzinfo) -> Mask:
        """The rows of days whose hours are numbered to 23 or 25. They get the offset that their day began with."""
        clocks, offsets, is_counted = np.asarray(self._clocks), np.asarray(self._offsets), np.zeros(len(dates), bool)
        for date in np.unique(dates[dates >= 0]).tolist():
            before, after = _offset_at(date, zone), _offset_at(date + times.DAY, zone)
            if before != after and clocks[rows := dates == date].max() == times.DAY + before - after:
                offsets[rows], is_counted[rows] = before // times.MINUTE, True
        return is_counted

    def _example(self, day: DateParts) -> str:
        line = self.lines[self._date_numbers.index(self._dates[day])]
        return f"{day.first}/{day.second}/{day.year} on line {line}"

    def _decide_order(self, stated: bool | None, headed: bool | None) -> bool:
        open_dates = [day for day in self._dates if not day.certain and day.first != day.second]
        possible = {order: [day for day in open_dates if day.day_number(order) is not None] for order in (True, False)}
        only = {order: [day for day in possible[order] if day.day_number(not order) is None] for order in possible}
        if stated is not None:
            if len(only[not stated]) > len(only[stated]):
                first = "day" if stated else "month"
                raise UnreadableTimes(
                    f"{self._example(only[not stated][0])} cannot have the {first} first, as was asked"
                )
            return stated
        if only[True] and only[False]:
            raise UnreadableTimes(
                f"{self._example(only[True][0])} has the day first, and {self._example(only[False][0])} the month;"
                f" mend the file, or choose with {_ORDER_OPTIONS}"
            )
        if only[True] or only[False] or not possible[True]:
            return not only[False]
        if headed is not None:
            return headed
        gaps = {order: self._gaps(order) for order in possible}
        if gaps[True] != gaps[False] and len(self.lines) > 2 * len(self._dates) and np.ptp(self._clocks):
            return gaps[True] < gaps[False]
        raise UnreadableTimes(
            f"{self._example(open_dates[0])} could have the day or the month first; give {_ORDER_OPTIONS}"
        )

    def _gaps(self, day_first: bool) -> int:
        days = sorted({number for day in self._dates if (number := day.day_number(day_first)) is not None})
        return sum(later - earlier > 1 for earlier, later in pairwise(days))

    def _to_utc(self, moments: Integers, local: Mask, zone: tzinfo, series: Integers | None) -> None:
        """In place. A zone's offset is looked up for each day, and row by row only on days when it changes."""
        day_numbers = (moments // times.DAY).astype(np.int32)
        days = np.unique(day_numbers[local])
        starts = (days.astype(np.int64) * times.DAY).tolist()
        at_start = np.array([_offset_at(start - 1, zone) for start in starts])
        changing = days[at_start != [_offset_at(start + times.DAY, zone, 1) for start in starts]]
        shifts = at_start.astype(np.int32)[np.searchsorted(days, day_numbers).clip(max=len(days) - 1)]
        for day in changing:
            rows = np.flatnonzero(local & (day_numbers == day))
            before, after = (
                np.array([_offset_at(wall, zone, fold) for wall in moments[rows].tolist()]) for fold in (0, 1)
            )
            # Where clocks go forward at midnight, a date alone still names the start of its day.
            if (skipped := before < after).any() and (moments[rows] % times.DAY).any():
                hours, minutes = divmod(abs(standard := int(before[skipped][0])) // times.MINUTE, 60)
                raise UnreadableTimes(
                    f"the time on line {self.lines[rows[skipped][0]]} does not exist in {zone}, where clocks went"
                    " forward that night. If the logger keeps one offset all year, give it, as in"
                    f" --timezone {'-' if standard < 0 else '+'}{hours:02}:{minutes:02}"
                )
            shifts[rows] = before
            groups = np.zeros(len(rows), np.int64) if series is None else series[rows]
            for group in np.unique(groups[before > after]):
                repeated = (before > after) & (groups == group)
                second_pass = self._second_pass(rows[repeated], moments, zone)
                shifts[rows[repeated][second_pass]] = after[repeated][second_pass]
        np.subtract(moments, shifts, out=moments, where=local)

    def _second_pass(self, rows: Integers, moments: Integers, zone: tzinfo) -> slice:
        """Which of the `rows` in an hour that came twice belong to its second coming."""
        steps = np.diff(moments[rows])
        newest_first = moments[0] > moments[-1]
        back = np.flatnonzero(steps > 0 if newest_first else steps < 0)
        if len(back) > 1:
            raise UnreadableTimes(
                f"near line {self.lines[rows[0]]}, clocks in {zone} went back, and the rows are out of order, so the"
                " repeated hour cannot be told apart. Sort the file by its record number, or give a fixed --timezone"
            )
        if not len(back) and (steps.any() or not len(steps)):
            return slice(0, 0)
        turn = int(back[0]) + 1 if len(back) else len(rows) // 2
        return slice(0, turn) if newest_first else slice(turn, None)
