"""A text file as rows of cells, whatever its encoding, line ends and separator."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from daq.files.numbers import is_no_value, is_number
from daq.files.time.text import parse_clock, parse_moment
from station.support.errors import UserError
from station.support.text_files import guess_encoding, read_start

MAX_FILE_BYTES = 4 << 30
MAX_LINE_CHARACTERS = 128 << 10
SAMPLE_LINES = 2000
_SAMPLE_BYTES = 1 << 20
_SEPARATORS = (",", ";", "\t", "|", " ")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
}

NumberedRow = tuple[int, list[str]]


def split_lines(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[NumberedRow]:
    """Line by line, so that a stray quote spoils one row and not all that follow it."""
    for number, line in lines:
        if '"' in line:
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield number, line.split() if separator == " " else line.split(separator)


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(parse_moment(cell) or parse_clock(cell))


class TextRows:
    def __init__(self, path: Path) -> None:
        start = read_start(path, _SAMPLE_BYTES)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UserError(f"it is over {MAX_FILE_BYTES >> 30} GiB; split it")
        if kind := next((kind for magic, kind in _OTHER_FORMATS.items() if start.startswith(magic)), None):
            raise UserError(f"it is {kind}; save it as CSV")
        self._path = path
        self.encoding = guess_encoding(start)
        self.ends_with_line_break = True
        sample = [line for line in islice(self.lines(), SAMPLE_LINES) if line[1].strip()]
        self.separator = max(_SEPARATORS, key=lambda separator: self._fit(sample[-40:], separator))

    @staticmethod
    def _fit(lines: list[tuple[int, str]], separator: str) -> float:
        """How much of the text falls into whole numbers and times when it is split at `separator`."""
        rows = [row for _, row in split_lines(lines, separator) if len(row) > 1]
        fit = sum(len(cell) + 1 for row in rows for cell in row if is_value(cell) or is_no_value(cell))
        return fit * (0.5 if separator == " " else 1)

    def lines(self) -> Iterator[tuple[int, str]]:
        with io.TextIOWrapper(self._path.open("rb"), self.encoding, errors="replace") as file:
            number, held = 0, ""
            while line := file.readline(MAX_LINE_CHARACTERS):
                number += 1
                self.ends_with_line_break = line[-1] == "\n"
                if not self.ends_with_line_break and len(line) == MAX_LINE_CHARACTERS and line.strip("\0"):
                    raise UserError(f"line {number} is over {MAX_LINE_CHARACTERS >> 10} KiB long; is this a table?")
                # A power cut leaves zeros, and files that were joined leave byte-order marks.
                line = line.strip("\n\0\x1a\ufeff")
                if held:
                    line, held = f"{held} {line}", ""
                elif number < 20 and line.count('"') % 2 and not is_value(line[:10]):
                    held = line  # a column's name that a spreadsheet wrapped
                    continue
                yield number, line

    def __iter__(self) -> Iterator[NumberedRow]:
        return split_lines(self.lines(), self.separator)
