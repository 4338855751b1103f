"""Scripted Modbus devices, and a way to poll them."""

import asyncio
import contextlib
import struct
import time

from daq.acquisition import Acquisition
from daq.clock import Ticker
from simulators.lines import serial_line, tcp_line
from station.settings.wiring import TcpBus
from station.support.tasks import background
from tests.support.servers import free_port
from tests.support.stations import SITE


def crc(frame):
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return frame + value.to_bytes(2, "little")


def bus_table(name, protocol, folder, timeout=0.5):
    place = (
        f'host = "127.0.0.1"\nport = {free_port()}'
        if protocol == "tcp"
        else f'device = "{folder / name}"\nbaud = 115200'
    )
    return f'[buses.{name}]\nprotocol = "modbus-{protocol}"\n{place}\ntimeout = {timeout}\n'


def device_table(name, bus, unit, registers=(0,), more=""):
    """Its channels are named like `a_0`."""
    channels = "".join(f'channels.{name}_{r} = {{ register = {r}, unit = "" }}\n' for r in registers)
    return f'[devices.{name}]\nbus = "{bus}"\nunit_id = {unit}\n{more}\n{channels}'


def site(interval):
    return f"{SITE}interval = {interval}\n"


def line_of(bus, talker):
    return (tcp_line if isinstance(bus, TcpBus) else serial_line)(bus, talker)


def _asked(bus, request):
    """Its unit, function, first register and count."""
    return struct.unpack(">BBHH", request[6:12] if isinstance(bus, TcpBus) else request[:6])


def reply_to(bus, request, words):
    unit, function, _, count = _asked(bus, request)
    body = struct.pack(f">BBB{count}H", unit, function, 2 * count, *words)
    return request[:4] + len(body).to_bytes(2) + body if isinstance(bus, TcpBus) else crc(body)


def scripted(bus, delay=lambda unit, register: 0):
    """Each register reads 1000 × unit + its address, after `delay` seconds; None is silence."""

    def talker(send):
        def hear(request):
            unit, _, start, count = _asked(bus, request)
            reply = reply_to(bus, request, range(1000 * unit + start, 1000 * unit + start + count))
            if (seconds := delay(unit, start)) is not None:
                asyncio.get_running_loop().call_later(seconds, send, reply)

        return hear

    return line_of(bus, talker)


@contextlib.asynccontextmanager
async def polling(station):
    records, acquisition = [], Acquisition(station)
    async with background(acquisition.run(Ticker(station.site.interval, wall_clock=time.time), records.append)):
        yield records, acquisition.device_statuses()
