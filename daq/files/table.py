"""Reading the times and some columns of a logger file, in one pass and in bounded memory."""

import contextlib
import tempfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.files.cells import CellUnits, Place
from daq.files.clean_blocks import read_clean
from daq.files.columns.unit_columns import find_unit_columns, unit_in
from daq.files.formats.opening import open_rows
from daq.files.formats.packed import unpacked
from daq.files.layout import find_layout
from daq.files.numbers import SENTINELS, Mark, Undecided, column_marks, parse_numbers
from daq.files.rows import SAMPLE_LINES, NumberedRow, TextRows, split_lines
from daq.files.time.options import TimeOptions
from daq.files.time.timeline import NO_TIME, Timeline
from station.readings.frame import Array, Integers
from station.readings.times import time_zone
from station.support.errors import UserError

_CELLS_AT_ONCE = 10_000  # few enough to stay in the processor's cache, and out of the garbage collector's way
_LINES_AT_ONCE = 2500
_LINES_LISTED = 1000


class Labelling(NamedTuple):
    """How the rows of a long file name their series."""

    columns: tuple[int, ...]
    wanted: Collection[str] | None = None  # other rows are passed over

    def of(self, row: Sequence[str]) -> str:
        return " ".join(row[column].strip() for column in self.columns if column < len(row))


@dataclass
class Omissions:
    """What was left out, and why: every case is counted, and the first thousand of each kind are listed."""

    counts: Counter[str] = field(default_factory=Counter)
    lines: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, cause: str, lines: Sequence[int]) -> None:
        if len(lines):
            self.counts[cause] += len(lines)
            self.lines[cause] += map(int, lines[: _LINES_LISTED - len(self.lines[cause])])

    def forget(self, cause: str) -> None:
        self.counts.pop(cause, None)
        self.lines.pop(cause, None)


@contextlib.contextmanager
def naming(file: Path | str) -> Iterator[None]:
    """Put the file's name before an error about it."""
    try:
        yield
    except UserError as error:
        error.args = (str(error) if str(file) in str(error) else f"{file}: {error}",)
        raise


class Table:
    """Opening one finds its layout; `read` then goes through the whole file."""

    def __init__(self, path: Path, options: TimeOptions, expected: Collection[str] = (), name: str = "") -> None:
        self.name, self.options = name or str(path), options
        with naming(self.name):
            self.source = source = open_rows(path, options.format)
            sample = list(islice(source, SAMPLE_LINES))
            is_spaced = isinstance(source, TextRows) and source.separator == " "
            lines = dict(islice(source.lines(), SAMPLE_LINES)) if isinstance(source, TextRows) and is_spaced else {}
            self.layout = find_layout(sample, expected, options, lines)
        rows = [row for line, row in sample if line >= self.layout.first_line]
        self._lines_above = len(sample) - len(rows)
        self.first_rows = [row + [""] * (self.layout.width - len(row)) for row in rows if self.layout.time.of(row)]
        self.unit_columns = find_unit_columns(self.layout, self.first_rows)
        self.stamp = self.layout.stamp or source.stamp or "start"
        self.zone = time_zone(self._zone_name)
        self._spill = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as the table)
        self._start_over((), None, {})

    def _start_over(self, columns: Sequence[int], labelling: Labelling | None, units: Mapping[Place, str]) -> None:
        self.columns, self._labelling = list(columns), labelling
        self.skipped_rows, self.empty_cells = Omissions(), Omissions()
        self.zone_used: str | None = None
        self.day_first: bool | None = None  # where the dates had to be read one way or the other
        self.time: Integers = np.empty(0, np.int64)  # of each row that was kept, or NO_TIME
        self.lines = np.empty(0, np.int32)
        self.labels: dict[str, int] = {}
        self._row_labels = array("i")
        self._cell_units = CellUnits()
        self._cell_units.units.update(units.items())
        self._has_bare_numbers: set[Place] = set()
        self._examples: dict[int, str] = {}  # of a cell that is not a number
        self._unreadable = Counter[int]()
        self.faults: dict[int, str] = {}  # why a column cannot be used
        self._spill.truncate(self._spill.seek(0))

    @property
    def _zone_name(self) -> str:
        return self.options.timezone or self.layout.zone or self.options.usual_timezone

    @property
    def row_labels(self) -> Integers:
        """Each row's number in `labels`."""
        return np.asarray(self._row_labels)

    def unit_of_cells(self, place: Place) -> str | None:
        return self._cell_units.units.get(place)

    def close(self) -> None:
        self._spill.close()

    def rows(self) -> Iterator[NumberedRow]:
        """All under the header, as they are."""
        with naming(self.name):
            yield from islice(self.source, self._lines_above, None)

    def _data_rows(self, rows: Iterable[NumberedRow], timeline: Timeline) -> Iterator[NumberedRow]:
        layout, width, labelling = self.layout, self.layout.width, self._labelling
        torn = self.source.unended_line if isinstance(self.source, TextRows) else None
        # Between spaces an empty cell leaves no mark, so there a short row may lack any of its cells.
        may_lack_last_cells = self.source.separator != " " or layout.ragged
        for line, row in rows:
            label = labelling.of(row) if labelling else ""
            if labelling and labelling.wanted is not None and label not in labelling.wanted:
                self._refuse_other_header(line, row)
                continue
            moment, cause = layout.time.of(row), None
            if moment is None:
                if not any(cell.strip() for cell in row):
                    continue
                cause = "the header again" if row in layout.rows_above else "no time that can be read"
                self._refuse_other_header(line, row)
            elif len(row) > width and any(cell.strip() for cell in row[width:]):
                cause = "more cells than the header has names"
            elif len(row) < width and (line == torn or not may_lack_last_cells):
                cause = "cut short"
            if moment is None or cause:
                self.skipped_rows.add(cause or "", [line])
                continue
            timeline.append(line, moment)
            if labelling:
                self._row_labels.append(self.labels.setdefault(label, len(self.labels)))
            yield line, row if len(row) >= width else row + [""] * (width - len(row))

    def _refuse_other_header(self, line: int, row: list[str]) -> None:
        if row in self.layout.rows_above:
            return
        names = [cell.strip() for cell in row]
        for column in (*self.columns, *(self._labelling.columns if self._labelling else ())):
            own = {self.layout.names[column], self.layout.other_names[column]} - {""}
            if own & set(names) and own.isdisjoint(names[column : column + 1]) and not self.layout.time.of(row):
                raise UserError(f"line {line} begins a second table with other columns; split the file there")

    def _carefully(self, rows: Iterator[NumberedRow], marks: list[Mark | None]) -> Iterator[tuple[list[int], Array]]:
        while chunk := list(islice(rows, max(100, _CELLS_AT_ONCE // self.layout.width))):
            labels = [self._labelling.of(row) for _, row in chunk] if self._labelling else None
            matrix = np.empty((len(chunk), len(self.columns)))
            for index, (column, mark) in enumerate(zip(self.columns, marks, strict=True)):
                matrix[:, index] = self._numbers(chunk, labels, column, mark)
            yield [line for line, _ in chunk], matrix

    def _blocks(self, timeline: Timeline) -> Iterator[tuple[list[int], Array]]:
        """Line numbers, and the numbers in those lines."""
        source, layout = self.source, self.layout
        in_watt_hours = [column for (column, _), unit in self._cell_units.units.items() if unit == "Wh"]
        marks = column_marks(self.first_rows, self.columns, layout.value_columns, source.separator, in_watt_hours)
        if not isinstance(source, TextRows):
            yield from self._carefully(self._data_rows(self.rows(), timeline), marks)
            return
        marks = [self.options.decimal_mark or mark for mark in marks]  # other formats' numbers come with a point
        lines = islice(source.lines(), self._lines_above, None)
        one_mark = {mark or "." for mark in marks}
        may_be_clean = source.separator != " " and len(one_mark) == 1 and not self._labelling
        may_be_clean &= self.unit_columns.keys().isdisjoint(self.columns) and not self.options.is_untimed
        while block := list(islice(lines, _LINES_AT_ONCE)):
            numbers, texts = [number for number, _ in block], [text for _, text in block]
            worth_trying = may_be_clean and len(block) == _LINES_AT_ONCE
            if worth_trying and (clean := read_clean(texts, source.separator, layout, self.columns, *one_mark)):
                timeline.extend(numbers, clean.stamps)
                if len(self._has_bare_numbers) < len(self.columns):
                    has_numbers = np.flatnonzero((np.abs(clean.values) > 0).any(axis=0))
                    self._has_bare_numbers.update((self.columns[index], "") for index in has_numbers)
                yield numbers, clean.values
            else:
                yield from self._carefully(self._data_rows(split_lines(block, source.separator), timeline), marks)

    def read(
        self,
        columns: Sequence[int],
        labelling: Labelling | None = None,
        units: Mapping[Place, str] | None = None,
        *,
        refuse_faults: bool = True,
    ) -> None:
        """Cells that carry a unit are brought to those in `units`, where it has one."""
        self._start_over(columns, labelling, units or {})
        timeline, names = Timeline(numbers_hours=self.layout.numbers_hours), list(map(self.layout.title, columns))
        readable = np.zeros(len(columns), np.int64)
        with naming(self.name):
            for lines, matrix in self._blocks(timeline):
                is_low = matrix <= SENTINELS[-1]
                for index in np.flatnonzero(is_low.any(axis=0)) if is_low.any() else ():
                    coded = np.flatnonzero(np.isin(matrix[:, index], SENTINELS)).tolist()
                    self.empty_cells.add(f"{names[index]}: a logger's code for no value", [lines[row] for row in coded])
                    matrix[coded, index] = np.nan
                readable += np.count_nonzero(~np.isnan(matrix), axis=0)
                self._spill.write(matrix.tobytes())
            self._find_faults(readable, units or {})
            if refuse_faults and self.faults:
                raise UserError(next(iter(self.faults.values())))
            self._resolve(timeline)

    def _find_faults(self, readable: Integers, stated_units: Collection[Place]) -> None:
        for column, count in zip(self.columns, readable, strict=True):
            if self._unreadable[column] > count:
                name = self.layout.title(column)
                self.faults.setdefault(column, f"column {name!r} does not hold numbers: {self._examples[column]}")
                if not self._labelling:  # else some of its series may be sound
                    self.empty_cells.forget(f"{name}: not a number")
        for place in self._has_bare_numbers:
            if place not in stated_units and (unit := self.unit_of_cells(place)) and unit != "°":
                self.faults[place[0]] = (
                    f"some cells of {place[1] or self.layout.title(place[0])!r} have a unit, such as {unit}, and"
                    " others none; give that of the others as its `unit` under [files.columns]"
                )

    def _numbers(self, chunk: list[NumberedRow], labels: list[str] | None, column: int, mark: Mark | None) -> Array:
        cells = [row[column] for _, row in chunk]
        if (unit_column := self.unit_columns.get(column)) is not None:
            cells = [_with_unit(cell, row[unit_column]) for cell, (_, row) in zip(cells, chunk, strict=True)]
        try:
            numbers, others = parse_numbers(cells, mark)
            bare = np.flatnonzero(np.abs(numbers) > 0)
            self._has_bare_numbers.update(
                (column, labels[row] if labels else "") for row in bare[: None if labels else 1]
            )
            found = [self._cell_units.number(cells[n], mark, (column, labels[n] if labels else "")) for n in others]
        except Undecided as cell:
            line = next(line for line, row in chunk if str(cell).strip() in row[column])
            self.faults.setdefault(
                column,
                f"{cell} on line {line} could have a decimal comma or a thousands separator; save the file without"
                ' thousands separators, or give decimal_mark = "." or "," under [files]',
            )
            return np.full(len(chunk), np.nan)
        numbers[others] = np.array(found, np.float64)
        if unreadable := [row for row, number in zip(others, found, strict=True) if number is None]:
            self._unreadable[column] += len(unreadable)
            self._examples.setdefault(column, f"line {chunk[unreadable[0]][0]} has {cells[unreadable[0]][:40]!r}")
            self.empty_cells.add(f"{self.layout.title(column)}: not a number", [chunk[row][0] for row in unreadable])
        return numbers

    def _resolve(self, timeline: Timeline) -> None:
        series = self.row_labels if self._labelling else None
        self.time = timeline.resolve(self.zone, self.options.day_first, self.layout.day_first, series)
        self.day_first = timeline.day_first
        self.lines = np.asarray(timeline.lines)
        self.zone_used = self._zone_name if timeline.used_zone else None
        self.skipped_rows.add("no such date", self.lines[self.time == NO_TIME].tolist())
        if not (self.time != NO_TIME).any():
            causes = "; ".join(f"line {lines[0]}: {cause}" for cause, lines in self.skipped_rows.lines.items())
            raise UserError(f"none of its rows can be used ({causes})")

    def _spilled(self) -> Array:
        self._spill.flush()
        return np.memmap(self._spill, np.float64, "r").reshape(-1, len(self.columns))

    def values(self, rows: Integers) -> Array:
        """The columns that were read, for these rows."""
        if not len(rows) or not self.columns:
            return np.empty((len(rows), len(self.columns)))
        return np.asarray(self._spilled()).take(rows, axis=0)

    def column(self, column: int, rows: Integers) -> Array:
        """In pieces, since what is mapped of the file counts as memory."""
        pieces = np.array_split(rows, len(rows) // 200_000 + 1)
        return np.concatenate([self._spilled()[piece, self.columns.index(column)] for piece in pieces])

    def rows_of(self, series: str | None = None) -> Integers:
        """In time order, those that have a time; in a long file, those of one series or of all."""
        is_wanted = self.time != NO_TIME
        if self._labelling and series is not None:
            is_wanted &= self.row_labels == self.labels.get(series, -1)
        rows = np.flatnonzero(is_wanted)
        is_in_order = (self.time[1:] >= self.time[:-1]).all()
        return rows if is_in_order else rows[np.argsort(self.time[rows], kind="stable")]


def _with_unit(cell: str, unit: str) -> str:
    return f"{cell} {unit_in(unit)}" if cell.strip()[-1:].isdigit() and unit_in(unit) else cell


@contextlib.contextmanager
def tables_in(paths: Sequence[Path], options: TimeOptions, expected: Collection[str] = ()) -> Iterator[list[Table]]:
    """Each file's table, or those that are packed in it."""
    with contextlib.ExitStack() as stack:
        members = [member for path in paths for member in stack.enter_context(unpacked(path))]
        yield [stack.enter_context(contextlib.closing(Table(one.path, options, expected, one.name))) for one in members]


@contextlib.contextmanager
def table_in(path: Path, options: TimeOptions, expected: Collection[str] = ()) -> Iterator[Table]:
    with tables_in([path], options, expected) as tables:
        if len(tables) > 1:
            raise UserError(f"{path} holds {len(tables)} tables, and this reads one; unpack it")
        yield tables[0]
