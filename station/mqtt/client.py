"""An MQTT connection that reconnects by itself."""

import asyncio
import contextlib
import logging
import secrets
import socket
import ssl
import struct
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from time import monotonic
from urllib.parse import unquote

import aiomqtt
from paho.mqtt.client import MQTTMessage, topic_matches_sub

from station.mqtt.patience import Patience
from station.mqtt.payloads import MAX_PACKET_BYTES
from station.settings.schema import Mqtt
from station.settings.toml_tables import with_environment
from station.support.addresses import split_url, without_credentials
from station.support.errors import UserError, reason
from station.support.tasks import backoff

log = logging.getLogger(__name__)

ANSWER_TIMEOUT = 5.0
RESUBSCRIBE_EVERY = 30.0
_LONGEST_PUBLISH = 30.0
_KEEPALIVE = 15
_MOST_QUEUED = 200  # packets
_READ_BYTES = 64 << 10

Handler = Callable[[str, bytes], None]


class Broker:
    """Where the broker is and how to log in."""

    def __init__(self, settings: Mqtt) -> None:
        settings = with_environment(settings, "mqtt")
        url = split_url(settings.url, ("mqtt", "mqtts"), "mqtt.url")
        self.address = without_credentials(url)
        self._host = url.hostname or ""
        self._port = url.port or (8883 if url.scheme == "mqtts" else 1883)
        self._username = settings.username or unquote(url.username or "") or None
        self._password = settings.password or unquote(url.password or "") or None
        self._tls = None
        if url.scheme == "mqtts":
            try:
                self._tls = ssl.create_default_context(cafile=settings.ca_file)
            except OSError as error:
                raise UserError(f"cannot use mqtt.ca_file {settings.ca_file}: {reason(error)}") from None
        elif settings.ca_file:
            raise UserError("mqtt.ca_file is set, but mqtt.url does not use TLS; begin it with mqtts://")

    @contextlib.asynccontextmanager
    async def connect(
        self, role: str, will: tuple[str, bytes] | None = None, *, version_5: bool = False
    ) -> AsyncIterator[aiomqtt.Client]:
        # A client that failed once keeps failing, so each attempt has a new one.
        client = aiomqtt.Client(
            self._host,
            self._port,
            identifier=f"exergon-{role}-{secrets.token_hex(4)}",
            username=self._username,
            password=self._password,
            tls_context=self._tls,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
            timeout=ANSWER_TIMEOUT,
            keepalive=_KEEPALIVE,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        _cut_long_packets(client)
        try:
            async with client:
                yield client
        finally:
            # aiomqtt leaves the socket open when a broker accepts it and never answers.
            client._client._sock_close()
            if client._disconnected.done() and not client._disconnected.cancelled():
                client._disconnected.exception()


def _cut_long_packets(client: aiomqtt.Client) -> None:
    """paho would hold a whole message of up to 256 MB. Cut short, it is still refused as too long."""
    paho, receive = client._client, client._client._sock_recv

    def receive_bounded(bufsize: int) -> bytes:
        del paho._in_packet["packet"][MAX_PACKET_BYTES:]
        return receive(min(bufsize, _READ_BYTES))

    paho._sock_recv = receive_bounded  # type: ignore[method-assign]


def _hang_up(client: aiomqtt.Client) -> None:
    """Discard what is unsent. After a plain close, the kernel would go on filling a slow link with it."""
    if isinstance(connected := client._client.socket(), socket.socket):
        with contextlib.suppress(OSError):
            connected.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client._client._sock_close()


async def subscribe(client: aiomqtt.Client, topics: Sequence[str]) -> list[str]:
    """Gives the topics that the broker refuses."""
    answers = await client.subscribe([(name, 1) for name in topics]) if topics else ()
    return [name for name, answer in zip(topics, answers, strict=False) if getattr(answer, "is_failure", False)]


def refusal(topics: Sequence[str]) -> str:
    named = ", ".join(topics[:3]) + (f" and {len(topics) - 3} more" if len(topics) > 3 else "")
    return f"the broker refuses a subscription to {named}; check mqtt.username and the broker's access rules (ACL)"


def explain(error: Exception) -> str:
    text = reason(error)
    if any(words in text.lower() for words in ("not authori", "bad user")):
        return "it refused the user name or password; check mqtt.username and mqtt.password"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        detail = text.partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return f"its certificate is not trusted ({detail}); check mqtt.ca_file and the host name in mqtt.url"
    if "Disconnected during" in text:
        return "the connection was lost"
    return text.rpartition("] ")[2].lower()


class Connection:
    """Subscribes afresh on every connection, and publishes while there is one."""

    def __init__(
        self,
        broker: Broker,
        role: str,
        handlers: Mapping[str, Handler] | None = None,
        will: tuple[str, bytes] | None = None,
        *,
        on_retained: Handler | None = None,
        on_loss: Callable[[], None] | None = None,
    ) -> None:
        """Topics in `handlers` may have wildcards. With `on_retained`, that alone gets their retained messages."""
        self._on_retained, self._on_loss = on_retained, on_loss
        self._broker = broker
        self._role = role
        self._handlers = handlers or {}
        self._wildcards = [name for name in self._handlers if "+" in name or "#" in name]
        self._will = will
        self._client: aiomqtt.Client | None = None
        self._broken = asyncio.Event()
        self.connected = asyncio.Event()
        self.connections = 0
        self.problem: str | None = None  # why it is not connected, or does not hear all of its topics
        self._patience = Patience(ANSWER_TIMEOUT, _LONGEST_PUBLISH)

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                async with self._broker.connect(self._role, self._will) as client:
                    # With no queue between, a flood is held back by TCP and costs no memory here.
                    client._client.on_message = lambda _client, _data, message: self._take(message)
                    refused = await self._subscribe(client, list(self._handlers))
                    if failures:
                        log.info("%s is connected to the broker at %s", self._role, self._broker.address)
                    failures = 0
                    await self._serve(client, refused)
            except (aiomqtt.MqttError, OSError) as error:
                self.problem = f"the broker at {self._broker.address} cannot be used: {explain(error)}"
                log.warning(
                    "%s cannot use the broker at %s and keeps trying: %s",
                    self._role,
                    self._broker.address,
                    explain(error),
                )
            failures += 1
            await asyncio.sleep(backoff(failures))

    async def _subscribe(self, client: aiomqtt.Client, topics: list[str]) -> list[str]:
        refused = await subscribe(client, topics)
        self.problem = refusal(refused) if refused else None
        if refused:
            log.error("%s: %s", self._role, self.problem)
        return refused

    async def _serve(self, client: aiomqtt.Client, refused: list[str]) -> None:
        self._client = client
        self._broken.clear()
        self.connections += 1
        self.connected.set()
        tasks = [asyncio.create_task(self._until_lost(client)), asyncio.create_task(self._broken.wait())]
        try:
            while True:
                done, _ = await asyncio.wait(
                    tasks, timeout=RESUBSCRIBE_EVERY if refused else None, return_when=asyncio.FIRST_COMPLETED
                )
                if done:
                    break
                # The other topics are served meanwhile, and mended access rules need no restart.
                refused = await self._subscribe(client, refused)
            for task in done:
                task.result()
            _hang_up(client)
            raise aiomqtt.MqttError("it stopped answering")
        finally:
            self._client = None
            self.connected.clear()
            if self._on_loss:
                self._on_loss()
            for task in tasks:
                task.cancel()
            for answered in client._pending_publishes.values():
                answered.set()  # or each would wait out its timeout

    @staticmethod
    async def _until_lost(client: aiomqtt.Client) -> None:
        await anext(client.messages)

    def _take(self, message: MQTTMessage) -> None:
        # The embedded broker also hands out retained messages that nobody asked for.
        matching = (self._handlers[name] for name in self._wildcards if topic_matches_sub(name, message.topic))
        if handler := self._handlers.get(message.topic) or next(matching, None):
            if message.retain and self._on_retained:
                handler = self._on_retained
            try:
                handler(message.topic, bytes(message.payload))
            except Exception:
                log.exception("a message on %s could not be handled", message.topic)

    async def publish(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> bool:
        """Whether the broker took the message. That proves nothing about its subscribers."""
        if (client := self._client) is None:
            return False
        if qos == 0 and len(client._client._out_packet) < _MOST_QUEUED:  # there is no answer to wait for
            return not client._client.publish(topic, payload, qos, retain).rc
        began = monotonic()
        try:
            await client.publish(topic, payload, qos=qos, retain=retain, timeout=self._patience.seconds)
        except aiomqtt.MqttError:
            if client is self._client and not self._broken.is_set():
                if monotonic() - began >= self._patience.seconds:
                    self._patience.ran_out()
                self._broken.set()
            return False
        if client is not self._client:
            return False
        self._patience.answered(monotonic() - began)
        return True
