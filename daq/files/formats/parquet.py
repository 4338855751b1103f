"""Parquet files, whose numbers and times need not go through text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daq.files.formats.library_rows import LibraryRows
from daq.files.rows import MAX_FILE_BYTES
from station.support.errors import UserError

_ROWS_AT_ONCE = 16_384
_ROWS_AS_TEXT = 1024  # at once, since finding the layout needs only a few


def _fields(file: Any) -> list[Any]:
    from pyarrow import types

    fields = [field for field in file.schema_arrow if not (types.is_nested(field.type) or types.is_binary(field.type))]
    if file.metadata.num_rows * len(fields) > MAX_FILE_BYTES // 4:
        raise UserError("it holds over a billion values; split it")
    return fields


def _blocks(path: Path) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        for batch in file.iter_batches(_ROWS_AT_ONCE, columns=[field.name for field in _fields(file)]):
            yield pa.Table.from_batches([batch])


def _as_text(block: Any) -> Iterator[list[str]]:
    import pyarrow as pa

    for first in range(0, block.num_rows, _ROWS_AS_TEXT):
        columns = (column.cast(pa.string()).to_pylist() for column in block.slice(first, _ROWS_AS_TEXT).columns)
        yield from ([cell or "" for cell in row] for row in zip(*columns, strict=True))


def _rows(path: Path) -> Iterator[list[str]]:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        named = [(field.name, (field.metadata or {}).get(b"unit", b"").decode()) for field in _fields(file)]
    yield [f"{name} [{unit}]" if unit else name for name, unit in named]
    for block in _blocks(path):
        yield from _as_text(block)


class ParquetRows(LibraryRows):
    def __init__(self, path: Path) -> None:
        super().__init__(path, "Parquet", _rows)

    def blocks(self, first_line: int) -> Iterator[tuple[range, Any]]:
        """Arrow tables, each with its rows' line numbers. The names count as line 1."""
        line = 2
        with self._explaining():
            for block in _blocks(self._path):
                if lines := range(max(line, first_line), line + block.num_rows):
                    yield lines, block.slice(lines[0] - line)
                line += block.num_rows

    def as_text(self, block: Any) -> Iterator[list[str]]:
        with self._explaining():
            yield from _as_text(block)
