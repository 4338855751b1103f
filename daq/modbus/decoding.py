"""From register bytes to a value in the channel's own unit."""

import contextlib
import math
import struct
from collections.abc import Callable

from daq.signals import make_converter
from station.settings.wiring import Register, ScaleFactor

FORMATS = {
    "int16": "h",
    "uint16": "H",
    "float16": "e",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "int64": "q",
    "uint64": "Q",
    "float64": "d",
}

Decoder = Callable[[bytes], float | None]
LARGEST_POWER = 10  # SunSpec's own limit; beyond it lies its code for a factor that is not implemented
_FLOAT32 = struct.Struct(">f")


def big_endian(wire: bytes, order: str) -> bytes:
    """`order` names the bytes of a 32-bit value as they come, A being the most significant."""
    if order in ("CDAB", "DCBA"):
        wire = b"".join(wire[start - 2 : start] for start in range(len(wire), 0, -2))
    if order in ("BADC", "DCBA"):
        wire = bytes(wire[index ^ 1] for index in range(len(wire)))
    return wire


def _sentinel_bytes(register: Register) -> set[bytes]:
    """Sentinels are compared as bits, so 0x8000 and -32768 mean the same to an int16."""
    size = 2 * register.words
    patterns = set()
    for raw in register.missing:
        if "int" in register.type:
            patterns.add((int(raw) % 256**size).to_bytes(size, "big"))
            continue
        with contextlib.suppress(OverflowError):
            patterns.add(struct.pack(">" + FORMATS[register.type], raw))
        # A whole number that fills every byte, such as 0x80000000, is a bit pattern.
        if isinstance(raw, int) and 256**size // 4 <= raw < 256**size:
            patterns.add(raw.to_bytes(size, "big"))
    return patterns


def _shortest_float32(number: float) -> float:
    """230.2, not 230.1999969: the shortest decimal that is the same float32."""
    for digits in (7, 8):
        short = float(f"{number:.{digits}g}")
        if abs(short) < 3.4e38 and _FLOAT32.pack(short) == _FLOAT32.pack(number):
            return short
    return float(f"{number:.9g}")


def _scale(factor: ScaleFactor, data: bytes, at: int) -> float | None:
    if factor.kind == "fixed-point":
        return int.from_bytes(data[at : at + 4]) / 65536 or None
    power = int.from_bytes(data[at : at + 2], signed=True)
    return 10.0 ** (power if factor.kind == "times-ten-to" else -power) if abs(power) <= LARGEST_POWER else None


def make_decoder(register: Register, unit: str, start: int = 0, *, is_vane: bool = False) -> Decoder:
    """A function of a reply whose first register is `start`. It gives None for anything that is no reading."""
    convert, place = make_converter(register, unit, is_vane=is_vane), register.register - start
    if register.is_bit:
        return lambda data: convert(data[place // 8] >> place % 8 & 1)
    unpack, sentinels = struct.Struct(">" + FORMATS[register.type]).unpack, _sentinel_bytes(register)
    first, end = 2 * place, 2 * (place + register.words)
    order, bits, valid, factors = register.order, register.bits, register.valid, register.scale_by
    valid = None if valid and valid.apart else valid
    is_float32 = register.type == "float32"

    def decode(data: bytes) -> float | None:
        raw = data[first:end] if order == "ABCD" else big_endian(data[first:end], order)
        (number,) = unpack(raw)
        if raw in sentinels or not math.isfinite(number):
            return None
        if valid and not valid.holds(data[2 * (valid.register - start) :][:2]):
            return None
        if is_float32:
            number = _shortest_float32(number)
        elif bits:
            number = number >> bits[0] & (1 << bits[1] - bits[0] + 1) - 1
        for factor in factors:
            if (scale := _scale(factor, data, 2 * (factor.register - start))) is None:
                return None
            number = float(f"{number * scale:.15g}")
        return convert(number)

    return decode
