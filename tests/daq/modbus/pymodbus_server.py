"""pymodbus's own server, which shares nothing with our simulator, on a TCP port or behind a null modem."""

import asyncio
import contextlib
import os
import tty
from pathlib import Path

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from station.settings.wiring import TcpBus


def words(address, *values):
    return SimData(address, values=[value & 0xFFFF for value in values], datatype=DataType.REGISTERS)


@contextlib.contextmanager
def _null_modem(link):
    """Two pseudo-terminals, back to back. One is at `link`, and the other's path is given."""
    (one, ours), (other, theirs), loop = os.openpty(), os.openpty(), asyncio.get_running_loop()
    for end, source, target in ((ours, one, other), (theirs, other, one)):
        tty.setraw(end)
        loop.add_reader(source, lambda source=source, target=target: os.write(target, os.read(source, 4096)))
    Path(link).symlink_to(os.ttyname(ours))
    try:
        yield os.ttyname(theirs)
    finally:
        for end in (one, other):
            loop.remove_reader(end)
        for end in (one, other, ours, theirs):
            os.close(end)


@contextlib.asynccontextmanager
async def pymodbus_server(bus, units):
    """`units` has each one's list of SimData, by its id."""
    devices = [SimDevice(id, simdata) for id, simdata in units.items()]
    with contextlib.ExitStack() as stack:
        if isinstance(bus, TcpBus):
            server = ModbusTcpServer(devices, address=(bus.host, bus.port))
        else:
            server = ModbusSerialServer(devices, port=stack.enter_context(_null_modem(bus.device)), baudrate=bus.baud)
        await server.serve_forever(background=True)
        try:
            yield
        finally:
            await server.shutdown()
