"""From the journal to MQTT, again and again until the recorder's receipt comes.

A new record is committed to the journal, and the newest is then published at once on `readings`. Whatever is still in
the journal after RECEIPT_TIMEOUT goes again on `backlog`, one batch at a time. A record stays until its receipt, or
until the journal is full. While the disk takes no writes, records wait in memory and are sent from there.
"""

import asyncio
import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from daq.journal import START, Entry, Journal, Key
from station.mqtt import payloads
from station.mqtt.client import Broker, Connection
from station.mqtt.payloads import DeviceStatus, Malformed, Receipt, Status, topic
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Station
from station.support.errors import UserError, reason
from station.support.tasks import Worker, background, keep_running, wait_for_event

log = logging.getLogger(__name__)

RECEIPT_TIMEOUT = 3.0
STATUS_EVERY = 5.0
_BATCH = 500
_MAX_UNWRITTEN_BYTES = 16 << 20


def _covers(receipt: Receipt, key: Key) -> bool:
    return receipt.stream == key[0] and any(first <= key[1] <= last for first, last in receipt.ranges)


class Delivery:
    def __init__(
        self,
        station: Station,
        path: Path,
        broker: Broker,
        devices: Callable[[], dict[str, DeviceStatus]] = dict,
    ) -> None:
        self._id = station.id
        self._path = path
        self._devices = devices
        try:
            self._journal = Journal(path, station.storage.journal_limit_mib << 20)
        except sqlite3.Error as error:
            raise UserError(f"cannot open the journal {path}: {error}") from None
        self._worker = Worker("journal")
        self._connection = Connection(
            broker,
            "daq",
            {topic(station.id, "receipts"): self._take_receipt},
            will=(topic(station.id, "status"), payloads.encode(Status(online=False))),
        )
        self._new: list[Entry] = []
        self._unwritten: list[Entry] = []  # waiting for a disk that takes them
        self._disk_problem: str | None = None
        self._dropped = 0
        self._receipts: deque[Receipt] = deque(maxlen=10_000)  # heard, and not yet applied to the journal
        self._live: deque[Entry] = deque(maxlen=1)
        self._sent_live: dict[Key, float] = {}  # too fresh to send again
        self._awaited: Key | None = None  # the last record of the backlog batch that is on its way
        self._commit_lock = asyncio.Lock()
        self._has_new, self._has_live = asyncio.Event(), asyncio.Event()
        self._batch_receipted = asyncio.Event()  # the receipt for `_awaited` has come
        self._any_receipt = asyncio.Event()  # which shows that a recorder is there, if a slow one

    def add(self, record: Record) -> None:
        assert record.stream is not None
        self._new.append(Entry(record.stream, record.seq, payloads.encode_reading(record)))
        self._has_new.set()

    async def add_all(self, records: list[Record]) -> None:
        """Returns once they are on the disk."""
        for record in records:
            self.add(record)
        await self._commit()
        while self._unwritten:
            await asyncio.sleep(1)
            await self._commit()

    async def run(self) -> None:
        try:
            async with background(keep_running("daq's connection", self._connection.run)):
                try:
                    async with (
                        background(keep_running("the journal", self._write_journal)),
                        background(keep_running("sending", self._send_live)),
                        background(keep_running("resending", self._send_backlog)),
                    ):
                        await keep_running("the status", self._send_status)
                finally:
                    await self._commit()
                    await self._connection.publish(topic(self._id, "status"), self._status(False), qos=0, retain=True)
                    await asyncio.sleep(0.02)
        finally:
            self._worker.close(self._journal.close)

    def _take_receipt(self, topic_name: str, payload: bytes) -> None:
        try:
            receipt = payloads.decode(payload, Receipt)
        except Malformed as error:
            log.warning("a message on %s was passed over: %s", topic_name, error)
            return
        self._receipts.append(receipt)
        self._any_receipt.set()
        if self._awaited and _covers(receipt, self._awaited):
            self._batch_receipted.set()

    async def _commit(self) -> None:
        """Receipts are applied in the same commit as the next record, which spares an SD card half its writes."""
        async with self._commit_lock:
            new, self._new = self._new, []
            receipts = list(self._receipts)
            self._receipts.clear()
            if not (new or receipts or self._unwritten):
                return
            for entry in new:
                self._sent_live[entry.key] = monotonic()
            try:
                await asyncio.shield(self._worker.run(self._journal.commit, self._unwritten + new, receipts))
                self._unwritten, self._disk_problem = [], None
            except sqlite3.Error as error:
                self._hold_in_memory(new, receipts, error)
            if new:
                # Only the newest is live. Any others go with the backlog.
                self._live.append(new[-1])
                self._has_live.set()

    def _hold_in_memory(self, new: list[Entry], receipts: list[Receipt], error: Exception) -> None:
        self._disk_problem = f"cannot write the journal ({reason(error)}); records wait in memory"
        log.error("%s: %s", self._path, self._disk_problem)
        held = [e for e in self._unwritten + new if not any(_covers(receipt, e.key) for receipt in receipts)]
        room = _MAX_UNWRITTEN_BYTES // len(held[-1].payload) if held else 0
        self._dropped += max(0, len(held) - room)
        self._unwritten = held[-room:]

    async def _write_journal(self) -> None:
        while True:
            await self._has_new.wait()
            self._has_new.clear()
            await self._commit()

    async def _send_live(self) -> None:
        while True:
            await self._has_live.wait()
            self._has_live.clear()
            if self._live:
                await self._connection.publish(topic(self._id, "readings"), self._live.pop().payload)

    async def _overdue(self, after: Key, count: int) -> list[Entry]:
        """Journal entries past `after` that are neither receipted nor just sent."""
        max_bytes = payloads.MAX_PAYLOAD_BYTES - 2
        try:
            entries = await self._worker.run(self._journal.after, after, count, max_bytes)
        except sqlite3.Error as error:
            log.error("cannot read the journal %s: %s", self._path, error)
            entries = []
        if not entries and (held := [entry for entry in self._unwritten if entry.key > after]):
            entries = held[: max(1, min(count, max_bytes // (2 * len(held[0].payload))))]
        return [
            entry
            for entry in entries
            if entry.key not in self._sent_live and not any(_covers(r, entry.key) for r in self._receipts)
        ]

    async def _send_backlog(self) -> None:
        cursor, count = START, _BATCH
        while True:
            recent = monotonic() - RECEIPT_TIMEOUT
            self._sent_live = {key: sent for key, sent in self._sent_live.items() if sent > recent}
            batch = await self._overdue(cursor, count) if self._connection.connected.is_set() else []
            if not batch:
                cursor, count = START, _BATCH
                await asyncio.sleep(1)
                if self._receipts and not self._sent_live:
                    await self._commit()
                continue
            self._awaited = batch[-1].key
            self._batch_receipted.clear()
            self._any_receipt.clear()
            payload = payloads.encode_backlog(entry.payload for entry in batch)
            await self._connection.publish(topic(self._id, "backlog"), payload)
            if await wait_for_event(self._batch_receipted, RECEIPT_TIMEOUT) or self._any_receipt.is_set():
                cursor, count = batch[-1].key, _BATCH
                await self._commit()
            else:
                # Nobody is recording: try again with one record at a time, to spare a metered link.
                cursor, count = START, 1

    def _status(self, online: bool) -> bytes:
        awaiting = self._journal.size + len(self._unwritten)
        receipted = sum(last - first + 1 for receipt in self._receipts for first, last in receipt.ranges)
        return payloads.encode(
            Status(
                online=online,
                time=times.to_datetime(times.now()),
                devices=self._devices(),
                backlog=max(0, awaiting - receipted),
                dropped=self._dropped + self._journal.dropped,
                problem=self._disk_problem or self._journal.problem,
            )
        )

    async def _send_status(self) -> None:
        published, published_at = None, 0.0
        while True:
            await self._connection.connected.wait()
            news = (self._connection.connections, [device.state for device in self._devices().values()])
            if news != published or monotonic() - published_at >= STATUS_EVERY:
                published, published_at = news, monotonic()
                await self._connection.publish(topic(self._id, "status"), self._status(True), retain=True)
            await asyncio.sleep(1)
