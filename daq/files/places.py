"""A list of stations with their coordinates."""

import re
from itertools import islice
from pathlib import Path

from daq.files.columns.names import plain_name, without_brackets
from daq.files.formats.opening import open_rows
from daq.files.formats.packed import unpacked
from daq.files.rows import TextRows, split_lines
from daq.files.table import naming
from station.support.errors import UserError

MOST_STATIONS = 200
_LATITUDE, _LONGITUDE = ("latitude", "lat", "enlem"), ("longitude", "lon", "long", "lng", "boylam")
_NAMES = ("station", "name", "site", "stationname", "id")
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+−NSEW]?)\s*{_NUMBER}(?:[°º:d\s]+{_NUMBER}(?:['′’:m\s]+{_NUMBER})?)?[°º'′’\"″\s]*([NSEW]?)", re.IGNORECASE
)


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


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    source = open_rows(path)
    lines = list(islice(source.lines(), 20 * MOST_STATIONS)) if isinstance(source, TextRows) else None
    for rows in (
        [list(split_lines(lines, mark)) for mark in "\t;,| "] if lines else [list(islice(source, 20 * MOST_STATIONS))]
    ):
        for index, (_, row) in enumerate(rows[:50]):
            names = [plain_name(without_brackets(cell).partition(",")[0]) for cell in row]
            if set(names) & set(_LATITUDE) and set(names) & set(_LONGITUDE):
                return names, [
                    (line, cells) for line, cells in rows[index + 1 :] if "".join(cells).strip() and cells != row
                ]
    raise UserError("it needs columns named latitude and longitude, beside each station's name")


def read_places(path: Path, site_column: str | None) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Latitude and longitude by name, and notes on how they were read."""
    with naming(path):
        with unpacked(path) as members:
            names, rows = _table(members[0].path)
        columns = [
            next((names.index(name) for name in choices if name in names), 0)
            for choices in ([plain_name(site_column or "station"), *_NAMES], _LATITUDE, _LONGITUDE)
        ]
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
    return places, ["Coordinates were read as degrees and minutes run together: 4110 is 41°10′."] * together
