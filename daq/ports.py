"""Byte pipes to instruments: a TCP connection or a serial line."""

import asyncio
import contextlib
import errno
import os
import termios
from collections.abc import Callable
from typing import Protocol

import serial

from station.settings.wiring import SerialBus, TcpBus
from station.support.errors import reason


class PortError(Exception):
    """The port cannot be opened, or was lost."""


class CannotOpen(PortError):
    """It was never open."""


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...

    async def send_break(self) -> None: ...


OnData = Callable[[bytes], None]
OnLoss = Callable[[str], None]


class _TcpPort(asyncio.Protocol):
    def __init__(self, on_data: OnData, on_loss: OnLoss) -> None:
        self._on_data = on_data
        self._on_loss: OnLoss | None = on_loss

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._on_data(data)

    def connection_lost(self, error: Exception | None) -> None:
        if self._on_loss:
            self._on_loss(reason(error) if error else "the device closed the connection")

    def write(self, data: bytes) -> None:
        self._transport.write(data)

    def close(self) -> None:
        self._on_loss = None
        self._transport.abort()

    async def send_break(self) -> None:
        """A bridge has to make its own."""


class _SerialPort:
    def __init__(self, bus: SerialBus, on_data: OnData, on_loss: OnLoss) -> None:
        bits, parity, stop_bits = bus.framing
        if os.path.realpath(bus.device).startswith("/dev/pts/"):  # a pseudo-terminal refuses any other
            bits, parity = "8", "N"
        self._line = serial.Serial(bus.device, bus.baud, int(bits), parity, int(stop_bits), 0, exclusive=True)
        self._on_data, self._on_loss = on_data, on_loss
        asyncio.get_running_loop().add_reader(self._line.fileno(), self._read)

    def _read(self) -> None:
        try:
            data = os.read(self._line.fileno(), 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._on_data(data)
        else:
            self._on_loss("the serial adapter is gone")

    def write(self, data: bytes) -> None:
        if not self._line.is_open:
            return
        try:
            os.write(self._line.fileno(), data)
        except OSError as error:
            self._on_loss(reason(error))

    def close(self) -> None:
        if self._line.is_open:
            asyncio.get_running_loop().remove_reader(self._line.fileno())
            self._line.close()

    async def send_break(self) -> None:
        """SDI-12 wakes on 12 ms of break, and then wants a character's time of quiet."""
        for state, seconds in ((True, 0.015), (False, 0.01)):
            with contextlib.suppress(OSError, TypeError):  # the port has been lost, which reading reports
                self._line.break_condition = state
            await asyncio.sleep(seconds)


def _serial_fault(error: Exception, bus: SerialBus) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        return "there is no such device; is the adapter plugged in?"
    if number == errno.EACCES:
        return "permission denied; add this user to the dialout group and log in again"
    if number in (errno.EAGAIN, errno.EBUSY):
        return "another program is using it"
    return f"it is not a serial port that takes {bus.baud} baud {bus.framing} ({reason(error)})"


async def open_port(bus: TcpBus | SerialBus, on_data: OnData, on_loss: OnLoss) -> Port:
    """A serial port is opened by its path each time, so that a replugged adapter is found again."""
    if isinstance(bus, SerialBus):
        try:
            return _SerialPort(bus, on_data, on_loss)
        except (OSError, termios.error, ValueError) as error:
            raise CannotOpen(f"cannot open {bus.address}: {_serial_fault(error, bus)}") from None
    try:
        async with asyncio.timeout(max(bus.timeout, 2)):
            connect = asyncio.get_running_loop().create_connection
            return (await connect(lambda: _TcpPort(on_data, on_loss), bus.host, bus.port))[1]
    except (OSError, UnicodeError) as error:
        raise CannotOpen(f"cannot connect to {bus.address}: {reason(error)}") from None
