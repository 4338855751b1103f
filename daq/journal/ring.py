"""The journal's newest entries, in a small file that is written round and round.

Nearly every record has its receipt long before the ring comes back to it, and so costs one page of the disk, where
SQLite would take two or more. After the first lap the file no longer grows, so a sync has no metadata to write. Each
sync ends its page: a write that a power cut tears cannot spoil an earlier record.
"""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from daq.journal.entries import ENTRY_MARK, Entry, Key, covers
from station.mqtt import payloads
from station.mqtt.payloads import Receipt
from station.readings.times import round_up
from station.support.folders import sync, write_whole
from station.support.sealed import seal, sound_entries

_PAGE = 4096
_SIZE = 128 * _PAGE
_RECEIPT_MARK = b"EXR1"
_RECEIPTS_NOTED = 4  # with one write. They only spare a restart some repeats


class Ring:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: int | None = None
        self.entries: dict[Key, Entry] = {}  # those with no receipt, oldest first
        self._offsets: dict[Key, int] = {}  # counted on through the laps
        self._end = 0
        self._receipts: list[Receipt] = []
        with contextlib.suppress(FileNotFoundError):
            self._take_leftovers(path.read_bytes())

    def _take_leftovers(self, data: bytes) -> None:
        """Of a run that did not stop cleanly. They count as a lap old, so nothing is written until they are moved."""
        for body, _ in sound_entries(data, ENTRY_MARK):
            entry = Entry.from_body(body)
            self.entries[entry.key], self._offsets[entry.key] = entry, -_SIZE
        self.forget([payloads.decode(body, Receipt) for body, _ in sound_entries(data, _RECEIPT_MARK)])

    def forget(self, receipts: Sequence[Receipt]) -> None:
        for key in [key for key in self.entries if any(covers(receipt, key) for receipt in receipts)]:
            del self.entries[key], self._offsets[key]
        self._receipts = [*self._receipts, *receipts][-_RECEIPTS_NOTED:]

    def clear(self) -> None:
        """Its entries are safe elsewhere."""
        self.entries, self._offsets = {}, {}

    def add(self, entries: Sequence[Entry], *, synced: bool) -> bool:
        """Says whether there was room."""
        receipts = (seal(_RECEIPT_MARK, payloads.encode(receipt)) for receipt in self._receipts)
        data = b"".join([*map(Entry.sealed, entries), *receipts])
        start = self._end if self._end % _SIZE + len(data) <= _SIZE else round_up(self._end, _SIZE)
        end = round_up(start + len(data), _PAGE)
        if end - next(iter(self._offsets.values()), start) // _PAGE * _PAGE > _SIZE:
            return False
        write_whole(self._opened(), data.ljust(end - start, b"\0"), start % _SIZE)
        self._end, self._receipts = start + len(data), []
        if synced:
            self.sync()
        for entry in entries:
            self.entries[entry.key] = entry
            self._offsets.setdefault(entry.key, start)
        return True

    def sync(self) -> None:
        if self._file is not None:
            os.fdatasync(self._file)
            self._end = round_up(self._end, _PAGE)

    def _opened(self) -> int:
        if self._file is None:
            self._path.write_bytes(b"")
            sync(self._path.parent)
            self._file = os.open(self._path, os.O_WRONLY)
        return self._file

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None
        if not self.entries:
            with contextlib.suppress(OSError):
                self._path.unlink()
