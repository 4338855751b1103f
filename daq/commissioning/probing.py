"""Raw registers beside every way of reading them."""

import struct

from daq.modbus.decoding import FORMATS, big_endian

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def _as(data: bytes, type: str, order: str) -> str:
    size = int(type[-2:]) // 8
    if len(data) < size:
        return ""
    (number,) = struct.unpack(">" + FORMATS[type], big_endian(data[:size], order))
    return f"{number:.7g}" if isinstance(number, float) else str(number)


def decodings(data: bytes, start: int, wide: bool) -> tuple[list[str], list[list[str]]]:
    """Headers, and for each register a row for each type. With `wide`, the 64-bit types too."""
    types = [type for type in FORMATS if wide or "64" not in type]
    rows = []
    for offset in range(0, len(data), 2):
        fitting = [type for type in types if _as(data[offset:], type, "ABCD")]
        for index, type in enumerate(fitting):
            place = (
                [str(start + offset // 2), f"0x{data[offset : offset + 2].hex().upper()}"] if index == 0 else ["", ""]
            )
            orders = [order if "16" not in type or order in ("ABCD", "BADC") else None for order in ORDERS]
            rows.append([*place, type, *(_as(data[offset:], type, order) if order else "" for order in orders)])
    return ["Register", "Raw", "Type", *ORDERS], rows
