"""The rows above a table's readings: which of them name its columns, and which give their units."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from daq.files.columns.names import (
    BRACKETED,
    STATISTICS,
    HeaderUnit,
    is_any_unit,
    narrow,
    plain_name,
    split_unit,
    stated_unit,
    without_brackets,
)
from daq.files.numbers import is_no_value, is_number
from daq.files.rows import NumberedRow, filled
from daq.files.time.columns import Row
from station.readings.units import is_unit
from station.settings.file_settings import ColumnName
from station.support.errors import UserError, suggest

HEADER_ROWS = 8
NO_NAMES = "it has no row of column names above its readings; add one, or give places under [files.columns]"
_NOT_NAMES = {*STATISTICS, "ts", "rn", "unit", "units", "utc", "unitless"}
_TIME_NAMES = {"date", "time", "timestamp", "datetime", "datum", "month", "day"}


class TwinNames(UserError):
    """Several columns have the name that was asked for."""

    def __init__(self, name: str, columns: list[int]) -> None:
        super().__init__(
            f"columns {' and '.join(str(column + 1) for column in columns)} are both named like {name!r};"
            f" choose by place, as in {{ column = {columns[0] + 1} }} under [files.columns]"
        )
        self.columns = columns


def find_name(spellings: Sequence[Sequence[str]], wanted: str) -> list[int]:
    """The places that match best. Each of `spellings` has a name for every place."""
    forms = (
        str.strip,
        plain_name,
        lambda name: plain_name(without_brackets(name)),
        lambda name: plain_name(split_unit(name)[0]),
    )
    for form in forms:
        key = wanted.strip() if form is str.strip else plain_name(wanted)
        for names in spellings if key else ():
            if found := [place for place, name in enumerate(names) if form(name) == key]:
                return found
    return []


@dataclass(frozen=True)
class Header:
    names: list[str]
    other_names: list[str]  # with the row above where `names` are without it, and the other way round
    units: list[HeaderUnit | None]
    below: list[str]  # what the rows under the names say of each column

    def find(self, wanted: ColumnName) -> int | None:
        if isinstance(wanted, int):
            return wanted - 1 if wanted <= len(self.names) else None
        found = find_name((self.names, self.other_names), wanted)
        if len(found) > 1:
            raise TwinNames(wanted, found)
        return found[0] if found else None

    def require(self, wanted: ColumnName) -> int:
        if (column := self.find(wanted)) is not None:
            return column
        if isinstance(wanted, int):
            raise UserError(f"it has {len(self.names)} columns, and so no column {wanted}")
        if not any(self.names):
            raise UserError(NO_NAMES)
        raise UserError(f"it has no column {wanted!r}. {suggest(wanted, filter(None, self.names))}")

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def reference(self, column: int) -> ColumnName:
        """What finds just this column."""
        is_unique = find_name((self.names, self.other_names), self.names[column]) == [column]
        return self.names[column] if is_unique else column + 1


def _is_unit_row(row: Row) -> bool:
    cells = filled(row)
    if not row[0].strip() and {cell.lower() for cell in cells} <= {"analog", "counter", "status"}:  # SMA's types
        return True
    units = [c for c in cells if is_any_unit(c) or c.lower() in _NOT_NAMES or BRACKETED.fullmatch(c) or is_no_value(c)]
    return len(units) >= len(cells) / 2 and plain_name(row[0]) not in _TIME_NAMES


def _has_units(row: Row) -> bool:
    cells = [narrow(cell).strip(" ()[]") for cell in row]
    return any(map(is_unit, cells)) or (_is_unit_row(row) and any(map(is_any_unit, cells[1:])))


def _is_surely_of_units(row: Row) -> bool:
    """Above the names, single letters may be phases, and a note may have a unit in it."""
    units = [cell for cell in filled(row) if is_unit(cell)]
    return not row[0].strip() and 2 * len(units) > len(filled(row)) and any(len(unit) > 1 for unit in units)


def _by_position(text: str, data_text: str) -> list[str]:
    """In a table that is lined up with spaces, each word goes to the column under it."""
    columns = [cell.span() for cell in re.finditer(r"\S+", data_text)]
    names: list[list[str]] = [[] for _ in columns]
    for word in re.finditer(r"\S+", text):
        overlaps = [min(word.end(), end) - max(word.start(), start) for start, end in columns]
        names[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in names]


def _aligned(names: list[str], width: int, has_date_and_clock: bool) -> list[str]:
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if len(names) == width - 1 > 1 and has_date_and_clock and not re.search(r"(?i)time|hour", names[1]):
        return [names[0], "", *names[1:]]  # one name over a date and a time that a space parts
    return names


def _with_upper_row(upper: Row, names: list[str]) -> list[str]:
    words = [cell.strip() for cell in [*upper, *[""] * len(names)][: len(names)]]
    if 2 * len(filled(words)) <= len(names):  # merged cells, each over a group of columns
        for column in range(2, len(words)):
            words[column] = words[column] or words[column - 1]
    return [f"{word} {name}".strip() for word, name in zip(words, names, strict=True)]


def _unit_in_notes(name: str, notes: Sequence[str]) -> HeaderUnit | None:
    """From a legend, such as `T2M  Temperature at 2 Meters (C)`, `P in kW`, or `U[V], I[mA]` for `DC1 I`."""
    word = name.rpartition(" ")[2]
    if not name or not any(word in note for note in notes):  # which spares compiling two patterns for each name
        return None
    begins = re.compile(rf"[#\s]*(\d+\. )?{re.escape(name)}([:.=]|\s+=|\s\s|\s(?=\w+ \w+ ))")
    last_word = re.escape(word)
    listed = re.compile(rf"(?<!\w)(?:{last_word}\[([^\]]+)\](?![^,\s])|{re.escape(name)} in ([^\s,]+)(?=,|\s\s|$))")
    entries = (f"[{found[1] or found[2]}]" for note in notes if (found := listed.search(note)))
    units = (split_unit(entry)[1] for entry in [*filter(begins.match, notes), *entries])
    return next((unit for unit in units if unit and unit.is_set_apart and is_any_unit(unit.text)), None)


def _units(names: list[str], unit_row: Row, notes: Sequence[str]) -> list[HeaderUnit | None]:
    stated = {n: stated_unit(narrow(cell).strip(" ()[]"), is_place_for_units=True) for n, cell in enumerate(unit_row)}
    lettered = {name[:-1] for name in names if re.search(r"[\s_-][B-Zb-z]$", name) and not is_unit(name[-1])}

    def own(name: str) -> HeaderUnit | None:
        unit = split_unit(name)[1]
        return None if unit and unit.standing == "likely" and name[:-1] in lettered else unit  # sensors A, B and C

    return [stated.get(column) or own(name) or _unit_in_notes(name, notes) for column, name in enumerate(names)]


def read_header(
    above: list[NumberedRow],
    width: int,
    expected: Collection[str],
    has_date_and_clock: bool,
    lined_up: Mapping[int, str],
    first_line: int,
) -> Header:
    """`expected` are names that it may have. `lined_up` has the lines of a table that is lined up with spaces."""
    above = [(line, row) for line, row in above if not re.fullmatch(r"[-=_+|\s]+", "".join(row))]
    notes, above = [" ".join(row) for _, row in above], above[-HEADER_ROWS:]
    if not above:
        return Header([""] * width, [""] * width, [None] * width, [""] * width)

    def cells(index: int) -> list[str]:
        line, row = above[index]
        names = _aligned([name.strip() for name in row], width, has_date_and_clock)
        return _by_position(lined_up[line], lined_up[first_line]) if lined_up and len(names) != width else names

    def header_at(index: int) -> Header:
        names = cells(index)
        names[0] = names[0].lstrip("#").strip() or names[0]
        has_upper = index > 0 and above[index - 1][1][0].strip() != "TOA5" and filled(cells(index - 1)[1:])
        units_above = [cells(index - 1)] if has_upper and _is_surely_of_units(cells(index - 1)) else []
        joined = _with_upper_row(cells(index - 1), names) if has_upper and not units_above else names
        if len(set(filled(joined[1:]))) > len(set(filled(names[1:]))) and _is_of_names(cells(index - 1), names):
            names, joined = joined, names
        rows = [cells(lower) for lower in range(index + 1, len(above))]
        below = [" ".join(filled([row[n] for row in rows if n < len(row)])) for n in range(len(names))]
        unit_row = next(filter(_has_units, [*rows, *units_above]), [])
        return Header(names, joined, _units(names, unit_row, notes[: index - len(above)]), below)

    def merit(index: int) -> tuple[bool, bool, int]:
        row = above[index][1]
        words = [cell for cell in filled(row) if not is_number(cell)]
        is_wide = len(words) >= width / 2 and bool(filled(row[1:])) and row[0].strip() != "TOA5"
        return is_wide, not _is_unit_row(row), index

    def matches(header: Header) -> int:
        known = {form for name in (*header.names, *header.other_names) for form in (name, split_unit(name)[0]) if name}
        return len(set(map(plain_name, known)) & wanted)

    wanted = {plain_name(name) for name in expected}
    return max(map(header_at, sorted(range(len(above)), key=merit, reverse=True)), key=matches)


def _is_of_names(upper: Row, names: Row) -> bool:
    """Whether the row above does more than title the table."""
    twins = len(filled(names)) > len(set(filled(names)))
    return twins or (2 * len(filled(upper)) > len(names) and not any(map(is_number, upper)))
