"""Several stations' observations, in long or wide form."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from daq.files.columns.names import plain_name
from daq.files.places import read_places
from daq.files.table import Labelling, Table, naming, table_in
from daq.files.time.options import TimeOptions
from daq.files.time.timeline import NO_TIME
from daq.files.wide import row_starts
from station.readings.frame import Array, Integers
from station.readings.observations import Observations
from station.readings.units import conversion
from station.support.errors import UserError

_MOST_VALUES = 20_000_000


def _spread(row: Integers, site: Integers, numbers: Array, shape: tuple[int, int]) -> tuple[Array, int]:
    """As [moment, site], and the number of values that disagree with an earlier one for the same cell."""
    known = (site >= 0) & ~np.isnan(numbers)
    row, site, numbers = row[known], site[known], numbers[known]
    cells, first = np.unique(row * shape[1] + site, return_index=True)
    values = np.full(shape, np.nan)
    values.flat[cells] = numbers[first]
    return values, int((values[row, site] != numbers).sum())


def _in_one_unit(table: Table, rows: Integers, numbers: Array, stated: dict[int, str], given: str | None) -> str:
    """In place. `given` stands for the header's units, but not for those that cells carry."""
    places = [
        (index, (table.columns[index], label)) for index in range(numbers.shape[1]) for label in table.labels or [""]
    ]
    units = [table.unit_of_cells(place) or given or stated.get(place[0]) for _, place in places]
    wanted = given or next(filter(None, units), "")
    for (index, (_, label)), unit in zip(places, units, strict=True):
        if unit and unit != wanted:
            own = table.row_labels[rows] == table.labels[label] if table.labels else slice(None)
            numbers[own, index] *= conversion(unit, wanted).factor
    return wanted


def read_network(
    path: Path,
    stations: Path,
    options: TimeOptions,
    site: str | None,
    measures: Sequence[str],
    unit: str | None,
    missing: Sequence[float],
) -> Observations:
    """In long form `measures` names the value's column, and then any of sunshine."""
    if bool(site) != bool(measures):
        raise UserError(
            "a long file needs both --site and --value; a wide one, with a column for each station, neither"
        )
    places, notes = read_places(stations, site)
    names = list(places)
    with table_in(path, options, [site, *measures] if site else names) as table:
        with naming(path):
            wide = {
                n: column
                for n, name in enumerate(names)
                if not site and (column := table.layout.find(name)) is not None
            }
            columns = list(map(table.layout.require, measures)) if site else list(wide.values())
            labelling = Labelling((table.layout.require(site),)) if site else None
            if not columns:
                raise UserError(
                    f"no column is named like a station of {stations}; for a long file give --site and --value"
                )
        stated = {
            column: one.text for column in columns if (one := table.layout.units[column]) and one.standing != "remark"
        }
        table.read(columns, labelling, {} if site else {(column, ""): unit or one for column, one in stated.items()})
        starts = row_starts(table, 3600)
        rows = np.flatnonzero(starts != NO_TIME)
        time, row = np.unique(starts[rows], return_inverse=True)
        if len(time) * len(names) > _MOST_VALUES:
            raise UserError(f"{path} has over {_MOST_VALUES:,} values; give hourly or daily means")
        numbers = table.values(rows)
        numbers[np.isin(numbers, missing)] = -np.inf
        with naming(path):
            unit = _in_one_unit(table, rows, numbers[:, : 1 if site else None], stated, unit)
    if site:
        spelled = {plain_name(name): n for n, name in enumerate(names)}
        number_of = np.array(
            [names.index(one) if one in places else spelled.get(plain_name(one), -1) for one in table.labels]
        )
        unplaced = [label for label, number in zip(table.labels, number_of, strict=True) if number < 0]
        sites, series = number_of[table.row_labels[rows]], list(numbers.T)
    else:
        used = {*columns, *table.layout.time.columns}
        unplaced = [name for column, name in enumerate(table.layout.names) if name and column not in used]
        row, sites, series = np.repeat(row, len(wide)), np.tile(list(wide), len(rows)), [numbers.ravel()]
    coded = [one < 0 for one in series]
    spread = [
        _spread(row, sites, np.where(out, np.nan, one), (len(time), len(names)))
        for one, out in zip(series, coded, strict=True)
    ]
    counts = {f"rows with {cause}": count for cause, count in table.skipped_rows.counts.items()}
    counts |= {"values below 0 or coded as missing": int(coded[0].sum()), "values that repeat a time": spread[0][1]}
    notes += [f"Left out: {count:,} {what}." for what, count in counts.items() if count]
    notes += [f"Left out for having no coordinates: {', '.join(unplaced[:30])}."] * bool(unplaced)
    sunshine = spread[1][0] if len(spread) > 1 else None
    return Observations(
        path.name, unit, names, np.array(list(places.values())).reshape(-1, 2), time, spread[0][0], sunshine, notes
    )
