"""The station's own copy of every record that has no receipt yet."""

import contextlib
import logging
import mmap
import sqlite3
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from station.mqtt.payloads import MAX_PAYLOAD_BYTES, Receipt
from station.support.database import damage, is_damage, open_database, set_aside, transaction

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS entries (stream TEXT, seq INTEGER, sealed BLOB NOT NULL, PRIMARY KEY (stream, seq))
WITHOUT ROWID
"""
_INSERT = "INSERT OR IGNORE INTO entries VALUES (?, ?, ?)"
_SELECT = "SELECT CAST(sealed AS BLOB) FROM entries"
# Each entry is whole in itself, so that it can be picked out of a file that SQLite can no longer read.
_MARK = b"EXJ1"
_HEADER = struct.Struct("<4sII")  # the mark, then the length and the CRC-32 of "stream seq payload"

Key = tuple[str, int]
START: Key = ("", 0)


class Entry(NamedTuple):
    stream: str
    seq: int
    payload: bytes

    @property
    def key(self) -> Key:
        return self.stream, self.seq

    def row(self) -> tuple[str, int, bytes]:
        body = b"%s %d %s" % (self.stream.encode(), self.seq, self.payload)
        return self.stream, self.seq, _HEADER.pack(_MARK, len(body), zlib.crc32(body)) + body


def _checked_entry(data: bytes | mmap.mmap | None, start: int = 0) -> Entry | None:
    """The entry that begins at `start`, if it passes its checksum."""
    if data is None or len(data) < start + _HEADER.size:
        return None
    _, length, checksum = _HEADER.unpack_from(data, start)
    body = data[start + _HEADER.size : start + _HEADER.size + min(length, MAX_PAYLOAD_BYTES)]
    if not body or zlib.crc32(body) != checksum:
        return None
    stream, seq, payload = body.split(b" ", 2)
    return Entry(stream.decode(), int(seq), payload)


class Journal:
    def __init__(self, path: Path, limit_bytes: int) -> None:
        self._path = path
        self._limit_bytes = limit_bytes
        self.size = 0
        self.dropped = 0
        self.problem: str | None = None
        try:
            self._open()
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            self._start_afresh(error)
        self._rescue_damaged_files()

    def _open(self) -> None:
        self._db = open_database(self._path, _SCHEMA, FORMAT_VERSION, durable=True)
        try:
            self._count()
        except sqlite3.DatabaseError:
            self._db.close()
            raise

    def _count(self) -> None:
        self.size = self._db.execute("SELECT count(*) FROM entries").fetchone()[0]

    def close(self) -> None:
        self._db.close()

    def commit(self, entries: Sequence[Entry], receipts: Sequence[Receipt]) -> None:
        """Add `entries` and forget what `receipts` cover, with one write to the disk."""
        with self._surviving_damage(), transaction(self._db):
            added = self._db.executemany(_INSERT, map(Entry.row, entries)).rowcount
            receipted = self._db.executemany(
                "DELETE FROM entries WHERE stream = ? AND seq BETWEEN ? AND ?",
                [(receipt.stream, *run) for receipt in receipts for run in receipt.ranges],
            ).rowcount
            dropped = self._keep_within_limit()
        self.size += added - receipted - dropped
        self.dropped += dropped
        if receipted > 1:
            self._db.executescript("PRAGMA incremental_vacuum")

    def _keep_within_limit(self) -> int:
        (used,) = self._db.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ).fetchone()
        if used <= self._limit_bytes:
            return 0
        self.problem = "the journal reached storage.journal_limit_mib, and its oldest records were dropped"
        log.error("%s: %s", self._path, self.problem)
        return self._db.execute(
            "DELETE FROM entries WHERE (stream, seq) IN (SELECT stream, seq FROM entries ORDER BY stream, seq LIMIT ?)",
            (max(1, min(self.size // 100, 1000)),),
        ).rowcount

    def after(self, key: Key, count: int, max_bytes: int) -> list[Entry]:
        """The entries that follow `key`, oldest stream first."""
        with self._surviving_damage():
            rows = self._db.execute(
                f"{_SELECT} WHERE (stream, seq) > (?, ?) ORDER BY stream, seq LIMIT ?", (*key, count)
            ).fetchall()
            entries = [entry for (sealed,) in rows if (entry := _checked_entry(sealed))]
            if len(entries) < len(rows):
                raise damage("a record fails its checksum")
        sizes = accumulate(len(entry.payload) + 1 for entry in entries)
        return entries[: max(1, sum(size <= max_bytes for size in sizes))]

    @contextlib.contextmanager
    def _surviving_damage(self) -> Iterator[None]:
        """The failed call still raises, and the next one finds a sound file."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                self._db.close()
                self._start_afresh(error)
            raise

    def _start_afresh(self, error: sqlite3.DatabaseError) -> None:
        set_aside(self._path, error)
        self._open()
        self._rescue_damaged_files()

    def _rescue_damaged_files(self) -> None:
        """A file is marked only once its records are safe, so a crash or a full disk here loses none."""
        for damaged in sorted(self._path.parent.glob(f"{self._path.name}.damaged-*[0-9]")):
            if not (done := Path(f"{damaged}.saved")).exists():
                with transaction(self._db):
                    saved = self._db.executemany(_INSERT, map(Entry.row, _salvage(damaged))).rowcount
                done.touch()
                self._count()
                self.problem = f"a damaged journal was set aside as {damaged.name}; {max(saved, 0)} records were saved"


def _salvage(path: Path) -> Iterator[Entry]:
    """Every sound entry in a damaged journal. Some may have had their receipts; sending those again is harmless."""
    for part in (path, Path(f"{path}-wal")):
        with (
            contextlib.suppress(OSError, ValueError),
            part.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            start = -1
            while (start := content.find(_MARK, start + 1)) >= 0:
                if entry := _checked_entry(content, start):
                    yield entry
    # SQLite spreads a long entry over several pages, and only it can join them: from each end up to the damage.
    for order in ("ASC", "DESC"):
        with contextlib.suppress(sqlite3.DatabaseError), contextlib.closing(sqlite3.connect(path)) as source:
            rows = source.execute(f"{_SELECT} ORDER BY stream {order}, seq {order}")
            yield from filter(None, (_checked_entry(sealed) for (sealed,) in rows))
