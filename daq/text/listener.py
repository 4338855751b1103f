"""A bus of text instruments: kept open, parsed, and where need be asked."""

import asyncio
import contextlib
import time
from collections.abc import Callable

from daq.ports import Port, PortError, open_port
from daq.streams import Stream, StreamedBus
from daq.text import delimited, sdi12, wxt
from daq.text.lines import Message, Parser
from daq.text.nmea import NmeaParser
from daq.text.vedirect import VeDirectParser
from daq.text.windsonic import WindSonicParser
from station.settings.schema import Station
from station.settings.text_fields import DEFAULT_ADDRESSES
from station.settings.wiring import MqttBus, SerialBus, TcpBus
from station.support.tasks import background, backoff, wait_for_event

_LONGEST_SDI12_REPLY = 0.4  # seconds on the wire, at 1200 baud
PARSERS: dict[str, Callable[[], Parser]] = {
    "nmea": NmeaParser,
    "windsonic": WindSonicParser,
    "wxt": wxt.WxtParser,
    "sdi12": sdi12.Sdi12Parser,
    "vedirect": VeDirectParser,
    "line": delimited.DelimitedParser,
}


class TextBus(StreamedBus):
    def __init__(self, station: Station, bus_name: str) -> None:
        super().__init__(station, bus_name)
        bus = station.buses[bus_name]
        assert not isinstance(bus, MqttBus)
        self._bus = bus
        self._parser = PARSERS[bus.protocol]()
        self._replies: asyncio.Queue[Message] = asyncio.Queue(16)
        self._heard_at = 0.0

    def _address(self, stream: Stream) -> str | None:
        return stream.device.address or DEFAULT_ADDRESSES.get(self._bus.protocol)

    def _heard(self, data: bytes) -> None:
        self._heard_at, rejected = time.monotonic(), self._parser.rejected
        messages = self._parser.feed(data)
        if not messages and (self._parser.rejected > rejected or not self.trouble):
            self.trouble = f"what comes is not sound {self._bus.protocol}; check the baud rate, framing and cable"
        for message in messages:
            self.trouble = ""
            if self._bus.protocol == "sdi12":
                with contextlib.suppress(asyncio.QueueFull):
                    self._replies.put_nowait(message)
                continue
            for stream in self.streams:
                device = stream.device
                whole = device.field_count in (None, message.values.get(delimited.COUNT))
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
            except PortError as error:
                self.trouble = str(error)
            failures = 1 if self._heard_at > started else failures + 1
            await asyncio.sleep(backoff(failures))

    async def _listen(self) -> None:
        lost = asyncio.Event()

        def on_loss(cause: str) -> None:
            self.trouble = f"lost {self._bus.address}: {cause}"
            port.close()  # at once: an open handle makes a replugged adapter come back under another name
            lost.set()

        self._parser, self.trouble, opened = PARSERS[self._bus.protocol](), "", time.monotonic()
        port = await open_port(self._bus, self._heard, on_loss)
        patience = 10 + 3 * max(stream.interval for stream in self.streams)
        with contextlib.closing(port):
            async with background(self._ask(port)):
                while not await wait_for_event(lost, 1):
                    # A cut cable leaves a connection that only looks open.
                    if isinstance(self._bus, TcpBus) and time.monotonic() - max(opened, self._heard_at) > patience:
                        return

    async def _ask(self, port: Port) -> None:
        asked = [
            stream
            for stream in self.streams
            if self._bus.protocol == "sdi12" or (self._bus.protocol == "wxt" and stream.device.poll)
        ]
        rounds = dict.fromkeys(asked, -1.0)
        while asked:
            for stream in asked:
                if (number := time.time() // stream.interval) == rounds[stream]:
                    continue
                rounds[stream], address = number, self._address(stream) or ""
                if self._bus.protocol == "wxt":
                    port.write(wxt.query(address, stream.device.checksum))
                    await asyncio.sleep(self._bus.timeout * (len(asked) > 1))
                else:
                    with contextlib.suppress(TimeoutError):
                        stream.add(await self._measure(port, address, stream.device.checksum))
            await asyncio.sleep(min(stream.interval - time.time() % stream.interval for stream in asked))

    async def _reply(self, address: str, seconds: float) -> Message:
        async with asyncio.timeout(seconds):
            while (message := await self._replies.get()).address != address:
                pass
        return message

    async def _command(self, port: Port, address: str, command: str) -> Message:
        while not self._replies.empty():
            self._replies.get_nowait()
        if isinstance(self._bus, SerialBus) and self._bus.send_break:
            await port.send_break()
        port.write(f"{address}{command}!".encode())
        try:
            return await self._reply(address, self._bus.timeout + _LONGEST_SDI12_REPLY)
        except TimeoutError:
            await asyncio.sleep(self._bus.quiet_time or self._bus.timeout)  # a late reply must not answer the next
            raise

    async def _measure(self, port: Port, address: str, with_crc: bool) -> dict[str, float]:
        """All of an SDI-12 measurement's values, or a TimeoutError: with a part missing, the rest would shift."""
        started = (await self._command(port, address, "MC" if with_crc else "M")).values
        if sdi12.COUNT not in started:
            raise TimeoutError
        if started[sdi12.WAIT]:
            with contextlib.suppress(TimeoutError):  # it calls when it is ready early
                await self._reply(address, started[sdi12.WAIT] + 0.1)
        values: list[float] = []
        for part in range(10):
            if len(values) >= started[sdi12.COUNT]:
                break
            reply = await self._command(port, address, f"D{part}")
            if "1" not in reply.values or (with_crc and not reply.checked):
                raise TimeoutError
            values += reply.values.values()
        if len(values) != started[sdi12.COUNT]:
            raise TimeoutError
        return {str(place): value for place, value in enumerate(values, 1)}
