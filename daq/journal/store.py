"""The journal: new entries go into a ring, and those that wait for long move on to SQLite."""

import contextlib
import logging
import mmap
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from time import monotonic

from daq.journal.entries import ENTRY_MARK, Entry, Key
from daq.journal.ring import Ring
from station.mqtt.payloads import Receipt
from station.support.database import damage, giving_back_free_pages, is_damage, open_database, set_aside, transaction
from station.support.sealed import body_at, sound_entries

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS entries (stream TEXT, seq INTEGER, sealed BLOB NOT NULL, PRIMARY KEY (stream, seq))
WITHOUT ROWID
"""
_SELECT = "SELECT CAST(sealed AS BLOB) FROM entries"

_DATED_EVERY = 300.0  # seconds

JournalError = (sqlite3.Error, OSError)


def _sound(rows: Iterable[tuple[bytes | None]]) -> Iterator[Entry]:
    return (Entry.from_body(body) for (sealed,) in rows if (body := body_at(sealed or b"")))


class Journal:
    def __init__(self, path: Path, limit_bytes: int) -> None:
        self._path = path
        self._limit_bytes = limit_bytes
        self._in_table = 0
        self._dated_at = monotonic()
        self.dropped = 0
        self.problem: str | None = None
        try:
            self._open()
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            self._start_afresh(error)
        self._rescue_damaged_files()
        self._ring = Ring(Path(f"{path}-ring"))
        with contextlib.suppress(*JournalError):
            self._move_to_table([])

    @property
    def size(self) -> int:
        return self._in_table + len(self._ring.entries)

    def _open(self) -> None:
        self._db = open_database(self._path, _SCHEMA, FORMAT_VERSION, durable=True)
        try:
            self._count()
        except sqlite3.DatabaseError:
            self._db.close()
            raise

    def _count(self) -> None:
        self._in_table = self._db.execute("SELECT count(*) FROM entries").fetchone()[0]

    def close(self) -> None:
        with contextlib.suppress(*JournalError):
            self._move_to_table([])
            self._date()
        self._ring.close()
        self._db.close()

    def commit(self, entries: Sequence[Entry], receipts: Sequence[Receipt], *, synced: bool = True) -> None:
        """Add `entries`, and forget what `receipts` cover. Unless `synced`, a power cut can undo it until `sync`."""
        self._ring.forget(receipts)
        if receipts and self._in_table:
            self._delete(receipts)
        if entries and not self._ring.add(entries, synced=synced):
            self._move_to_table(entries)

    def sync(self) -> None:
        self._ring.sync()
        if monotonic() >= self._dated_at + _DATED_EVERY:
            self._date()

    def _date(self) -> None:
        """The file's time is the last that the clock is known to have shown, even if no record was written."""
        os.utime(self._path)
        self._dated_at = monotonic()

    def _delete(self, receipts: Sequence[Receipt]) -> None:
        with self._surviving_damage():
            with transaction(self._db), giving_back_free_pages(self._db):
                deleted = self._db.executemany(
                    "DELETE FROM entries WHERE stream = ? AND seq BETWEEN ? AND ?",
                    [(receipt.stream, *run) for receipt in receipts for run in receipt.ranges],
                ).rowcount
            self._in_table -= deleted

    def _insert(self, entries: Iterable[Entry]) -> int:
        rows = ((*entry.key, entry.sealed()) for entry in entries)
        return max(0, self._db.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?)", rows).rowcount)

    def _move_to_table(self, entries: Sequence[Entry]) -> None:
        """With all that is in the ring."""
        if not (entries := [*self._ring.entries.values(), *entries]):
            return
        with self._surviving_damage(), transaction(self._db):
            added = self._insert(entries)
            dropped = self._keep_within_limit(self._in_table + added)
        self._ring.clear()
        self._in_table += added - dropped
        self.dropped += dropped

    def _used_bytes(self) -> int:
        query = (
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self._db.execute(query).fetchone()[0])

    def _keep_within_limit(self, count: int) -> int:
        oldest, dropped = "SELECT stream, seq FROM entries ORDER BY stream, seq LIMIT ?", 0
        while dropped < count and self._used_bytes() > self._limit_bytes:
            some = max(1, min(count // 100, 1000))
            self._db.execute(f"DELETE FROM entries WHERE (stream, seq) IN ({oldest})", (some,))
            dropped = min(count, dropped + some)
        if dropped:
            self.problem = "the journal reached storage.journal_limit_mib, and its oldest records were dropped"
            log.error("%s: %s", self._path, self.problem)
        return dropped

    def after(self, key: Key, count: int, max_bytes: int) -> list[Entry]:
        """The entries that follow `key`, oldest stream first."""
        with self._surviving_damage():
            rows = self._db.execute(
                f"{_SELECT} WHERE (stream, seq) > (?, ?) ORDER BY stream, seq LIMIT ?", (*key, count)
            ).fetchall()
            in_table = list(_sound(rows))
            if len(in_table) < len(rows):
                raise damage("a record fails its checksum")
        entries = sorted({*in_table, *(entry for entry in self._ring.entries.values() if entry.key > key)})[:count]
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
                    saved = self._insert(_salvage(damaged))
                done.touch()
                self._count()
                self.problem = f"a damaged journal was set aside as {damaged.name}; {saved} records were saved"


def _salvage(path: Path) -> Iterator[Entry]:
    """Every sound entry in a damaged journal. Some may have had their receipts; sending those again is harmless."""
    for part in (path, Path(f"{path}-wal")):
        with (
            contextlib.suppress(OSError, ValueError),
            part.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            yield from (Entry.from_body(body) for body, _ in sound_entries(content, ENTRY_MARK))
    # SQLite spreads a long entry over several pages, and only it can join them: from each end up to the damage.
    for order in ("ASC", "DESC"):
        with contextlib.suppress(sqlite3.DatabaseError), contextlib.closing(sqlite3.connect(path)) as source:
            yield from _sound(source.execute(f"{_SELECT} ORDER BY stream {order}, seq {order}"))
