"""Channels taken from other programs' MQTT topics."""

import contextlib
import math
from typing import Any

import msgspec

from daq.clock import Tick
from daq.streams import StreamedBus
from station.mqtt.client import Broker, Connection
from station.mqtt.payloads import MAX_PAYLOAD_BYTES
from station.settings.schema import Station


def number_at(payload: bytes, path: str) -> float | None:
    """A bare number, or with `path`, such as `ENERGY.Power`, one in a JSON object."""
    with contextlib.suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
        found: Any = msgspec.json.decode(payload) if path else payload
        for key in path.split(".") if path else ():
            found = found[int(key)] if isinstance(found, list) else found[key]
        return float(found) if math.isfinite(float(found)) else None
    return None


class TopicBus(StreamedBus):
    def __init__(self, station: Station, bus_name: str, broker: Broker) -> None:
        super().__init__(station, bus_name)
        topics = {
            spec.topic: self._heard for stream in self.streams for spec in stream.device.fields.values() if spec.topic
        }
        # A retained message has no time, and may be years old.
        self._connection = Connection(broker, "topics", topics, retained=False)
        self._unreadable = ""

    def _heard(self, topic: str, payload: bytes) -> None:
        for stream in self.streams if len(payload) <= MAX_PAYLOAD_BYTES else ():
            paths = [str(spec.field) for spec in stream.device.fields.values() if spec.topic == topic]
            if values := {path: number for path in paths if (number := number_at(payload, path)) is not None}:
                stream.add(values, topic)
            elif paths:
                self._unreadable = f"a message on {topic} has no number at {paths[0] or 'all'}"

    def begin(self, tick: Tick) -> None:
        self.trouble = self._connection.problem or self._unreadable
        super().begin(tick)

    async def run(self) -> None:
        await self._connection.run()
