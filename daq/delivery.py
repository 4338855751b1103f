"""From the journal to MQTT, again and again until the recorder's receipt comes.

A new record is committed to the journal, and is then published at once on `readings`. Whatever is in the journal, and
not on its way, goes on `backlog` as fast as `pacing` allows. A record stays until its receipt, or until the journal is
full. While the disk takes no writes, records wait in memory and are sent from there.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from daq.journal import START, Entry, Key, Spool
from daq.pacing import MAX_WINDOW, RECEIPT_TIMEOUT, Pacing
from daq.receipt_watch import ReceiptWatch
from station.mqtt import payloads, probe
from station.mqtt.client import Broker, Connection
from station.mqtt.local_streams import USUAL_SYNC_INTERVAL, LocalStreams
from station.mqtt.payloads import DeviceStatus, Kind, Malformed, Receipt, Status, topic
from station.mqtt.problem_file import SUFFIX
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Station
from station.support.tasks import background, keep_running, wait_for_event

log = logging.getLogger(__name__)

STATUS_EVERY = 5.0
SLOW_STATUS_EVERY = 12.0  # with a slow link's delay, still short of the 20 s at which the page calls it stale
_LIVE_SECONDS = 3.0  # a record that has waited for longer goes with the backlog
_MAX_LIVE = 32
_LIVE_SENDINGS = 4  # that the broker has not taken yet. More would only queue on the link


class Delivery:
    def __init__(
        self,
        station: Station,
        path: Path,
        broker: Broker,
        devices: Callable[[], dict[str, DeviceStatus]] = dict,
        local_streams: LocalStreams | None = None,
    ) -> None:
        """`local_streams` are those of a recorder in this process."""
        self._id, self._storage = station.id, station.storage
        self._devices, self._local_streams = devices, local_streams or LocalStreams()
        self._spool = Spool(path, station.storage)
        self._connection = Connection(
            broker,
            "daq",
            {topic(station.id, "receipts"): self._take_receipt},
            will=(topic(station.id, "status"), payloads.encode(Status(online=False))),
        )
        self._watch = ReceiptWatch(station.id, broker, self._connection, path.with_suffix(SUFFIX))
        self._paced = (0, Pacing())
        self._new: list[Entry] = []
        self._new_live: list[Entry] = []
        self._committing: set[Key] = set()  # live ones
        self._live: deque[tuple[Entry, float]] = deque(maxlen=_MAX_LIVE)  # committed, and when
        self._polled_stream = ""
        self._last_added = -math.inf
        self._has_new, self._has_live = asyncio.Event(), asyncio.Event()
        self._has_receipt = asyncio.Event()

    def add(self, record: Record) -> None:
        """One that has just been polled."""
        self._polled_stream = self._add(record, is_live=True).stream
        self._has_new.set()

    def _add(self, record: Record, *, is_live: bool) -> Entry:
        assert record.stream is not None
        self._new.append(entry := Entry(record.stream, record.seq, payloads.encode_reading(record)))
        if is_live:
            self._new_live.append(entry)
        self._last_added = monotonic()
        return entry

    async def add_all(self, records: list[Record]) -> None:
        """Returns once they are on the disk. Only the last is live."""
        for record in records:
            self._add(record, is_live=record is records[-1])
        await self._commit(at_once=True)
        while self._spool.disk_problem:
            await asyncio.sleep(1)
            await self._commit(at_once=True)

    async def run(self) -> None:
        try:
            async with background(keep_running("daq's connection", self._connection.run)):
                try:
                    async with (
                        background(keep_running("the journal", self._write_journal)),
                        background(keep_running("sending", self._send_live)),
                        background(keep_running("resending", self._send_backlog)),
                        background(keep_running("watching for receipts", self._watch.run)),
                    ):
                        await keep_running("the status", self._send_status)
                finally:
                    self._local_streams.discard(self._id, self._polled_stream)
                    await self._commit(at_once=True)
                    await self._connection.publish(topic(self._id, "status"), self._status(False), qos=0, retain=True)
                    await asyncio.sleep(0.02)
        finally:
            self._spool.close()

    @property
    def _pacing(self) -> Pacing:
        if self._paced[0] != self._connection.connections:
            self._paced = (self._connection.connections, Pacing())
        return self._paced[1]

    def _take_receipt(self, topic_name: str, payload: bytes) -> None:
        try:
            receipt = payloads.decode(payload, Receipt)
        except Malformed as error:
            log.warning("a message on %s was passed over: %s", topic_name, error)
            return
        if receipt.stream == probe.STREAM:
            return
        self._spool.take_receipt(receipt)
        answered = self._pacing.take_receipt(receipt, monotonic())
        self._watch.take_receipt(receipt, answers_a_batch=any(not flight.is_live for flight in answered))
        self._has_receipt.set()
        # Receipts get through, so the next ones can be waited for.
        if receipt.stream == self._polled_stream and not self._spool.disk_problem:
            self._local_streams.add(self._id, receipt.stream, self._take_arrival)

    def _take_arrival(self, arrived: Receipt) -> None:
        self._spool.take_arrival(arrived)
        self._pacing.take_receipt(arrived, monotonic())

    async def _commit(self, *, at_once: bool = False) -> None:
        """Receipts are applied in the same commit as the next record, which spares an SD card half its writes."""
        new, self._new = self._new, []
        live, self._new_live = self._new_live, []
        self._committing |= (keys := {entry.key for entry in live})
        try:
            await self._spool.commit(new, at_once=at_once)
        finally:
            self._committing -= keys
        if self._spool.disk_problem:  # the archive must not count on this journal
            self._local_streams.discard(self._id, self._polled_stream)
        if live:
            self._live.extend((entry, monotonic()) for entry in live)
            self._has_live.set()

    async def _write_journal(self) -> None:
        while True:
            # With a sync interval, what has had no answer must get to the disk though no other record comes.
            seconds = 1.1 * self._spool.answered_within
            await (wait_for_event(self._has_new, seconds) if seconds else self._has_new.wait())
            self._has_new.clear()
            await self._commit()

    def _send(self, tasks: asyncio.TaskGroup, kind: Kind, entries: list[Entry]) -> asyncio.Task[None]:
        """It does not wait for the broker, which would leave a long link idle. The task ends when that has answered."""
        is_live = kind == "readings"
        payload = entries[0].payload if is_live else payloads.encode_backlog(entry.payload for entry in entries)
        flight = self._pacing.send([entry.key for entry in entries], monotonic(), is_live=is_live)

        async def publish() -> None:
            try:
                await self._connection.publish(topic(self._id, kind), payload)
            finally:
                flight.taken = monotonic()

        return tasks.create_task(publish())

    async def _send_live(self) -> None:
        room = asyncio.Semaphore(_LIVE_SENDINGS)
        async with asyncio.TaskGroup() as tasks:
            while True:
                await self._has_live.wait()
                await room.acquire()
                self._has_live.clear()
                *earlier, (newest, _) = self._live
                self._live.clear()
                for entry, committed in earlier:
                    if monotonic() - committed < _LIVE_SECONDS:
                        self._send(tasks, "readings", [entry])
                self._send(tasks, "readings", [newest]).add_done_callback(lambda _: room.release())

    def _on_their_way(self) -> set[Key]:
        return self._pacing.on_their_way() | self._committing | {entry.key for entry, _ in self._live}

    async def _overdue(self, after: Key, count: int) -> list[Entry]:
        if self._spool.doubt_arrivals(2 * max(self._storage.sync_interval, USUAL_SYNC_INTERVAL)):
            self._local_streams.discard(self._id, self._polled_stream)
        if not (self._connection.connected.is_set() and self._spool.unanswered):
            return []
        return await self._spool.overdue(after, count, self._on_their_way)

    async def _send_backlog(self) -> None:
        """It goes round the journal, so that records which the recorder refuses hold up no others."""
        cursor, pacing = START, self._pacing
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._has_receipt.clear()
                unheard = self._pacing.give_up(monotonic())
                # When not even live records get through, the oldest shall be the first once they do.
                if pacing is not self._pacing or any(flight.is_live for flight in unheard):
                    cursor, pacing = START, self._pacing
                if not (count := pacing.batch_size(monotonic())):
                    await wait_for_event(self._has_receipt, 0.25)
                    continue
                batch = await self._overdue(cursor, count)
                if batch and pacing is self._pacing:
                    cursor = batch[-1].key
                    self._send(tasks, "backlog", batch)
                    self._watch.batch_sent(cursor)
                    if self._spool.receipted >= MAX_WINDOW:
                        await self._commit()
                    continue
                cursor, connected = START, self._connection.connected
                await (asyncio.sleep(1) if connected.is_set() else wait_for_event(connected, 1))
                if self._spool.receipted and monotonic() - self._last_added > RECEIPT_TIMEOUT:
                    await self._commit()

    def _status(self, online: bool) -> bytes:
        problems = (self._watch.problem, self._spool.problem)
        return payloads.encode(
            Status(
                online=online,
                time=times.to_datetime(times.now()),
                devices=self._devices(),
                backlog=self._spool.unanswered,
                dropped=self._spool.dropped,
                problem="; ".join(filter(None, problems)) or None,
            )
        )

    async def _send_status(self) -> None:
        published: tuple[object, ...] | None = None
        published_at = 0.0
        while True:
            await self._connection.connected.wait()
            # A status is as long as a record, so on a slow link even a device's news waits its turn.
            is_slow = self._pacing.is_slow
            states = [device.state for device in self._devices().values()]
            news = (self._connection.connections, self._watch.problem, states)
            is_news = published is None or (news[:2] != published[:2] if is_slow else news != published)
            if is_news or monotonic() - published_at >= (SLOW_STATUS_EVERY if is_slow else STATUS_EVERY):
                published, published_at = news, monotonic()
                await self._connection.publish(topic(self._id, "status"), self._status(True), retain=True)
            await asyncio.sleep(1)
