"""Channels taken from other programs' MQTT topics."""

import contextlib
import math
from collections.abc import Iterator
from time import monotonic
from typing import Any

import msgspec
from paho.mqtt.client import topic_matches_sub

from daq.clock import Tick
from daq.streams import StreamedBus, StreamedDevice
from station.mqtt.client import Broker, Connection
from station.mqtt.payloads import MAX_PAYLOAD_BYTES
from station.readings.sources import bare
from station.settings.formulas import fed_by
from station.settings.schema import Station
from station.settings.wiring import Device, Field

_STATES = ("battery_soc", "charge_limited")  # they stand still for hours, so they are taken to be sent on change
_REPEATS_OF_A_BEAT = 3  # as many equal values in a row are not sent on change
_LONGEST_BEAT = 660.0  # seconds; Tasmota, for one, sends every 300
_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_GONE = (b"offline", b"0", b"false", b"lost", b"disconnected")
_IDENTITY_KEYS = ("id", "channel", "model")
_SENDERS_KEPT, _NEWCOMERS_DOUBTED = 16, 4
_MIXED_FOR = 3600.0  # seconds after two senders last took turns


def _found_at(node: Any, path: str) -> Iterator[Any]:
    """A key can itself have dots. Nested keys come first."""
    if isinstance(node, list):
        index, dot, rest = path.partition(".")
        with contextlib.suppress(ValueError, IndexError):
            yield from _found_at(node[int(index)], rest) if dot else [node[int(index)]]
    elif isinstance(node, dict):
        for place in (place for place, sign in enumerate(path) if sign == "." and path[:place] in node):
            yield from _found_at(node[path[:place]], path[place + 1 :])
        if path in node:
            yield node[path]


def _number(found: Any) -> float | None:
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        text = found.decode() if isinstance(found, bytes) else found
        number = float(_WORDS.get(text.strip().lower(), text) if isinstance(text, str) else text)
        return number if math.isfinite(number) else None
    return None


def json_or_none(payload: bytes) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return msgspec.json.decode(payload)
    return None


def number_at(payload: bytes, document: Any, path: str) -> float | None:
    """A bare number; or with `path`, such as `ENERGY.Power`, one in `document`, which is the payload's JSON."""
    numbers = map(_number, _found_at(document, path) if path else [payload])
    return next((number for number in numbers if number is not None), None)


def _is_same(found: Any, wanted: object) -> bool:
    return bool(found == wanted) or (isinstance(found, int | float | str) and str(found) == str(wanted))


class _Listener:
    """Picks one channel's messages out, and knows why there are none."""

    def __init__(self, device: Device, spec: Field, is_state: bool) -> None:
        self.topic, self._path = spec.topic or "", str(spec.field)
        self._match = device.match if spec.match is None else spec.match
        stated = device.on_change if spec.on_change is None else spec.on_change
        self._is_guessed = is_state and stated is None and device.interval is None
        self.is_on_change = self._is_guessed or bool(stated)
        self._last_number, self._heard_at, self._repeats = math.nan, -math.inf, 0
        self._senders: list[str] = []  # the latest last
        self._mixed_until = -math.inf
        self.trouble = ""

    @property
    def is_mixed(self) -> bool:
        return monotonic() < self._mixed_until

    @property
    def may_be_mixed(self) -> bool:
        return any(self._senders)

    def _note_sender(self, topic: str, document: Any) -> bool:
        """Whether its message counts. A new battery gives a new id, so only ids that take turns are two sensors.

        A newcomer's first message is thus passed over, unless so many are new that `id` just numbers the messages.
        """
        keys = _IDENTITY_KEYS if isinstance(document, dict) and self._match is None else ()
        marks = [f"{key} = {str(document[key])[:40]}" for key in keys if key in document and key != self._path]
        is_told_by_topic = topic != self.topic and self._match is None
        sender = ", ".join([topic[:200], *marks] if is_told_by_topic else marks)
        if sender in self._senders[:-1]:
            self._mixed_until = monotonic() + _MIXED_FOR
            self.trouble = (
                f"two senders take turns on {self.topic} ({sender}; {self._senders[-1]});"
                " choose one by its whole topic, or as in match = { id = 12 }"
            )
        is_newcomer = sender not in self._senders and 0 < len(self._senders) < _NEWCOMERS_DOUBTED
        self._senders = [*(other for other in self._senders if other != sender), sender][-_SENDERS_KEPT:]
        return not (is_newcomer or self.is_mixed)

    def _guess_again(self, number: float) -> None:
        """A value that is repeated soon comes on a beat, until a silence longer than any beat says otherwise."""
        if monotonic() - self._heard_at > _LONGEST_BEAT:
            self._repeats, self.is_on_change = 0, True
        self._repeats = self._repeats + 1 if number == self._last_number else 1
        self._last_number, self._heard_at = number, monotonic()
        self.is_on_change &= self._repeats < _REPEATS_OF_A_BEAT

    def number(self, topic: str, payload: bytes, document: Any, is_retained: bool) -> float | None:
        for key, wanted in (self._match or {}).items():
            if not any(_is_same(found, wanted) for found in _found_at(document, key)):
                self.trouble = f"messages come on {self.topic}, but none with {key} = {wanted!r}"
                return None
        if (number := number_at(payload, document, self._path)) is None:
            if not self.is_mixed:
                self.trouble = f"a message on {topic[:200]} has no number at {self._path or 'all; give its field'}"
            return None
        if is_retained and not self.is_on_change:
            self.trouble = (
                f"only a retained message came on {self.topic}, and it may be years old; if the value is sent only when"
                " it changes, set on_change = true"
            )
            return None
        if not self._note_sender(topic, document):
            return None
        if self._is_guessed and not is_retained:
            self._guess_again(number)
        self.trouble = ""
        return number


class TopicBus(StreamedBus):
    first_silence = _LONGEST_BEAT

    def __init__(self, station: Station, bus_name: str, broker: Broker) -> None:
        super().__init__(station, bus_name)
        self._listeners = {
            channel: _Listener(
                stream.device, spec, any(bare(fed) in _STATES for fed in fed_by(channel, station.formulas))
            )
            for stream in self.streams
            for channel, spec in stream.device.fields.items()
        }
        topics = {listener.topic for listener in self._listeners.values()}
        topics |= {topic for stream in self.streams if (topic := stream.device.availability_topic)}
        handlers = dict.fromkeys(sorted(topics), self._heard)
        self._connection = Connection(
            broker, f"topics-{station.id}", handlers, on_retained=self._kept, on_loss=self._lost
        )
        self._gone: set[StreamedDevice] = set()

    def _kept(self, topic: str, payload: bytes) -> None:
        self._heard(topic, payload, is_retained=True)

    def _heard(self, topic: str, payload: bytes, is_retained: bool = False) -> None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            return
        document = json_or_none(payload)
        for stream in self.streams:
            if stream.device.availability_topic and topic_matches_sub(stream.device.availability_topic, topic):
                (self._gone.add if payload.strip().lower() in _GONE else self._gone.discard)(stream)
            for channel in stream.device.channels:
                listener = self._listeners[channel]
                if topic_matches_sub(listener.topic, topic):
                    if (number := listener.number(topic, payload, document, is_retained)) is not None:
                        stream.add_number(channel, number, stands=listener.is_on_change)
                    elif listener.is_mixed or not payload:  # an empty message withdraws a retained one
                        stream.forget(channel)

    def trouble_of(self, stream: StreamedDevice) -> str:
        gone = f"it is offline, by {stream.device.availability_topic}" if stream in self._gone else ""
        return self._connection.problem or gone

    def why_empty(self, channel: str) -> str:
        listener = self._listeners[channel]
        return listener.trouble or f"no message comes on {listener.topic}; check the topic, and that it is published"

    @property
    def may_change_its_mind(self) -> bool:
        return any(listener.may_be_mixed and not listener.is_mixed for listener in self._listeners.values())

    def is_mixed(self, channel: str) -> bool:
        return self._listeners[channel].is_mixed

    def begin(self, tick: Tick) -> None:
        self.trouble = self._connection.problem or ""
        for stream in self.streams:
            stream.periodic = {
                channel for channel in stream.device.channels if not self._listeners[channel].is_on_change
            }
            stream.problem = next((self.why_empty(one) for one in stream.device.channels if self.is_mixed(one)), None)
            stream.is_present = stream not in self._gone
        super().begin(tick)

    def _lost(self) -> None:
        """A change may come while we are away. What is retained comes again."""
        for stream in self.streams:
            stream.forget(*stream.device.channels)

    async def run(self) -> None:
        await self._connection.run()
