"""Closed days: one Parquet file for each station and UTC day. It names its channels, and carries its settings."""

from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from station.archive.tables.days import ClosedDay
from station.archive.tables.plants import SettingsHistory
from station.readings import times
from station.readings.frame import Frame
from station.readings.spans import furthest_end
from station.readings.stored import StoredRecords
from station.support.arrow import from_arrow, texts_to_arrow, to_arrow
from station.support.errors import UserError
from station.support.folders import sync

FORMAT_VERSION = 2
_VERSION_KEY, _SETTINGS_KEY = b"exergon_format", b"exergon_settings"
_RECORDS_WORTH_HARD_COMPRESSION = 5000
_FLAGS = "_flags_"


class DamagedDay(Exception):
    """A day's file is missing, or cannot be read."""


class DayFile(NamedTuple):
    records: StoredRecords
    settings: SettingsHistory = []  # those in force on the day; format 1 has none, and no origins
    version: int = FORMAT_VERSION

    def reach(self, day: int) -> int:
        """In format 1, the spans of records with no stream are still to be found."""
        return max(reach_of(self.records.frame, day), 0 if self.version > 1 else day + 2 * times.DAY)

    def entry(self, day: int) -> ClosedDay:
        frame = self.records.frame
        settings = settings_key(self.settings) if self.version == FORMAT_VERSION else ""
        return ClosedDay(day, int(frame.arrival.min()), int(frame.arrival.max()), self.reach(day), settings)


def reach_of(frame: Frame, day: int) -> int:
    return max(day + times.DAY, int(furthest_end(frame).max()))


def settings_on(history: SettingsHistory, day: int) -> SettingsHistory:
    first = max((place for place, (since, _) in enumerate(history) if since <= day), default=0)
    return [(max(since, day), plant) for since, plant in history[first:] if since < day + times.DAY]


def settings_key(settings: SettingsHistory) -> str:
    return sha256(msgspec.json.encode(settings, order="sorted")).hexdigest()[:12]


def day_path(folder: Path, day: int) -> Path:
    return folder / f"{times.to_datetime(day):%Y-%m-%d}.parquet"


def _encoded(day: DayFile) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    stored, frame = day.records, day.records.frame
    readings = {name: column for name, column in frame.values.items() if not np.isnan(column).all()}
    columns = {
        "time": to_arrow(frame.time, pa.timestamp("ms", "UTC")),
        **{name: to_arrow(column, pa.float64()) for name, column in readings.items()},
        "_interval": to_arrow(frame.interval, pa.float64()),
        "_arrival": to_arrow(frame.arrival, pa.int64()),
        "_stream": texts_to_arrow(stored.stream),
        "_seq": to_arrow(stored.seq, pa.int64()),
        **{_FLAGS + name: to_arrow(bits, pa.uint16()) for name, bits in frame.flags.items() if bits.any()},
    }
    # An instrument's reading takes few distinct values, so a dictionary packs it best. Others split by byte.
    encodings = dict.fromkeys(("time", "_arrival", "_seq"), "DELTA_BINARY_PACKED") | {
        name: "BYTE_STREAM_SPLIT" for name, column in readings.items() if len(np.unique(column)) > len(column) / 2
    }
    metadata = {_VERSION_KEY: str(FORMAT_VERSION).encode(), _SETTINGS_KEY: msgspec.json.encode(day.settings)}
    pq.write_table(
        pa.Table.from_arrays(list(columns.values()), list(columns), metadata=metadata),
        content := pa.BufferOutputStream(),  # a Python file would make each of its many writes wait for other threads
        compression="zstd",
        compression_level=9 if len(frame) > _RECORDS_WORTH_HARD_COMPRESSION else 1,
        use_dictionary=[name for name in columns if name not in encodings],
        column_encoding=encodings,
        write_page_checksum=True,
    )
    return bytes(content.getvalue())


def encode_day(records: StoredRecords) -> bytes:
    return _encoded(DayFile(records))


def write_day(path: Path, day: DayFile, *, durable: bool = True) -> None:
    """Replace the file at `path` in one step. With `durable` its content is then on the disk; `sync` its folder too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    unfinished.write_bytes(_encoded(day))
    if durable:
        sync(unfinished)
    unfinished.replace(path)


def read_day(path: Path) -> DayFile:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise DamagedDay("it is missing") from None
    return _read_day(path, status.st_ino, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=3)
def _read_day(path: Path, *_version_on_disk: int) -> DayFile:
    # Read first, so that a passing fault of the disk is not taken for damage to the file.
    try:
        return decode_day(path.read_bytes(), path)
    except FileNotFoundError:  # retention took it just now
        raise DamagedDay("it is missing") from None


def decode_day(content: bytes, name: object) -> DayFile:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read(use_threads=False)
        version = int(table.schema.metadata[_VERSION_KEY])
        if version > FORMAT_VERSION:
            raise UserError(f"{name} has format {version}, from a newer Exergon; upgrade to open it")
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
        records = StoredRecords(frame, stream, from_arrow(table["_seq"], np.int64))
        if version == 1:
            return DayFile(records, [], version)
        return DayFile(records, msgspec.json.decode(table.schema.metadata[_SETTINGS_KEY], type=SettingsHistory))
    except (OSError, ValueError, KeyError, TypeError, NotImplementedError, msgspec.DecodeError) as error:
        raise DamagedDay(str(error).splitlines()[0]) from None
