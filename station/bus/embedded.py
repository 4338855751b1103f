"""The broker that runs inside Exergon when the station file names none."""

import contextlib
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker

from station.settings import Mqtt


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[Mqtt]:
    address = f"127.0.0.1:{free_port()}"
    broker = Broker(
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
