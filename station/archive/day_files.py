"""Closed days: one Parquet file for each station and UTC day."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from station.readings import times
from station.readings.arrow import from_arrow, texts_to_arrow, to_arrow
from station.readings.frame import Frame, Integers, Mask, concatenate
from station.support.errors import UserError

FORMAT_VERSION = 1
_VERSION_KEY = b"exergon_format"
_RECORDS_WORTH_HARD_COMPRESSION = 5000
_FLAGS = "_flags_"


class DamagedDay(Exception):
    """A day's file is missing, or cannot be read."""


@dataclass(frozen=True)
class StoredRecords:
    """Records with the identity that their publisher gave them."""

    frame: Frame
    stream: NDArray[np.object_]  # "" from a plain publisher
    seq: Integers

    @classmethod
    def without_identity(cls, frame: Frame) -> "StoredRecords":
        return cls(frame, np.full(len(frame), "", object), np.zeros(len(frame), np.int64))

    def take(self, rows: Mask | Integers) -> "StoredRecords":
        return StoredRecords(self.frame.take(rows), self.stream[rows], self.seq[rows])

    def joined(self, other: "StoredRecords") -> "StoredRecords":
        frame = concatenate([self.frame, other.frame])
        both = StoredRecords(frame, np.concatenate([self.stream, other.stream]), np.concatenate([self.seq, other.seq]))
        return both.take(frame.order())


def day_path(folder: Path, day: int) -> Path:
    return folder / f"{times.to_datetime(day):%Y-%m-%d}.parquet"


def write_day(path: Path, stored: StoredRecords, *, durable: bool = True) -> None:
    """Replace the file at `path` in one step. With `durable` its content is then on the disk; `sync` its folder too."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    frame = stored.frame
    readings = {name: column for name, column in frame.values.items() if not np.isnan(column).all()}
    columns = {
        "time": to_arrow(frame.time, pa.timestamp("ms", "UTC")),
        **{name: to_arrow(column, pa.float64()) for name, column in readings.items()},
        "_interval": to_arrow(frame.interval, pa.float64()),
        "_arrival": to_arrow(frame.arrival, pa.int64()),
        "_stream": texts_to_arrow(stored.stream),
        "_seq": to_arrow(stored.seq, pa.int64()),
        **{_FLAGS + name: to_arrow(bits, pa.uint16()) for name, bits in frame.flags.items()},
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
            compression_level=9 if len(frame) > _RECORDS_WORTH_HARD_COMPRESSION else 1,
            use_dictionary=[name for name in columns if name not in encodings],
            column_encoding=encodings,
            write_page_checksum=True,
        )
    if durable:
        sync(unfinished)
    unfinished.replace(path)


def sync(path: Path) -> None:
    """Put a file, or a folder's names, on the disk."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def read_day(path: Path) -> StoredRecords:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise DamagedDay("it is missing") from None
    return _read_day(path, status.st_ino, status.st_mtime_ns)


@lru_cache(maxsize=2)
def _read_day(path: Path, *_version_on_disk: int) -> StoredRecords:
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
            from_arrow(table["time"], np.int64),
            from_arrow(table["_interval"], np.float64),
            from_arrow(table["_arrival"], np.int64),
            {name: from_arrow(table[name], np.float64) for name in names if name != "time" and name[0] != "_"},
            {name[len(_FLAGS) :]: from_arrow(table[name], np.uint16) for name in names if name.startswith(_FLAGS)},
        )
        streams = table["_stream"].combine_chunks().dictionary_encode()
        stream_names = np.array(streams.dictionary.to_pylist(), dtype=object)
        stream = stream_names[from_arrow(pa.chunked_array([streams.indices]), np.int32)]
        return StoredRecords(frame, stream, from_arrow(table["_seq"], np.int64))
    except (OSError, ValueError, KeyError, TypeError, NotImplementedError) as error:
        raise DamagedDay(str(error).splitlines()[0]) from None
