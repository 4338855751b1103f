"""Messages, decoded and gathered by station until the next commit."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from msgspec import structs

from station.archive.store import Archive
from station.archive.tables.state import Refusals
from station.archive.tail.file import Note
from station.mqtt import payloads, probe
from station.mqtt.client import Handler
from station.mqtt.payloads import Kind, Malformed, Status, station_of, topic
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Station

log = logging.getLogger(__name__)

MAX_WAITING_VALUES = 200_000  # for each station, so that one that floods costs the others nothing
_RECORD_OVERHEAD = 4  # a record's time, interval, stream and number count as values too
_QUIET_STATUS_EVERY = timedelta(seconds=9)  # well within the age at which a status is stale


@dataclass
class Inbox:
    records: list[Record] = field(default_factory=list)
    size: int = 0  # in values
    live: Record | None = None
    has_backlog: bool = False
    is_probed: bool = False
    status: Status | None = None
    refusals: Refusals = field(default_factory=Refusals)


class Inboxes:
    def __init__(self, stations: Sequence[Station]) -> None:
        # Channels that other publishers add to a polled station's records, now and then.
        self._slow_channels = {s.id: s.plant.slow_channels.keys() if s.devices else set() for s in stations}
        self._inboxes = defaultdict[str, Inbox](Inbox)
        self.waiting = asyncio.Event()
        takers: dict[Kind, Handler] = {
            "readings": self._take_reading,
            "backlog": self._take_backlog,
            "status": self._take_status,
        }
        self.handlers = {topic(station.id, kind): take for station in stations for kind, take in takers.items()}

    def take_all(self) -> dict[str, Inbox]:
        self.waiting.clear()
        inboxes, self._inboxes = self._inboxes, defaultdict(Inbox)
        return inboxes

    def refuse(self, topic_name: str, cause: object) -> None:
        log.warning("a message on %s was not recorded: %s", topic_name, cause)
        refusals = self._inboxes[station_of(topic_name)].refusals
        refusals.count += 1
        refusals.last_reason, refusals.last_time = str(cause), times.now()
        self.waiting.set()

    def _take(self, topic_name: str, payload: bytes) -> Record | None:
        inbox = self._inboxes[station_of(topic_name)]
        try:
            if inbox.size > MAX_WAITING_VALUES:
                raise Malformed("messages come faster than the archive takes them")
            record = payloads.decode_reading(payload)
        except Malformed as error:
            self.refuse(topic_name, error)
            return None
        if probe.is_probe(record):
            inbox.is_probed = True
            self.waiting.set()
            return None
        if (
            record.stream is None
            and record.values
            and record.values.keys() <= self._slow_channels[station_of(topic_name)]
        ):
            record.interval = 0  # its values are held into the polled records, which stand for the time
        inbox.records.append(record)
        inbox.size += len(record.values) + len(record.flags) + _RECORD_OVERHEAD
        self.waiting.set()
        return record

    def _take_reading(self, topic_name: str, payload: bytes) -> None:
        record = self._take(topic_name, payload)
        if record and record.stream:
            self._inboxes[station_of(topic_name)].live = record

    def _take_backlog(self, topic_name: str, payload: bytes) -> None:
        self._inboxes[station_of(topic_name)].has_backlog = True
        try:
            for reading in payloads.split_backlog(payload):
                self._take(topic_name, reading)
        except Malformed as error:
            self.refuse(topic_name, error)

    def _take_status(self, topic_name: str, payload: bytes) -> None:
        if not payload:  # someone cleared the retained message
            return
        try:
            self._inboxes[station_of(topic_name)].status = payloads.decode(payload, Status)
            self.waiting.set()
        except Malformed as error:
            self.refuse(topic_name, error)


def notes_of(archive: Archive, station: str, inbox: Inbox) -> Iterator[Note]:
    if status := inbox.status:
        known = archive.state.daq_status.get(station)
        if status.time is None:  # a last will knows nothing of the devices
            status = structs.replace(known or status, online=status.online)
        if not (known and _only_counts_on(known, status)):
            yield archive.state.daq_status.as_note(station, status)
    if inbox.refusals.count:
        count = archive.state.refusals.get(station).count + inbox.refusals.count
        yield archive.state.refusals.as_note(station, structs.replace(inbox.refusals, count=count))


def _only_counts_on(known: Status, status: Status) -> bool:
    """Whether it comes soon after the known one, and says only that polling goes on as it did."""

    def news(one: Status) -> object:
        devices = {name: (device.state, device.error, device.failures) for name, device in one.devices.items()}
        return one.online, one.backlog, one.dropped, one.problem, devices

    is_soon = bool(known.time and status.time and timedelta() <= status.time - known.time < _QUIET_STATUS_EVERY)
    return is_soon and news(known) == news(status)
