"""From register bytes to a value in the channel's own unit."""

import contextlib
import math
import struct
from collections.abc import Callable

from station.settings import Register
from station.units import conversion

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


def make_decoder(register: Register, unit: str) -> Decoder:
    """A function of the value's bytes, which gives None for a sentinel or a non-number."""
    unpack = struct.Struct(">" + FORMATS[register.type]).unpack
    sentinels = _sentinel_bytes(register)
    factor, shift = conversion(register.unit, unit)
    scale, offset = register.scale * factor, register.offset * factor + shift
    order, is_float32 = register.order, register.type == "float32"

    def decode(wire: bytes) -> float | None:
        raw = wire if order == "ABCD" else big_endian(wire, order)
        (number,) = unpack(raw)
        if raw in sentinels or not math.isfinite(number):
            return None
        if is_float32:
            number = _shortest_float32(number)
        if scale == 1 and offset == 0:
            return float(number)
        # Fifteen digits keep all that a float holds, and drop the dust that makes 123 × 0.1 not 12.3.
        value = float(f"{number * scale + offset:.15g}")
        return value if math.isfinite(value) else None

    return decode
