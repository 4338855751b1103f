"""Vaisala WXT5xx, in its ASCII protocol."""

import re

from daq.text.lines import LineParser, Message, in_unit, number, sdi12_crc
from daq.text.protocol import Dialogue, TextProtocol
from station.settings.wiring import Device

_SPEEDS = {"M": 1.0, "K": 1 / 3.6, "S": 0.44704, "N": 1852 / 3600}
_FACTORS = {
    **dict.fromkeys(("Sn", "Sm", "Sx"), _SPEEDS),
    **{key: {"D": 1.0} for key in ("Dn", "Dm", "Dx")},
    "Ta": {"C": 1.0},
    "Ua": {"P": 1.0},
    "Pa": {"H": 1.0, "B": 1000.0, "P": 0.01, "M": 1.33322387415, "I": 33.86389},
}


def query(address: str, with_crc: bool) -> bytes:
    """For the composite message."""
    return (f"{address}r0{sdi12_crc(f'{address}r0')}" if with_crc else f"{address}R0").encode() + b"\r\n"


class WxtParser(LineParser):
    def parse(self, line: str) -> Message | None:
        if not (reply := re.search(r"([0-9A-Za-z])([Rr])[0-5],.*", line)):
            if re.search(r"[Tt][Xx],|[Rr]\d", line):  # a notice, or the echo of a query
                return None
            raise ValueError(line)
        text, checked = reply[0], reply[2] == "r"
        if checked and sdi12_crc(text := text[:-3]) != reply[0][-3:]:
            raise ValueError("CRC")
        values = {}
        for key, stated in (field.split("=") for field in text.split(",")[1:]):
            if key == "Ta" and stated.endswith("F"):
                values[key] = round((number(stated[:-1]) - 32) / 1.8, 9)
            elif key in _FACTORS and not stated.endswith("#"):
                values[key] = in_unit(stated[:-1], _FACTORS[key], stated[-1:])
        return Message(reply[1], values, checked)


class Wxt(TextProtocol):
    parser = WxtParser
    fields = {
        **dict.fromkeys(("Sn", "Sm", "Sx"), "m/s"),
        **dict.fromkeys(("Dn", "Dm", "Dx"), "°"),
        **{"Ta": "°C", "Ua": "%", "Pa": "hPa"},
    }
    default_address = "0"

    def must_ask(self, device: Device) -> bool:
        return device.poll

    async def ask(self, device: Device, dialogue: Dialogue) -> None:
        await dialogue.send(query(dialogue.address, device.checksum))
