"""SDI-12 replies. Values are named by their place in the reply, from 1."""

import re

from daq.text.lines import LineParser, Message, number, sdi12_crc

WAIT, COUNT = "wait", "count"  # of the reply to a measurement command; a bare address has no values at all


class Sdi12Parser(LineParser):
    def parse(self, line: str) -> Message | None:
        # An adapter may echo the command, and a break reads as a zero byte.
        line = line.rpartition("!")[2].lstrip("\0")
        if not line:
            return None
        if started := re.fullmatch(r"([0-9A-Za-z])([0-9]{3})([0-9])", line):
            return Message(started[1], {WAIT: float(started[2]), COUNT: float(started[3])}, checked=False)
        if not (reply := re.fullmatch(r"([0-9A-Za-z])((?:[-+][0-9.]{1,8})*)([@-\x7f]{3})?", line)):
            raise ValueError(line)
        if reply[3] and sdi12_crc(line[:-3]) != reply[3]:
            raise ValueError("CRC")
        texts = re.findall(r"[-+][^-+]+", reply[2])
        return Message(reply[1], {str(place): number(text) for place, text in enumerate(texts, 1)}, bool(reply[3]))
