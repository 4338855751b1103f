"""Where a table's names, units, time and first row of data are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

from daq.files.numbers import is_no_value, is_number
from daq.files.rows import NumberedRow, is_value
from daq.files.time.columns import Row, TimeColumns, find_time
from station.readings.units import is_unit
from station.support.errors import UserError, suggest

_NOT_NAMES = {"ts", "rn", "avg", "smp", "max", "min", "std", "tot", "wvc", "unit", "units", "utc", "unitless"}
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]")
_ZONE = re.compile(r"\b(?:UTC|GMT)\s*([+-]\d\d?(?::?\d\d)?)|\b(UTC|GMT)\b")
_ROWS_LOOKED_AT = 60


def plain_name(name: str) -> str:
    """Names match whatever their case, spacing, accents and punctuation."""
    decomposed = unicodedata.normalize("NFKD", name.replace("ı", "i").casefold())
    return "".join(character for character in decomposed if character.isalnum())


def split_unit(header: str) -> tuple[str, str | None]:
    """`Temp [°C]`, `Temp (°C)` or `Temp, °C` as its name and unit."""
    bare = _BRACKETED.sub("", header).strip()
    stated = [text.strip() for text in _BRACKETED.findall(header)]
    name, _, last = bare.rpartition(",")
    if name and is_unit(last):
        return name, last.strip()
    return bare, next((text for text in stated if is_unit(text)), stated[0] if stated else None)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    units: list[str | None]
    time: TimeColumns
    first_line: int
    header: list[list[str]]  # which comes again where files were joined
    width: int
    ragged: bool  # whether rows here leave out their empty last cells
    zone: str | None

    def find(self, name: str) -> int | None:
        return _find_column(self.names, name)

    def require(self, name: str) -> int:
        return _require_column(self.names, name)


def _find_column(names: Sequence[str], wanted: str) -> int | None:
    for spelling in (str.strip, plain_name, lambda name: plain_name(split_unit(name)[0])):
        key = wanted.strip() if spelling is str.strip else plain_name(wanted)
        found = [column for column, name in enumerate(names) if spelling(name) == key]
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found)
            raise UserError(f"columns {numbers} are both named like {wanted!r}; rename one")
        if found:
            return found[0]
    return None


def _require_column(names: Sequence[str], wanted: str) -> int:
    if (column := _find_column(names, wanted)) is None:
        raise UserError(f"it has no column {wanted!r}. {suggest(wanted, filter(None, names))}")
    return column


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_unit_row(row: Row) -> bool:
    cells = _filled(row)
    units = [c for c in cells if is_unit(c) or c.lower() in _NOT_NAMES or _BRACKETED.fullmatch(c) or is_no_value(c)]
    return len(units) >= len(cells) / 2


def _header_index(above: list[list[str]], width: int, expected: Collection[str]) -> int:

    wanted = {plain_name(name) for name in expected}

    def merit(index: int) -> tuple[int, bool, bool, int]:
        row = above[index]
        matches = sum(plain_name(cell) in wanted or plain_name(split_unit(cell)[0]) in wanted for cell in _filled(row))
        words = [cell for cell in _filled(row) if not is_number(cell)]
        return matches, len(words) >= width / 2 and row[0].strip() != "TOA5", not _is_unit_row(row), index

    return max(range(max(0, len(above) - 8), len(above)), key=merit)


def _zone(above: list[list[str]], time_headers: list[str]) -> str | None:
    notes = [" ".join(row) for row in above if re.search(r"time\s*zone|utc\s*offset", row[0], re.IGNORECASE)]
    for text in [*time_headers, *notes]:
        if found := _ZONE.search(text.replace("_", " ").upper()):
            return found[1] or "UTC"
    return None


def find_layout(sample: list[NumberedRow], expected: Collection[str], time_names: Sequence[str] = ()) -> Layout:
    """`sample` is the start of a file, and `expected` are names that its header may have."""
    rows = [(line, row) for line, row in sample if _filled(row)]
    if not rows:
        raise UserError("it is empty")
    numbered = (row for _, row in reversed(rows) if row[0].strip() != "TOA5" and any(map(is_value, row)))
    tail = list(islice(numbered, _ROWS_LOOKED_AT))[::-1]
    if not tail:
        raise UserError("no rows of readings were found in it")
    width = Counter(map(len, tail)).most_common(1)[0][0]
    time = find_time(tail, range(width))
    if time is None and not time_names:
        raise UserError("no column of times was found in it; name yours with --time COLUMN[,COLUMN]")

    def is_data(row: Row) -> bool:
        return bool(time.of(row)) if time else sum(map(is_number, row)) >= width / 2

    # A note above the header can hold a date too, but is narrower than the table, and has words after it.
    data = [is_data(row) for _, row in rows]
    wordy = [index for index, (_, row) in enumerate(rows) if not data[index] and len(_filled(row)) >= width / 2]
    starts = [index for index in range(len(rows)) if data[index] and any(earlier < index for earlier in wordy[:1])]
    first = next(
        (i for i in starts if 2 * len(rows[i][1]) > width and sum(data[i : i + 5]) >= len(data[i : i + 5]) / 2),
        0,
    )
    if first == 0:
        raise UserError("it has no row of column names above its readings; add one")
    above = [row for _, row in rows[:first]]
    header = _header_index(above, width, expected)
    names = [name.strip() for name in above[header]]
    names[0] = names[0].lstrip("#").strip() or names[0]
    names = _aligned(names, width, time)
    unit_row = next((row for row in above[header + 1 :] if any(is_unit(cell.strip(" ()[]")) for cell in row)), [])
    stated = dict(enumerate(cell.strip(" ()[]") for cell in unit_row))
    if time_names:
        time = find_time(tail, [_require_column(names, name) for name in time_names])
    if time is None:
        raise UserError(f"the times in {', '.join(time_names)} are not in a form that Exergon knows")
    lengths = [len(row) for _, row in rows[first:]]
    return Layout(
        names=names,
        units=[stated.get(column) or split_unit(name)[1] for column, name in enumerate(names)],
        time=time,
        first_line=rows[first][0],
        header=above[-8:],
        width=len(names),
        ragged=sum(length < len(names) for length in lengths) > max(1, len(lengths) / 20),
        zone=_zone(above, [f"{names[column]} {stated.get(column, '')}" for column in time.columns]),
    )


def _aligned(names: list[str], width: int, time: TimeColumns | None) -> list[str]:
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if len(names) == width - 1 and time and time.columns == (0, 1) and not re.search(r"(?i)time|hour", names[1]):
        return [names[0], "", *names[1:]]  # one name over a date and a time that a space parts
    return names
