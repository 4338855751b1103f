"""Victron's VE.Direct text protocol. Its checksum is one raw byte, so it cannot be read as lines."""

import re

from daq.text.lines import Message
from daq.text.protocol import TextProtocol

_END = b"\r\nChecksum\t"
_MAX_BLOCK = 2048
_HEX_FRAME = re.compile(rb":[0-9A-F]+\n")
_BLOCK = re.compile(rb"(?:\r\n[A-Za-z][\w#]{0,8}\t[ -~]{0,33})+")
_DIVISORS = {
    **dict.fromkeys(("V", "VPV", "I", "IL", "CE"), 1000),
    **dict.fromkeys(("P", "PPV", "H21", "H23", "T", "CS", "ERR", "MPPT"), 1),
    **dict.fromkeys(("H19", "H20", "H22"), 100),
    "SOC": 10,
}
_HOLDING_BACK = (4, 5, 7, 247, 252)  # absorption, float, equalising by hand or by itself, and external control
_TRACKER_LIMITED = 1


def _values(block: bytes) -> dict[str, float] | None:
    fields = [field.split("\t") for field in block.decode().split("\r\n")[1:]]
    if len({label for label, _ in fields}) < len(fields):  # two blocks ran together
        return None
    values = {
        label: int(text) / _DIVISORS[label]
        for label, text in fields
        if label in _DIVISORS and re.fullmatch(r"-?\d+", text)
    }
    is_limited = values.get("CS") in _HOLDING_BACK or values.get("MPPT") == _TRACKER_LIMITED
    return values | ({"limited": float(is_limited)} if values.keys() & {"CS", "MPPT"} else {})


class VeDirectParser:
    def __init__(self) -> None:
        self._buffer = b""
        self.rejected = 0

    def feed(self, data: bytes) -> list[Message]:
        buffer, messages = self._buffer + data, []
        while 0 <= (end := buffer.find(_END)) < len(buffer) - len(_END):
            text, checksum = _HEX_FRAME.sub(b"", buffer[max(0, end - _MAX_BLOCK) : end]), buffer[end + len(_END)]
            buffer = buffer[end + len(_END) + 1 :]
            # Junk may lie before the block, which then is the run of sound fields that reaches the checksum.
            block = next((found[0] for found in _BLOCK.finditer(text) if found.end() == len(text)), b"")
            if block and (sum(block) + sum(_END) + checksum) % 256 == 0 and (values := _values(block)) is not None:
                messages.append(Message("", values))
            else:
                self.rejected += 1
        self._buffer = buffer[-_MAX_BLOCK - len(_END) :]
        return messages


class VeDirect(TextProtocol):
    parser = VeDirectParser
    fields = {
        **dict.fromkeys(("V", "VPV"), "V"),
        **dict.fromkeys(("I", "IL"), "A"),
        **dict.fromkeys(("P", "PPV", "H21", "H23"), "W"),
        **dict.fromkeys(("H19", "H20", "H22"), "kWh"),
        **{"CE": "Ah", "SOC": "%", "T": "°C", "CS": "", "ERR": "", "MPPT": "", "limited": ""},
    }
