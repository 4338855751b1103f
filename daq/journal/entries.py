"""A record as the journal keeps it."""

from typing import NamedTuple

from station.mqtt.payloads import Receipt
from station.support.sealed import seal

ENTRY_MARK = b"EXJ1"

Key = tuple[str, int]
START: Key = ("", 0)


class Entry(NamedTuple):
    stream: str
    seq: int
    payload: bytes

    @classmethod
    def from_body(cls, body: bytes) -> "Entry":
        stream, seq, payload = body.split(b" ", 2)
        return cls(stream.decode(), int(seq), payload)

    @property
    def key(self) -> Key:
        return self.stream, self.seq

    def sealed(self) -> bytes:
        return seal(ENTRY_MARK, b"%s %d %s" % (self.stream.encode(), self.seq, self.payload))


def covers(receipt: Receipt, key: Key) -> bool:
    return receipt.stream == key[0] and any(first <= key[1] <= last for first, last in receipt.ranges)
