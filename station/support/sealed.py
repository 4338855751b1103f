"""Entries that are whole in themselves, so that they can be picked out of a torn or damaged file."""

import mmap
import struct
import zlib
from collections.abc import Iterator

_HEADER = struct.Struct("<4sII")  # a mark, then the body's length and CRC-32
HEADER_BYTES = _HEADER.size


def seal(mark: bytes, body: bytes) -> bytes:
    return _HEADER.pack(mark, len(body), zlib.crc32(body)) + body


def body_at(data: bytes | mmap.mmap, start: int = 0) -> bytes | None:
    """That of the entry which begins at `start`, if it passes its checksum."""
    if len(data) < start + HEADER_BYTES:
        return None
    _, length, checksum = _HEADER.unpack_from(data, start)
    if start + HEADER_BYTES + length > len(data):
        return None
    body = data[start + HEADER_BYTES : start + HEADER_BYTES + length]
    return body if body and zlib.crc32(body) == checksum else None


def sound_entries(data: bytes | mmap.mmap, mark: bytes) -> Iterator[tuple[bytes, int]]:
    """The body of each, and where it ends."""
    start = 0
    while (start := data.find(mark, start)) >= 0:
        if body := body_at(data, start):
            start += HEADER_BYTES + len(body)
            yield body, start
        else:
            start += 1
