"""The tail's file, and what has been read of it. All the connections of a process share that."""

import contextlib
import ctypes
import os
import threading
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import NamedTuple
from weakref import WeakValueDictionary

import msgspec
from msgspec import Struct

from station.archive.tables.arrivals import Arrivals
from station.archive.tables.records import Row
from station.support.folders import sync, write_whole
from station.support.sealed import HEADER_BYTES, seal, sound_entries

TAIL_NAME = "archive.tail"
_MARK = b"EXT1"
_RESERVED_BYTES = 1 << 20
_FALLOC_FL_KEEP_SIZE = 1


class Note(NamedTuple):
    """A new value for a key of the `state` table."""

    station: str
    key: str
    deflated: bytes

    @classmethod
    def of(cls, station: str, key: str, text: bytes) -> "Note":
        return cls(station, key, zlib.compress(text, wbits=-zlib.MAX_WBITS))

    @property
    def text(self) -> bytes:
        return zlib.decompress(self.deflated, -zlib.MAX_WBITS)


class Entry(Struct, array_like=True):
    serial: int
    arrivals: list[Arrivals]
    notes: list[Note]


_decoder = msgspec.msgpack.Decoder(Entry)


@dataclass
class StationEntries:
    """Its lists only grow, so a reader can go on with them while a writer adds more."""

    serials: list[int] = field(default_factory=list)
    arrivals: list[Arrivals] = field(default_factory=list)
    first_rows: list[int] = field(default_factory=lambda: [0])  # of each of `arrivals`, and of the next
    rows: list[Row] = field(default_factory=list)
    is_in_time_order: bool = True
    numbers: dict[tuple[str, int], int] = field(default_factory=dict)  # each with its serial

    def add(self, serial: int, arrivals: Arrivals) -> None:
        for row in arrivals.rows:
            self.is_in_time_order &= not self.rows or self.rows[-1].time <= row.time
            self.rows.append(row)
        self.numbers.update(dict.fromkeys(arrivals.numbers, serial))
        self.arrivals.append(arrivals)
        self.first_rows.append(len(self.rows))
        self.serials.append(serial)


class Contents:
    """Of the file since it last started again."""

    def __init__(self, beginning: bytes = b"") -> None:
        self.beginning = beginning
        self.begun_at = monotonic()
        self.size = self.sound_until = 0
        self.serials: list[int] = []
        self.stations = defaultdict[str, StationEntries](StationEntries)
        self.notes = defaultdict[tuple[str, str], list[tuple[int, Note]]](list)

    @property
    def last_serial(self) -> int:
        return self.serials[-1] if self.serials else 0

    def add(self, entry: Entry) -> None:
        if entry.serial <= self.last_serial:  # left from before the file started again
            return
        for arrivals in entry.arrivals:
            self.stations[arrivals.station].add(entry.serial, arrivals)
        for note in entry.notes:
            self.notes[note.station, note.key].append((entry.serial, note))
        self.serials.append(entry.serial)


def file_version(path: Path) -> tuple[int, int, int] | None:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _reserve_blocks(handle: int) -> None:
    """Or each sync that takes a new block would also write the file system's tables. A refusal costs only that."""
    if fallocate := getattr(ctypes.CDLL(None), "fallocate64", None):
        fallocate(handle, _FALLOC_FL_KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(_RESERVED_BYTES))


class TailFile:
    _of_path = WeakValueDictionary[Path, "TailFile"]()

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._contents = Contents()
        self._version: object = None

    @classmethod
    def in_folder(cls, data_dir: Path) -> "TailFile":
        path = data_dir.absolute() / TAIL_NAME
        return cls._of_path.setdefault(path, cls(path))

    def contents(self, *, surely: bool = False) -> Contents:
        """As they are now. `surely` is for a writer, who cannot rely on a file's time being fine enough."""
        version = file_version(self.path)
        with self._lock:
            if version != self._version or (surely and version):
                self._read_on()
                self._version = version
            return self._contents

    def _read_on(self) -> None:
        known = self._contents
        try:
            file = self.path.open("rb", buffering=0)
        except FileNotFoundError:
            self._contents = Contents()
            return
        with file:
            while True:
                beginning = os.pread(file.fileno(), HEADER_BYTES, 0)
                if beginning != known.beginning or os.fstat(file.fileno()).st_size < known.sound_until:
                    known = Contents(beginning)
                start = file.seek(known.sound_until)
                data = file.readall()
                if not data or beginning == os.pread(file.fileno(), HEADER_BYTES, 0):  # or it started again meanwhile
                    break
        for body, end in sound_entries(data, _MARK):
            with contextlib.suppress(msgspec.DecodeError):
                known.add(_decoder.decode(body))
            known.sound_until = start + end
        known.size, self._contents = start + len(data), known

    def append(self, entry: Entry) -> None:
        """The caller has the data folder's lock, and has looked at `contents` since taking it."""
        data, contents = seal(_MARK, msgspec.msgpack.encode(entry)), self._contents
        handle = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            if not contents.size:
                _reserve_blocks(handle)
                sync(self.path.parent)
            write_whole(handle, data, contents.size)
        finally:
            os.close(handle)

    def sync(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            sync(self.path)

    def start_again(self) -> None:
        os.truncate(self.path, 0)
        self.contents(surely=True)
