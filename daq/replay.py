"""Sending stored records over MQTT as a station would, keeping pace with a playhead."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator

from station.mqtt import payloads
from station.mqtt.client import Broker, Connection
from station.mqtt.payloads import Receipt, topic
from station.readings.flags import flag_names
from station.readings.records import Record
from station.readings.stored import StoredRecords
from station.support.tasks import Worker, background, wait_for_event

_BATCH = 400
_LOOK_EVERY = 0.05
_RECEIPT_TIMEOUT = 3.0


def _encoded(due: StoredRecords, first_seq: int) -> list[bytes]:
    """As many of the first records as fit in one message. One time's stay together, since a restart goes on by time."""
    frame, readings, room = due.frame, list[bytes](), payloads.MAX_PAYLOAD_BYTES
    for row in range(len(frame)):
        flags = {name: list(flag_names(bits)) for name, bits in frame.flags_at(row).items()}
        moment, interval = int(frame.time[row]), float(frame.interval[row])
        record = Record(moment, frame.values_at(row), interval, "replay", first_seq + row, flags, due.stream[row])
        reading = payloads.encode_reading(record)
        if (room := room - len(reading) - 2) < 0 or row == _BATCH:
            return readings[: int(frame.time.searchsorted(moment)) or row]
        readings.append(reading)
    return readings


async def send_records(
    parts: Iterator[StoredRecords],
    worker: Worker,
    broker: Broker,
    station_id: str,
    seq: int,
    playhead: Callable[[], Awaitable[int]],
) -> None:
    """Returns when every record has its receipt. `parts` is read on `worker`, and numbered from `seq`."""
    receipted = asyncio.Event()
    awaited = (0, 0)

    def take_receipt(_: str, payload: bytes) -> None:
        if any(first <= awaited[0] and awaited[1] <= last for first, last in payloads.decode(payload, Receipt).ranges):
            receipted.set()

    connection = Connection(broker, "replay", {topic(station_id, "receipts"): take_receipt})
    async with background(connection.run()):
        while (part := await worker.run(next, parts, None)) is not None:
            while len(part):
                if not len(due := part.between(0, await playhead() + 1)):
                    await asyncio.sleep(_LOOK_EVERY)
                    continue
                readings = await worker.run(_encoded, due, seq)
                awaited = (seq, seq + len(readings) - 1)
                receipted.clear()
                while not receipted.is_set():
                    await connection.connected.wait()
                    if len(readings) == 1:
                        await connection.publish(topic(station_id, "readings"), readings[0])
                    else:
                        await connection.publish(topic(station_id, "backlog"), payloads.encode_backlog(readings))
                    await wait_for_event(receipted, _RECEIPT_TIMEOUT)
                part, seq = part.take(slice(len(readings), None)), seq + len(readings)
