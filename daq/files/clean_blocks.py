"""A fast way through a block of rows that has nothing odd in it. Any oddity sends the block the careful way."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daq.files.layout import Layout
from daq.files.time.columns import TimeColumns, date_and_clock
from daq.files.time.row_times import LOCAL, Stamps
from daq.files.time.text import DateParts, parse_clock, parse_date, parse_moment
from station.readings import times
from station.readings.frame import Array, Integers
from station.support.arrow import from_arrow

T = TypeVar("T")

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:]{5,8}(?:\.\d{1,3})?(Z|[+-][\d:]+)?")


class CleanBlock(NamedTuple):
    values: Array
    stamps: Stamps


def _iso_stamps(cells: Any) -> Stamps | None:
    """If all are ISO 8601, and all have an offset or none has."""
    first = _ISO.fullmatch(cells[0].as_py())  # a cast that fails is slow
    return _cast_to_stamps(cells, has_offset=bool(first[1])) if first else None


def _cast_to_stamps(cells: Any, *, has_offset: bool) -> Stamps | None:
    import pyarrow as pa

    try:
        moments = from_arrow(cells.cast(pa.timestamp("ms", "UTC" if has_offset else None)), np.int64)
    except pa.ArrowException:
        return None
    days, place = np.unique(moments // times.DAY, return_inverse=True)
    if days[0] < 0 or days[-1] * times.DAY >= times.END_OF_TIME:
        return None
    dates = [DateParts(*times.to_datetime(day * times.DAY).timetuple()[:3]) for day in days.tolist()]
    return Stamps(dates, place, moments % times.DAY, np.full(len(moments), 0 if has_offset else LOCAL))


def _each_once(cells: Any, parse: Callable[[str], T | None]) -> tuple[list[T], Integers] | None:
    """The different values, and each cell's place among them."""
    coded = cells.combine_chunks().dictionary_encode()
    values = list(filter(None, map(parse, coded.dictionary.to_pylist())))
    return (values, np.from_dlpack(coded.indices).astype(np.int64)) if len(values) == len(coded.dictionary) else None


def _halves(cells: Any) -> list[Any]:
    """Before the first space and after it, if each cell has one."""
    from pyarrow import compute

    parts = compute.split_pattern(cells, " ", max_splits=1)
    # `list_element` would load pandas.
    halves = [compute.list_flatten(compute.list_slice(parts, place, place + 1)) for place in (0, 1)]
    return halves if len(halves[1]) == len(cells) else []


def _stamps_in_halves(dates: Any, clocks: Any) -> Stamps | None:
    if not (days := _each_once(dates, parse_date)) or not (of_day := _each_once(clocks, parse_clock)):
        return None
    milliseconds = np.array([clock.milliseconds for clock in of_day[0]])
    offsets = np.array([LOCAL if clock.offset_minutes is None else clock.offset_minutes for clock in of_day[0]])
    return Stamps(*days, milliseconds[of_day[1]], offsets[of_day[1]])


def _stamps(time: TimeColumns, cells: list[Any]) -> Stamps | None:
    if time.parse is parse_moment and (found := _iso_stamps(cells[0])):
        return found
    halves = _halves(cells[0]) if time.parse is parse_moment else cells
    if time.parse in (parse_moment, date_and_clock) and halves and (found := _stamps_in_halves(*halves)):
        return found
    texts = [column.to_pylist() for column in cells]
    moments = list(filter(None, map(time.parse, *texts)))
    return Stamps.of(moments) if len(moments) == len(texts[0]) else None


def read_clean(
    lines: Sequence[str], separator: str, layout: Layout, columns: Sequence[int], mark: str
) -> CleanBlock | None:
    import pyarrow as pa
    from pyarrow import csv

    types = {str(column): pa.float64() for column in columns} | {
        str(column): pa.string() for column in layout.time.columns
    }
    try:
        table = csv.read_csv(
            pa.BufferReader("\n".join(lines).encode()),
            csv.ReadOptions(column_names=[str(column) for column in range(layout.width)], use_threads=False),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=["", "NAN"], decimal_point=mark
            ),
        )
    except pa.ArrowException:
        return None
    if table.num_rows != len(lines) or not columns or set(columns) & set(layout.time.columns):
        return None
    if not (stamps := _stamps(layout.time, [table[str(column)] for column in layout.time.columns])):
        return None
    return _clean_block([table[str(column)] for column in columns], stamps)


def _clean_block(doubles: Sequence[Any], stamps: Stamps) -> CleanBlock:
    matrix = np.stack([from_arrow(column, np.float64) for column in doubles], axis=1)
    matrix[np.isinf(matrix)] = np.nan
    return CleanBlock(matrix, stamps)


def holds_numbers(column: Any) -> bool:
    from pyarrow import types

    return bool(types.is_floating(column.type) or types.is_integer(column.type))


def read_typed(table: Any, layout: Layout, columns: Sequence[int]) -> CleanBlock | None:
    """Of an Arrow table."""
    import pyarrow as pa

    values, time = [table.column(n) for n in columns], [table.column(n) for n in layout.time.columns]
    if not (values and all(map(holds_numbers, values))) or any(column.null_count for column in time):
        return None
    try:
        stamps = None
        if layout.time.parse is parse_moment and pa.types.is_timestamp(time[0].type):
            stamps = _cast_to_stamps(time[0], has_offset=time[0].type.tz is not None)
        stamps = stamps or _stamps(layout.time, [column.cast(pa.string()) for column in time])
        # By way of its digits, a single's 0.1 stays 0.1.
        exact = (column.cast(pa.string()) if column.type == pa.float32() else column for column in values)
        return _clean_block([column.cast(pa.float64()) for column in exact], stamps) if stamps else None
    except pa.ArrowException:
        return None
