"""Results as a table in a file: `time`, a column for each quantity, and then columns of text."""

import contextlib
import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from station.readings.frame import Frame
from station.readings.quantities import Quantity
from station.support.errors import UserError

FORMATS = ("csv", "parquet", "xlsx")
XLSX_ROWS = 1_048_574  # a sheet's rows, less the names and the units

# Takes a frame and its columns of text.
Write = Callable[[Frame, Mapping[str, Sequence[str]]], None]


def format_of(file_name: str) -> str:
    suffix = file_name.rpartition(".")[2].lower() if "." in file_name else "csv"
    if suffix not in (*FORMATS, "txt"):
        raise UserError(f"cannot write a .{suffix} file; end the name with .csv, .parquet or .xlsx")
    return "csv" if suffix == "txt" else suffix


def _unit(quantity: Quantity) -> str:
    return "fraction" if quantity.is_fraction else quantity.unit


def _numbers(frame: Frame, quantities: Sequence[Quantity]) -> list[Any]:
    import pyarrow as pa  # a service that exports nothing is spared its 25 MiB

    missing = np.full(len(frame), np.nan)
    return [pa.array(frame.values.get(quantity.name, missing), from_pandas=True) for quantity in quantities]


@contextlib.contextmanager
def _csv(file: BinaryIO, quantities: Sequence[Quantity], texts: Sequence[str], units: bool) -> Iterator[Write]:
    import pyarrow as pa
    from pyarrow.csv import WriteOptions, write_csv

    names, header = ["time", *(quantity.name for quantity in quantities), *texts], io.StringIO()
    rows = [names]
    if units:
        # A unit is the user's text, and a spreadsheet would run one that begins like a formula.
        stated = ["'" * _unit(q).lstrip().startswith(("=", "+", "-", "@")) + _unit(q) for q in quantities]
        rows.append(["UTC", *stated, *[""] * len(texts)])
    csv.writer(header, lineterminator="\n").writerows(rows)
    file.write(header.getvalue().encode())

    def write(frame: Frame, words: Mapping[str, Sequence[str]]) -> None:
        moments = np.char.replace(
            np.datetime_as_string(frame.time.astype("datetime64[ms]"), timezone="UTC"), ".000", ""
        )
        columns = [
            pa.array(moments),
            *_numbers(frame, quantities),
            *(pa.array(words[name], pa.string()) for name in texts),
        ]
        write_csv(pa.Table.from_arrays(columns, names), file, WriteOptions(include_header=False, quoting_style="none"))

    yield write


@contextlib.contextmanager
def _parquet(file: BinaryIO, quantities: Sequence[Quantity], texts: Sequence[str], units: bool) -> Iterator[Write]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    numbers = [pa.field(q.name, pa.float64(), metadata={"unit": _unit(q), "meaning": q.meaning}) for q in quantities]
    schema = pa.schema([("time", pa.timestamp("ms", "UTC")), *numbers, *((name, pa.string()) for name in texts)])

    def write(frame: Frame, words: Mapping[str, Sequence[str]]) -> None:
        columns = [frame.time, *_numbers(frame, quantities), *(words[name] for name in texts)]
        writer.write_table(pa.Table.from_arrays(columns, schema=schema))

    with ParquetWriter(file, schema, compression="zstd") as writer:
        yield write


@contextlib.contextmanager
def _xlsx(file: BinaryIO, quantities: Sequence[Quantity], texts: Sequence[str], units: bool) -> Iterator[Write]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet, written = book.create_sheet("Records"), 0
    sheet.freeze_panes, sheet.column_dimensions["A"].width = "B3", 20

    def as_text(text: str) -> Any:
        cell = WriteOnlyCell(sheet, "".join(filter(str.isprintable, text)))
        cell.data_type = "s"
        return cell

    def write(frame: Frame, words: Mapping[str, Sequence[str]]) -> None:
        nonlocal written
        check_size("xlsx", written := written + len(frame))
        numbers = [column.to_pylist() for column in _numbers(frame, quantities)]
        for row in zip(frame.time.astype("datetime64[ms]").tolist(), *numbers, *words.values(), strict=True):
            sheet.append(row)

    sheet.append(["time", *(quantity.name for quantity in quantities), *texts])
    sheet.append(["UTC", *(as_text(_unit(quantity)) for quantity in quantities)])
    yield write
    book.save(file)


def check_size(format: str, rows: int) -> None:
    if format == "xlsx" and rows > XLSX_ROWS:
        raise UserError(f"a spreadsheet holds {XLSX_ROWS:,} rows; choose a shorter period, a step, or Parquet")


def open_table(
    format: str, file: BinaryIO, quantities: Sequence[Quantity], texts: Sequence[str], *, units: bool = False
) -> contextlib.AbstractContextManager[Write]:
    """Parquet and xlsx always carry the units. CSV has a row of them with `units`."""
    return {"csv": _csv, "parquet": _parquet, "xlsx": _xlsx}[format](file, quantities, texts, units)
