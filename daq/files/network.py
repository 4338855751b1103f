"""Several stations' observations, in long or wide form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.files.columns.names import plain_name
from daq.files.options import ReadingOptions
from daq.files.places import Places, read_places
from daq.files.table import Labelling, Table, naming, table_in
from daq.files.time.row_times import NO_TIME
from daq.files.wide import row_starts
from station.readings.frame import Array, Integers
from station.readings.observations import Observations, is_light, to_watts
from station.readings.quantities import QUANTITIES
from station.readings.units import conversion
from station.support.errors import UserError

_MOST_VALUES = 20_000_000
_DARKEST = QUANTITIES["global_irradiance"].low
_OTHERS = {"wind_speed_front": "wind", "global_irradiance": "irradiance", "air_temp": "temperature"}


class Measure(NamedTuple):
    column: str | None
    unit: str | None = None  # where the header has none, or a wrong one


class _Entries(NamedTuple):
    """A file's numbers, with an entry for each row of a long file, or each cell of a wide one."""

    places: Places
    unplaced: list[str]  # the stations that are not listed
    time: Integers  # each moment once
    moment: Integers  # each entry's place in `time`
    site: Integers  # and in `places`, or -1
    series: dict[str, Array]  # by measure; -inf is the file's code for no value
    unit: str  # of the measure "value"


def _spread(row: Integers, site: Integers, numbers: Array, shape: tuple[int, int]) -> tuple[Array, int]:
    """As [moment, site], and the number of values that disagree with an earlier one for the same cell."""
    known = (site >= 0) & ~np.isnan(numbers)
    row, site, numbers = row[known], site[known], numbers[known]
    cells, first = np.unique(row * shape[1] + site, return_index=True)
    values = np.full(shape, np.nan)
    values.flat[cells] = numbers[first]
    return values, int((values[row, site] != numbers).sum())


def _in_one_unit(
    table: Table, rows: Integers, numbers: Array, indexes: Sequence[int], stated: dict[int, str], given: str | None
) -> str:
    """In place. `given` stands for the header's units, but not for those that cells carry."""
    places = [(index, (table.columns[index], label)) for index in indexes for label in table.labels or [""]]
    units = [table.unit_of_cells(place) or given or stated.get(place[0]) for _, place in places]
    wanted = given or next(filter(None, units), "")
    for (index, (_, label)), unit in zip(places, units, strict=True):
        if unit and unit != wanted:
            own = table.row_labels[rows] == table.labels[label] if table.labels else slice(None)
            factor, shift = conversion(unit, wanted)
            numbers[own, index] = numbers[own, index] * factor + shift
    return wanted


def _in_our_unit(name: str, numbers: Array, unit: str, time: Integers) -> Array:
    quantity = QUANTITIES[name]
    factor, shift = (
        (to_watts(unit, time), 0) if name == "global_irradiance" and unit else conversion(unit, quantity.unit)
    )
    numbers = np.where(np.isinf(numbers), np.nan, numbers) * factor + shift
    is_outside = (numbers < quantity.low) | (numbers > quantity.high)
    if 2 * is_outside.sum() > np.count_nonzero(~np.isnan(numbers)):
        limits = f"{quantity.low:g} to {quantity.high:g} {quantity.unit}"
        raise UserError(f"the {_OTHERS[name]} is mostly not within {limits}; check its unit")
    return np.where(is_outside, np.nan, numbers if name == "air_temp" else np.maximum(numbers, 0))


def _first(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3])) + ", …" * (len(names) > 3) or "no station"


def _long_sites(table: Table, stations: Path, site: str) -> tuple[Places, Integers]:
    """The list, and the number in it of each of the table's labels, or -1."""
    labels = set(map(plain_name, table.labels))
    places = read_places(stations, site, lambda name: plain_name(name) in labels)
    exact = {name: number for number, name in enumerate(places.by_name)}
    spelled = {plain_name(name): number for name, number in exact.items()}
    numbers = np.array([exact.get(label, spelled.get(plain_name(label), -1)) for label in table.labels], np.int64)
    if len(numbers) and (numbers < 0).all():
        listed, observed = _first(list(exact)), _first(list(table.labels))
        raise UserError(f"{stations} lists {listed}, and none of the stations in {table.name}: {observed}")
    return places, numbers


def _wide_columns(table: Table, stations: Path) -> tuple[Places, dict[int, int]]:
    """The list, and the table's column for each station in it that has one."""
    places = read_places(stations, None, lambda name: table.layout.find(name) is not None)
    columns = {number: table.layout.find(name) for number, name in enumerate(places.by_name)}
    if all(column is None for column in columns.values()):
        raise UserError(
            f"no column of {table.name} is named like a station of {stations}, which lists"
            f" {_first(list(places.by_name))}; for a long file give --site and --value"
        )
    return places, {number: column for number, column in columns.items() if column is not None}


def _stated_units(table: Table, columns: Sequence[int]) -> dict[int, str]:
    return {column: one.text for column in columns if (one := table.layout.units[column]) and one.standing != "remark"}


def _timed_numbers(
    table: Table, path: Path, places: Places, missing: Sequence[float]
) -> tuple[Integers, Integers, Integers, Array]:
    """The rows that have a time; each moment once, and each row's place among those; and the rows' numbers."""
    starts = row_starts(table, 3600)
    rows = np.flatnonzero(starts != NO_TIME)
    time, moment = np.unique(starts[rows], return_inverse=True)
    if len(time) * len(places.by_name) > _MOST_VALUES:
        raise UserError(f"{path} has over {_MOST_VALUES:,} values; give hourly or daily means")
    numbers = table.values(rows)
    numbers[np.isin(numbers, missing)] = -np.inf
    return rows, time, moment, numbers


def _read_long(
    table: Table, path: Path, stations: Path, site: str, measures: Mapping[str, Measure], missing: Sequence[float]
) -> _Entries:
    with naming(path):
        columns = [table.layout.require(one.column or "") for one in measures.values()]
        labelling = Labelling((table.layout.require(site),))
    if len(set(columns)) < len(columns):
        raise UserError("each column can be given only once; --value already counts as the wind or the irradiance")
    stated = _stated_units(table, columns)
    table.read(columns, labelling)
    places, number_of = _long_sites(table, stations, site)
    rows, time, moment, numbers = _timed_numbers(table, path, places, missing)
    with naming(path):
        unit = _in_one_unit(table, rows, numbers, [0], stated, measures["value"].unit)
        for index, (name, measure) in enumerate(measures.items()):
            if name in _OTHERS:
                own = _in_one_unit(table, rows, numbers, [index], stated, measure.unit)
                numbers[:, index] = _in_our_unit(name, numbers[:, index], own, time)
    unplaced = [label for label, number in zip(table.labels, number_of, strict=True) if number < 0]
    series = dict(zip(measures, numbers.T, strict=True))
    return _Entries(places, unplaced, time, moment, number_of[table.row_labels[rows]], series, unit)


def _read_wide(table: Table, path: Path, stations: Path, unit: str | None, missing: Sequence[float]) -> _Entries:
    places, column_of = _wide_columns(table, stations)
    columns = list(column_of.values())
    stated = _stated_units(table, columns)
    table.read(columns, None, {(column, ""): unit or one for column, one in stated.items()})
    rows, time, moment, numbers = _timed_numbers(table, path, places, missing)
    with naming(path):
        unit = _in_one_unit(table, rows, numbers, range(len(columns)), stated, unit)
    used = {*columns, *table.layout.time.columns}
    unplaced = [name for column, name in enumerate(table.layout.names) if name and column not in used]
    moment, site = np.repeat(moment, len(columns)), np.tile(list(column_of), len(rows))
    return _Entries(places, unplaced, time, moment, site, {"value": numbers.ravel()}, unit)


def _observations(table: Table, path: Path, entries: _Entries) -> Observations:
    places, unplaced, time, moment, site, series, unit = entries
    names, value = list(places.by_name), series["value"]
    if is_light(unit):  # a pyranometer's offset at night is no gap, which would leave only the days in its means
        value[(value < 0) & (value * to_watts(unit, time) >= _DARKEST)] = 0
    spread = {
        name: _spread(moment, site, one if name in _OTHERS else np.where(one < 0, np.nan, one), (len(time), len(names)))
        for name, one in series.items()
    }
    counts = {f"rows with {cause}": count for cause, count in table.skipped_rows.counts.items()}
    counts["values below 0 or coded as missing"] = int((value < 0).sum())
    counts["values that repeat a time"] = spread["value"][1]
    notes = [*places.notes, *(f"Left out: {count:,} {what}." for what, count in counts.items() if count)]
    if unplaced:
        notes.append(f"Left out for having no coordinates: {', '.join(unplaced[:30])}.")
    return Observations(
        name=path.name,
        unit=unit,
        sites=names,
        places=np.array(list(places.by_name.values())).reshape(-1, 2),
        time=time,
        values=spread["value"][0],
        sunshine=spread["sunshine"][0] if "sunshine" in spread else None,
        notes=notes,
        elevations=np.array([places.elevations.get(name, np.nan) for name in names]),
        others={name: values for name, (values, _) in spread.items() if name in _OTHERS},
        implausible=int(((value < 0) & np.isfinite(value) & (site >= 0)).sum()),
        zone=table.zone,
        is_stamped=table.layout.stamp is not None,
    )


def read_network(
    path: Path,
    stations: Path,
    options: ReadingOptions,
    site: str | None,
    value: str | None,
    unit: str | None,
    missing: Sequence[float],
    more: Mapping[str, Measure] = {},
) -> Observations:
    """`site` and `value` are a long file's columns. It can have `more`: `sunshine`, and any of `_OTHERS`."""
    if bool(site) != bool(value):
        raise UserError(
            "a long file needs both --site and --value; a wide one, with a column for each station, neither"
        )
    if more and not site:
        raise UserError("--sunshine, --wind, --irradiance and --temperature go with --site and --value")
    options = replace(options, is_shared=bool(site))
    if not site:
        with table_in(path, options, list(read_places(stations, None).by_name)) as table:
            return _observations(table, path, _read_wide(table, path, stations, unit, missing))
    measures = {"value": Measure(value, unit), **more}
    with table_in(path, options, [site, *(one.column or "" for one in measures.values())]) as table:
        return _observations(table, path, _read_long(table, path, stations, site, measures, missing))
