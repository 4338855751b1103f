"""What the text parsers share."""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple, Protocol

MAX_LINE = 512
FIELD_COUNT = "#"  # the field that tells how many a line had, where a device's `field_count` can check that
_NUMBER = re.compile(r"[-+]?(?:\d{1,15}\.?\d{0,15}|\.\d{1,15})(?:[eE][-+]?\d{1,2})?")


class Message(NamedTuple):
    """A field that the instrument marks as invalid is left out."""

    address: str
    values: dict[str, float]
    checked: bool = True  # whether a checksum vouches for it


class Parser(Protocol):
    rejected: int  # frames that failed their checksum or their form

    def feed(self, data: bytes) -> list[Message]: ...


class LineParser:
    def __init__(self) -> None:
        self._buffer = b""
        self.rejected = 0

    def parse(self, line: str) -> Message | None:
        """Raises ValueError for a damaged line, and gives None for one that is sound but of no interest."""
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Message]:
        *lines, rest = re.split(rb"[\r\n]", self._buffer + data)
        self._buffer, messages = rest[-MAX_LINE:], []
        for line in filter(None, lines):
            try:
                if message := self.parse(line[-MAX_LINE:].decode("latin-1")):
                    messages.append(message)
            except ValueError:
                self.rejected += 1
        return messages


def number(text: str) -> float:
    if not (text.isascii() and _NUMBER.fullmatch(text)):
        raise ValueError(text)
    return float(text)


def check_xor(body: str, stated: str) -> None:
    if f"{reduce(xor, body.encode('latin-1'), 0):02X}" != stated.upper():
        raise ValueError("checksum")


def sdi12_crc(text: str) -> str:
    """As three printable characters. Vaisala's WXT uses it too."""
    crc = 0
    for byte in text.encode("latin-1"):
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return "".join(chr(0x40 | crc >> shift & 0x3F) for shift in (12, 6, 0))


def in_unit(text: str, factors: dict[str, float], letter: str) -> float:
    if letter not in factors:
        raise ValueError(letter)
    return round(number(text) * factors[letter], 9)
