"""The devices of a station file, served on its buses as real instruments would be."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Callable
from functools import partial
from time import monotonic

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from simulators.line_faults import LineFaults
from simulators.lines import Send, serial_line, tcp_line
from simulators.modbus_unit import Unit
from simulators.sensors import RegisterTransmitter, Transmitter
from simulators.text_unit import TextUnit
from station.settings.schema import Station
from station.settings.wiring import SerialBus, TcpBus
from station.support.tasks import background

_FRAME_SILENCE = 0.05
_FRAMERS = {"modbus-tcp": FramerSocket, "modbus-rtu": FramerRTU, "modbus-ascii": FramerAscii}
_DECODER = DecodePDU(is_server=True)
_SONIC_RATE = 4  # Hz
_MOST_LISTENERS = 8


class Instruments:
    def __init__(self, station: Station, faults: LineFaults | None = None) -> None:
        self._station, self._faults = station, faults or LineFaults()
        self._transmitters: dict[str, RegisterTransmitter] = {}
        self._units: dict[tuple[str, int], Unit] = {}
        self._text_units: dict[str, TextUnit] = {}
        for name, device in station.devices.items():
            for channel, register in device.registers.items():
                self._transmitters[channel] = RegisterTransmitter(register, station.quantity(channel).unit)
                unit = self._units.setdefault((device.bus, device.unit_id), Unit(bool(device.discover)))
                unit.add(channel, self._transmitters[channel])
            if device.fields and (protocol := station.buses[device.bus].protocol) != "mqtt":
                own = {
                    channel: Transmitter(spec, station.quantity(channel).unit)
                    for channel, spec in device.fields.items()
                }
                self._text_units[name] = TextUnit(protocol, device, own)
        self._listeners: dict[str, list[Send]] = {name: [] for name in station.buses}
        self.silent: set[str] = set()  # devices that are unplugged
        self.show({})

    def show(self, readings: dict[str, float]) -> None:
        readings = {"wind_gust": 1.2 * readings.get("wind_speed_front", 0)} | readings
        for unit in self._units.values():
            unit.show(readings)
        for text_unit in self._text_units.values():
            text_unit.show(readings)

    def as_read(self, readings: dict[str, float]) -> dict[str, float]:
        """What a poll of every Modbus device would give."""
        lost = {channel for name in self.silent for channel in self._station.devices[name].channels}
        return {
            name: one.quantised(readings.get(name, 0)) for name, one in self._transmitters.items() if name not in lost
        }

    def _unit(self, bus_name: str, unit_id: int) -> Unit | None:
        devices = self._station.devices
        if any((devices[name].bus, devices[name].unit_id) == (bus_name, unit_id) for name in self.silent):
            return None
        return self._units.get((bus_name, unit_id))

    def _carry(self, bus_name: str, frame: bytes, send: Send, request_size: int = 0) -> None:
        bus = self._station.buses[bus_name]
        on_the_wire = (request_size + len(frame)) * 11 / bus.baud if isinstance(bus, SerialBus) else 0.0
        self._faults.carry(frame, send, on_the_wire, bus.timeout, has_wire=bus.protocol != "modbus-tcp")

    def _answer_modbus(self, bus_name: str, buffer: bytes, send: Send) -> bytes:
        framer = _FRAMERS[self._station.buses[bus_name].protocol](_DECODER)
        while (frame := framer.decode(buffer))[0]:
            used, unit_id, transaction, request = frame
            buffer = buffer[used:]
            if request and (unit := self._unit(bus_name, unit_id)):
                self._carry(bus_name, framer.encode(unit.answer(request), unit_id, transaction), send, used)
        return buffer

    def _answer_text(self, bus_name: str, buffer: bytes, send: Send) -> bytes:
        *commands, rest = re.split(rb"[!\r\n]", buffer)
        for name, unit in self._text_units.items():
            for command in commands if self._station.devices[name].bus == bus_name and name not in self.silent else ():
                if reply := unit.answer(command.strip(b"\0").decode("latin-1")):
                    self._carry(bus_name, reply, send, len(command))
        return rest

    def _talker(self, bus_name: str, send: Send) -> Callable[[bytes], None]:
        bus, buffer, heard_at = self._station.buses[bus_name], b"", 0.0
        self._listeners[bus_name] = [*self._listeners[bus_name], send][-_MOST_LISTENERS:]
        answer = self._answer_modbus if bus.is_modbus else self._answer_text

        def hear(data: bytes) -> None:
            nonlocal buffer, heard_at
            if "echo" in self._faults.names and bus.protocol != "modbus-tcp":
                send(data)
            if bus.protocol == "modbus-rtu" and monotonic() - heard_at > _FRAME_SILENCE:
                buffer = b""
            buffer, heard_at = answer(bus_name, (buffer + data)[-4096:], send), monotonic()

        return hear

    async def _speak(self, name: str) -> None:
        device = self._station.devices[name]
        is_sonic = self._station.buses[device.bus].protocol == "windsonic"
        while True:
            await asyncio.sleep(device.interval or (1 / _SONIC_RATE if is_sonic else 1))
            if name not in self.silent and (frame := self._text_units[name].unasked()):
                for send in self._listeners[device.bus]:
                    self._carry(device.bus, frame, send)

    @contextlib.asynccontextmanager
    async def serve(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            for name, bus in self._station.buses.items():
                talker = partial(self._talker, name)
                if isinstance(bus, TcpBus):
                    await stack.enter_async_context(tcp_line(bus, talker))
                elif isinstance(bus, SerialBus):
                    await stack.enter_async_context(serial_line(bus, talker, minds_baud="baud" in self._faults.names))
            for name in self._text_units:
                await stack.enter_async_context(background(self._speak(name)))
            yield
