"""The `[files]` table of a station file: how that station's files are read."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import replace

from station.readings.times import time_zone
from station.readings.units import rate_of
from station.settings.section import Channel, Finite, Section
from station.settings.toml_tables import as_table, build
from station.support.errors import UserError

Stamp = Literal["start", "end"]
EnergyKind = Literal["counter", "interval"]
ColumnName = str | Annotated[int, Meta(ge=1)]  # or its place


class Column(Channel, frozen=True, kw_only=True):
    column: ColumnName
    scale: Finite = 1
    offset: Finite = 0
    missing: tuple[float, ...] = ()
    kind: EnergyKind | None = None
    series: str | None = None  # in a long file with several columns of values

    def __post_init__(self) -> None:
        if self.kind and self.unit and not rate_of(self.unit):
            raise ValueError(f"kind goes with a unit of energy, such as Wh or kWh, and {self.unit!r} is none")


class Long(Section, frozen=True, kw_only=True):
    """A file with a row for each time and series."""

    name: ColumnName | Annotated[tuple[ColumnName, ...], Meta(min_length=1)]
    value: ColumnName | None = None

    @property
    def names(self) -> tuple[ColumnName, ...]:
        return self.name if isinstance(self.name, tuple) else (self.name,)


class Files(Section, frozen=True, kw_only=True):
    time: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    time_format: str | None = None
    stamp: Stamp | None = None
    on_change: bool | None = None
    decimal_mark: Literal[".", ","] | None = None
    long: Long | bool | None = None  # false for a file that only looks long
    follow: str | None = None
    columns: dict[str, Column] = {}

    def __post_init__(self) -> None:
        if self.long is True:
            raise ValueError('long names two columns, as in long = { name = "entity_id", value = "state" }')


def check_time_format(time_format: str) -> None:
    moment = datetime(2026, 11, 25, 13, 14, 15, tzinfo=UTC)
    try:
        has_year = datetime.strptime(moment.strftime(time_format), time_format).year == moment.year  # noqa: DTZ007
    except (ValueError, re.error) as error:
        raise UserError(f"the time format {time_format!r} cannot be used: {error}") from None
    if not has_year:
        raise UserError(f"the time format {time_format!r} has no year; write it like '%d %m %Y %H:%M'")
    if "%I" in time_format and "%p" not in time_format:
        raise UserError(f"the time format {time_format!r} has %I, and so needs %p for AM and PM; or use %H")
    if re.search("%H.*%m", time_format) and "%M" not in time_format and "%d" not in time_format.partition("%H")[2]:
        raise UserError(f"the time format {time_format!r} has the month, %m, after the hour; minutes are %M")


def misplaced_key(name: str) -> str:
    """Advice if a channel has the name of a key of [files], which lands there when it is added to the file's end."""
    return (
        f"{name!r} is a key of [files]; move it up, above [files.columns]." if name in Files.__struct_fields__ else ""
    )


def read_files_table(table: dict[str, Any], folder: Path) -> Files:
    files = build(Files, table | {"columns": {}}, "files")
    if files.timezone:
        time_zone(files.timezone)
    if files.time_format:
        check_time_format(files.time_format)
    specs = as_table(table.get("columns", {}), "files.columns")
    for key in specs.keys() & set(Files.__struct_fields__):
        if isinstance(spec := specs[key], bool) or (isinstance(spec, dict) and "column" not in spec):
            raise UserError(misplaced_key(key))
    columns = {
        name: build(Column, {"column": spec} if isinstance(spec, str | int) else spec, f"files.columns.{name}")
        for name, spec in specs.items()
    }
    return replace(files, columns=columns, follow=files.follow and str(folder / files.follow))
