"""Cells to numbers, with a decimal point or a decimal comma."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Literal

import numpy as np

from station.readings.frame import Array

Mark = Literal[".", ","]

# Positive codes such as 9999 can be real readings, so a station file has to list those itself.
SENTINELS = (-99999, -32768, -9999.99, -9999.9, -9999, -7999, -6999, -999.99, -999.9, -999, -99.99, -99.9)
_NO_VALUE = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    "---",
    "inf",
    "-inf",
    "–",
    "—",
    "----",
    "-----",
    "------",
    "--.-",
    "unavailable",
    "unknown",
}
_TRUTH = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,eE+-]*)\)|(\d[\d.,]*(?:[eE][-+]?\d+)?)-")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is one and a bit, or over a thousand
NUMBER_AND_UNIT = re.compile(r"([-+−]?[.,]?\d[\d.,'’\s]{0,30}+(?:[eE][-+]?\d+)?)\s*([^\d\s].{0,20})")
_ENOUGH_THOUSANDS = 20
_WITH_MARK = {
    mark: re.compile(rf"[-+]?(?:\d+|\d{{1,3}}(?:[{group}' ]\d{{3}})+|)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_TO_A_POINT = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class Undecided(Exception):
    """A number could be read in two ways, and nothing in the file says which."""


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    cell = cell.strip(" \t'").removeprefix('="').removesuffix('"')
    if negative := _ACCOUNTANTS_MINUS.fullmatch(cell):
        return f"-{negative[1] or negative[2]}"
    return cell


def _as_number(text: str, mark: str) -> float | None:
    if not _WITH_MARK[mark].fullmatch(text):
        return None
    try:
        return float(text.translate(_TO_A_POINT[mark]))
    except ValueError:  # it has no digit
        return None


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return _as_number(text, ".") is not None or _as_number(text, ",") is not None


def is_no_value(cell: str) -> bool:
    return _tidy(cell).lower() in _NO_VALUE


def _without_unit(text: str) -> str:
    return found[1].strip() if not text[-1:].isdigit() and (found := NUMBER_AND_UNIT.fullmatch(text)) else text


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark that most of the cells which can be read in only one way use."""
    votes = 0
    for text in map(_without_unit, map(_tidy, cells)):
        if ("," in text or "." in text) and not _EITHER.fullmatch(text):
            votes += (_as_number(text, ".") is not None) - (_as_number(text, ",") is not None)
    return None if votes == 0 else "." if votes > 0 else ","


def _mark_by_thousands(cells: Sequence[str], *, is_in_watt_hours: bool) -> Mark | None:
    """Where one column has `92` and `850` beside many like `4,233`, and none like `4,23`, those are thousands."""
    texts = [_tidy(cell) for cell in cells]
    groups = [text[-4] for text in texts if _EITHER.fullmatch(text)]
    whole = {text for text in texts if re.fullmatch(r"[1-9]\d\d?", text)}
    least_groups, least_whole = (2, 1) if is_in_watt_hours else (_ENOUGH_THOUSANDS, 2)
    if len(groups) < least_groups or len(set(groups)) > 1 or len(whole) < least_whole:
        return None
    return "." if groups[0] == "," else ","


def column_marks(
    rows: Sequence[Sequence[str]],
    columns: Sequence[int],
    all_columns: Collection[int],
    separator: str,
    in_watt_hours: Collection[int],
) -> list[Mark | None]:
    """Each one's decimal mark: by its own cells, or else by the file's."""
    some = rows[:: max(1, len(rows) // 200)]
    own = [decimal_mark(row[column] for row in some) for column in columns]
    if all(own):
        return own
    of_file = decimal_mark(row[column] for row in some for column in all_columns)

    def without_evidence(column: int) -> Mark | None:
        if mark := _mark_by_thousands([row[column] for row in rows], is_in_watt_hours=column in in_watt_hours):
            return mark
        if separator == ";" and any("," in cell for row in some for cell in row):
            return ","
        return "." if separator == "," and column in in_watt_hours else None  # nobody counts thousandths of a Wh

    return [mark or of_file or without_evidence(column) for mark, column in zip(own, columns, strict=True)]


def parse_numbers(cells: Sequence[str], mark: Mark | None) -> tuple[Array, list[int]]:
    """The numbers, NaN where there is none, and the rows that hold something else."""
    joined = "\n".join(cells)
    if "_" not in joined and (mark != "," or "." not in joined):
        plain = joined.replace(",", ".").split("\n") if mark == "," else cells
        with contextlib.suppress(ValueError):
            if len(plain) == len(cells):
                numbers = np.fromiter(map(float, [cell or "nan" for cell in plain] if "" in plain else plain), float)
                return np.where(np.isinf(numbers), np.nan, numbers), []
    known = {cell: parse_cell(cell, mark) for cell in dict.fromkeys(cells)}
    unreadable = [row for row, cell in enumerate(cells) if known[cell] is None]
    numbers = np.array([known[cell] for cell in cells], np.float64)
    return np.where(np.isinf(numbers), np.nan, numbers), unreadable


def parse_cell(cell: str, mark: Mark | None) -> float | None:
    text = _tidy(cell)
    if text.lower() in _NO_VALUE:
        return math.nan
    if mark is None and "," in text and _EITHER.fullmatch(text):
        raise Undecided(cell)
    for tried in (",", ".") if mark == "," else (".", ","):
        if (number := _as_number(text, tried)) is not None:
            return number
    return _TRUTH.get(text.lower())
