"""Trying a station's devices once, and saying why one fails or reads oddly."""

import asyncio
import contextlib
import time
from typing import NamedTuple

from msgspec.structs import replace

from daq.clock import Tick
from daq.commissioning.probing import ORDERS
from daq.commissioning.scanning import BAUDS
from daq.modbus.decoding import make_decoder
from daq.modbus.link import Link, NoReply, Refused
from daq.modbus.plan import Request, plan_requests
from daq.modbus.sunspec import find_inverter
from daq.ports import PortError
from daq.signals import Broken
from daq.streams import StreamedBus
from station.readings.quantities import Quantity
from station.settings.schema import Station
from station.settings.wiring import Device, Register, SerialBus
from station.support.tasks import background

_LONGEST_LISTEN = 15.0
_USUAL_TURNAROUND = 0.02
_SANE = (1e-6, 1e8)  # a misordered float is nearly always outside this


class Finding(NamedTuple):
    device: str
    problem: str | None
    values: dict[str, float] = {}
    hints: dict[str, str] = {}


def is_plausible(quantity: Quantity, value: float | None) -> bool:
    if value is None or isinstance(value, Broken):
        return False
    return quantity.low <= value <= quantity.high and (value == 0 or _SANE[0] < abs(value) < _SANE[1])


async def _read_alone(link: Link, device: Device, register: Register, quantity: Quantity, base: int) -> float | None:
    first, end = register.span
    with contextlib.suppress(NoReply, Refused):
        if base + first >= 0:
            data = await link.read(Request(device.unit_id, register.table, base + first, end - first))
            return make_decoder(register, quantity.unit, first)(data)
    return None


async def _hint(
    link: Link, device: Device, register: Register, quantity: Quantity, base: int, value: float | None
) -> str:
    if isinstance(value, Broken):
        return "the current loop is open or shorted"
    trials = [(f'order = "{order}"', replace(register, order=order), base) for order in ORDERS if register.words > 1]
    trials.append((f"register = {register.register - 1}, since many manuals count from 1", register, base - 1))
    if not register.is_bit:
        other = "input" if register.table == "holding" else "holding"
        trials.append((f'table = "{other}"', replace(register, table=other), base))
    for change, tried, tried_base in trials:
        if is_plausible(quantity, found := await _read_alone(link, device, tried, quantity, tried_base)):
            return f"it would read {found:g} {quantity.unit} with {change}"
    if value is None:
        return "the device gives its code for no reading, or its status says that this one is invalid"
    return "that is not plausible; check its type, scale and unit with `exergon probe`"


async def _other_baud(link: Link, request: Request) -> str:
    """The bus's own port is closed meanwhile."""
    if not isinstance(link.bus, SerialBus):
        return "check unit_id"
    link.close()
    for baud in (baud for baud in BAUDS if baud != link.bus.baud):
        with (
            contextlib.closing(Link(replace(link.bus, baud=baud, timeout=0.2))) as trial,
            contextlib.suppress(NoReply, PortError),
        ):
            with contextlib.suppress(Refused):
                await trial.read(request)
            return f"it answers at {baud} baud, not at {link.bus.baud}"
    return "check its power, unit_id and framing, and whether A and B are swapped; `exergon scan` can search"


async def try_modbus_device(station: Station, name: str, link: Link) -> Finding:
    device, values, problem = station.devices[name], dict[str, float](), None
    request = Request(device.unit_id, "holding", 0, 2)
    try:
        base = await find_inverter(link, device.unit_id) if device.discover else 0
        requests = plan_requests(station, device, base)
        for wait in (0, 1)[: 1 + any(register.counter for register in device.registers.values())]:
            await asyncio.sleep(wait)  # a counter needs two readings
            for request in requests:
                try:
                    await asyncio.sleep(device.pause)
                    values |= request.decode(await link.read(request))
                except Refused as error:
                    problem = f"{request}: {error}"
        odd = {c: r for c, r in device.registers.items() if not is_plausible(station.quantity(c), values.get(c))}
        hints = {c: await _hint(link, device, r, station.quantity(c), base, values.get(c)) for c, r in odd.items()}
    except NoReply as error:
        return Finding(name, f"{request}: {error}; {await _other_baud(link, request)}")
    except (PortError, Refused) as error:
        return Finding(name, str(error))
    hints = {
        channel: hint for channel, hint in hints.items() if not problem or channel in values or "would read" in hint
    }
    # A float with its words swapped can be NaN, which reads as no value at all.
    is_wrong = odd.keys() & values.keys() or any("with order =" in hint for hint in hints.values())
    return Finding(name, problem or ("some readings are not plausible" if is_wrong else None), values, hints)


def poll_seconds(station: Station, link: Link, bus_name: str) -> float:
    """What one round of all the bus's devices takes: measured where a unit has answered, else reckoned."""
    return sum(
        device.pause
        + max(
            link.reply_times.get(device.unit_id, 0),
            link.wire_time(request) + _USUAL_TURNAROUND * (device.unit_id not in link.reply_times),
        )
        for device in station.devices.values()
        if device.bus == bus_name
        for request in plan_requests(station, device)
    )


async def try_streams(station: Station, bus: StreamedBus) -> list[Finding]:
    values: dict[str, float] = {}
    wanted = {channel for stream in bus.streams for channel in stream.device.channels}
    deadline = time.monotonic() + min(_LONGEST_LISTEN, 2 + 3 * max(stream.interval for stream in bus.streams))
    async with background(bus.run()):
        while time.monotonic() < deadline and not wanted <= values.keys() and not bus.trouble.startswith("cannot"):
            await asyncio.sleep(0.2)
            bus.begin(Tick(0, 0, 0))
            values |= bus.take()
    findings = []
    for stream in bus.streams:
        own = {channel: values[channel] for channel in stream.device.channels if channel in values}
        hints = {
            c: "that is not plausible; check its unit"
            for c, value in own.items()
            if not is_plausible(station.quantity(c), value)
        }
        silence = bus.trouble or "nothing came; check its power and address, and whether the data lines are swapped"
        problem = "some readings are not plausible" if hints else None
        findings.append(
            Finding(stream.health.name, problem if stream.health.status.last_reply else silence, own, hints)
        )
    return findings
