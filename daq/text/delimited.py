"""A home-made logger's line: `5.2,230,18.4` or `wind=5.2 temp=18.4`, with an optional `*` and XOR checksum."""

import re

from daq.text.lines import FIELD_COUNT, MAX_LINE, LineParser, Message, check_xor, number
from daq.text.protocol import TextProtocol


class DelimitedParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._is_first = True

    def feed(self, data: bytes) -> list[Message]:
        self._is_first &= bool(self._buffer) or not data.startswith((b"\r", b"\n"))
        messages = super().feed(data)
        self._is_first &= not re.search(rb"[\r\n]", data)
        return messages

    def parse(self, line: str) -> Message | None:
        # The port may have been opened in the middle of a line, whose rest would put values in wrong places.
        is_first, self._is_first = self._is_first, False
        body, star, checksum = line.removeprefix("$").partition("*")
        if star:
            check_xor(body, checksum)
        elif is_first:
            return None
        if len(line) >= MAX_LINE:
            raise ValueError("too long")
        separator = next((mark for mark in ";\t," if mark in body), None)
        cells, values = [cell.strip() for cell in body.split(separator)], {}
        for place, cell in enumerate(cells, 1):
            name, text = re.split(r"\s*[=:]\s*", cell, maxsplit=1) if re.search("[=:]", cell) else (str(place), cell)
            if text.lower() not in ("", "nan"):
                values[name] = number(text if separator == "," else text.replace(",", "."))
        return Message("", values | {FIELD_COUNT: len(cells)}, checked=bool(star))


class Delimited(TextProtocol):
    parser = DelimitedParser

    def has_field(self, name: str) -> bool:
        """Any name, or a place."""
        return bool(name)
