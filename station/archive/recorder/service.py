"""From MQTT into the archive. A receipt goes out only once the record is on the disk.

Messages gather in an inbox for each station. Whatever has gathered while the last commit ran goes into the next, so one
sync of the disk serves many records. A commit that fails is tried again for as long as it takes.

The sync, and with it the receipt, is put off where nobody is the worse for that: for a record that a journal in this
process has, and for a plain one within its station's `storage.sync_interval`.
"""

import asyncio
import contextlib
import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from time import monotonic

from station.archive.closing import DayCloser
from station.archive.doorbell import Doorbell
from station.archive.intake import admit
from station.archive.recorder.inboxes import Inbox, Inboxes, notes_of
from station.archive.repair import ask_for_repair_if_damaged, check_if_large, open_for_recording, repair_if_asked
from station.archive.store import Archive, StorageError
from station.archive.tail.file import Note
from station.mqtt import payloads, probe
from station.mqtt.client import Broker, Connection
from station.mqtt.local_streams import USUAL_SYNC_INTERVAL, LocalStreams
from station.mqtt.payloads import Receipt, topic
from station.readings import times
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record
from station.settings.schema import Station
from station.support.errors import reason
from station.support.ranges import ranges_of
from station.support.tasks import Worker, background, keep_running, wait_for_event

log = logging.getLogger(__name__)

_CLOSE_DAYS_EVERY = 60.0
# Each commit wakes every follower, so a hub lets its messages gather for some milliseconds.
_GATHERING_PER_STATION, _LONGEST_GATHERING = 0.001, 0.1
_MOST_UNSYNCED = 50  # records of one station, so that they do not outlast their place in the journal's ring


class Recorder:
    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        broker: Broker,
        doorbell: Doorbell,
        local_streams: LocalStreams | None = None,
        *,
        maintains_archive: bool = True,
    ) -> None:
        """With `maintains_archive` it also repairs it and closes days, which a replay's recorder must not."""
        self._maintains_archive = maintains_archive
        self._stations = {station.id: station for station in stations}
        self._doorbell, self._local_streams = doorbell, local_streams or LocalStreams()
        self._archive = open_for_recording(data_dir) if maintains_archive else Archive(data_dir, durable=True)
        self._worker = Worker("recorder")
        self._inboxes = Inboxes(stations)
        self._unsynced = defaultdict[str, list[tuple[str, int]]](list)  # by station, the numbers that await a receipt
        self._sync_at = math.inf
        self._gathering = min(_LONGEST_GATHERING, _GATHERING_PER_STATION * (len(stations) - 1))
        self.connection = Connection(broker, "recorder", self._inboxes.handlers)

    async def run(self) -> None:
        try:
            async with (
                background(keep_running("the recorder's connection", self.connection.run)),
                background(keep_running("closing days", self._close_days)),
            ):
                await keep_running("the recorder", self._record)
        finally:
            # Plain publishers never send again, so what has come in is stored before leaving.
            with contextlib.suppress(*StorageError):
                await self._worker.run(self._commit, self._inboxes.take_all(), True)
                await self._worker.run(self._archive.tail.empty)
            self._worker.close(self._archive.close)

    def _may_wait(self, station: str, inbox: Inbox) -> float:
        """The seconds for which the sync of these messages can be put off."""
        storage, streams = self._stations[station].storage, {record.stream for record in inbox.records}
        if inbox.has_backlog or not all(self._local_streams.has(station, one) for one in streams if one is not None):
            return 0
        if not streams:
            return math.inf
        if storage.sync_after or None in streams:
            return storage.sync_after
        return USUAL_SYNC_INTERVAL if len(self._unsynced[station]) < _MOST_UNSYNCED else 0

    async def _record(self) -> None:
        while True:
            waiting, seconds = self._inboxes.waiting, self._sync_at - monotonic()
            await (waiting.wait() if seconds == math.inf else wait_for_event(waiting, seconds))
            inboxes = self._inboxes.take_all()
            self._sync_at = min([self._sync_at, *(monotonic() + self._may_wait(*one) for one in inboxes.items())])
            is_synced = self._sync_at <= monotonic()
            refused = await self._commit_until_done(inboxes, is_synced)
            self._doorbell.ring()
            for station, inbox in inboxes.items():
                for _ in refused[station]:
                    self._inboxes.refuse(topic(station, "readings"), f"a station can have {MAX_CHANNELS} channels")
                numbers = _numbers(inbox.records, refused[station])
                self._unsynced[station] += numbers
                for arrived in () if is_synced else _receipts(numbers):
                    self._local_streams.tell_arrival(station, arrived)
                if inbox.is_probed:
                    await self._publish_receipts(station, [probe.RECEIPT])
            if is_synced:
                synced, self._unsynced, self._sync_at = self._unsynced, defaultdict(list), math.inf
                for station, numbers in synced.items():
                    await self._publish_receipts(station, _receipts(numbers))
            if self._gathering:
                await asyncio.sleep(self._gathering)

    async def _publish_receipts(self, station: str, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            # A lost receipt costs only a repeat, so the broker is not waited for.
            await self.connection.publish(topic(station, "receipts"), payloads.encode(receipt), qos=0)

    async def _commit_until_done(self, inboxes: dict[str, Inbox], is_synced: bool) -> dict[str, list[Record]]:
        has_failed = False
        while True:
            try:
                return await asyncio.shield(self._worker.run(self._commit, inboxes, is_synced, has_failed))
            except StorageError as error:
                log.error("cannot write the archive in %s: %s", self._archive.data_dir, reason(error))
                ask_for_repair_if_damaged(self._archive.data_dir, error)
                has_failed = True
                await asyncio.sleep(1)

    def _commit(self, inboxes: dict[str, Inbox], is_synced: bool, is_retry: bool = False) -> dict[str, list[Record]]:
        archive = self._archive
        if self._maintains_archive:
            repair_if_asked(archive)
        if is_retry:  # after a sync that failed, the next may succeed without having written those bytes
            archive.tail.empty()
        refused: dict[str, list[Record]] = defaultdict(list)
        with archive.tail.appending():
            arrivals, notes = [], list[Note]()
            for station, inbox in inboxes.items():
                if inbox.records:
                    interval = self._stations[station].site.interval
                    new, refused[station] = admit(archive, station, inbox.records, interval, inbox.live)
                    arrivals += new
                notes += notes_of(archive, station, inbox)
            archive.tail.append(arrivals, notes)
        if is_synced:
            archive.tail.sync()
        return refused

    async def _close_days(self) -> None:
        archive, worker = Archive(self._archive.data_dir, durable=True), Worker("closing")
        closer = DayCloser(archive)
        try:
            if self._maintains_archive:
                await worker.run(check_if_large, archive)
            while True:
                for station in self._stations if self._maintains_archive else ():
                    await worker.run(closer.close_quiet_days, station, times.now())
                await asyncio.sleep(_CLOSE_DAYS_EVERY)
        except StorageError as error:
            ask_for_repair_if_damaged(archive.data_dir, error)
            raise
        finally:
            worker.close(archive.close)


def _numbers(records: list[Record], refused: list[Record]) -> list[tuple[str, int]]:
    """Duplicates get a receipt too: their first one was lost."""
    left_out = {id(record) for record in refused}
    return [(record.stream, record.seq) for record in records if record.stream and id(record) not in left_out]


def _receipts(numbers: Iterable[tuple[str, int]]) -> list[Receipt]:
    by_stream = defaultdict[str, list[int]](list)
    for stream, seq in numbers:
        by_stream[stream].append(seq)
    return [Receipt(stream=stream, ranges=ranges_of(seqs)) for stream, seqs in by_stream.items()]
