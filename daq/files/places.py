"""A list of stations with their coordinates."""

import math
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from daq.files.columns.names import plain_name, without_brackets
from daq.files.formats.opening import open_rows
from daq.files.formats.packed import unpacked
from daq.files.rows import TextRows, split_lines
from daq.files.table import naming
from station.support.errors import UserError

MOST_STATIONS = 200
_LATITUDE, _LONGITUDE = ("latitude", "lat", "enlem"), ("longitude", "lon", "long", "lng", "boylam")
_NAMES = ("station", "name", "site", "stationname", "istasyonadi", "istasyon", "id")
_ELEVATION = ("elevation", "elev", "altitude", "alt", "height", "rakim", "yukseklik")
_METRES_A_FOOT = 0.3048
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+−NSEW]?)\s*{_NUMBER}(?:[°º:d\s]+{_NUMBER}(?:['′’:m\s]+{_NUMBER})?)?[°º'′’\"″\s]*([NSEW]?)", re.IGNORECASE
)


class Places(NamedTuple):
    by_name: dict[str, tuple[float, float]]  # latitude and longitude
    notes: list[str]  # on how they were read
    elevations: dict[str, float]  # m


def degrees(text: str, *, run_together: bool = False) -> float:
    """From `41.167`, `41°10'N` or `41 10`; and, with `run_together`, from `4110`."""
    if not (found := _ANGLE.fullmatch(text.strip())):
        raise UserError(f"{text[:40]!r} is not a coordinate, such as 41.167 or 41°10'N")
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[1:4])
    if run_together and not found[3]:
        whole, minutes = divmod(whole, 100)
    if max(minutes, seconds) >= 60:
        raise UserError(f"{text!r} has 60 or more minutes or seconds")
    return (whole + minutes / 60 + seconds / 3600) * (-1 if set((found[1] + found[5]).upper()) & set("-−SW") else 1)


def checked_place(latitude: float, longitude: float) -> tuple[float, float]:
    if abs(latitude) > 90 or not -180 <= longitude <= 360:
        raise UserError(f"{latitude:g}, {longitude:g} is no latitude and longitude")
    return latitude, longitude


def _heading(cell: str) -> str:
    return plain_name(without_brackets(cell).partition(",")[0])


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Its header as it is written, and its numbered rows."""
    source = open_rows(path)
    lines = list(islice(source.lines(), 20 * MOST_STATIONS)) if isinstance(source, TextRows) else None
    for rows in (
        [list(split_lines(lines, mark)) for mark in "\t;,| "] if lines else [list(islice(source, 20 * MOST_STATIONS))]
    ):
        for index, (_, row) in enumerate(rows[:50]):
            names = set(map(_heading, row))
            if names & set(_LATITUDE) and names & set(_LONGITUDE):
                return row, [
                    (line, cells) for line, cells in rows[index + 1 :] if "".join(cells).strip() and cells != row
                ]
    raise UserError("it needs columns named latitude and longitude, beside each station's name")


def _name_column(
    names: list[str], rows: list[list[str]], taken: list[int], site_column: str | None, is_known: Callable[[str], bool]
) -> int:
    """The one with most of the observations' stations; or else that with the likeliest heading, or with words."""

    def merit(column: int) -> tuple[int, bool, int, bool]:
        cells = {row[column].strip() for row in rows if column < len(row)} - {""}
        headings = [plain_name(site_column or "station"), *_NAMES]
        rank = -headings.index(names[column]) if names[column] in headings else -len(headings)
        has_words = any(re.search(r"[^\W\d]", cell) for cell in cells)
        return sum(map(is_known, cells)), 2 * len(cells) > len(rows), rank, has_words

    if not (columns := [column for column in range(len(names)) if column not in taken]):
        raise UserError("it needs a column with each station's name")
    return max(columns, key=merit)


def _elevation(text: str, heading: str) -> float:
    """In m. Only a wind's exergy needs it, and can do without."""
    if not (found := re.fullmatch(r"(-?\d+(?:\.\d+|,\d{1,2})?)\s*(m|ft)?", text.strip())):
        return math.nan
    is_feet = re.search(r"(?i)\b(ft|feet)\b", found[2] or heading)
    metres = float(found[1].replace(",", ".")) * (_METRES_A_FOOT if is_feet else 1)
    return metres if -500 <= metres <= 6500 else math.nan


def read_places(path: Path, site_column: str | None, is_known: Callable[[str], bool] = lambda name: False) -> Places:
    """`is_known` tells whether the observations have a station of that name."""
    with naming(path):
        with unpacked(path) as members:
            header, rows = _table(members[0].path)
        names = list(map(_heading, header))
        angle_columns = [
            next(names.index(one) for one in choices if one in names) for choices in (_LATITUDE, _LONGITUDE)
        ]
        height = next((names.index(name) for name in _ELEVATION if name in names), None)
        taken = angle_columns if height is None else [*angle_columns, height]
        columns = [_name_column(names, [row for _, row in rows], taken, site_column, is_known), *angle_columns]
        if len(rows) > MOST_STATIONS:
            raise UserError(f"it can list {MOST_STATIONS} stations at most")
        if odd := [line for line, row in rows if len(row) <= max(columns) or "".join(row[len(names) :]).strip()]:
            raise UserError(f"line {odd[0]} does not have the header's {len(names)} cells")
        cells = {line: [row[column].strip() for column in columns] for line, row in rows}
        cells = {line: row for line, row in cells.items() if all(re.search(r"\d", cell) for cell in row[1:])}
        large = [bool(re.fullmatch(r"\D?\d{3,4}\s*\D?", latitude)) for _, latitude, _ in cells.values()]
        together = 2 * sum(large) > len(large)
        places: dict[str, tuple[float, float]] = {}
        for line, (name, *angles) in cells.items():
            try:
                place = checked_place(*(degrees(angle, run_together=together) for angle in angles))
                if places.setdefault(name, place) != place:
                    raise UserError(f"{name!r} is listed at two places")
            except UserError as error:
                raise UserError(f"line {line}: {error}") from None
    elevations = {
        row[columns[0]].strip(): _elevation(row[height], header[height])
        for _, row in rows
        if height is not None and height < len(row)
    }
    return Places(
        places, ["Coordinates were read as degrees and minutes run together: 4110 is 41°10′."] * together, elevations
    )
