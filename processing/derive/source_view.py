"""One named source's results, as if it were the station's only one."""

from collections.abc import Iterable
from dataclasses import replace

from processing.derive.ledgers.sources import OF_ONE_PLANE, OF_ONE_ROTOR, SHARED
from station.readings.frame import Frame, Mark
from station.readings.sources import POWERS, sources_with, split_name


def is_only_turbine(source: str, names: Iterable[str]) -> bool:
    return sources_with(POWERS["wind"], names) in ([], [source])


def columns_of(source: str, names: Iterable[str]) -> dict[str, str]:
    """By bare name, its own column, or else the station's weather."""
    names = list(names)
    weather = {*SHARED, *OF_ONE_PLANE, *(OF_ONE_ROTOR if is_only_turbine(source, names) else ())}
    own = {quantity: name for name in names for owner, quantity in [split_name(name)] if owner == source}
    return {name: name for name in names if name in weather} | own


def of_source(results: Frame, source: str) -> Frame:
    if not source:
        return results
    columns = columns_of(source, results.values)
    values = {quantity: results.values[name] for quantity, name in columns.items()}
    flags = {quantity: results.flags[name] for quantity, name in columns.items() if name in results.flags}
    marks = {mark: rows for mark, rows in results.marks.items() if mark.kind != "coarse"}
    marks |= {
        Mark("coarse", q): results.marks[key] for q, n in columns.items() if (key := Mark("coarse", n)) in results.marks
    }
    return replace(results, values=values, flags=flags, marks=marks, workings={})
