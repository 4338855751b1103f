"""Finding a table's time, by what its cells hold and not by what its header says."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import pairwise

from daq.files.time.text import (
    Clock,
    DateParts,
    Moment,
    full_year,
    month_named,
    parse_clock,
    parse_count,
    parse_date,
    parse_formatted,
    parse_moment,
    parse_month,
)
from station.readings import times

Row = Sequence[str]
_ENOUGH = 0.6  # share of sample rows that must agree; the rest may be notes or damage

# What each of several number columns can be, in the orders that loggers use.
_PART_ORDERS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "month", "day", "hour", "minute"),
    ("year", "month", "day", "clock"),
    ("year", "month", "day", "hour"),
    ("year", "month", "day", "hhmm"),
    ("first", "next", "year", "hour", "minute", "second"),
    ("first", "next", "year", "hour", "minute"),
    ("first", "next", "year", "clock"),
    ("first", "next", "year", "hour"),
    ("year", "day_of_year", "hhmm", "second"),
    ("year", "day_of_year", "hour", "minute"),
    ("year", "day_of_year", "hhmm"),
    ("year", "day_of_year", "clock"),
    ("date", "hour", "minute", "second"),
    ("date", "hour", "minute"),
    ("date", "hour"),
    ("date", "hhmm"),
    ("year", "month", "day"),
)
_RANGES = {
    "year": (1970, 2199),
    "month": (1, 12),
    "day": (1, 31),
    "first": (1, 31),
    "next": (1, 31),
    "day_of_year": (1, 366),
    "hour": (0, 25),  # the last of the day on which clocks go back
    "minute": (0, 59),
    "second": (0, 59),
    "hhmm": (0, 2400),
}


@dataclass(frozen=True)
class TimeColumns:
    columns: tuple[int, ...]
    parse: Callable[..., Moment | None]  # of those columns' cells

    def of(self, row: Row) -> Moment | None:
        try:
            cells = [row[column] for column in self.columns]
        except IndexError:
            return None
        return self.parse(*cells)

    def has_clock(self, rows: Sequence[Row]) -> bool:
        """Whether the cells give a time of day, be it midnight."""
        cells = (row[column] for row in rows for column in self.columns if column < len(row))
        return any(":" in cell for cell in cells) or any(clock != Clock(0) for _, clock in _moments(self, rows))

    def at_the_end_of_its_day(self) -> "TimeColumns":
        return TimeColumns(self.columns, lambda *cells: (found := self.parse(*cells)) and (found[0], Clock(times.DAY)))

    def ends_days_at_24(self, rows: Sequence[Row]) -> bool:
        clocks = {clock.milliseconds for _, clock in _moments(self, rows)}
        return times.DAY in clocks and 0 not in clocks

    def numbers_hours(self, rows: Sequence[Row]) -> bool:
        """Whether a day's rows are its hours 1 to 24, as utilities count them."""
        if len(self.columns) < 2 or not self.ends_days_at_24(rows):
            return False
        hours = [(row, moment[1].milliseconds / times.HOUR) for row in rows if (moment := self.of(row))]
        return all(
            any(row[n].strip().removesuffix(".0").lstrip("0") == f"{hour:g}" for n in self.columns)
            for row, hour in hours
        )


class _Untimed(TimeColumns):
    def of(self, row: Row) -> Moment | None:
        return (DateParts(1970, 1, 1), Clock(0, 0)) if "".join(row).strip() else None


UNTIMED: TimeColumns = _Untimed((), parse_moment)  # one time for every row


def date_and_clock(date_text: str, clock_text: str) -> Moment | None:
    dated, clock = parse_moment(date_text), parse_clock(clock_text)
    return (dated[0], clock) if dated and clock and not dated[1].milliseconds else None


def from_parts(kinds: Sequence[str], *, is_named: bool = True) -> Callable[..., Moment | None]:
    """Columns whose names tell their kinds may also have a year of two digits, and a month's name."""

    def parse(*cells: str) -> Moment | None:
        texts = dict(zip(kinds, cells, strict=True))
        part: dict[str, int] = {}
        for kind in texts.keys() & _RANGES:
            digits = texts[kind].strip().removesuffix(".0")
            if is_named and kind == "year" and len(digits) == 2 and digits.isdecimal():
                digits = str(full_year(digits))
            if is_named and kind == "month" and digits.isalpha():
                digits = str(month_named(digits))
            if not (digits.isdecimal() and len(digits) <= 4 and _RANGES[kind][0] <= int(digits) <= _RANGES[kind][1]):
                return None
            part[kind] = int(digits)
        hour, minute = divmod(part["hhmm"], 100) if "hhmm" in part else (part.get("hour", 0), part.get("minute", 0))
        clock: Clock | None = Clock(((hour * 60 + minute) * 60 + part.get("second", 0)) * 1000)
        if "clock" in texts:
            clock = parse_clock(texts["clock"])
        day: DateParts | None
        if "date" in texts:
            day = parse_date(texts["date"])
        elif "day_of_year" in part:
            counted = date(part["year"], 1, 1) + timedelta(part["day_of_year"] - 1)
            day = DateParts(counted.year, counted.month, counted.day)
        elif "first" in part:
            day = DateParts(part["year"], part["first"], part["next"], certain=False)
        else:
            day = DateParts(part["year"], part["month"], part.get("day", 1))
        return (day, clock) if day and clock and minute < 60 else None

    return parse


def _moments(candidate: TimeColumns, rows: Sequence[Row]) -> list[Moment]:
    moments = [moment for row in rows if (moment := candidate.of(row))]
    return moments if len(moments) >= _ENOUGH * len(rows) else []


def distinct_times(candidate: TimeColumns, rows: Sequence[Row]) -> int:
    """0 unless most rows have one."""
    return len(set(_moments(candidate, rows)))


def _steadiness(candidate: TimeColumns, rows: Sequence[Row]) -> float:
    """The share of steps that equal the commonest one. Readings taken for parts of the time spoil it."""
    counts = [
        (day.day_number(True) or day.day_number(False) or 0) * 86_400_000 + clock.milliseconds
        for day, clock in _moments(candidate, rows)
    ]
    steps = [later - earlier for earlier, later in pairwise(sorted(counts))]
    if not steps:
        return float(len(counts))
    return max((steps.count(step) for step in set(steps) if step), default=0) / len(steps)


def _in_text(rows: Sequence[Row], columns: Sequence[int]) -> TimeColumns | None:
    dated = [column for column in columns if _moments(TimeColumns((column,), parse_moment), rows)]
    # A time that is the same in every row, such as that of the export, is not the rows' own.
    counts = {column: distinct_times(TimeColumns((column,), parse_moment), rows) for column in dated}
    most = max(counts.values(), default=0)
    for column in dated:
        if 2 * counts[column] <= most:
            continue
        if any(clock.milliseconds for _, clock in _moments(TimeColumns((column,), parse_moment), rows)):
            return TimeColumns((column,), parse_moment)
    for column in dated:
        for other in sorted(columns, key=lambda other: abs(other - column - 0.25)):
            pair = TimeColumns((column, other), date_and_clock)
            # 12.30 might be a time, but is more often a reading.
            clocklike = any(
                re.search(r"[:hm]|\..*\.|\d{4} ?(UTC|Z)", row[other], re.IGNORECASE) for row in rows if len(row) > other
            )
            if other != column and clocklike and _moments(pair, rows):
                return pair
    return None


def find_time(rows: Sequence[Row], columns: Sequence[int]) -> TimeColumns | None:
    """The time in `rows`, looked for in `columns`."""
    if found := _in_text(rows, columns):
        return found
    candidates = [TimeColumns((column,), parse_moment) for column in columns]
    for kinds in sorted(_PART_ORDERS, key=len):
        parse = from_parts(kinds, is_named=False)
        starts = range(len(columns) - len(kinds) + 1)
        candidates += [TimeColumns(tuple(columns[start : start + len(kinds)]), parse) for start in starts]
    # Of equally steady readings the first wins, which is the one that takes the fewest columns.
    best = max(candidates, key=lambda candidate: _steadiness(candidate, rows), default=None)
    if best and _moments(best, rows):
        return best
    if columns and _moments(months := TimeColumns((columns[0],), parse_month), rows):
        return months
    counted = (TimeColumns((column,), parse_count) for column in columns[:2])
    return next((candidate for candidate in counted if _looks_counted(candidate, rows)), None)


def find_shared(rows: Sequence[Row], columns: Sequence[int]) -> TimeColumns | None:
    """A date that the rows share, as many stations' readings of one day or moment do."""
    return next((one for column in columns if _moments(one := TimeColumns((column,), parse_moment), rows)), None)


def find_formatted(rows: Sequence[Row], columns: Sequence[int], time_format: str) -> TimeColumns | None:
    """The column, or the few that follow each other, whose times are spelled so."""
    candidates = (
        TimeColumns(tuple(columns[start : start + count]), partial(parse_formatted, time_format))
        for count in range(1, len(time_format.split()) + 1)
        for start in range(len(columns) - count + 1)
    )
    best = max(candidates, key=lambda candidate: distinct_times(candidate, rows[-20:]), default=None)
    return best if best and _moments(best, rows) else None


def _looks_counted(candidate: TimeColumns, rows: Sequence[Row]) -> bool:
    """A record number can look like a spreadsheet's day number, but is always whole."""
    return any(clock != Clock(0) for _, clock in _moments(candidate, rows))
