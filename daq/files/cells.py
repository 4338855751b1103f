"""Cells that are more than a number: `1.2 kW`, or a point of the compass."""

import re
from collections.abc import Mapping
from functools import lru_cache

from daq.files.columns.names import is_any_unit, narrow
from daq.files.numbers import NUMBER_AND_UNIT, Mark, parse_cell
from station.readings.units import conversion, same_kind, usual_spelling

Place = tuple[int, str]  # a column, and in a long file the name of a series

# O is left out: it is east in German and west in French.
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_BEARINGS = {point: 22.5 * place for place, point in enumerate(_POINTS)}
_NO_BEARING = {"CALM", "VAR", "VRB", "VARIABLE"}


@lru_cache(maxsize=256)
def bearing(cell: str) -> float | None:
    """Of `SSW` or `South-West`; NaN for a calm."""
    letters = re.sub(r"[\s.-]|(?<=N)ORTH|(?<=S)OUTH|(?<=E)AST|(?<=W)EST", "", narrow(cell).upper())
    return float("nan") if letters in _NO_BEARING else _BEARINGS.get(letters)


class CellUnits:
    """Each series' cells are brought to one unit: that which was stated for it, or else the first that they have."""

    def __init__(self, stated: Mapping[Place, str]) -> None:
        self.units = dict(stated)

    def number(self, cell: str, mark: Mark | None, series: Place) -> float | None:
        if (degrees := bearing(cell)) is not None:
            number, unit = degrees, "°"
        elif (found := NUMBER_AND_UNIT.fullmatch(cell.strip())) and (read := parse_cell(found[1], mark)) is not None:
            number, unit = read, found[2]
        else:
            return None
        if unit == self.units.get(series):
            return number
        if not is_any_unit(unit):
            return None
        wanted = self.units.setdefault(series, unit)
        if unit != wanted and usual_spelling(unit) not in same_kind(wanted):
            return None
        factor, shift = conversion(unit, wanted)
        return number * factor + shift
