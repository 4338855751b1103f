"""Results as CSV: `time`, a column for each quantity, and `flags`. An empty cell is a missing value."""

from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from station.frame import Frame


class CsvOutput:
    def __init__(self, file: BinaryIO, names: list[str]) -> None:
        self._file, self._names = file, names
        self.rows = 0
        file.write(",".join(["time", *names, "flags"]).encode() + b"\n")

    def write(self, results: Frame) -> None:
        moments = np.datetime_as_string(results.time.astype("datetime64[ms]"), timezone="UTC")
        missing = np.full(len(results), np.nan)
        columns = [
            pa.array(np.char.replace(moments, ".000", "")),
            *(pa.array(results.values.get(name, missing), from_pandas=True) for name in self._names),
            pa.array(results.flag_texts(), pa.string()),
        ]
        table = pa.Table.from_arrays(columns, ["time", *self._names, "flags"])
        csv.write_csv(table, self._file, csv.WriteOptions(include_header=False, quoting_style="none"))
        self.rows += len(results)
