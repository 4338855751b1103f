"""The broker that runs inside Exergon when the station file names none."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

from station.mqtt.payloads import MAX_PACKET_BYTES
from station.settings.schema import Mqtt
from station.support.addresses import free_port

log = logging.getLogger(__name__)

_BYTES_A_SECOND = 20e6  # from one client, since the broker's queues have no limit of their own
_SMALL = 8192


class _BoundedReader(StreamReaderAdapter):  # type: ignore[misc]
    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET_BYTES:
            log.warning("the broker hung up on a client that sent a message of %d bytes", n)
            raise ConnectionAbortedError  # after a reset, amqtt would go on to read the message as packets
        if n > _SMALL:
            await asyncio.sleep(n / _BYTES_A_SECOND)
        return bytes(await super().read(n))


class _BoundedBroker(Broker):  # type: ignore[misc]
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        await self.external_connected(_BoundedReader(reader), StreamWriterAdapter(writer), listener_name)


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[Mqtt]:
    address = f"127.0.0.1:{free_port()}"
    broker = _BoundedBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield Mqtt(url=f"mqtt://{address}")
    finally:
        await broker.shutdown()
