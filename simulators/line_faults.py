"""What a bad cable does to the bytes that an instrument sends."""

import asyncio
import random
from collections.abc import Iterable

from simulators.lines import Send
from station.support.errors import UserError, suggest

NAMES = ("delay", "noise", "truncation", "echo", "silence", "baud")


class LineFaults:
    """Each of the first three and silence strikes a `share` of frames. With baud, a wrong speed is not understood."""

    def __init__(self, names: Iterable[str] = (), seed: int = 0, share: float = 0.05) -> None:
        self.names, self._chance, self._share = set(names), random.Random(seed), share
        if unknown := self.names - set(NAMES):
            raise UserError(f"there is no line fault {min(unknown)!r}. {suggest(min(unknown), NAMES)}")

    def _strikes(self, name: str) -> bool:
        return name in self.names and self._chance.random() < self._share

    def carry(self, frame: bytes, send: Send, after: float, timeout: float, *, has_wire: bool = True) -> None:
        """Without a serial wire somewhere on the way, TCP's own checksum keeps noise out."""
        chance = self._chance
        if self._strikes("silence"):
            return
        if has_wire and self._strikes("noise"):
            place = chance.randrange(len(frame))
            flipped = bytes([frame[place] ^ 1 << chance.randrange(8)])
            frame = chance.randbytes(chance.randrange(4)) + frame[:place] + flipped + frame[place + 1 :]
        if self._strikes("truncation"):
            frame = frame[: chance.randrange(1, len(frame))]
        if self._strikes("delay"):
            after += timeout * chance.uniform(1.05, 1.7)
        asyncio.get_running_loop().call_later(after, send, frame)
