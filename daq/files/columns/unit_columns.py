"""A column that gives each row's unit for another, as utilities' exports and long files have."""

from collections.abc import Sequence
from functools import lru_cache

from daq.files.columns.names import is_any_unit, plain_name, split_unit
from daq.files.layout import Layout
from daq.files.numbers import is_number
from daq.files.rows import filled
from station.readings.units import is_unit

VALUE_NAMES = ("value", "state", "reading", "val", "wert", "mean")
_UNIT_NAMES = ("unit", "units", "uom", "unitofmeasurement", "unitofmeasure", "einheit", "eenheid", "unite", "unidad")


@lru_cache(maxsize=1024)
def unit_in(cell: str) -> str | None:
    """Of `kWh`, or of `Active import (kW)`."""
    unit = split_unit(cell := cell.strip())[1]
    return cell if is_any_unit(cell) else unit.text if unit and unit.is_set_apart and is_any_unit(unit.text) else None


def _is_of_units(name: str, cells: set[str]) -> bool:
    """Under another name, single letters are more likely phases or points of the compass."""
    units = list(map(unit_in, cells))
    if name in _UNIT_NAMES:
        return any(units)
    is_influxdb_s = name in ("measurement", "name")  # where Home Assistant puts the unit
    return (
        bool(units)
        and all(units)
        and (is_influxdb_s or any(len(unit) > 1 and is_unit(unit) for unit in filter(None, units)))
    )


def find_unit_columns(layout: Layout, rows: Sequence[Sequence[str]]) -> dict[int, int]:
    """By column of values, that of its units. The values are those called so, or else the nearest, left first."""
    cells = {column: set(filled([row[column] for row in rows[:300]])) for column in layout.value_columns}
    numeric = [column for column, own in cells.items() if any(map(is_number, own))]
    called_so = [column for column in cells if plain_name(layout.names[column]) in VALUE_NAMES]
    of_units = [n for n, own in cells.items() if n not in numeric and _is_of_units(plain_name(layout.names[n]), own)]
    choices = called_so[:1] if called_so and len(of_units) == 1 else numeric
    return {min(choices, key=lambda other: abs(other - column + 0.25)): column for column in of_units if choices}
