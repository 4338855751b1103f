"""Finding a SunSpec inverter's models, and where a device's registers lie in them.

A station file counts registers from the id of an integer model, 101 to 103. For a float model, 111 to 113, they are
translated. A register with a `model` counts from that one's id instead.
"""

import contextlib
import struct
from typing import NamedTuple

from msgspec.structs import replace

from daq.modbus.decoding import LARGEST_POWER
from daq.modbus.link import Link, NoReply, Refused
from daq.modbus.plan import Request
from daq.signals import make_converter
from station.settings.schema import Station
from station.settings.wiring import Device, Register

_BASES = (40000, 0, 50000)
_INTEGER_MODELS, _FLOAT_MODELS = (101, 102, 103), (111, 112, 113)
_END = 0xFFFF
_MOST_MODELS = 64
_DC_POWER = 31
# The measurements of an integer model, in the order in which a float model has them, from its register 2 on.
_MEASUREMENTS = (2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 22, 24, 27, 29, _DC_POWER, 33, 34, 35, 36)
_STATE, _FLOAT_STATE = 38, 48  # from here on, both kinds have the same registers

_STRINGS_MODEL = 160
_POWER_FACTOR, _FIRST_STRING, _STRING_LENGTH = 4, 10, 20
_STRING_NAME, _STRING_POWER = slice(2, 18), slice(22, 24)  # bytes
_MOST_STRINGS = 32
_BATTERY_INPUTS = (b"stcha", b"stdischa")  # a hybrid inverter can list its battery among its strings
_NOT_IMPLEMENTED = 0xFFFF


class Model(NamedTuple):
    id: int
    address: int
    length: int  # after its id and its length


class Chain(NamedTuple):
    base: int
    inverter: Model
    models: dict[int, Model]


async def _pair_at(link: Link, unit_id: int, address: int, patience: float | None) -> bytes:
    return await link.read(Request(unit_id, "holding", address, 2), patience)


async def _is_marker(link: Link, unit_id: int, base: int, patience: float | None) -> bool:
    with contextlib.suppress(Refused):
        return await _pair_at(link, unit_id, base, patience) == b"SunS"
    return False


async def _find_base(link: Link, unit_id: int, patience: float | None) -> int:
    """Some devices refuse a register that they lack, and others keep silent."""
    silences = []
    for base in _BASES:
        try:
            if await _is_marker(link, unit_id, base, patience):
                return base
        except NoReply as silence:
            silences.append(silence)
    if len(silences) == len(_BASES):
        raise silences[0]
    raise Refused("it has no SunSpec marker at register 40000, 0 or 50000")


async def find_models(link: Link, device: Device, patience: float | None = None, known: Chain | None = None) -> Chain:
    """One that was `known` is asked only at its old base while it is silent, which spares the others on its bus."""
    is_as_before = known and await _is_marker(link, device.unit_id, known.base, patience)
    base = known.base if known and is_as_before else await _find_base(link, device.unit_id, patience)
    wanted = {one.model for one in device.registers.values() if one.model}
    wanted |= {_STRINGS_MODEL} if _dc_powers(device) else set()
    address, models, inverter = base + 2, dict[int, Model](), None
    for _ in range(_MOST_MODELS):
        if address > _END - 200 or (inverter and wanted <= models.keys()):
            break
        try:
            id, length = struct.unpack(">HH", await _pair_at(link, device.unit_id, address, patience))
        except (NoReply, Refused):
            if inverter is None:
                raise
            break  # not every device marks the end
        if id == _END:
            break
        model = models.setdefault(id, Model(id, address, length))
        inverter = inverter or (model if id in _INTEGER_MODELS + _FLOAT_MODELS else None)
        address += 2 + length
    if inverter is None:
        listed = ", ".join(map(str, models)) or "none"
        raise Refused(f"it has no inverter model from 101 to 103 or 111 to 113, only {listed}")
    return Chain(base, inverter, models)


def _dc_powers(device: Device) -> dict[str, Register]:
    return {name: one for name, one in device.registers.items() if one.register == _DC_POWER and not one.model}


def _moved(register: Register, by: int) -> Register:
    return replace(
        register,
        register=register.register + by,
        valid=register.valid and replace(register.valid, register=register.valid.register + by),
        scale_by=tuple(replace(factor, register=factor.register + by) for factor in register.scale_by),
    )


def _in_float_model(register: Register) -> Register | None:
    if register.type == "float32":  # the station file has the float model's own register
        return register
    if register.register >= _STATE:
        return _moved(register, _FLOAT_STATE - _STATE)
    if register.register not in _MEASUREMENTS:
        return None
    place = 2 + 2 * _MEASUREMENTS.index(register.register)
    return replace(register, register=place, type="float32", scale_by=(), missing=(), valid=None, bits=None)


def located(device: Device, chain: Chain) -> Device:
    """With its registers as on the wire, and without those that the inverter does not have."""
    registers = {}
    for name, register in device.registers.items():
        model = chain.models.get(register.model) if register.model else chain.inverter
        found = _in_float_model(register) if model and model.id in _FLOAT_MODELS else register
        if model and found and (not register.model or found.span[1] <= 2 + model.length):
            registers[name] = _moved(found, model.address)
    return replace(device, channels=registers)


def strings_power(model: bytes) -> float | None:
    """The sum, in W, from the registers of model 160."""
    power = int.from_bytes(model[2 * _POWER_FACTOR :][:2], signed=True)
    starts = range(2 * _FIRST_STRING, len(model) - 2 * _STRING_LENGTH + 1, 2 * _STRING_LENGTH)
    strings = [model[start : start + 2 * _STRING_LENGTH] for start in starts]
    readings = [
        int.from_bytes(string[_STRING_POWER])
        for string in strings
        if not string[_STRING_NAME].lower().startswith(_BATTERY_INPUTS)
    ]
    known = [reading for reading in readings if reading != _NOT_IMPLEMENTED]
    return float(f"{sum(known) * 10.0**power:.15g}") if known and abs(power) <= LARGEST_POWER else None


async def stand_ins(
    link: Link, station: Station, device: Device, chain: Chain, values: dict[str, float], patience: float | None = None
) -> dict[str, float]:
    """The strings' sum, for a DC power that the inverter's own model leaves empty."""
    empty = {name: register for name, register in _dc_powers(device).items() if name not in values}
    if not empty or not (model := chain.models.get(_STRINGS_MODEL)):
        return {}
    end = model.address + min(2 + model.length, _FIRST_STRING + _MOST_STRINGS * _STRING_LENGTH)
    parts = [
        await link.read(Request(device.unit_id, "holding", start, min(device.max_block, end - start)), patience)
        for start in range(model.address, end, device.max_block)
    ]
    if (watts := strings_power(b"".join(parts))) is None:
        return {}
    converted = {name: make_converter(one, station.quantity(name).unit)(watts) for name, one in empty.items()}
    return {name: value for name, value in converted.items() if value is not None}
