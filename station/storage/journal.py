"""The station's own copy of every record that has no receipt yet."""

import contextlib
import logging
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from station.bus.payloads import Receipt
from station.storage.database import is_damage, open_database, set_aside, transaction

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS entries (
    stream TEXT, seq INTEGER, payload BLOB NOT NULL, checksum INTEGER NOT NULL, PRIMARY KEY (stream, seq)
) WITHOUT ROWID
"""
_INSERT = "INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?)"
_SELECT = "SELECT stream, seq, CAST(payload AS BLOB), checksum FROM entries"

Key = tuple[str, int]
START: Key = ("", 0)


class Entry(NamedTuple):
    stream: str
    seq: int
    payload: bytes

    @property
    def key(self) -> Key:
        return self.stream, self.seq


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
            rows = [(*entry, zlib.crc32(entry.payload)) for entry in entries]
            added = self._db.executemany(_INSERT, rows).rowcount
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
            if any(zlib.crc32(payload or b"") != checksum for _, _, payload, checksum in rows):
                error = sqlite3.DatabaseError("a record fails its checksum")
                error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
                raise error
        entries: list[Entry] = []
        for stream, seq, payload, _ in rows:
            max_bytes -= len(payload) + 2
            if entries and max_bytes < 0:
                break
            entries.append(Entry(stream, seq, payload))
        return entries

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
        damaged = set_aside(self._path, error)
        self._open()
        with contextlib.closing(sqlite3.connect(damaged)) as source, transaction(self._db):
            source.text_factory = lambda text: text.decode(errors="replace")
            self._db.executemany(_INSERT, _readable_rows(source))
        self._count()
        self.problem = f"a damaged journal was set aside as {damaged.name}; {self.size} records were saved"


def _readable_rows(source: sqlite3.Connection) -> Iterator[tuple[str, int, bytes, int]]:
    """Sound rows, read from each end up to the damage."""
    for order in ("ASC", "DESC"):
        with contextlib.suppress(sqlite3.DatabaseError):
            source.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file that was cut short
            for row in source.execute(f"{_SELECT} ORDER BY stream {order}, seq {order}"):
                if zlib.crc32(row[2] or b"") == row[3]:
                    yield row
