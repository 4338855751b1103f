"""SDI-12. Values are named by their place in the reply, from 1."""

import contextlib
import re

from daq.text.lines import LineParser, Message, number, sdi12_crc
from daq.text.protocol import Dialogue, TextProtocol
from station.settings.wiring import Device

WAIT, COUNT = "wait", "count"  # of the reply to a measurement command; a bare address has no values at all
_LONGEST_REPLY = 0.4  # seconds on the wire, at 1200 baud
_RETRIES = 2  # a sensor may take 100 ms to wake, and miss the command that woke it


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


class Sdi12(TextProtocol):
    parser = Sdi12Parser
    default_address = "0"
    only_replies = True

    def has_field(self, name: str) -> bool:
        return name.isdecimal() and 1 <= int(name) <= 9

    def must_ask(self, device: Device) -> bool:
        return True

    async def ask(self, device: Device, dialogue: Dialogue) -> dict[str, float] | None:
        """All of a measurement's values, or none: with a part missing, the rest would shift."""

        async def command(text: str) -> Message:
            request = f"{dialogue.address}{text}!".encode()
            for _ in range(_RETRIES):
                with contextlib.suppress(TimeoutError):
                    return await dialogue.request(request, _LONGEST_REPLY)
            return await dialogue.request(request, _LONGEST_REPLY)

        started = (await command("MC" if device.checksum else "M")).values
        if COUNT not in started:
            return None
        if started[WAIT]:
            with contextlib.suppress(TimeoutError):  # it calls when it is ready early
                await dialogue.reply(started[WAIT] + 0.1)
        values: list[float] = []
        for part in range(10):
            if len(values) >= started[COUNT]:
                break
            reply = await command(f"D{part}")
            if "1" not in reply.values or (device.checksum and not reply.checked):
                return None
            values += reply.values.values()
        return {str(place): value for place, value in enumerate(values, 1)} if len(values) == started[COUNT] else None
