"""NMEA 0183: MWV, MDA and XDR."""

import re

from daq.text.lines import LineParser, Message, check_xor, in_unit, number
from daq.text.protocol import TextProtocol

_SPEEDS = {"M": 1.0, "K": 1 / 3.6, "N": 1852 / 3600}
_GOOD = ("A", "", "00")  # older sensors send no status, and Gill's send their own
_XDR_UNITS = {"C": {"C": 1.0}, "H": {"P": 1.0}, "P": {"H": 1.0, "B": 1000.0, "P": 0.01}, "A": {"D": 1.0}, "S": _SPEEDS}
# Each field's place, and the factor to our unit. A later one replaces an earlier one of the same name.
_MDA = (
    ("air_pressure", 1, 33.86389),
    ("air_pressure", 3, 1000.0),
    ("air_temp", 5, 1.0),
    ("humidity", 9, 1.0),
    ("dew_point", 11, 1.0),
    ("true_wind_direction", 13, 1.0),
    ("true_wind_speed", 17, _SPEEDS["N"]),
    ("true_wind_speed", 19, 1.0),
)


def _wind(fields: list[str]) -> dict[str, float]:
    _, angle, reference, speed, unit, status, *_ = *fields, ""
    prefix = "true_" if reference == "T" else ""
    values = {f"{prefix}wind_direction": number(angle)} if angle else {}
    values |= {f"{prefix}wind_speed": in_unit(speed, _SPEEDS, unit)} if speed else {}
    return values if status in _GOOD else {}


def _weather(fields: list[str]) -> dict[str, float]:
    return {
        name: round(number(text) * factor, 9)
        for name, place, factor in _MDA
        for text in fields[place : place + 1]
        if text
    }


def _transducers(fields: list[str]) -> dict[str, float]:
    groups = [fields[start : start + 4] for start in range(1, len(fields), 4)]
    return {
        f"xdr_{kind}_{id}": in_unit(text, _XDR_UNITS[kind], unit) if kind in _XDR_UNITS else number(text)
        for kind, text, unit, id in groups
        if text and (kind not in _XDR_UNITS or unit in _XDR_UNITS[kind])
    }


class NmeaParser(LineParser):
    def parse(self, line: str) -> Message | None:
        if not (sentence := re.search(r"\$([^$*]{5,})\*(\w\w)$", line)):
            raise ValueError(line)
        check_xor(sentence[1], sentence[2])
        fields = sentence[1].split(",")
        read = {"MWV": _wind, "MDA": _weather, "XDR": _transducers}.get(fields[0][2:])
        return Message(fields[0][:2], read(fields)) if read else None


class Nmea(TextProtocol):
    parser = NmeaParser
    fields = {
        "wind_speed": "m/s",
        "wind_direction": "°",
        "true_wind_speed": "m/s",
        "true_wind_direction": "°",
        "air_pressure": "hPa",
        "air_temp": "°C",
        "humidity": "%",
        "dew_point": "°C",
    }
    _TRANSDUCER_UNITS = {"C": "°C", "H": "%", "P": "hPa", "A": "°", "S": "m/s"}  # by type, in fields like xdr_C_0

    def has_field(self, name: str) -> bool:
        return name in self.fields or name.startswith("xdr_")

    def unit_of(self, name: str) -> str:
        return self.fields.get(name) or self._TRANSDUCER_UNITS.get(name[4:5], "")
