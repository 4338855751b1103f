"""A text file as rows of cells, whatever its encoding, line ends and separator."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from daq.files.numbers import is_no_value, is_number
from daq.files.time.text import parse_clock, parse_formatted, parse_moment, parse_month
from station.support.errors import UserError
from station.support.text_files import guess_encoding, read_start

MAX_FILE_BYTES = 4 << 30
MAX_LINE_CHARACTERS = 128 << 10
SAMPLE_LINES = 2000
_SAMPLE_BYTES = 1 << 20
_SEPARATORS = (",", ";", "\t", "|", " ")
_OTHER_FORMATS = {
    rb"\x1f\x8b": "packed twice; unpack it",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "packed, but no zip or gzip; unpack it",
    rb"%PDF": "a PDF document; save it as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML; open it in a spreadsheet, and save it as CSV",
}
_LEFT_OVER = "\0\x1a\ufeff"  # a power cut leaves zeros, and files that were joined leave byte-order marks
_MOST_LINES_IN_A_CELL = 100
_IN_QUOTES = '(?:[^"]|"")*+'

NumberedRow = tuple[int, list[str]]


def split_lines(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[NumberedRow]:
    """Line by line, so that a stray quote spoils one row and not all that follow it."""
    for number, line in lines:
        if '"' in line:
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield number, line.split() if separator == " " else line.split(separator)


def filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(parse_moment(cell) or parse_clock(cell) or parse_month(cell))


def _rest_of_row(lines: Iterator[tuple[int, str]], seen: deque[tuple[int, str]], separators: str) -> str:
    """The lines that close a quoted cell, if some do. Else its quote was a stray, and they stay in `seen`."""
    for count in range(_MOST_LINES_IN_A_CELL):
        if count == len(seen):
            seen.extend(islice(lines, 1))
        if count == len(seen):
            break
        line = seen[count][1]
        if closed := re.match(f'{_IN_QUOTES}" *(?=$|[{separators}])', line):
            if not line.count('"', closed.end()) % 2:
                rest = " ".join(text for _, text in islice(seen, count + 1))
                if len(rest) > MAX_LINE_CHARACTERS:
                    break
                for _ in range(count + 1):
                    seen.popleft()
                return f" {rest}"
        elif '"' in line.replace('""', ""):
            break
    return ""


class TextRows:
    stamp = None

    def __init__(self, path: Path, time_format: str | None = None) -> None:
        start = read_start(path, _SAMPLE_BYTES)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UserError(f"it is over {MAX_FILE_BYTES >> 30} GiB; split it")
        if kind := next((kind for magic, kind in _OTHER_FORMATS.items() if re.match(magic, start)), None):
            raise UserError(f"it is {kind}")
        self._path, self._time_format, self.separator = path, time_format, ""
        self.encoding = guess_encoding(start)
        self.unended_line: int | None = None  # the last, once it has been read and found to have no line end
        sample = [line for line in islice(self.lines(), SAMPLE_LINES) if line[1].strip()]
        self.separator = max(_SEPARATORS, key=lambda separator: self._fit(sample[-40:], separator))

    def _is_known(self, cell: str) -> bool:
        return (
            is_value(cell) or is_no_value(cell) or bool(self._time_format and parse_formatted(self._time_format, cell))
        )

    def _fit(self, lines: list[tuple[int, str]], separator: str) -> float:
        """How much of the text falls into whole numbers and times when it is split at `separator`."""
        rows = [row for _, row in split_lines(lines, separator) if len(row) > 1]
        fit = sum(len(cell) + 1 for row in rows for cell in row if self._is_known(cell))
        return fit * (0.5 if separator == " " else 1)

    def _pieces(self) -> Iterator[Iterator[tuple[int, str]]]:
        """The numbered lines, many at a time."""
        with io.TextIOWrapper(self._path.open("rb"), self.encoding, errors="replace") as file:
            number, rest = 1, ""
            while text := file.read(MAX_LINE_CHARACTERS):
                *lines, rest = (text := rest + text).split("\n")
                if any(mark in text for mark in _LEFT_OVER):
                    lines = [line.strip(_LEFT_OVER) for line in lines]
                    rest = rest.lstrip(_LEFT_OVER) if len(rest) < MAX_LINE_CHARACTERS else rest.strip(_LEFT_OVER)
                if len(lines[0] if lines else rest) >= MAX_LINE_CHARACTERS:
                    raise UserError(f"line {number} is over {MAX_LINE_CHARACTERS >> 10} KiB long; is this a table?")
                yield enumerate(lines, number)
                number += len(lines)
            if rest:
                self.unended_line = number
                yield enumerate([rest.strip(_LEFT_OVER)], number)

    def lines(self) -> Iterator[tuple[int, str]]:
        """One for each row: a line break within a quoted cell becomes a space."""
        lines, seen = chain.from_iterable(self._pieces()), deque[tuple[int, str]]()
        separators = self.separator or ",;\t|"
        for numbered in lines:
            if '"' not in numbered[1]:
                yield numbered
                continue
            seen.append(numbered)
            while seen:
                number, line = seen.popleft()
                is_open = line.count('"') % 2 and re.search(f'(?:^|[{separators}]) *"{_IN_QUOTES}$', line)
                yield number, (line + _rest_of_row(lines, seen, separators))[:MAX_LINE_CHARACTERS] if is_open else line

    def __iter__(self) -> Iterator[NumberedRow]:
        return split_lines(self.lines(), self.separator)
