"""Reading the times and some columns of a logger file, in one pass and in bounded memory."""

import contextlib
import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from daq.files.clean_blocks import read_clean
from daq.files.layout import find_layout
from daq.files.numbers import SENTINELS, Mark, Undecided, decimal_mark, parse_numbers
from daq.files.other_formats import open_rows
from daq.files.rows import SAMPLE_LINES, NumberedRow, TextRows, split_lines
from daq.files.time.timeline import NO_TIME, Timeline
from station.readings.frame import Array, Integers
from station.readings.times import time_zone
from station.support.errors import UserError

_CELLS_AT_ONCE = 10_000  # few enough to stay in the processor's cache, and out of the garbage collector's way
_LINES_AT_ONCE = 2500
_LINES_LISTED = 1000


@dataclass(frozen=True)
class TimeOptions:
    columns: Sequence[str] = ()
    timezone: str | None = None
    day_first: bool | None = None
    usual_timezone: str = "UTC"  # for a file that names none

    @classmethod
    def given(
        cls, time: str | None, timezone: str | None, day_first: bool | None, usual_timezone: str = "UTC"
    ) -> "TimeOptions":
        """As a user gives them, with the time's columns parted by commas."""
        return cls(time.split(",") if time else (), timezone, day_first, usual_timezone)


@dataclass
class Omissions:
    """What was left out, and why: every case is counted, and the first thousand of each kind are listed."""

    counts: Counter[str] = field(default_factory=Counter)
    lines: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, cause: str, lines: Sequence[int]) -> None:
        if len(lines):
            self.counts[cause] += len(lines)
            self.lines[cause] += map(int, lines[: _LINES_LISTED - len(self.lines[cause])])


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before an error about it."""
    try:
        yield
    except UserError as error:
        raise UserError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


class Table:
    """Opening one finds its layout; `read` then goes through the whole file."""

    def __init__(self, path: Path, options: TimeOptions, expected: Collection[str] = ()) -> None:
        self.path = path
        self._options = options
        with naming(path):
            self.source = open_rows(path)
            self._sample = list(islice(self.source, SAMPLE_LINES))
            self.layout = find_layout(self._sample, expected, options.columns)
        self.skipped_rows, self.empty_cells = Omissions(), Omissions()
        self.zone_used: str | None = None
        self.day_first: bool | None = None  # where the dates had to be read one way or the other
        self.time: Integers = np.empty(0, np.int64)  # of each row that was kept, or NO_TIME
        self.lines = np.empty(0, np.int32)
        self.labels: dict[str, int] = {}
        self._labelled: int | None = None
        self._columns: list[int] = []
        self._examples: dict[str, str] = {}  # of a cell that is not a number, by column
        self._lines_above = sum(line < self.layout.first_line for line, _ in self._sample)
        self._spill = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as the table)

    def close(self) -> None:
        self._spill.close()

    def _marks(self) -> list[Mark | None]:
        rows = [row for line, row in self._sample if line >= self.layout.first_line]
        rows = rows[:: max(1, len(rows) // 200)]

        def mark_of(columns: Collection[int]) -> Mark | None:
            return decimal_mark(row[column] for row in rows for column in columns if column < len(row))

        own = [mark_of([column]) for column in self._columns]
        if all(own):
            return own
        of_file = mark_of(set(range(self.layout.width)) - set(self.layout.time.columns))
        return [
            mark or of_file or ("," if self.source.separator == ";" and self._has_commas(rows) else None)
            for mark in own
        ]

    @staticmethod
    def _has_commas(rows: list[list[str]]) -> bool:
        return any("," in cell for row in rows for cell in row)

    def _data_rows(self, rows: Iterable[NumberedRow], timeline: Timeline, last_line: float) -> Iterator[NumberedRow]:
        """`last_line` is one that has no line end, and so may have been cut off."""
        layout, width = self.layout, self.layout.width
        for line, row in rows:
            if line < layout.first_line:
                continue
            moment, cause = layout.time.of(row), None
            if moment is None:
                if not any(cell.strip() for cell in row):
                    continue
                cause = "the header again" if row in layout.header else "no time that can be read"
                self._refuse_other_header(line, row)
            elif len(row) > width and any(cell.strip() for cell in row[width:]):
                cause = "more cells than the header has names"
            elif len(row) < width and (line == last_line or not layout.ragged):
                cause = "cut short"
            if moment is None or cause:
                self.skipped_rows.add(cause or "", [line])
                continue
            timeline.extend([line], [moment])
            yield line, row if len(row) >= width else row + [""] * (width - len(row))

    def _refuse_other_header(self, line: int, row: list[str]) -> None:
        names = [cell.strip() for cell in row]
        wanted = {self.layout.names[column]: column for column in self._columns}
        if any(name in names and names[column : column + 1] != [name] for name, column in wanted.items()):
            raise UserError(f"line {line} begins a second table with other columns; split the file there")

    def _carefully(self, rows: Iterator[NumberedRow], marks: list[Mark | None]) -> Iterator[tuple[list[int], Array]]:
        while chunk := list(islice(rows, max(100, _CELLS_AT_ONCE // self.layout.width))):
            matrix = np.empty((len(chunk), len(self._columns)))
            for index, (column, mark) in enumerate(zip(self._columns, marks, strict=True)):
                matrix[:, index] = self._numbers(chunk, column, mark)
            yield [line for line, _ in chunk], matrix

    def _blocks(self, timeline: Timeline) -> Iterator[tuple[list[int], Array]]:
        """Line numbers, and the numbers in those lines."""
        source, marks = self.source, self._marks()
        if not isinstance(source, TextRows):
            yield from self._carefully(self._data_rows(source, timeline, math.inf), marks)
            return
        lines = islice(source.lines(), self._lines_above, None)
        one_mark = {mark or "." for mark in marks}
        while block := list(islice(lines, _LINES_AT_ONCE)):
            numbers, texts = [number for number, _ in block], [text for _, text in block]
            worth_trying = len(block) == _LINES_AT_ONCE and source.separator != " " and len(one_mark) == 1
            if (
                worth_trying
                and self._labelled is None
                and (clean := read_clean(texts, source.separator, self.layout, self._columns, *one_mark))
            ):
                timeline.extend(numbers, clean[0])
                yield numbers, clean[1]
            else:
                last_line = math.inf if source.ends_with_line_break else numbers[-1]
                yield from self._carefully(
                    self._data_rows(split_lines(block, source.separator), timeline, last_line), marks
                )

    def read(self, columns: Sequence[int], labelled: int | None = None) -> None:
        """The `labelled` column holds names, and is read as their numbers in `labels`."""
        self._labelled = labelled
        self._columns, timeline = list(columns), Timeline()
        names = [self.layout.names[column] for column in columns]
        readable = np.zeros(len(columns), np.int64)
        with naming(self.path):
            for lines, matrix in self._blocks(timeline):
                for index in np.flatnonzero((matrix <= SENTINELS[-1]).any(axis=0)):
                    coded = np.flatnonzero(np.isin(matrix[:, index], SENTINELS))
                    self.empty_cells.add(f"{names[index]}: a logger's code for no value", [lines[row] for row in coded])
                    matrix[coded, index] = np.nan
                readable += np.count_nonzero(~np.isnan(matrix), axis=0)
                self._spill.write(matrix.tobytes())
            for name, count in zip(names, readable, strict=True):
                if self.empty_cells.counts[f"{name}: not a number"] > count:
                    raise UserError(f"column {name!r} does not hold numbers: {self._examples[name]}")
            self._resolve(timeline)

    def _numbers(self, chunk: list[NumberedRow], column: int, mark: Mark | None) -> Array:
        name, cells = self.layout.names[column], [row[column] for _, row in chunk]
        if column == self._labelled:
            return np.array([self.labels.setdefault(cell.strip(), len(self.labels)) for cell in cells], np.float64)
        try:
            numbers, unreadable = parse_numbers(cells, mark)
        except Undecided as cell:
            raise UserError(
                f"{cell} on line {chunk[cells.index(str(cell))][0]} could have a decimal comma or a thousands"
                " separator; save the file without thousands separators"
            ) from None
        if unreadable:
            self._examples.setdefault(name, f"line {chunk[unreadable[0]][0]} has {cells[unreadable[0]][:40]!r}")
            self.empty_cells.add(f"{name}: not a number", [chunk[row][0] for row in unreadable])

        return numbers

    def _resolve(self, timeline: Timeline) -> None:
        options = self._options
        zone = options.timezone or self.layout.zone or options.usual_timezone
        self.time = timeline.resolve(time_zone(zone), options.day_first)
        self.day_first = timeline.day_first
        self.lines = np.asarray(timeline.lines)
        self.zone_used = zone if timeline.used_zone else None
        self.skipped_rows.add("no such date", self.lines[self.time == NO_TIME].tolist())
        if not (self.time != NO_TIME).any():
            causes = "; ".join(f"line {lines[0]}: {cause}" for cause, lines in self.skipped_rows.lines.items())
            raise UserError(f"none of its rows can be used ({causes})")

    def values(self, rows: Integers) -> Array:
        """The columns that were read, for these rows."""
        self._spill.flush()
        width = len(self._columns)
        if not len(rows) or not width:
            return np.empty((len(rows), width))
        return np.array(np.memmap(self._spill, np.float64, "r").reshape(-1, width)[rows])
