"""Modbus frames, with no I/O. This is the only module of daq that uses pymodbus."""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

_READ_FUNCTIONS = (1, 2, 3, 4)
_ERROR_BIT = 0x80
_MAX_FRAME = 260
_EXCEPTIONS = {
    1: "the device does not offer this table; try the other of holding and input",
    2: "the device has no such register; ours count from 0, and many manuals from 1",
    3: "the device refused the request's size",
    4: "the device reports a failure",
    6: "the device is busy",
    10: "the gateway has no path to this unit",
    11: "the unit behind the gateway did not answer",
}


class Reply(NamedTuple):
    unit_id: int
    function: int
    data: bytes
    exception: int | None = None
    transaction: int = 0


def exception_text(code: int) -> str:
    return f"{_EXCEPTIONS.get(code, 'the device refused the request')} (Modbus exception {code})"


def read_pdu(function: int, start: int, count: int) -> bytes:
    return struct.pack(">BHH", function, start, count)


def _reply(unit_id: int, pdu: bytes, transaction: int = 0) -> Reply | None:
    if len(pdu) == 2 and pdu[0] & _ERROR_BIT:
        return Reply(unit_id, pdu[0] ^ _ERROR_BIT, b"", pdu[1], transaction)
    if len(pdu) >= 2 and pdu[1] == len(pdu) - 2:
        return Reply(unit_id, pdu[0], pdu[2:], None, transaction)
    return None


class Framing(Protocol):
    numbered: bool  # whether a reply says which request it answers

    def encode(self, unit_id: int, pdu: bytes, transaction: int) -> bytes: ...

    def feed(self, data: bytes) -> list[Reply]: ...


class TcpFraming:
    numbered = True

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._buffer = b""

    def encode(self, unit_id: int, pdu: bytes, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit_id, transaction)

    def feed(self, data: bytes) -> list[Reply]:
        buffer, start, replies = self._buffer + data, 0, []
        while len(buffer) - start >= 9:
            transaction, protocol, length, unit_id = struct.unpack_from(">HHHB", buffer, start)
            end = start + 6 + length
            plausible = protocol == 0 and 3 <= length <= 253
            if plausible and end > len(buffer):
                break
            if plausible and (reply := _reply(unit_id, buffer[start + 7 : end], transaction)):
                replies.append(reply)
                start = end
            else:
                start += 1
        self._buffer = buffer[start:]
        return replies


class RtuFraming:
    numbered = False

    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._buffer = b""

    def encode(self, unit_id: int, pdu: bytes, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit_id, 0)

    def feed(self, data: bytes) -> list[Reply]:
        """USB adapters blur the silence between frames, so a frame is found by its length and CRC."""
        buffer, start, used, replies = self._buffer + data, 0, 0, []
        while len(buffer) - start >= 5:
            function = buffer[start + 1]
            end = start + (5 if function & _ERROR_BIT else 5 + buffer[start + 2])
            if (
                function & ~_ERROR_BIT in _READ_FUNCTIONS
                and end <= len(buffer)
                and FramerRTU.check_CRC(buffer[start : end - 2], int.from_bytes(buffer[end - 2 : end], "big"))
                and (reply := _reply(buffer[start], buffer[start + 1 : end - 2]))
            ):
                replies.append(reply)
                start = used = end
            else:
                start += 1
        kept = max(used, len(buffer) - _MAX_FRAME)
        self._buffer = buffer[kept:]
        return replies


class AsciiFraming:
    numbered = False

    def __init__(self) -> None:
        self._framer = FramerAscii(DecodePDU(is_server=False))
        self._buffer = b""

    def encode(self, unit_id: int, pdu: bytes, transaction: int) -> bytes:
        return self._framer.encode(pdu, unit_id, 0)

    def feed(self, data: bytes) -> list[Reply]:
        whole, _, rest = (self._buffer + data).rpartition(b"\n")
        self._buffer = rest[-2 * _MAX_FRAME :]
        frames = [
            bytes.fromhex(text.decode())
            for text in re.findall(rb":((?:[0-9A-Fa-f]{2}){4,260})\r$", whole, re.MULTILINE)
        ]
        return [reply for frame in frames if sum(frame) % 256 == 0 and (reply := _reply(frame[0], frame[1:-1]))]


FRAMINGS: dict[str, Callable[[], Framing]] = {
    "modbus-tcp": TcpFraming,
    "modbus-rtu": RtuFraming,
    "modbus-ascii": AsciiFraming,
}
