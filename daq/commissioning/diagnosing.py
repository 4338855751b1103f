"""Trying a station's devices once, and saying why one fails or reads oddly."""

import asyncio
import contextlib
import time
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from msgspec.structs import replace

from daq.clock import Tick
from daq.commissioning.probing import ORDERS
from daq.commissioning.scanning import BAUDS
from daq.modbus.decoding import make_decoder
from daq.modbus.link import USUAL_CONNECT_DELAY, Link, NoReply, OtherTransaction, Refused
from daq.modbus.plan import Request, plan_requests
from daq.modbus.sunspec import find_models, located, stand_ins
from daq.ports import CannotOpen, PortError
from daq.signals import Broken
from daq.streams import StreamedBus, StreamedDevice
from station.readings.directions import CALM
from station.readings.quantities import Quantity
from station.readings.sources import bare, is_vane
from station.settings.schema import Station
from station.settings.wiring import Device, Register, SerialBus, TcpBus
from station.support.tasks import background

_LONGEST_LISTEN = 15.0
_USUAL_TURNAROUND = 0.02
_SANE = (1e-6, 1e8)  # a misordered float is nearly always outside this
_LARGEST_COUNT = 1e12  # of a counter that runs for a lifetime
_COUNTER_UNITS = ("Wh", "Ah", "VAh", "varh", "J")


class Finding(NamedTuple):
    device: str
    problem: str | None
    values: dict[str, float] = {}
    hints: dict[str, str] = {}
    is_silent: bool = False
    advice: str | None = None  # for a device that works


class _Hint(NamedTuple):
    text: str
    key: Literal["order", "register", "table"] | None = None  # with another value of this, the reading is plausible


def is_plausible(quantity: Quantity, value: float | None) -> bool:
    if value is None or isinstance(value, Broken):
        return False
    largest = _LARGEST_COUNT if quantity.unit in _COUNTER_UNITS else _SANE[1]
    return quantity.low <= value <= quantity.high and (value == 0 or _SANE[0] < abs(value) < largest)


def _no_value(channels: Collection[str]) -> str | None:
    return f"there is no value for {', '.join(channels)}" if channels else None


async def _read_alone(link: Link, device: Device, register: Register, quantity: Quantity, shift: int) -> float | None:
    first, end = register.span
    with contextlib.suppress(NoReply, Refused):
        if shift + first >= 0:
            data = await link.read(Request(device.unit_id, register.table, shift + first, end - first))
            return make_decoder(register, quantity.unit, first)(data)
    return None


def _other_readings(register: Register) -> Iterator[tuple[_Hint, Register, int]]:
    """The usual mistakes, each with its mended register and the shift of its address."""
    for order in ORDERS if register.words > 1 else ():
        yield _Hint(f'order = "{order}"', "order"), replace(register, order=order), 0
    yield _Hint(f"register = {register.register - 1}, since many manuals count from 1", "register"), register, -1
    if not register.is_bit:
        other = "input" if register.table == "holding" else "holding"
        yield _Hint(f'table = "{other}"', "table"), replace(register, table=other), 0


async def _hint(link: Link, device: Device, register: Register, quantity: Quantity, value: float | None) -> _Hint:
    if isinstance(value, Broken):
        return _Hint("the current loop is open or shorted")
    if (
        value is None
        and register.valid
        and register.valid.apart
        and await _read_alone(link, device, register, quantity, 0) is not None
    ):
        return _Hint(f"the device reports an error in register {register.valid.register}")
    if device.discover:  # the standard fixes its registers and their order, so there is nothing else to try
        return _Hint("the inverter gives SunSpec's code for no reading" if value is None else "that is not plausible")
    for change, tried, shift in _other_readings(register):
        if is_plausible(quantity, found := await _read_alone(link, device, tried, quantity, shift)):
            return _Hint(f"it would read {found:g} {quantity.unit} with {change.text}", change.key)
    if value is None:
        return _Hint("the device gives its code for no reading, or its status says that this one is invalid")
    return _Hint("that is not plausible; check its type, scale and unit with `exergon probe`")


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


async def _poll(station: Station, name: str, link: Link) -> Finding:
    device = station.devices[name]
    chain = await find_models(link, device) if device.discover else None
    wired = located(device, chain) if chain else device
    values, problem = dict[str, float](), None
    for wait in (0, 1)[: 1 + any(register.counter for register in device.registers.values())]:
        await asyncio.sleep(wait)  # a counter needs two readings
        for request in plan_requests(station, wired):
            try:
                await asyncio.sleep(device.pause)
                request.enter(await link.read(request), values)
            except Refused as error:
                problem = problem if request.statuses else f"{request}: {error}"
            except NoReply as error:
                raise type(error)(f"{request}: {error}") from None
    if chain:
        values |= await stand_ins(link, station, device, chain, values)
    odd = [channel for channel in device.channels if not is_plausible(station.quantity(channel), values.get(channel))]
    hints = {
        channel: await _hint(link, wired, wired.registers[channel], station.quantity(channel), values.get(channel))
        if channel in wired.channels
        else _Hint("the inverter does not have this model or string")
        for channel in odd
    }
    shown = {channel: hint.text for channel, hint in hints.items() if not problem or channel in values or hint.key}
    # A float with its words swapped can be NaN, which reads as no value at all.
    is_wrong = values.keys() & odd or any(hint.key == "order" for hint in hints.values())
    return Finding(name, problem or ("some readings are not plausible" if is_wrong else _no_value(odd)), values, shown)


async def _poll_after_a_wait(station: Station, name: str, link: Link) -> Finding | None:
    """Some devices never answer on a connection that was used at once."""
    if not isinstance(link.bus, TcpBus) or link.bus.connect_delay is not None or link.reply_times:
        return None
    link.close()
    link.connect_delay = USUAL_CONNECT_DELAY
    with contextlib.suppress(NoReply, PortError, Refused):
        advice = f"it answers only after a wait; daq finds that out too, or set connect_delay = {link.connect_delay:g}"
        return (await _poll(station, name, link))._replace(advice=advice)
    return None


async def try_modbus_device(station: Station, name: str, link: Link) -> Finding:
    device = station.devices[name]
    try:
        return await _poll(station, name, link)
    except OtherTransaction as error:
        return Finding(name, str(error))
    except NoReply as error:
        if finding := await _poll_after_a_wait(station, name, link):
            return finding
        return Finding(name, f"{error}; {await _other_baud(link, plan_requests(station, device)[0])}", is_silent=True)
    except CannotOpen as error:
        return Finding(name, str(error), is_silent=True)
    except PortError as error:
        return await _poll_after_a_wait(station, name, link) or Finding(name, str(error), is_silent=True)
    except Refused as error:
        return Finding(name, str(error))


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


def _stream_finding(
    station: Station, bus: StreamedBus, stream: StreamedDevice, values: dict[str, float], seconds: float
) -> Finding:
    own = {
        channel: values[channel]
        for channel in stream.device.channels
        if channel in values and not bus.is_mixed(channel)
    }
    odd = [channel for channel, value in own.items() if not is_plausible(station.quantity(channel), value)]
    is_calm = any(bare(channel) == "wind_speed_front" and value < CALM for channel, value in own.items())
    empty = [channel for channel in stream.device.channels if channel not in own and not (is_calm and is_vane(channel))]
    hints = dict.fromkeys(odd, "that is not plausible; check its unit")
    hints |= {
        channel: bus.why_empty(channel) or "the device leaves it out, or marks it as invalid" for channel in empty
    }
    if trouble := (not own and bus.trouble_of(stream)):
        return Finding(stream.health.name, trouble, is_silent=True)
    is_wired, is_silent = station.buses[stream.device.bus].protocol != "mqtt", not stream.health.status.last_reply
    if is_wired and is_silent:
        silence = "nothing came; check its power and address, and whether the data lines are swapped"
        return Finding(stream.health.name, silence, is_silent=True)
    problem = "some readings are not plausible" if odd else _no_value(empty)
    if problem and not odd and not is_wired:
        problem += f" in {seconds:.0f} s; for a slow publisher, use --wait"
    return Finding(stream.health.name, problem, own, hints, is_silent)


async def try_streams(station: Station, bus: StreamedBus, wait: float | None = None) -> list[Finding]:
    """Listens until every channel has a value, or for `wait` seconds."""
    values: dict[str, float] = {}
    wanted = {channel for stream in bus.streams for channel in stream.device.channels}
    seconds = wait or min(_LONGEST_LISTEN, 2 + 3 * max(stream.interval for stream in bus.streams))
    deadline = time.monotonic() + seconds
    async with background(bus.run()):
        while time.monotonic() < deadline and not bus.cannot_open:
            await asyncio.sleep(0.2)
            bus.begin(Tick(0, 0, 0))
            values |= bus.take()
            if wanted <= values.keys() and not bus.may_change_its_mind:
                break
        return [_stream_finding(station, bus, stream, values, seconds) for stream in bus.streams]
