"""Several stations' observations, in long or wide form."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from daq.files.layout import plain_name
from daq.files.places import read_places
from daq.files.table import Table, TimeOptions, naming
from daq.files.time.timeline import NO_TIME
from station.readings.frame import Array, Integers
from station.readings.observations import Observations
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
    with contextlib.closing(Table(path, options, [site, *measures] if site else names)) as table:
        with naming(path):
            wide = {
                n: column
                for n, name in enumerate(names)
                if not site and (column := table.layout.find(name)) is not None
            }
            columns = list(map(table.layout.require, [*measures, site])) if site else list(wide.values())
            if not columns:
                raise UserError(
                    f"no column is named like a station of {stations}; for a long file give --site and --value"
                )
        table.read(columns, labelled=columns[-1] if site else None)
        rows = np.flatnonzero(table.time != NO_TIME)
        time, row = np.unique(table.time[rows], return_inverse=True)
        if len(time) * len(names) > _MOST_VALUES:
            raise UserError(f"{path} has over {_MOST_VALUES:,} values; give hourly or daily means")
        numbers = table.values(rows)
    if site:
        spelled = {plain_name(name): n for n, name in enumerate(names)}
        number_of = np.array(
            [names.index(one) if one in places else spelled.get(plain_name(one), -1) for one in table.labels]
        )
        unplaced = [label for label, number in zip(table.labels, number_of, strict=True) if number < 0]
        sites, series = number_of[numbers[:, -1].astype(np.int64)], list(numbers[:, :-1].T)
    else:
        used = {*columns, *table.layout.time.columns}
        unplaced = [name for column, name in enumerate(table.layout.names) if name and column not in used]
        row, sites, series = np.repeat(row, len(wide)), np.tile(list(wide), len(rows)), [numbers.ravel()]
    coded = [np.isin(one, missing) | (one < 0) for one in series]
    spread = [
        _spread(row, sites, np.where(out, np.nan, one), (len(time), len(names)))
        for one, out in zip(series, coded, strict=True)
    ]
    counts = {f"rows with {cause}": count for cause, count in table.skipped_rows.counts.items()}
    counts |= {"values below 0 or coded as missing": int(coded[0].sum()), "values that repeat a time": spread[0][1]}
    notes += [f"Left out: {count:,} {what}." for what, count in counts.items() if count]
    notes += [f"Left out for having no coordinates: {', '.join(unplaced[:30])}."] * bool(unplaced)
    unit, sunshine = unit or table.layout.units[columns[0]] or "", spread[1][0] if len(spread) > 1 else None
    return Observations(
        path.name, unit, names, np.array(list(places.values())).reshape(-1, 2), time, spread[0][0], sunshine, notes
    )
