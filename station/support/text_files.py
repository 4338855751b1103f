"""Opening text files however they were saved."""

import codecs
from pathlib import Path

from station.support.errors import UserError, reason

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise UserError(f"cannot read {path}: {reason(error)}") from None


def guess_encoding(start: bytes) -> str:
    """The encoding of a file that begins with `start`."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    zeros_first, zeros_second = start[0:400:2].count(0), start[1:400:2].count(0)
    if abs(zeros_first - zeros_second) > len(start[:400]) / 4:
        return "utf-16-be" if zeros_first > zeros_second else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # The two code pages differ in six letters: Turkish ğışĞİŞ against Icelandic ðýþÐÝÞ.
        return "cp1254" if any(byte in start for byte in b"\xf0\xfd\xfe\xd0\xdd\xde") else "cp1252"
    return "utf-8"
