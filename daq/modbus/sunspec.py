"""Finding a SunSpec device's inverter model."""

import contextlib
import struct

from daq.modbus.link import Link, Refused
from daq.modbus.plan import Request

_BASES = (40000, 0, 50000)
_INVERTER_MODELS = (101, 102, 103)
_END = 0xFFFF
_MOST_MODELS = 64


async def find_inverter(link: Link, unit_id: int, patience: float | None = None) -> int:
    """The register of the model's id."""

    async def pair_at(address: int) -> bytes:
        return await link.read(Request(unit_id, "holding", address, 2), patience)

    for base in _BASES:
        with contextlib.suppress(Refused):
            if await pair_at(base) == b"SunS":
                break
    else:
        raise Refused("it has no SunSpec marker at register 40000, 0 or 50000")
    address = base + 2
    models: list[int] = []
    while address < _END - 200 and len(models) < _MOST_MODELS:
        model, length = struct.unpack(">HH", await pair_at(address))
        if model in _INVERTER_MODELS:
            return address
        if model == _END:
            break
        models.append(model)
        address += 2 + length
    raise Refused(f"it has no inverter model from 101 to 103, only {', '.join(map(str, models)) or 'none'}")
