"""Long files, which have a row for each time and series: finding their series, and never mixing those."""

import json
import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daq.files.cells import Place, bearing
from daq.files.columns.header import find_name
from daq.files.columns.names import HeaderUnit, is_any_unit, plain_name, split_unit
from daq.files.columns.sources import Source, Target, make_source
from daq.files.columns.unit_columns import VALUE_NAMES
from daq.files.numbers import NUMBER_AND_UNIT, is_no_value
from daq.files.rows import filled, is_value
from daq.files.table import Labelling, Table
from daq.files.time.row_times import NO_TIME
from station.readings.frame import Array, Integers
from station.settings.file_settings import Column, ColumnName, Long
from station.support.errors import UserError, suggest

MOST_SERIES = 2000
_ALWAYS_SERIES = ("entityid", "statisticid", "field")  # Home Assistant's and InfluxDB's
_DEVICE = r"inverter|inv|wr|wechselrichter|device|sensor|serial|meter|station|site|plant|string|mppt|node|unit"
_OF_A_DEVICE = re.compile(rf"({_DEVICE}|channel|series|metric|variable|parameter)(id|no|nr|number|name|key|sn)?")
_OF_ANYTHING = re.compile(r"(source|system|measurement|item|tag|topic|address)?(id|no|nr|number|name|key|sn)?")
_LONGEST_ROUND = 16  # series that take turns
_NO_SERIES = ("result", "table", "flags")  # InfluxDB's, and our own


def _is_reading(cell: str) -> bool:
    is_with_unit = (found := NUMBER_AND_UNIT.fullmatch(cell)) and is_any_unit(found[2])
    return is_value(re.sub("[$€£¥]", "", cell)) or is_no_value(cell) or bool(is_with_unit)


class LongFile:
    def __init__(self, table: Table, long: Long) -> None:
        layout = table.layout
        self._table, columns = table, tuple(map(layout.require, long.names))
        self.value = None if long.value is None else layout.require(long.value)
        self.labelling = Labelling(columns)
        names: dict[str, None] = {}
        for _, row in table.rows():
            if (name := self.labelling.of(row)) not in names and layout.time.of(row):
                names[name] = None
                if len(names) > MOST_SERIES:
                    raise UserError(f"it has over {MOST_SERIES:,} series; is {layout.title(columns[0])!r} their name?")
        self.series = list(names)

    def _find(self, wanted: ColumnName) -> str | None:
        found = find_name((self.series, [name.partition(".")[2] for name in self.series]), str(wanted))
        if len(found) > 1:
            raise UserError(f"the series {' and '.join(self.series[n] for n in found)} are both named like {wanted!r}")
        return self.series[found[0]] if found else None

    def stated_unit(self, series: str, column: int) -> HeaderUnit | None:
        """The column's, or else the one in the series' name. A column of units goes before both."""
        own, stated = split_unit(series)[1], self._table.layout.units[column]
        if column in self._table.unit_columns:
            return None
        return own if own and (stated is None or stated.standing == "remark") else stated

    def title(self, series: str, column: int) -> str:
        return series if column == self.value else f"{series}: {self._table.layout.title(column)}"

    def place(self, spec: Column) -> Place | None:
        column = self.value if spec.series is None else self._table.layout.find(spec.column)
        series = self._find(spec.column if spec.series is None else spec.series)
        return None if column is None or series is None else (column, series)

    def locate(self, channel: str, spec: Column, target: Target) -> Source | None:
        if not (place := self.place(spec)):
            return None
        column, series = place
        return make_source(channel, place, self.title(series, column), self.stated_unit(series, column), spec, target)

    def why_not(self, spec: Column) -> str:
        if spec.series is None and self.value is None:
            return "`long` has no `value`, so each of [files.columns] needs a `column` and a `series`"
        if spec.series is not None:
            self._table.layout.require(spec.column)
        wanted = str(spec.column if spec.series is None else spec.series)
        return f"it has no series {wanted!r}. {suggest(wanted, self.series)}"


class _Rows(NamedTuple):
    """A table's rows in time order."""

    time: Integers
    value: Array  # of one column that is wanted


class _Naming(IntEnum):
    """How much a column's name suggests that it tells series apart."""

    NOT = 0
    PERHAPS = 1
    CLEARLY = 2


def _goes_round(cells: Sequence[str]) -> bool:
    """As in A, B, C, A, B, C."""
    size = len(set(cells))
    again = sum(one == other for one, other in zip(cells, cells[size:], strict=False))
    return 1 < size <= _LONGEST_ROUND and again >= max(2, 0.9 * (len(cells) - size))


def _candidates(table: Table, wanted: Collection[int]) -> dict[int, _Naming]:
    """The columns that could name series, the likeliest first."""
    found = {}
    for column in table.layout.value_columns:
        name, cells = plain_name(table.layout.names[column]), filled([row[column] for row in table.first_rows[:300]])
        naming = _Naming.PERHAPS if name and _OF_ANYTHING.fullmatch(name) else _Naming.NOT
        naming = _Naming.CLEARLY if name in _ALWAYS_SERIES or _OF_A_DEVICE.fullmatch(name) else naming
        is_text = 2 * sum(not _is_reading(cell) for cell in cells) > len(cells)
        is_compass = len(set(cells)) > 2 and all(bearing(cell) is not None or _is_reading(cell) for cell in cells)
        is_id = column not in wanted and all(cell.removesuffix(".0").isalnum() for cell in cells)
        could_be = (is_text and (naming or not is_compass)) or (is_id and (naming or _goes_round(cells)))
        if cells and could_be and name not in (*_NO_SERIES, *VALUE_NAMES):
            found[column] = naming
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _labels(table: Table, columns: Sequence[int]) -> Integers:
    """By row that was read, a number for its cell in each of the columns."""
    numbers: list[dict[str, int]] = [{} for _ in columns]
    labels, place = np.zeros((len(table.lines), len(columns)), np.int64), 0
    for line, row in table.rows():
        if place < len(labels) and line == table.lines[place]:
            cells = (row[column].strip() if column < len(row) else "" for column in columns)
            labels[place] = [known.setdefault(cell, len(known)) for known, cell in zip(numbers, cells, strict=True)]
            place += 1
    return labels


def _repeats(time: Integers, labels: Integers) -> int:
    """How many rows have both the time and the labels of another."""
    return len(time) - len(np.unique(np.column_stack([time, labels]), axis=0))


def _take_turns(rows: _Rows, label: Integers, naming: _Naming) -> bool:
    """Whether rows go from one label to another and back all the time, and their values with them."""
    counts = np.bincount(label)
    switches = np.count_nonzero(np.diff(label))
    if switches < 3 or 2 * switches < len(label) - counts.max() or 2 * np.count_nonzero(counts) > len(label):
        return False
    known = ~np.isnan(rows.value)
    value, label = rows.value[known], label[known]
    by_label = np.argsort(label, kind="stable")
    within = np.abs(np.diff(value[by_label]))[np.diff(label[by_label]) == 0]
    between = np.abs(np.diff(value))[np.diff(label) != 0]
    is_steady = 8 * switches > len(label)  # a status changes now and then, and the values with it
    if naming == _Naming.CLEARLY or (naming and switches >= 0.9 * (len(label) - 1)):
        return True
    return bool(is_steady and len(within) and len(between) and 5 * within.mean() < between.mean())


def series_columns(table: Table, wanted: Sequence[int], *, is_survey: bool = False) -> tuple[int, ...]:
    """Those that tell apart the series of a table that was read as one. In a survey, `wanted` may be among them."""
    if not wanted or not (candidates := _candidates(table, () if is_survey else wanted)):
        return ()
    order = table.rows_of()
    wanted = [column for column in wanted if column not in candidates] or list(wanted)
    time = table.time[order]
    repeats = np.count_nonzero(np.diff(time) == 0)
    is_in_order = abs(np.sign(np.diff(table.time[table.time != NO_TIME])).sum()) >= len(time) - 1
    first_cells = ([row[column] for row in table.first_rows] for column in candidates)
    take_turns = (8 * sum(one != other for one, other in pairwise(cells)) > len(cells) for cells in first_cells)
    if is_in_order and not any(candidates.values()) and not any(take_turns):
        return ()
    labels = dict(zip(candidates, _labels(table, list(candidates))[order].T, strict=True))
    labels = {column: label for column, label in labels.items() if np.ptp(label)}
    found = [column for column in labels if plain_name(table.layout.names[column]) in _ALWAYS_SERIES]
    left = _repeats(time, np.column_stack([np.zeros_like(time), *(labels[column] for column in found)]))
    for column, label in labels.items():
        if left and 20 * repeats >= len(time) and 2 * len(np.unique(label)) <= max(4, len(time)):
            fewer = _repeats(time, np.column_stack([label, *(labels[other] for other in found)]))
            if 4 * fewer <= 3 * left or (candidates[column] and fewer < left):
                found, left = [*found, column], fewer
    if found and 4 * left <= len(time):
        return tuple(sorted(found))
    rows = _Rows(time, table.column(wanted[0], order))
    turning = (column for column, label in labels.items() if _take_turns(rows, label, candidates[column]))
    # Even a lone series has its name there, which tells what it is.
    lone = (column for column in candidates if is_survey and plain_name(table.layout.names[column]) in _ALWAYS_SERIES)
    return tuple(sorted(found)) or tuple([*turning, *lone][:1])


def as_long(table: Table, columns: Sequence[int], numeric: Sequence[int]) -> Long:
    """The `long` key for a table whose series these columns name. `numeric` are its columns of readings."""
    layout = table.layout
    usual = [
        n for name in VALUE_NAMES for n in layout.value_columns if plain_name(split_unit(layout.names[n])[0]) == name
    ]
    values = usual[:1] or [column for column in numeric if column not in columns]
    names = tuple(map(layout.reference, columns))
    return Long(
        name=names[0] if len(names) == 1 else names, value=layout.reference(values[0]) if len(values) == 1 else None
    )


def refuse_if_long(table: Table, wanted: Sequence[int], advice: str = "") -> None:
    if not (columns := series_columns(table, wanted)):
        return
    labelling, long = Labelling(columns), as_long(table, columns, list(dict.fromkeys(wanted)))
    names = list(dict.fromkeys(labelling.of(row) for _, row in table.rows() if table.layout.time.of(row)))
    value = "" if long.value is None else f", value = {json.dumps(long.value, ensure_ascii=False)}"
    advice = advice or (
        f"Add long = {{ name = {json.dumps(long.name, ensure_ascii=False)}{value} }} under [files], and name series"
        " under [files.columns]; `exergon import --dry-run` proposes both. If it is one series, add long = false"
    )
    raise UserError(
        f"it is a long file: {' and '.join(map(table.layout.title, columns))} tells {len(names)} series apart, such as"
        f" {names[0][:60]!r} and {names[1][:60]!r}, and they must not be mixed. {advice}"
    )
