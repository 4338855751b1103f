"""Matching a station's channels with the columns or series of its files."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from daq.files.columns.header import NO_NAMES
from daq.files.columns.long import LongFile
from daq.files.columns.sources import Source, Target, WrongUnit, locate
from daq.files.table import Table, naming
from station.readings.quantities import SYSTEM_CHANNELS
from station.readings.units import rate_of
from station.settings.channel_checks import known_channels
from station.settings.file_settings import Column, Long
from station.settings.schema import Station
from station.support.errors import UserError


@dataclass
class Matched:
    """A table, and the channels that it gives."""

    table: Table
    sources: dict[str, Source]
    long: LongFile | None = None
    is_on_change: bool = False
    may_be_long: bool = True  # unless the station file says that it is not
    left_out: list[str] = field(default_factory=list)


def specs_of(station: Station) -> dict[str, Column]:
    own = [*station.channels, *station.signals]
    return station.files.columns or {name: Column(column=name) for name in [*known_channels(station), *own]}


def expected_names(station: Station) -> list[str]:
    return [spec.column for spec in specs_of(station).values() if isinstance(spec.column, str)]


def long_file(table: Table, station: Station) -> LongFile | None:
    """A station's other files may be wide."""
    long = station.files.long
    if isinstance(long, Long) and all(table.layout.find(name) is not None for name in long.names):
        return LongFile(table, long)
    return None


def is_on_change(table: Table, station: Station) -> bool:
    return table.layout.is_on_change if station.files.on_change is None else station.files.on_change


def _match(table: Table, station: Station) -> Matched:
    files, long = station.files, long_file(table, station)
    found = Matched(table, {}, long, is_on_change(table, station), files.long is not False)
    for channel, spec in specs_of(station).items():
        target = Target.of(station, channel)
        try:
            if long:
                source = long.locate(channel, spec, target)
            else:
                source = None if spec.series else locate(table.layout, channel, spec, target)
        except WrongUnit as error:
            if files.columns:
                raise
            found.left_out.append(str(error))
        else:
            if source and channel in SYSTEM_CHANNELS and rate_of(target.unit):
                remark = (
                    f"{source} is kept in {target.unit}, and counts in no total; to read it as power, give its `kind`"
                )
                source = replace(source, remarks=(*source.remarks, remark))
            found.sources |= {channel: source} if source else {}
    return found


def _refuse_absent(found: Matched, spec: Column, station: Station) -> None:
    layout = found.table.layout
    if found.long:
        raise UserError(found.long.why_not(spec))
    for name in station.files.long.names if isinstance(station.files.long, Long) else ():
        layout.require(name)
    if spec.series or (layout.is_on_change and layout.find(spec.column) is None):
        raise UserError(
            f"it has no column {spec.series or spec.column!r}. If that is a series of a long file, add `long` under"
            " [files]; `exergon import --dry-run` proposes it"
        )
    layout.require(spec.column)


def match(tables: Sequence[Table], station: Station) -> list[Matched]:
    """Each file must give some channel, and each channel of [files.columns] must be in some file."""
    named, matched = station.files.columns, []
    for table in tables:
        with naming(table.name):
            matched.append(found := _match(table, station))
            if found.sources:
                continue
            if named:
                _refuse_absent(found, next(iter(named.values())), station)
            if not any(has := found.long.series if found.long else table.layout.names):
                raise UserError(NO_NAMES)
            keys = "`long` under [files], and [files.columns]" if table.layout.is_on_change else "[files.columns]"
            raise UserError(
                found.left_out[0]
                if found.left_out
                else f"none of its columns is named like a channel; say which is which with {keys} in the station"
                f" file. `exergon import --dry-run` proposes that. The file has: {', '.join(filter(None, has[:30]))}"
            )
    for channel, spec in named.items():
        if not any(channel in found.sources for found in matched):
            with naming(tables[0].name):
                _refuse_absent(matched[0], spec, station)
    return matched
