"""Finding the units on one port or host, by reading a register that every Modbus device answers about."""

import contextlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from daq.modbus.link import Link, NoReply, Refused
from daq.modbus.plan import Request
from station.settings.wiring import Framing, SerialBus, WiredBus

BAUDS = (9600, 19200, 115200, 4800, 2400, 38400, 57600)
FRAMINGS: tuple[Framing, ...] = ("8N1", "8E1", "8N2", "8O1")
_USUAL_UNITS = 5


class Found(NamedTuple):
    bus: WiredBus
    unit_id: int


def _lines(bus: WiredBus, bauds: Sequence[int], framings: Sequence[Framing]) -> Iterator[WiredBus]:
    if isinstance(bus, SerialBus):
        yield from (replace(bus, baud=baud, framing=framing) for framing in framings for baud in bauds)
    else:
        yield bus


async def _answering(
    bus: WiredBus, units: Sequence[int], on_try: Callable[[WiredBus, int], None]
) -> AsyncIterator[int]:
    with contextlib.closing(Link(bus)) as link:
        for unit_id in units:
            on_try(bus, unit_id)
            with contextlib.suppress(NoReply):
                with contextlib.suppress(Refused):  # a refusal is an answer too
                    await link.read(Request(unit_id, "holding", 0, 2))
                yield unit_id


async def scan(
    bus: WiredBus,
    units: Sequence[int],
    bauds: Sequence[int],
    framings: Sequence[Framing],
    on_try: Callable[[WiredBus, int], None],
) -> AsyncIterator[Found]:
    """Every unit on the first line setting at which any answers. The lowest ids are tried on all settings first."""
    lines, usual, others = list(_lines(bus, bauds, framings)), units[:_USUAL_UNITS], units[_USUAL_UNITS:]
    for tried, left in ((usual, others), (others, ())):
        for line in lines:
            any_found = False
            async for unit_id in _answering(line, tried, on_try):
                any_found = True
                yield Found(line, unit_id)
            if any_found:
                async for unit_id in _answering(line, left, on_try):
                    yield Found(line, unit_id)
                return
