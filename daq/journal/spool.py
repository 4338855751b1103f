"""The journal as the event loop uses it, with the records that wait in memory.

They wait there while the disk takes no writes. With `storage.sync_interval`, each also waits there for a moment, since
most are answered at once and need never be written.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from daq.journal.entries import Entry, Key, covers
from daq.journal.store import Journal, JournalError
from station.mqtt.payloads import MAX_PAYLOAD_BYTES, Receipt
from station.settings.schema import Storage
from station.support.errors import UserError, reason
from station.support.tasks import Worker

log = logging.getLogger(__name__)

_MAX_HELD_BYTES = 16 << 20
_ANSWERED_WITHIN = 1.0  # seconds
_LEAST_READ = 32  # entries


class _Held(NamedTuple):
    entry: Entry
    since: float


class Spool:
    def __init__(self, path: Path, storage: Storage) -> None:
        self._path, self._sync_after = path, storage.sync_after
        try:
            self._journal = Journal(path, storage.journal_limit_mib << 20)
        except JournalError as error:
            raise UserError(f"cannot open the journal {path}: {reason(error)}") from None
        self.answered_within = min(_ANSWERED_WITHIN, self._sync_after / 2)  # after which a record is written
        self._worker, self._lock = Worker("journal"), asyncio.Lock()
        self._held: list[_Held] = []
        self._receipts: deque[Receipt] = deque(maxlen=10_000)  # heard, and not yet applied to the journal
        self._arrived: dict[Key, float] = {}  # when, of those that the archive has and has yet to sync
        self._synced_at = monotonic()
        self._dropped = 0
        self.disk_problem: str | None = None

    def close(self) -> None:
        self._worker.close(self._journal.close)

    @property
    def receipted(self) -> int:
        """How many records the journal has yet to forget."""
        return sum(last - first + 1 for receipt in self._receipts for first, last in receipt.ranges)

    @property
    def unanswered(self) -> int:
        return max(0, self._journal.size + len(self._held) - self.receipted - len(self._arrived))

    @property
    def dropped(self) -> int:
        return self._dropped + self._journal.dropped

    @property
    def problem(self) -> str | None:
        return self.disk_problem or self._journal.problem

    def take_receipt(self, receipt: Receipt) -> None:
        self._receipts.append(receipt)
        self._arrived = {key: at for key, at in self._arrived.items() if not covers(receipt, key)}

    def take_arrival(self, arrived: Receipt) -> None:
        """They stay until their receipt, and are not overdue meanwhile."""
        for first, last in arrived.ranges:
            self._arrived |= {(arrived.stream, seq): monotonic() for seq in range(first, last + 1)}

    def doubt_arrivals(self, seconds: float) -> bool:
        """If one has had no receipt for so long, all are overdue again. Says whether that is so."""
        if is_doubted := monotonic() - next(iter(self._arrived.values()), monotonic()) > seconds:
            self._arrived = {}
        return is_doubted

    def _is_receipted(self, key: Key) -> bool:
        return any(covers(receipt, key) for receipt in self._receipts)

    async def commit(self, new: Sequence[Entry], *, at_once: bool = False) -> None:
        """With `at_once`, every record goes to the disk, whatever `storage.sync_interval` allows."""
        now = monotonic()
        self._held += (_Held(entry, now) for entry in new)
        async with self._lock:
            held = self._held = [one for one in self._held if not self._is_receipted(one.entry.key)]
            receipts = list(self._receipts)
            self._receipts.clear()
            is_synced = at_once or not self._sync_after
            due = [
                entry
                for entry, since in held
                if is_synced or (now - since >= self.answered_within and entry.key not in self._arrived)
            ]
            is_sync_due = bool(self._sync_after) and (at_once or now - self._synced_at >= self._sync_after)
            if not (due or is_sync_due or self.disk_problem or (receipts and self._journal.size)):
                return
            try:
                await asyncio.shield(self._worker.run(self._write, due, receipts, is_synced, is_sync_due))
            except JournalError as error:
                self._hold_in_memory(error)
                return
            written = {entry.key for entry in due}
            self._held, self.disk_problem = [one for one in self._held if one.entry.key not in written], None
            self._synced_at = now if is_sync_due else self._synced_at

    def _write(self, entries: list[Entry], receipts: list[Receipt], is_synced: bool, is_sync_due: bool) -> None:
        self._journal.commit(entries, receipts, synced=is_synced)
        if is_sync_due:
            self._journal.sync()

    def _hold_in_memory(self, error: Exception) -> None:
        self.disk_problem = f"cannot write the journal ({reason(error)}); records wait in memory"
        log.error("%s: %s", self._path, self.disk_problem)
        room = _MAX_HELD_BYTES // len(self._held[-1].entry.payload) if self._held else 0
        self._dropped += max(0, len(self._held) - room)
        self._held = self._held[-room:]

    async def _entries_after(self, key: Key, count: int) -> list[Entry]:
        max_bytes = MAX_PAYLOAD_BYTES - 2
        try:
            entries = await self._worker.run(self._journal.after, key, count, max_bytes)
        except JournalError as error:
            log.error("cannot read the journal %s: %s", self._path, error)
            entries = []
        if not entries and self.disk_problem and (held := [one.entry for one in self._held if one.entry.key > key]):
            entries = held[: max(1, min(count, max_bytes // (2 * len(held[0].payload))))]
        return entries

    async def overdue(self, after: Key, count: int, on_their_way: Callable[[], Collection[Key]]) -> list[Entry]:
        """The next entries past `after` that are neither answered nor on their way."""
        async with self._lock:  # in the middle of a commit, a record is neither live nor receipted
            while entries := await self._entries_after(after, max(count, _LEAST_READ)):
                busy = {*on_their_way(), *self._arrived}
                if due := [entry for entry in entries if entry.key not in busy and not self._is_receipted(entry.key)]:
                    return due[:count]
                after = entries[-1].key
        return []
