"""A bus of text instruments: kept open, parsed, and where need be asked."""

import asyncio
import contextlib
import time
from dataclasses import dataclass

from daq.ports import CannotOpen, Port, open_port
from daq.streams import StreamedBus, StreamedDevice
from daq.text.lines import FIELD_COUNT, Message
from daq.text.registry import TEXT_PROTOCOLS
from station.settings.schema import Station
from station.settings.wiring import MqttBus, SerialBus, TcpBus, WiredBus
from station.support.tasks import background, backoff, wait_for_event


@dataclass
class _Dialogue:
    address: str
    bus: WiredBus
    port: Port
    replies: asyncio.Queue[Message]
    is_shared: bool  # whether other devices on the bus are asked too

    async def send(self, command: bytes) -> None:
        self.port.write(command)
        await asyncio.sleep(self.bus.timeout if self.is_shared else 0)  # the answer needs the line to itself

    async def request(self, command: bytes, reply_seconds: float) -> Message:
        while not self.replies.empty():
            self.replies.get_nowait()
        if isinstance(self.bus, SerialBus) and self.bus.send_break:
            await self.port.send_break()
        self.port.write(command)
        try:
            return await self.reply(self.bus.timeout + reply_seconds)
        except TimeoutError:
            await asyncio.sleep(self.bus.quiet_time or self.bus.timeout)  # a late reply must not answer the next
            raise

    async def reply(self, seconds: float) -> Message:
        async with asyncio.timeout(seconds):
            while (message := await self.replies.get()).address != self.address:
                pass
        return message


class TextBus(StreamedBus):
    def __init__(self, station: Station, bus_name: str) -> None:
        super().__init__(station, bus_name)
        bus = station.buses[bus_name]
        assert not isinstance(bus, MqttBus)
        self._bus, self._protocol = bus, TEXT_PROTOCOLS[bus.protocol]
        self._parser = self._protocol.parser()
        self._replies: asyncio.Queue[Message] = asyncio.Queue(16)
        self._heard_at = 0.0

    def _address(self, stream: StreamedDevice) -> str | None:
        return stream.device.address or self._protocol.default_address

    def _heard(self, data: bytes) -> None:
        self._heard_at, rejected = time.monotonic(), self._parser.rejected
        messages = self._parser.feed(data)
        if not messages and (self._parser.rejected > rejected or not self.trouble):
            self.trouble = f"what comes is not sound {self._bus.protocol}; check the baud rate, framing and cable"
        for message in messages:
            self.trouble = ""
            if self._protocol.only_replies:
                with contextlib.suppress(asyncio.QueueFull):
                    self._replies.put_nowait(message)
                continue
            for stream in self.streams:
                device = stream.device
                whole = device.field_count in (None, message.values.get(FIELD_COUNT))
                if (
                    self._address(stream) in (None, message.address)
                    and whole
                    and (message.checked or not device.checksum)
                ):
                    stream.add(message.values)

    async def run(self) -> None:
        failures = 0
        while True:
            started = time.monotonic()
            try:
                await self._listen()
            except CannotOpen as error:
                self.trouble, self.cannot_open = str(error), True
            failures = 1 if self._heard_at > started else failures + 1
            await asyncio.sleep(backoff(failures))

    async def _listen(self) -> None:
        lost = asyncio.Event()

        def on_loss(cause: str) -> None:
            self.trouble = f"lost {self._bus.address}: {cause}"
            port.close()  # at once: an open handle makes a replugged adapter come back under another name
            lost.set()

        self._parser, opened = self._protocol.parser(), time.monotonic()
        self.trouble, self.cannot_open = "", False
        port = await open_port(self._bus, self._heard, on_loss)
        patience = 10 + 3 * max(stream.interval for stream in self.streams)
        with contextlib.closing(port):
            async with background(self._ask(port)):
                while not await wait_for_event(lost, 1):
                    # A cut cable leaves a connection that only looks open.
                    if isinstance(self._bus, TcpBus) and time.monotonic() - max(opened, self._heard_at) > patience:
                        return

    async def _ask(self, port: Port) -> None:
        asked = [stream for stream in self.streams if self._protocol.must_ask(stream.device)]
        last_asked = dict.fromkeys(asked, -1.0)  # in which of its intervals since 1970
        while asked:
            for stream in asked:
                if (number := time.time() // stream.interval) == last_asked[stream]:
                    continue
                last_asked[stream] = number
                dialogue = _Dialogue(self._address(stream) or "", self._bus, port, self._replies, len(asked) > 1)
                with contextlib.suppress(TimeoutError):
                    if (values := await self._protocol.ask(stream.device, dialogue)) is not None:
                        stream.add(values)
            await asyncio.sleep(min(stream.interval - time.time() % stream.interval for stream in asked))
