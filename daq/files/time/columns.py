"""Finding a table's time, by what its cells hold and not by what its header says."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from daq.files.time.text import Clock, DateParts, parse_clock, parse_count, parse_date, parse_moment

Row = Sequence[str]
Moment = tuple[DateParts, Clock]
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
    "hour": (0, 24),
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


def _date_and_clock(date_text: str, clock_text: str) -> Moment | None:
    dated, clock = parse_moment(date_text), parse_clock(clock_text)
    return (dated[0], clock) if dated and clock and not dated[1].milliseconds else None


def _from_parts(kinds: Sequence[str]) -> Callable[..., Moment | None]:
    def parse(*cells: str) -> Moment | None:
        texts = dict(zip(kinds, cells, strict=True))
        part: dict[str, int] = {}
        for kind in texts.keys() & _RANGES:
            digits = texts[kind].strip().removesuffix(".0")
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
            day = DateParts(part["year"], part["month"], part["day"])
        return (day, clock) if day and clock and minute < 60 else None

    return parse


def _moments(candidate: TimeColumns, rows: Sequence[Row]) -> list[Moment]:
    moments = [moment for row in rows if (moment := candidate.of(row))]
    return moments if len(moments) >= _ENOUGH * len(rows) else []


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
    for column in dated:
        if any(clock.milliseconds for _, clock in _moments(TimeColumns((column,), parse_moment), rows)):
            return TimeColumns((column,), parse_moment)
    for column in dated:
        for other in sorted(columns, key=lambda other: abs(other - column - 0.25)):
            pair = TimeColumns((column, other), _date_and_clock)
            # 12.30 might be a time, but is more often a reading.
            clocklike = any(re.search(r"[:hm]|\..*\.", row[other], re.IGNORECASE) for row in rows if len(row) > other)
            if other != column and clocklike and _moments(pair, rows):
                return pair
    return None


def find_time(rows: Sequence[Row], columns: Sequence[int]) -> TimeColumns | None:
    """The time in `rows`, looked for in `columns`."""
    if found := _in_text(rows, columns):
        return found
    candidates = [TimeColumns((column,), parse_moment) for column in columns]
    for kinds in sorted(_PART_ORDERS, key=len):
        parse = _from_parts(kinds)
        starts = range(len(columns) - len(kinds) + 1)
        candidates += [TimeColumns(tuple(columns[start : start + len(kinds)]), parse) for start in starts]
    # Of equally steady readings the first wins, which is the one that takes the fewest columns.
    best = max(candidates, key=lambda candidate: _steadiness(candidate, rows), default=None)
    if best and _moments(best, rows):
        return best
    counted = (TimeColumns((column,), parse_count) for column in columns[:2])
    return next((candidate for candidate in counted if _looks_counted(candidate, rows)), None)


def _looks_counted(candidate: TimeColumns, rows: Sequence[Row]) -> bool:
    """A record number can look like a spreadsheet's day number, but is always whole."""
    return any(clock.milliseconds for _, clock in _moments(candidate, rows))
