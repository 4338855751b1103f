"""From MQTT into the archive. A receipt goes out only after the commit.

Messages gather in an inbox for each station. Whatever has gathered while the last commit ran goes into the next, so one
sync of the disk serves many records. A commit that fails is tried again for as long as it takes.
"""

import asyncio
import contextlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import structs

from station.archive.closing import DayCloser
from station.archive.doorbell import Doorbell
from station.archive.intake import append
from station.archive.repair import ask_for_repair_if_damaged, open_for_recording, repair_if_asked
from station.archive.store import Archive, StorageError
from station.archive.tables.state import Refusals
from station.mqtt import payloads, probe
from station.mqtt.client import Broker, Connection, Handler
from station.mqtt.payloads import Malformed, Receipt, Status, station_of, topic
from station.readings import times
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record
from station.settings.schema import Station
from station.support.errors import reason
from station.support.tasks import Worker, background, keep_running

log = logging.getLogger(__name__)

MAX_WAITING_VALUES = 200_000  # for each station, so that one that floods costs the others nothing
_RECORD_OVERHEAD = 4  # a record's time, interval, stream and number count as values too
_CLOSE_DAYS_EVERY = 60.0


@dataclass
class _Inbox:
    records: list[Record] = field(default_factory=list)
    size: int = 0  # in values
    live: Record | None = None
    is_probed: bool = False
    status: Status | None = None
    refusals: Refusals = field(default_factory=Refusals)


class Recorder:
    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        broker: Broker,
        doorbell: Doorbell,
        *,
        maintains_archive: bool = True,
    ) -> None:
        """With `maintains_archive` it also repairs it and closes days, which a replay's recorder must not."""
        self._maintains_archive = maintains_archive
        self._stations = {station.id: station for station in stations}
        # Channels that other publishers add to a polled station's records, now and then.
        self._slow_channels = {s.id: s.plant.slow_channels.keys() if s.devices else set() for s in stations}
        self._doorbell = doorbell
        self._archive = open_for_recording(data_dir) if maintains_archive else Archive(data_dir)
        self._worker = Worker("recorder")
        self._inboxes: defaultdict[str, _Inbox] = defaultdict(_Inbox)
        self._waiting = asyncio.Event()
        handlers: dict[str, Handler] = {}
        for station in self._stations:
            handlers[topic(station, "readings")] = self._take_reading
            handlers[topic(station, "backlog")] = self._take_backlog
            handlers[topic(station, "status")] = self._take_status
        self.connection = Connection(broker, "recorder", handlers)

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
                await self._worker.run(self._commit, self._inboxes)
            self._worker.close(self._archive.close)

    def _refuse(self, topic_name: str, cause: object) -> None:
        log.warning("a message on %s was not recorded: %s", topic_name, cause)
        refusals = self._inboxes[station_of(topic_name)].refusals
        refusals.count += 1
        refusals.last_reason, refusals.last_time = str(cause), times.now()
        self._waiting.set()

    def _take(self, topic_name: str, payload: bytes) -> Record | None:
        inbox = self._inboxes[station_of(topic_name)]
        try:
            if inbox.size > MAX_WAITING_VALUES:
                raise Malformed("messages come faster than the archive takes them")
            record = payloads.decode_reading(payload)
        except Malformed as error:
            self._refuse(topic_name, error)
            return None
        if probe.is_probe(record):
            inbox.is_probed = True
            self._waiting.set()
            return None
        if (
            record.stream is None
            and record.values
            and record.values.keys() <= self._slow_channels[station_of(topic_name)]
        ):
            record.interval = 0  # its values are held into the polled records, which stand for the time
        inbox.records.append(record)
        inbox.size += len(record.values) + len(record.flags) + _RECORD_OVERHEAD
        self._waiting.set()
        return record

    def _take_reading(self, topic_name: str, payload: bytes) -> None:
        record = self._take(topic_name, payload)
        if record and record.stream:
            self._inboxes[station_of(topic_name)].live = record

    def _take_backlog(self, topic_name: str, payload: bytes) -> None:
        try:
            for reading in payloads.split_backlog(payload):
                self._take(topic_name, reading)
        except Malformed as error:
            self._refuse(topic_name, error)

    def _take_status(self, topic_name: str, payload: bytes) -> None:
        if not payload:  # someone cleared the retained message
            return
        try:
            self._inboxes[station_of(topic_name)].status = payloads.decode(payload, Status)
            self._waiting.set()
        except Malformed as error:
            self._refuse(topic_name, error)

    async def _record(self) -> None:
        while True:
            await self._waiting.wait()
            self._waiting.clear()
            inboxes, self._inboxes = self._inboxes, defaultdict(_Inbox)
            refused = await self._commit_until_done(inboxes)
            self._doorbell.ring()
            for station, inbox in inboxes.items():
                for _ in refused[station]:
                    self._refuse(topic(station, "readings"), f"a station can have {MAX_CHANNELS} channels")
                for receipt in _receipts(inbox.records, refused[station]) + [probe.RECEIPT] * inbox.is_probed:
                    # A lost receipt costs only a repeat, so the broker is not waited for.
                    await self.connection.publish(topic(station, "receipts"), payloads.encode(receipt), qos=0)

    async def _commit_until_done(self, inboxes: dict[str, _Inbox]) -> dict[str, list[Record]]:
        while True:
            try:
                return await asyncio.shield(self._worker.run(self._commit, inboxes))
            except StorageError as error:
                log.error("cannot write the archive in %s: %s", self._archive.data_dir, reason(error))
                ask_for_repair_if_damaged(self._archive.data_dir, error)
                await asyncio.sleep(1)

    def _commit(self, inboxes: dict[str, _Inbox]) -> dict[str, list[Record]]:
        archive = self._archive
        if self._maintains_archive:
            repair_if_asked(archive)
        refused: dict[str, list[Record]] = defaultdict(list)
        with archive.writing():
            for station, inbox in inboxes.items():
                if inbox.records:
                    interval = self._stations[station].site.interval
                    refused[station] = append(archive, station, inbox.records, interval, inbox.live).refused
                if status := inbox.status:
                    if status.time is None:  # a last will knows nothing of the devices
                        known = archive.state.daq_status.get(station) or status
                        status = structs.replace(known, online=status.online)
                    archive.state.daq_status.put(station, status)
                if inbox.refusals.count:
                    earlier = archive.state.refusals.get(station)
                    total = structs.replace(inbox.refusals, count=earlier.count + inbox.refusals.count)
                    archive.state.refusals.put(station, total)
        return refused

    async def _close_days(self) -> None:
        archive, worker = Archive(self._archive.data_dir, durable=True), Worker("closing")
        closer = DayCloser(archive)
        try:
            while True:
                for station in self._stations if self._maintains_archive else ():
                    await worker.run(closer.close_quiet_days, station, times.now())
                await asyncio.sleep(_CLOSE_DAYS_EVERY)
        except StorageError as error:
            ask_for_repair_if_damaged(archive.data_dir, error)
            raise
        finally:
            worker.close(archive.close)


def _receipts(records: list[Record], refused: list[Record]) -> list[Receipt]:
    """Duplicates get a receipt too: their first one was lost."""
    left_out = {id(record) for record in refused}
    by_stream: defaultdict[str, list[int]] = defaultdict(list)
    for record in records:
        if record.stream and id(record) not in left_out:
            by_stream[record.stream].append(record.seq)
    return [Receipt(stream=stream, ranges=payloads.ranges_of(seqs)) for stream, seqs in by_stream.items()]
