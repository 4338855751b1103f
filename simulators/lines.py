"""The wires that simulated instruments sit on: loopback TCP ports and pseudo-terminals."""

import asyncio
import contextlib
import os
import termios
import tty
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from station.settings.wiring import SerialBus, TcpBus
from station.support.addresses import is_loopback
from station.support.errors import UserError, reason

Send = Callable[[bytes], None]
# Given a way to send, a new talker returns its way to hear.
Talker = Callable[[Send], Callable[[bytes], None]]


class _Client(asyncio.Protocol):
    def __init__(self, talker: Talker, clients: set[asyncio.Transport]) -> None:
        self._talker, self._clients = talker, clients

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._clients.add(transport)
        self._hear = self._talker(lambda data: None if transport.is_closing() else transport.write(data))

    def data_received(self, data: bytes) -> None:
        self._hear(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._clients.discard(self._transport)


@contextlib.asynccontextmanager
async def tcp_line(bus: TcpBus, talker: Talker) -> AsyncIterator[None]:
    if not is_loopback(bus.host):
        raise UserError(f"the simulator listens only on this machine, so it cannot be {bus.host}; use 127.0.0.1")
    clients: set[asyncio.Transport] = set()
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _Client(talker, clients), bus.host, bus.port)
    except OSError as error:
        raise UserError(f"cannot listen on {bus.address}: {reason(error)}; give the bus another port") from None
    try:
        yield
    finally:
        server.close()
        for client in list(clients):
            client.abort()


@contextlib.asynccontextmanager
async def serial_line(bus: SerialBus, talker: Talker, *, minds_baud: bool = False) -> AsyncIterator[None]:
    """A pseudo-terminal, with a link to it at the bus's device path."""
    link = Path(bus.device)
    is_ours = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")
    if link.parts[1] == "dev" or (os.path.lexists(link) and not is_ours):
        raise UserError(f"the simulator will not take the place of {link}; give the bus a new path, such as rs485")

    with contextlib.ExitStack() as stack:
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise UserError(f"cannot make the link {link}: {reason(error)}") from None
        stack.callback(link.unlink, missing_ok=True)

        def is_in_step() -> bool:
            return not minds_baud or termios.tcgetattr(theirs)[4] == getattr(termios, f"B{bus.baud}", None)

        def receive() -> None:
            if (data := os.read(ours, 4096)) and is_in_step():
                hear(data)

        def send(data: bytes) -> None:
            with contextlib.suppress(OSError):  # nobody is reading, and a wire holds nothing for later
                if is_open:
                    os.write(ours, data if is_in_step() else bytes(byte * 37 % 256 for byte in data))

        hear, loop, is_open = talker(send), asyncio.get_running_loop(), True
        loop.add_reader(ours, receive)
        try:
            yield
        finally:
            is_open = False
            loop.remove_reader(ours)
