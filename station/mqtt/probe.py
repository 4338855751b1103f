"""Finding out why no receipts come, by sending a record that holds nothing.

It goes on a connection of its own, with MQTT 5, in which a broker says when it denies a message or has nobody to give
it to. In MQTT 3.1.1 it acknowledges the message all the same.
"""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from station.mqtt import payloads
from station.mqtt.client import Broker, explain, refusal, subscribe
from station.mqtt.payloads import Kind, Malformed, Receipt, topic
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Mqtt
from station.support.tasks import wait_for_event

NO_RECEIPT = "no receipt comes"
RECEIPT_TIMEOUT = 8.0
# Always the same, so that a recorder which knows nothing of probes stores only the first.
STREAM, _SEQ = "exergon-probe", 0
RECEIPT = Receipt(stream=STREAM, ranges=[(_SEQ, _SEQ)])
_ECHO = Receipt(stream=STREAM, ranges=[])
ECHO_TIMEOUT = 2.0
_NO_SUBSCRIBERS = 0x10


class Cause(NamedTuple):
    text: str
    is_fault: bool = True  # or else it may only be that the recorder has not been started
    denied: str = ""  # the kind of topic that the broker takes no message on


def is_probe(record: Record) -> bool:
    return (record.stream, record.seq) == (STREAM, _SEQ) and not record.values


async def broker_problem(settings: Mqtt) -> str | None:
    """Why the broker takes no connection, or None if it does."""
    try:
        async with Broker(settings).connect("check"):
            return None
    except (aiomqtt.MqttError, OSError) as error:
        return explain(error)


async def probe(broker: Broker, station_id: str, also: Sequence[Kind] = ()) -> Cause | None:
    """Why no receipt comes, or None if one does. `also` names more of daq's topics that must be open to it.

    Raises what `Broker.connect` does.
    """
    async with contextlib.AsyncExitStack() as stack:
        try:
            client, gives_reasons = await stack.enter_async_context(broker.connect("probe", version_5=True)), True
        except aiomqtt.MqttError:
            client, gives_reasons = await stack.enter_async_context(broker.connect("probe")), False
        return await _Probe(client, station_id, gives_reasons).run(also)


class _Probe:
    def __init__(self, client: aiomqtt.Client, station_id: str, gives_reasons: bool) -> None:
        self._client, self._id, self._gives_reasons = client, station_id, gives_reasons
        self._receipts = topic(station_id, "receipts")
        self._receipted, self._echoed = asyncio.Event(), asyncio.Event()
        self._answers: list[ReasonCode] = []
        client._client.on_message = lambda _client, _data, message: self._take(message)
        client._client.on_publish = self._take_answer

    def _take(self, message: MQTTMessage) -> None:
        with contextlib.suppress(Malformed):
            if message.topic == self._receipts and not message.retain:
                receipt = payloads.decode(bytes(message.payload), Receipt)
                if receipt == RECEIPT:
                    self._receipted.set()
                elif receipt == _ECHO:
                    self._echoed.set()

    def _take_answer(self, paho: Any, data: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        self._answers.append(reason)  # which aiomqtt does not pass on
        self._client._on_publish(paho, data, mid, reason, properties)

    async def _publish(self, kind: Kind, payload: bytes) -> ReasonCode:
        await self._client.publish(topic(self._id, kind), payload, qos=1)
        return self._answers[-1]

    async def run(self, also: Sequence[Kind]) -> Cause | None:
        if refused := await subscribe(self._client, [self._receipts]):
            return Cause(refusal(refused))
        reading = payloads.encode_reading(Record(times.now(), {}, 0, STREAM, _SEQ))
        # The backlog goes first, so that no recorder takes the record for a live one. An empty status is passed over.
        messages = {"backlog": payloads.encode_backlog([reading]), "readings": reading, "status": b""}
        kinds: list[Kind] = ["backlog", *also]
        for kind in kinds:
            if (answer := await self._publish(kind, messages[kind])).is_failure:
                return Cause(
                    f"the broker denies publishing to {topic(self._id, kind)} ({str(answer).lower()});"
                    " check mqtt.username and the broker's access rules (ACL)",
                    denied=kind,
                )
        backlog = topic(self._id, "backlog")
        if self._answers[0].value == _NO_SUBSCRIBERS:
            return Cause(
                f"no recorder listens on {backlog}; start `exergon run` or `exergon record` with this broker and"
                " station id",
                is_fault=False,
            )
        if await wait_for_event(self._receipted, RECEIPT_TIMEOUT):
            return None
        if await self._hears_itself():
            return Cause(
                f"{self._receipts} can be read, but no recorder answers; it may not be running, or be unable to write"
                f" its archive, or the broker's access rules (ACL) may keep it from {backlog} or from the receipts",
                is_fault=False,
            )
        if not self._gives_reasons:
            return Cause(
                "the broker has no MQTT 5, and does not say why; no recorder may be running, or the broker's access"
                f" rules (ACL) may deny {backlog} or {self._receipts}",
                is_fault=False,
            )
        return Cause(
            f"something listens on {backlog}, but nothing is heard on {self._receipts}; check that the broker's access"
            " rules (ACL) let the station read it and the hub write it, and that the recorder is running"
        )

    async def _hears_itself(self) -> bool:
        """With a receipt for nothing. A station's own login is often not allowed to send one."""
        with contextlib.suppress(aiomqtt.MqttError):  # some brokers hang up on what they deny
            if not (await self._publish("receipts", payloads.encode(_ECHO))).is_failure:
                return await wait_for_event(self._echoed, ECHO_TIMEOUT)
        return False
