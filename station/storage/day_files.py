"""Closed days: one Parquet file for each station and UTC day."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station import times
from station.errors import UserError
from station.frame import Frame, Integers, Mask, concatenate

FORMAT_VERSION = 1
_VERSION_KEY = b"exergon_format"
_FLAGS = "_flags_"


class DamagedDay(Exception):
    """A day's file is missing, or cannot be read."""


@dataclass(frozen=True)
class Stored:
    """Records with the identity that their publisher gave them."""

    frame: Frame
    stream: NDArray[np.object_]  # "" from a plain publisher
    seq: Integers

    def take(self, rows: Mask | Integers) -> "Stored":
        return Stored(self.frame.take(rows), self.stream[rows], self.seq[rows])

    def joined(self, other: "Stored") -> "Stored":
        frame = concatenate([self.frame, other.frame])
        both = Stored(frame, np.concatenate([self.stream, other.stream]), np.concatenate([self.seq, other.seq]))
        return both.take(frame.order())


def day_path(folder: Path, day: int) -> Path:
    return folder / f"{times.to_datetime(day):%Y-%m-%d}.parquet"


def _to_arrow(column: NDArray[Any], kind: Any) -> Any:
    """Built from buffers, because pyarrow's own conversion would load pandas into a small service."""
    import pyarrow as pa

    column = np.ascontiguousarray(column)
    present = None
    if column.dtype.kind == "f" and np.isnan(column).any():
        present = pa.py_buffer(np.packbits(~np.isnan(column), bitorder="little"))
    return pa.Array.from_buffers(kind, len(column), [present, pa.py_buffer(column)])


def _texts_to_arrow(texts: NDArray[np.object_]) -> Any:
    import pyarrow as pa

    encoded = [text.encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), len(texts), [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))])


def _from_arrow(column: Any, dtype: type[np.generic]) -> NDArray[Any]:
    parts = []
    for chunk in column.chunks:
        present, data = chunk.buffers()
        rows = slice(chunk.offset, chunk.offset + len(chunk))
        part = np.frombuffer(data, dtype, rows.stop)[rows]
        if chunk.null_count:
            part = np.where(np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")[rows], part, np.nan)
        parts.append(part)
    return np.concatenate(parts)


def write_day(path: Path, stored: Stored) -> None:
    """Replace the file at `path` in one step, and return once it is on the disk."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    frame = stored.frame
    readings = {name: column for name, column in frame.values.items() if not np.isnan(column).all()}
    columns = {
        "time": _to_arrow(frame.time, pa.timestamp("ms", "UTC")),
        **{name: _to_arrow(column, pa.float64()) for name, column in readings.items()},
        "_interval": _to_arrow(frame.interval, pa.float64()),
        "_arrival": _to_arrow(frame.arrival, pa.int64()),
        "_stream": _texts_to_arrow(stored.stream),
        "_seq": _to_arrow(stored.seq, pa.int64()),
        **{_FLAGS + name: _to_arrow(bits, pa.uint16()) for name, bits in frame.flags.items()},
    }
    # An instrument's reading takes few distinct values, so a dictionary packs it best. Others split by byte.
    encodings = dict.fromkeys(("time", "_arrival", "_seq"), "DELTA_BINARY_PACKED") | {
        name: "BYTE_STREAM_SPLIT" for name, column in readings.items() if len(np.unique(column)) > len(column) / 2
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    with unfinished.open("wb") as file:
        pq.write_table(
            pa.Table.from_arrays(list(columns.values()), list(columns), metadata={_VERSION_KEY: str(FORMAT_VERSION)}),
            file,
            compression="zstd",
            compression_level=9,
            use_dictionary=[name for name in columns if name not in encodings],
            column_encoding=encodings,
            write_page_checksum=True,
        )
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def read_day(path: Path) -> Stored:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise DamagedDay("it is missing") from None
    return _read_day(path, status.st_ino, status.st_mtime_ns)


@lru_cache(maxsize=2)
def _read_day(path: Path, *_version_on_disk: int) -> Stored:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Read first, so that a passing fault of the disk is not taken for damage to the file.
    content = path.read_bytes()
    try:
        table = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read(use_threads=False)
        version = int(table.schema.metadata[_VERSION_KEY])
        if version > FORMAT_VERSION:
            raise UserError(f"{path} has format {version}, from a newer Exergon; upgrade to open it")
        names = table.column_names
        frame = Frame(
            _from_arrow(table["time"], np.int64),
            _from_arrow(table["_interval"], np.float64),
            _from_arrow(table["_arrival"], np.int64),
            {name: _from_arrow(table[name], np.float64) for name in names if name != "time" and name[0] != "_"},
            {name[len(_FLAGS) :]: _from_arrow(table[name], np.uint16) for name in names if name.startswith(_FLAGS)},
        )
        streams = table["_stream"].combine_chunks().dictionary_encode()
        stream_names = np.array(streams.dictionary.to_pylist(), dtype=object)
        stream = stream_names[_from_arrow(pa.chunked_array([streams.indices]), np.int32)]
        return Stored(frame, stream, _from_arrow(table["_seq"], np.int64))
    except (OSError, ValueError, KeyError, TypeError, NotImplementedError) as error:
        raise DamagedDay(str(error).splitlines()[0]) from None
