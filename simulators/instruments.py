"""The devices of a station file, served on its buses as real instruments would be."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from functools import partial
from time import monotonic

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from simulators.lines import Send, serial_line, tcp_line
from simulators.modbus_unit import Unit
from simulators.sensors import Transmitter
from station.settings import SerialBus, Station, TcpBus

_FRAME_SILENCE = 0.05


class Instruments:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._transmitters = {
            name: Transmitter(register, station.quantity(name).unit) for name, register in station.registers.items()
        }
        self._units: dict[tuple[str, int], Unit] = {}
        for device in station.devices.values():
            unit = self._units.setdefault((device.bus, device.unit_id), Unit())
            for channel in device.channels:
                unit.add(channel, self._transmitters[channel])
        self.silent: set[str] = set()  # devices that are unplugged
        self.show({})

    def show(self, readings: dict[str, float]) -> None:
        for unit in self._units.values():
            unit.show(readings)

    def as_read(self, readings: dict[str, float]) -> dict[str, float]:
        """What a poll of every device would give."""
        lost = {channel for name in self.silent for channel in self._station.devices[name].channels}
        return {name: one.quantised(readings[name]) for name, one in self._transmitters.items() if name not in lost}

    def _unit(self, bus_name: str, unit_id: int) -> Unit | None:
        devices = self._station.devices
        if any((devices[name].bus, devices[name].unit_id) == (bus_name, unit_id) for name in self.silent):
            return None
        return self._units.get((bus_name, unit_id))

    def _talker(self, bus_name: str, send: Send) -> Callable[[bytes], None]:
        bus = self._station.buses[bus_name]
        framer = (FramerSocket if isinstance(bus, TcpBus) else FramerRTU)(DecodePDU(is_server=True))
        character_time = 11 / bus.baud if isinstance(bus, SerialBus) else 0.0
        buffer, heard_at = b"", 0.0

        def hear(data: bytes) -> None:
            nonlocal buffer, heard_at
            if character_time and monotonic() - heard_at > _FRAME_SILENCE:
                buffer = b""
            buffer, heard_at = (buffer + data)[-4096:], monotonic()
            while (frame := framer.decode(buffer))[0]:
                used, unit_id, transaction, request = frame
                buffer = buffer[used:]
                if request and (unit := self._unit(bus_name, unit_id)):
                    reply = framer.encode(unit.answer(request), unit_id, transaction)
                    asyncio.get_running_loop().call_later((used + len(reply)) * character_time, send, reply)

        return hear

    @contextlib.asynccontextmanager
    async def serve(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            for name, bus in self._station.buses.items():
                talker = partial(self._talker, name)
                line = tcp_line(bus, talker) if isinstance(bus, TcpBus) else serial_line(bus, talker)
                await stack.enter_async_context(line)
            yield
