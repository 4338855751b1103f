"""A fast way through a block of lines that has nothing odd in it. Any oddity sends the block the careful way."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from daq.files.layout import Layout
from daq.files.time.columns import Moment
from daq.files.time.text import parse_moment
from daq.files.time.timeline import Timeline
from station.readings.frame import Array, Integers
from station.support.arrow import from_arrow


class CleanBlock(NamedTuple):
    values: Array
    moments: list[Moment] | Integers  # or milliseconds since 1970, on the file's own clock
    is_utc: bool = False

    def enter(self, timeline: Timeline, lines: Sequence[int]) -> None:
        if isinstance(self.moments, list):
            timeline.extend(list(lines), self.moments)
        else:
            timeline.extend_counted(list(lines), self.moments, is_utc=self.is_utc)


def _iso_times(cells: Any) -> tuple[Integers, bool] | None:
    """If all are ISO 8601, and all have an offset or none has. They are then in UTC, or on the file's clock."""
    import pyarrow as pa

    for zone in (None, "UTC"):
        with contextlib.suppress(pa.ArrowException):
            moments = from_arrow(cells.cast(pa.timestamp("ms", zone)), np.int64)
            return (moments, bool(zone)) if moments.min() >= 0 else None
    return None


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
    if table.num_rows != len(lines) or set(columns) & set(layout.time.columns):
        return None
    matrix = np.stack([from_arrow(table[str(column)], np.float64) for column in columns], axis=1)
    matrix[np.isinf(matrix)] = np.nan
    cells = [table[str(column)] for column in layout.time.columns]
    if layout.time.parse is parse_moment and (iso := _iso_times(cells[0])):
        return CleanBlock(matrix, *iso)
    moments = list(filter(None, map(layout.time.parse, *(column.to_pylist() for column in cells))))
    return CleanBlock(matrix, moments) if len(moments) == len(lines) else None
