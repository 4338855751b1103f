"""Reading the times and some columns of a logger file, in one pass and in bounded memory."""

import contextlib
import tempfile
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.files.cells import Place
from daq.files.clean_blocks import CleanBlock, holds_numbers, read_clean, read_typed
from daq.files.column_reader import ColumnReader
from daq.files.columns.unit_columns import find_unit_columns
from daq.files.formats.opening import open_rows
from daq.files.formats.packed import unpacked
from daq.files.formats.parquet import ParquetRows
from daq.files.layout import find_layout
from daq.files.numbers import Mark, column_marks
from daq.files.omissions import Omissions
from daq.files.options import ReadingOptions
from daq.files.rows import SAMPLE_LINES, NumberedRow, TextRows, split_lines
from daq.files.time.row_times import NO_TIME, RowTimes
from station.readings.frame import Array, Integers, Mask
from station.readings.times import time_zone
from station.support.errors import UserError

_CELLS_AT_ONCE = 10_000  # few enough to stay in the processor's cache, and out of the garbage collector's way
_LINES_AT_ONCE = 2500
_REPEAT, _CONFLICT = "a repeat of another row", "the time of an earlier row, with other values"


class Labelling(NamedTuple):
    """How the rows of a long file name their series."""

    columns: tuple[int, ...]
    wanted: Collection[str] | None = None  # other rows are passed over

    def of(self, row: Sequence[str]) -> str:
        return " ".join(row[column].strip() for column in self.columns if column < len(row))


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

    def __init__(self, path: Path, options: ReadingOptions, expected: Collection[str] = (), name: str = "") -> None:
        self.name, self.options = name or str(path), options
        with naming(self.name):
            self.source = source = open_rows(path, options.format)
            sample = list(islice(source, SAMPLE_LINES))
            lines = {}
            if isinstance(source, TextRows) and source.separator == " ":
                lines = dict(islice(source.lines(), SAMPLE_LINES))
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
        self.skipped_rows = Omissions()
        self.zone_used: str | None = None
        self.day_first: bool | None = None  # where the dates had to be read one way or the other
        self.time: Integers = np.empty(0, np.int64)  # of each row that was kept, or NO_TIME
        self.lines = np.empty(0, np.int32)
        self.labels: dict[str, int] = {}
        self._row_labels = array("i")
        self._reader = ColumnReader(self.layout, self.columns, self.unit_columns, units)
        self.empty_cells, self.faults = self._reader.empty_cells, self._reader.faults
        self._spill.truncate(self._spill.seek(0))

    @property
    def _zone_name(self) -> str:
        return self.options.timezone or self.layout.zone or self.options.usual_timezone

    @property
    def row_labels(self) -> Integers:
        """Each row's number in `labels`."""
        return np.asarray(self._row_labels)

    def unit_of_cells(self, place: Place) -> str | None:
        return self._reader.cell_units.units.get(place)

    def close(self) -> None:
        self._spill.close()

    def rows(self) -> Iterator[NumberedRow]:
        """All under the header, as they are."""
        with naming(self.name):
            yield from islice(self.source, self._lines_above, None)

    def _data_rows(self, rows: Iterable[NumberedRow], row_times: RowTimes) -> Iterator[NumberedRow]:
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
            row_times.append(line, moment)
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
            yield [line for line, _ in chunk], self._reader.parse(chunk, labels, marks)

    def _blocks(self, row_times: RowTimes) -> Iterator[tuple[list[int], Array]]:
        """Line numbers, and the numbers in those lines."""
        source, layout = self.source, self.layout
        in_watt_hours = [column for (column, _), unit in self._reader.cell_units.units.items() if unit == "Wh"]
        marks = column_marks(self.first_rows, self.columns, layout.value_columns, source.separator, in_watt_hours)
        may_be_clean = not (self._labelling or self.options.is_untimed or self.unit_columns.keys() & self.columns)
        if isinstance(source, ParquetRows):
            yield from self._typed_blocks(source, row_times, marks, may_be_clean)
            return
        if not isinstance(source, TextRows):
            yield from self._carefully(self._data_rows(self.rows(), row_times), marks)
            return
        marks = [self.options.decimal_mark or mark for mark in marks]  # other formats' numbers come with a point
        lines = islice(source.lines(), self._lines_above, None)
        one_mark = {mark or "." for mark in marks}
        may_be_clean &= source.separator != " " and len(one_mark) == 1
        while block := list(islice(lines, _LINES_AT_ONCE)):
            numbers, texts = [number for number, _ in block], [text for _, text in block]
            worth_trying = may_be_clean and len(block) == _LINES_AT_ONCE
            if worth_trying and (clean := read_clean(texts, source.separator, layout, self.columns, *one_mark)):
                yield self._taken(numbers, clean, row_times)
            else:
                yield from self._carefully(self._data_rows(split_lines(block, source.separator), row_times), marks)

    def _typed_blocks(
        self, source: ParquetRows, row_times: RowTimes, marks: list[Mark | None], may_be_clean: bool
    ) -> Iterator[tuple[list[int], Array]]:
        for lines, block in source.blocks(self._lines_above + 1):
            if may_be_clean and (clean := read_typed(block, self.layout, self.columns)):
                yield self._taken(list(lines), clean, row_times)
                continue
            marks = [
                "." if holds_numbers(block.column(n)) else mark for n, mark in zip(self.columns, marks, strict=True)
            ]
            rows = zip(lines, source.as_text(block), strict=True)
            yield from self._carefully(self._data_rows(rows, row_times), marks)

    def _taken(self, lines: list[int], clean: CleanBlock, row_times: RowTimes) -> tuple[list[int], Array]:
        row_times.extend(lines, clean.stamps)
        self._reader.note_clean(clean.values)
        return lines, clean.values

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
        row_times = RowTimes(numbers_hours=self.layout.numbers_hours)
        with naming(self.name):
            for lines, matrix in self._blocks(row_times):
                self._reader.sift(lines, matrix)
                self._spill.write(matrix.tobytes())
            self._reader.finish(is_long=labelling is not None)
            if refuse_faults and self.faults:
                raise UserError(next(iter(self.faults.values())))
            self._resolve(row_times)

    def _resolve(self, row_times: RowTimes) -> None:
        series = self.row_labels if self._labelling else None
        self.time = row_times.resolve(self.zone, self.options.day_first, self.layout.day_first, series)
        self.day_first = row_times.day_first
        self.lines = np.asarray(row_times.lines)
        self.zone_used = self._zone_name if row_times.used_zone else None
        self.skipped_rows.add("no such date", self.lines[self.time == NO_TIME].tolist())
        if not (self.time != NO_TIME).any():
            causes = "; ".join(f"line {lines[0]}: {cause}" for cause, lines in self.skipped_rows.lines.items())
            raise UserError(f"none of its rows can be used ({causes})")

    def skip_repeats(self, rows: Integers, differs: Mask, out_of: int) -> None:
        """Lists rows that have an earlier one's time. `differs` marks those with other values, which must be few."""
        self.skipped_rows.add(_REPEAT, self.lines[rows[~differs]].tolist())
        self.skipped_rows.add(_CONFLICT, self.lines[rows[differs]].tolist())
        if (conflicts := int(differs.sum())) > max(2, out_of / 4):
            raise UserError(
                f"{self.name}: {conflicts} rows, from line {self.skipped_rows.lines[_CONFLICT][0]} on, have another"
                " row's time but other values. Were the seconds lost in a spreadsheet? If it holds several series, name"
                " their column with `long` under [files]"
            )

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


@contextlib.contextmanager
def tables_in(paths: Sequence[Path], options: ReadingOptions, expected: Collection[str] = ()) -> Iterator[list[Table]]:
    """Each file's table, or those that are packed in it."""
    with contextlib.ExitStack() as stack:
        members = [member for path in paths for member in stack.enter_context(unpacked(path))]
        yield [stack.enter_context(contextlib.closing(Table(one.path, options, expected, one.name))) for one in members]


@contextlib.contextmanager
def table_in(path: Path, options: ReadingOptions, expected: Collection[str] = ()) -> Iterator[Table]:
    with tables_in([path], options, expected) as tables:
        if len(tables) > 1:
            raise UserError(f"{path} holds {len(tables)} tables, and this reads one; unpack it")
        yield tables[0]
