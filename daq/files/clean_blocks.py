"""A fast way through a block of lines that has nothing odd in it. Any oddity sends the block the careful way."""

from collections.abc import Sequence

import numpy as np

from daq.files.layout import Layout
from daq.files.time.columns import Moment
from station.readings.arrow import from_arrow
from station.readings.frame import Array


def read_clean(
    lines: Sequence[str], separator: str, layout: Layout, columns: Sequence[int], mark: str
) -> tuple[list[Moment], Array] | None:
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
    cells = [table[str(column)].to_pylist() for column in layout.time.columns]
    moments = list(filter(None, map(layout.time.parse, *cells)))
    if len(moments) < len(lines):
        return None
    matrix = np.stack([from_arrow(table[str(column)], np.float64) for column in columns], axis=1)
    return moments, np.where(np.isinf(matrix), np.nan, matrix)
