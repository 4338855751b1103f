"""Some columns' cells as numbers, and what is wrong with those columns."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from daq.files.cells import CellUnits, Place
from daq.files.columns.unit_columns import unit_in
from daq.files.layout import Layout
from daq.files.numbers import SENTINELS, Mark, Undecided, parse_numbers
from daq.files.omissions import Omissions
from daq.files.rows import NumberedRow
from station.readings.frame import Array


class ColumnReader:
    """For one pass through a table. Each matrix that it takes or gives is [row, column]."""

    def __init__(
        self, layout: Layout, columns: list[int], unit_columns: Mapping[int, int], stated_units: Mapping[Place, str]
    ) -> None:
        self._layout, self._columns, self._unit_columns = layout, columns, unit_columns
        self._stated_units, self.cell_units = stated_units, CellUnits(stated_units)
        self.empty_cells = Omissions()
        self.faults: dict[int, str] = {}  # why a column cannot be used
        self._has_bare_numbers: set[Place] = set()
        self._readable, self._unreadable = np.zeros(len(columns), np.int64), Counter[int]()
        self._examples: dict[int, str] = {}  # of a cell that is not a number

    def parse(self, chunk: list[NumberedRow], labels: list[str] | None, marks: Sequence[Mark | None]) -> Array:
        """In a long file, `labels` name each row's series."""
        matrix = np.empty((len(chunk), len(self._columns)))
        for index, (column, mark) in enumerate(zip(self._columns, marks, strict=True)):
            matrix[:, index] = self._numbers(chunk, labels, column, mark)
        return matrix

    def note_clean(self, matrix: Array) -> None:
        """Of a block that needed no `parse`, so that none of its cells had a unit."""
        if len(self._has_bare_numbers) < len(self._columns):
            has_numbers = np.flatnonzero((np.abs(matrix) > 0).any(axis=0))
            self._has_bare_numbers.update((self._columns[index], "") for index in has_numbers)

    def sift(self, lines: list[int], matrix: Array) -> None:
        """Empties the cells that hold a logger's code for no value, in place, and counts the rest."""
        is_low = matrix <= SENTINELS[-1]
        for index in np.flatnonzero(is_low.any(axis=0)) if is_low.any() else ():
            coded = np.flatnonzero(np.isin(matrix[:, index], SENTINELS)).tolist()
            name = self._layout.title(self._columns[index])
            self.empty_cells.add(f"{name}: a logger's code for no value", [lines[row] for row in coded])
            matrix[coded, index] = np.nan
        self._readable += np.count_nonzero(~np.isnan(matrix), axis=0)

    def finish(self, *, is_long: bool) -> None:
        """Adds the faults that only whole columns show."""
        for column, count in zip(self._columns, self._readable, strict=True):
            if self._unreadable[column] > count:
                name = self._layout.title(column)
                self.faults.setdefault(column, f"column {name!r} does not hold numbers: {self._examples[column]}")
                if not is_long:  # else some of its series may be sound
                    self.empty_cells.forget(f"{name}: not a number")
        for place in self._has_bare_numbers:
            if place not in self._stated_units and (unit := self.cell_units.units.get(place)) and unit != "°":
                self.faults[place[0]] = (
                    f"some cells of {place[1] or self._layout.title(place[0])!r} have a unit, such as {unit}, and"
                    " others none; give that of the others as its `unit` under [files.columns]"
                )

    def _numbers(self, chunk: list[NumberedRow], labels: list[str] | None, column: int, mark: Mark | None) -> Array:
        cells = [row[column] for _, row in chunk]
        if (unit_column := self._unit_columns.get(column)) is not None:
            cells = [_with_unit(cell, row[unit_column]) for cell, (_, row) in zip(cells, chunk, strict=True)]
        try:
            numbers, others = parse_numbers(cells, mark)
            bare = np.flatnonzero(np.abs(numbers) > 0)
            self._has_bare_numbers.update(
                (column, labels[row] if labels else "") for row in bare[: None if labels else 1]
            )
            found = [self.cell_units.number(cells[n], mark, (column, labels[n] if labels else "")) for n in others]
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
            self.empty_cells.add(f"{self._layout.title(column)}: not a number", [chunk[row][0] for row in unreadable])
        return numbers


def _with_unit(cell: str, unit: str) -> str:
    return f"{cell} {unit_in(unit)}" if cell.strip()[-1:].isdigit() and unit_in(unit) else cell
