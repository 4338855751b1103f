"""One simulated instrument that speaks text: what it says unasked, and its answer to a command."""

import re
from collections.abc import Iterator

from simulators.sensors import Transmitter
from station.settings.wiring import Device

_WXT_LETTERS = {"S": "M", "D": "D", "T": "C", "U": "P", "P": "H"}
_XDR_LETTERS = {"C": "C", "H": "P", "P": "H", "A": "D", "S": "M"}
_VEDIRECT_STEPS = {
    "V": 1e-3,
    "VPV": 1e-3,
    "I": 1e-3,
    "IL": 1e-3,
    "CE": 1e-3,
    "SOC": 0.1,
    "H19": 0.01,
    "H20": 0.01,
    "H22": 0.01,
}
_SDI12_VALUES_IN_A_REPLY = 3
_FACTORY_ADDRESSES = {"sdi12": "0", "wxt": "0"}


def _xor(text: str) -> str:
    total = 0
    for byte in text.encode():
        total ^= byte
    return f"{total:02X}"


def _with_crc(text: str) -> str:
    """By long division, lowest bit first, as the SDI-12 standard has it."""
    remainder = int.from_bytes(text.encode(), "little")
    for _ in range(8 * len(text)):
        remainder = (remainder ^ 0x14003 if remainder & 1 else remainder) >> 1
    return text + "".join(chr(64 + int(bits, 2)) for bits in re.findall("......", f"{remainder:018b}"))


def _nmea(fields: dict[str, float]) -> Iterator[str]:
    def text(name: str, factor: float = 1) -> str:
        return f"{fields[name] * factor:.5f}".rstrip("0") + "0" if name in fields else ""

    for prefix, reference in (("", "R"), ("true_", "T")):
        if fields.keys() & {f"{prefix}wind_speed", f"{prefix}wind_direction"}:
            yield f"WIMWV,{text(f'{prefix}wind_direction')},{reference},{text(f'{prefix}wind_speed')},M,A"
    if fields.keys() & {"air_pressure", "air_temp", "humidity", "dew_point"}:
        pressure, moisture = text("air_pressure", 1e-3), f"{text('humidity')},,{text('dew_point')}"
        yield f"WIMDA,,I,{pressure},B,{text('air_temp')},C,,C,{moisture},C,,T,,M,,N,,M"
    for name in (name for name in fields if name.startswith("xdr_")):
        yield f"WIXDR,{name[4]},{text(name)},{_XDR_LETTERS.get(name[4], '')},{name[6:]}"


def _vedirect(fields: dict[str, float]) -> bytes:
    fields = dict(fields)
    if "limited" in fields:
        fields["CS"] = 5 if fields.pop("limited") else 3
    lines = [f"\r\n{label}\t{round(value / _VEDIRECT_STEPS.get(label, 1))}" for label, value in fields.items()]
    block = "".join(["\r\nPID\t0xA053", *lines, "\r\nChecksum\t"]).encode()
    return block + bytes([-sum(block) % 256])


class TextUnit:
    def __init__(self, protocol: str, device: Device, transmitters: dict[str, Transmitter]) -> None:
        self._protocol, self._device, self._transmitters = protocol, device, transmitters
        self._address = device.address or _FACTORY_ADDRESSES.get(protocol, "Q")
        self._fields: dict[str, float] = {}
        self._measured: list[float] = []
        self._wants_crc = False

    def show(self, readings: dict[str, float]) -> None:
        self._fields = {
            str(spec.field): self._transmitters[channel].number(readings.get(channel, 0.0))
            for channel, spec in self._device.fields.items()
        }

    def _in_places(self) -> list[float]:
        count = self._device.field_count or max(int(place) for place in self._fields)
        return [self._fields.get(str(place), 0.0) for place in range(1, count + 1)]

    def _wxt(self, with_crc: bool) -> bytes:
        body = "".join(f",{key}={value:.1f}{_WXT_LETTERS[key[0]]}" for key, value in self._fields.items())
        return f"{_with_crc(f'{self._address}r0{body}') if with_crc else f'{self._address}R0{body}'}\r\n".encode()

    def unasked(self) -> bytes:
        fields, protocol = self._fields, self._protocol
        if protocol == "nmea":
            sentences = [(self._device.address or "WI") + body[2:] for body in _nmea(fields)]
            return "".join(f"${body}*{_xor(body)}\r\n" for body in sentences).encode()
        if protocol == "windsonic":
            body = f"{self._address},{fields.get('wind_direction', 0):03.0f},{fields.get('wind_speed', 0):06.2f},M,00,"
            return f"\x02{body}\x03{_xor(body)}\r\n".encode()
        if protocol == "line":
            by_place = all(name.isdecimal() for name in fields)
            body = ",".join(
                [f"{v:.3f}" for v in self._in_places()] if by_place else [f"{k}={v:.3f}" for k, v in fields.items()]
            )
            return f"{body}{f'*{_xor(body)}' * self._device.checksum}\r\n".encode()
        if protocol == "wxt" and not self._device.poll:
            return self._wxt(self._device.checksum)
        return _vedirect(fields) if protocol == "vedirect" else b""

    def answer(self, command: str) -> bytes:
        if not command.startswith(self._address):
            return b""
        if self._protocol == "wxt" and command[1:3] in ("R0", "r0"):
            return self._wxt(command[1] == "r")
        if self._protocol == "sdi12" and command[1:] in ("M", "MC"):
            self._measured, self._wants_crc = self._in_places(), command[1:] == "MC"
            return f"{self._address}000{len(self._measured)}\r\n".encode()
        if self._protocol == "sdi12" and re.fullmatch(r".D[0-9]", command):
            first = _SDI12_VALUES_IN_A_REPLY * int(command[2])
            text = self._address + "".join(
                f"{v:+.2f}" for v in self._measured[first : first + _SDI12_VALUES_IN_A_REPLY]
            )
            return f"{_with_crc(text) if self._wants_crc else text}\r\n".encode()
        return b""
