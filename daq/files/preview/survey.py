"""Every column or series of a table, with its unit and range, whatever channel it may be."""

from dataclasses import dataclass

import numpy as np

from daq.files.cells import Place
from daq.files.columns.long import LongFile, as_long, series_columns
from daq.files.columns.matching import long_file
from daq.files.columns.names import HeaderUnit, is_any_unit
from daq.files.rows import filled
from daq.files.table import Table, naming
from station.settings.file_settings import Column, Long
from station.settings.schema import Station


@dataclass
class Found:
    place: Place
    title: str
    spec: Column  # that finds it
    unit: HeaderUnit | None
    count: int  # of numbers
    low: float | None
    high: float | None
    example: str  # of a cell, where it holds no numbers

    @property
    def unit_text(self) -> str | None:
        return self.unit.text if self.unit and self.unit.standing != "remark" else None


@dataclass
class Survey:
    table: Table
    long: Long | None
    long_file: LongFile | None
    columns: list[Found]


def _found(table: Table, place: Place, title: str, spec: Column, stated: HeaderUnit | None) -> Found:
    column, series = place
    numbers = table.column(column, table.rows_of(series))
    numbers = numbers[~np.isnan(numbers) & (bool(series) or column not in table.faults)]
    if in_cells := table.unit_of_cells(place):
        stated = stated if stated and stated.text == in_cells else HeaderUnit(in_cells)
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (None, None)
    cells = [] if len(numbers) or series else filled([row[column] for row in table.first_rows])
    return Found(place, title, spec, stated, len(numbers), low, high, next(iter(cells), "")[:40])


def every_column(table: Table) -> list[Found]:
    layout = table.layout
    stated = {(n, ""): unit.text for n, unit in enumerate(layout.units) if unit and unit.standing == "sure"}
    table.read(layout.value_columns, None, stated, refuse_faults=False)
    found = (
        _found(table, (n, ""), layout.title(n), Column(column=layout.reference(n)), layout.units[n])
        for n in layout.value_columns
    )
    return [one for one in found if layout.names[one.place[0]] or one.count or one.example]


def _of_long(table: Table, long: LongFile) -> list[Found]:
    layout, taken = table.layout, (*long.labelling.columns, *table.unit_columns.values())
    columns = [n for n in layout.value_columns if n not in taken] if long.value is None else [long.value]
    units = {(n, series): long.stated_unit(series, n) for series in long.series for n in columns}
    stated = {place: unit.text for place, unit in units.items() if unit and is_any_unit(unit.text)}
    table.read(columns, long.labelling, stated, refuse_faults=False)
    return [
        _found(
            table,
            (n, series),
            long.title(series, n),
            Column(column=series) if n == long.value else Column(column=layout.reference(n), series=series),
            unit,
        )
        for (n, series), unit in units.items()
        if series in table.labels and (n == long.value or n not in table.faults)
    ]


def survey(table: Table, station: Station) -> Survey:
    with naming(table.name):
        if stated := long_file(table, station):
            assert isinstance(station.files.long, Long)
            return Survey(table, station.files.long, stated, _of_long(table, stated))
        wide = every_column(table)
        numeric = [one.place[0] for one in wide if one.count]
        if station.files.long is not False and (names := series_columns(table, numeric, is_survey=True)):
            found = LongFile(table, long := as_long(table, names, numeric))
            return Survey(table, long, found, _of_long(table, found))
        return Survey(table, None, None, wide)
