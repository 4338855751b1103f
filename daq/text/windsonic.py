"""Gill WindSonic, in its polar format."""

import re

from daq.text.lines import LineParser, Message, check_xor, in_unit, number
from daq.text.protocol import TextProtocol


class WindSonicParser(LineParser):
    def parse(self, line: str) -> Message | None:
        if not (frame := re.search("\x02([^\x02\x03]*)\x03(..)$", line)):
            raise ValueError(line)
        check_xor(frame[1], frame[2])
        node, direction, speed, unit, status, _ = frame[1].split(",")
        if status != "00":
            return Message(node, {})
        if direction[:1] in ("+", "-"):
            raise ValueError("this is the UV format")
        values = {"wind_speed": in_unit(speed, {"M": 1.0}, unit)}
        return Message(node, values | ({"wind_direction": number(direction)} if direction else {}))


class WindSonic(TextProtocol):
    parser = WindSonicParser
    fields = {"wind_speed": "m/s", "wind_direction": "°"}
