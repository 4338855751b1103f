"""Where a table's header, time and first row of data are."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from daq.files.columns.header import HEADER_ROWS, Header, read_header
from daq.files.columns.names import plain_name
from daq.files.numbers import is_number
from daq.files.options import ReadingOptions
from daq.files.rows import NumberedRow, filled, is_value
from daq.files.time import headings
from daq.files.time.columns import UNTIMED, Row, TimeColumns, find_formatted, find_shared, find_time
from daq.files.time.row_times import UnreadableTimes
from daq.files.time.text import is_unix_time, parse_clock, parse_moment
from daq.files.time.zones import mentioned_zones, stated_zone, zones_in_a_column
from station.settings.file_settings import Stamp
from station.support.errors import UserError

_ROWS_LOOKED_AT = 60
_NO_TIME = "no column of times was found in it; name yours with --time COLUMN[,COLUMN], or give its --time-format"


@dataclass(frozen=True)
class Layout(Header):
    time: TimeColumns
    first_line: int
    rows_above: list[list[str]]  # which come again where files were joined
    ragged: bool  # whether many rows have fewer cells than there are names
    zone: str | None
    mentioned_zones: list[str]
    day_first: bool | None
    stamp: Stamp | None
    numbers_hours: bool
    is_on_change: bool

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def value_columns(self) -> list[int]:
        return [column for column in range(self.width) if column not in self.time.columns]


def _no_time(options: ReadingOptions) -> UnreadableTimes:
    return UnreadableTimes(f"no column has times like {options.format!r}" if options.format else _NO_TIME)


def _find_time(rows: Sequence[Row], columns: Sequence[int], options: ReadingOptions) -> TimeColumns | None:
    if options.format:
        return find_formatted(rows, columns, options.format)
    return find_time(rows, columns) or (find_shared(rows, columns) if options.is_shared else None)


def _last_rows(rows: list[NumberedRow], options: ReadingOptions) -> tuple[Sequence[Row], int, TimeColumns | None]:
    """Some rows of readings, their usual width, and their time if their content shows it."""
    numbered = (row for _, row in reversed(rows) if row[0].strip() != "TOA5" and any(map(is_value, row)))
    tail = [*islice(numbered, _ROWS_LOOKED_AT)][::-1]
    tail = tail or [row for _, row in rows[1:] if any(re.search(r"\d", cell) for cell in row)][-_ROWS_LOOKED_AT:]
    if not tail:
        raise UserError("no rows of readings were found in it")
    usual = Counter(map(len, tail)).most_common(1)[0][0]
    if time := _find_time(tail, range(usual), options):
        return tail, usual, time
    # In a short file, notes with numbers can outnumber the readings. Those come last.
    for count in (30, 15, 8, 4, 2):
        width = Counter(map(len, last := tail[-count:])).most_common(1)[0][0]
        if count < len(tail) and (time := _find_time(last, range(width), options)):
            return [row for row in last if time.of(row)], width, time
    return tail, usual, None


def _is_of_numbers(row: Row, width: int) -> bool:
    return len(row) == width > 3 and all(map(is_number, row[:4]))


def _has_odd_time(row: Row, time: TimeColumns | None) -> bool:
    """Readings whose time is spelled otherwise must be counted as skipped, and not pass for the header."""
    own = time.columns if time else ()
    digits = sum(character.isdigit() for n, cell in enumerate(row) if n in own for character in cell)
    return digits >= 6 and any(is_number(cell) for n, cell in enumerate(row) if n not in own)


def _rising_times(row: Row) -> int:
    moments = [moment for cell in row if (moment := parse_moment(cell))]
    clocks = [((), clock) for cell in row if ":" in cell and (clock := parse_clock(cell))]
    found = [(day, clock.milliseconds) for day, clock in moments or clocks]
    return sum(one < other for one, other in pairwise(found))


def _refuse_if_sideways(rows: Sequence[Row]) -> None:
    for row in rows[: min(HEADER_ROWS, len(rows) - 1)]:
        if _rising_times(row) >= max(5, 0.6 * len(filled(row))) and _rising_times(rows[-1]) < 2:
            raise UserError("its times run across its columns; in a spreadsheet, give each time a row of its own")


def _may_be_data(row: Row, width: int) -> bool:
    """Where only the header will tell which column is the time."""
    return sum(map(is_number, row)) >= width / 2 or any(map(is_unix_time, row))


def _first_data(rows: list[NumberedRow], width: int, time: TimeColumns | None) -> int:
    data = [bool(time.of(row)) if time else _may_be_data(row, width) for _, row in rows]
    # A note above the header can hold a date too, but is narrower than the table, and has words after it.
    wordy = [index for index, (_, row) in enumerate(rows) if not data[index] and len(filled(row)) >= width / 2]
    starts = [index for index in range(len(rows)) if data[index] and any(earlier < index for earlier in wordy[:1])]
    first = next(
        (i for i in starts if 2 * len(rows[i][1]) > width and sum(data[i : i + 5]) >= len(data[i : i + 5]) / 2),
        0,
    )
    # Rows may lack most of their cells, or fail a guess at the time that their header will put right.
    while first and (data[first - 1] or _is_of_numbers(row := rows[first - 1][1], width) or _has_odd_time(row, time)):
        first -= 1
    return first


def _time_by_header(
    tail: Sequence[Row], header: Header, guess: TimeColumns | None, options: ReadingOptions
) -> TimeColumns:
    if options.columns:
        columns = [header.require(name) for name in options.columns]
        by_name = None if options.format else headings.from_named_parts(tail, header.names, columns)
        time = by_name if by_name and len(by_name.columns) == len(columns) else _find_time(tail, columns, options)
        if time is None:
            form = f"the form {options.format!r}" if options.format else "a form that Exergon knows; give --time-format"
            raise UnreadableTimes(f"the times in {', '.join(options.columns)} are not in {form}")
        return time
    time = guess if options.format else headings.believed(tail, header.names, guess)
    if time is None:
        raise _no_time(options)
    return time


def find_layout(
    sample: list[NumberedRow], expected: Collection[str], options: ReadingOptions, lines: Mapping[int, str]
) -> Layout:
    """`sample` is a file's start, and `expected` are names that it may have. `lines` are given if spaces part it."""
    rows = [(line, row) for line, row in sample if filled(row)]
    if not rows:
        raise UserError("it is empty")
    _refuse_if_sideways([row for _, row in rows])
    tail, width, guess = _last_rows(rows, options)
    first = _first_data(rows, width, guess)
    if first == 0 and guess is None:
        raise _no_time(options)
    above, first_line = rows[:first], rows[first][0]
    lined_up = lines if "  " in lines.get(first_line, "").strip() and len(rows[first][1]) == width else {}
    header = read_header(above, width, expected, bool(guess and guess.columns == (0, 1)), lined_up, first_line)
    time = UNTIMED if options.is_untimed else _time_by_header(tail, header, guess, options)
    stamp = options.stamp
    if not options.columns and (start := headings.start_beside_end(tail, header.names, time)):
        time, stamp = start, "start"
    titles = [f"{header.names[n]} {header.below[n]}" for n in time.columns if n < len(header.names)]
    time_names = [header.names[n] for n in time.columns if n < len(header.names)]
    rows_above, readings = [row for _, row in above], [row for _, row in rows[first:]]
    in_column = zones_in_a_column([row for row in readings if time.of(row)] or readings)
    if stamp != "start" and headings.ends_weeks(titles) and not time.has_clock(tail):
        time, stamp = time.at_the_end_of_its_day(), "end"
    stamp = stamp or headings.stamp(titles, list(map(" ".join, rows_above)), has_clock=time.has_clock(tail))
    numbers_hours = time.numbers_hours(readings)
    lengths = list(map(len, readings))
    names = set(map(plain_name, header.names))
    return Layout(
        **vars(header),
        time=time,
        first_line=first_line,
        rows_above=rows_above[-HEADER_ROWS:],
        ragged=sum(length < len(header.names) for length in lengths) > max(1, len(lengths) / 20),
        zone=stated_zone(time_names, titles, rows_above, in_column),
        mentioned_zones=mentioned_zones(titles, rows_above, in_column),
        day_first=headings.day_first(titles),
        stamp=stamp or ("end" if numbers_hours else None),
        numbers_hours=numbers_hours,
        is_on_change="entityid" in names or any(plain_name(title) == "lastchanged" for title in titles),
    )
