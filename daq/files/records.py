"""Logger files as a station's records: channels in our units, in time order, each time once."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from types import TracebackType

import numpy as np
from numpy.typing import NDArray

from daq.files.steps import FileSpans, Presence
from daq.files.table import Table, TimeOptions, naming
from daq.files.time.noon import NoonCheck
from daq.files.time.timeline import NO_TIME
from station.readings.directions import turned
from station.readings.frame import Array, Frame, Integers, Mask, concatenate
from station.readings.sources import is_vane
from station.readings.spans import file_spans
from station.readings.units import Conversion, conversion, is_unit
from station.settings.channel_checks import known_channels
from station.settings.schema import Column, Station
from station.support.errors import UserError

_ROWS_AT_ONCE = 20_000
_FRAMES_CHECKED = 10


@dataclass(frozen=True)
class Source:
    """Where a channel is in a file, and how its numbers become ours."""

    column: int
    spec: Column
    convert: Conversion
    is_direction: bool = False

    def apply(self, numbers: Array) -> Array:
        numbers = np.where(np.isin(numbers, self.spec.missing), np.nan, numbers)
        with np.errstate(over="ignore"):
            read = numbers * self.spec.scale
            values = (read + self.spec.offset) * self.convert.factor + self.convert.shift
            return turned(read * self.convert.factor, values) if self.is_direction and self.spec.offset else values


def time_options(station: Station, given: TimeOptions) -> TimeOptions:
    """The command line's options, and the station file's where those are silent."""
    files = station.files
    return TimeOptions(
        given.columns or (files.time.split(",") if files.time else ()),
        given.timezone or files.timezone,
        files.day_first if given.day_first is None else given.day_first,
        station.site.timezone,
    )


def locate(table: Table, specs: Mapping[str, Column], units: Mapping[str, str]) -> dict[str, Source]:
    """Those of `specs` that the table has. A unit in the header counts unless the spec gives its own."""
    sources = {}
    for channel, spec in specs.items():
        # Our own exports keep a calibrated channel's readings, as measured, in a column of their own.
        raw = table.layout.find(f"{channel}_raw") if spec.column == channel else None
        if (column := table.layout.find(spec.column) if raw is None else raw) is None:
            continue
        stated = table.layout.units[column]
        if spec.unit is None and spec.scale == 1 and stated and is_unit(stated) and is_unit(units[channel]):
            spec = Column(column=spec.column, unit=stated, offset=spec.offset, missing=spec.missing)
        try:
            sources[channel] = Source(column, spec, conversion(spec.unit, units[channel]), is_vane(channel))
        except UserError as error:
            raise UserError(f"column {table.layout.names[column]!r}, read as {channel}: {error}") from None
    return sources


class FileRecords:
    """One or more files, merged on time."""

    def __init__(
        self, tables: Sequence[tuple[Table, dict[str, Source]]], usual_interval: float, longitude: float | None = None
    ) -> None:
        self._longitude = longitude
        self.tables = tables
        self._usual_interval = usual_interval
        self.channels = list(dict.fromkeys(name for _, sources in tables for name in sources))
        self._orders = []
        for table, sources in tables:
            table.read([source.column for source in sources.values()])
            order = np.argsort(table.time, kind="stable").astype(np.int32)
            self._orders.append(order[np.count_nonzero(table.time == NO_TIME) :])
        every = np.concatenate([table.time for table, _ in tables])
        every.sort()
        self.time = every[np.concatenate([[True], every[1:] != every[:-1]]) & (every != NO_TIME)]
        del every
        for (table, _), order in zip(tables, self._orders, strict=True):
            self._count_repeats(table, order)

    @classmethod
    def of_station(cls, paths: Sequence[Path], station: Station, options: TimeOptions) -> "FileRecords":
        named = station.files.columns
        own = [*station.channels, *station.signals]
        specs = named or {name: Column(column=name) for name in [*known_channels(station), *own]}
        units = {name: station.quantity(name).unit for name in specs}
        tables = []
        for path in paths:
            table = Table(path, time_options(station, options), [spec.column for spec in specs.values()])
            with naming(path):
                tables.append((table, locate(table, specs, units)))
                if named and not tables[-1][1]:
                    table.layout.require(next(iter(named.values())).column)
                if not tables[-1][1]:
                    raise UserError(
                        "none of its columns is named like a channel; say which is which under [files.columns] in"
                        f" the station file. `exergon import --dry-run` proposes that table."
                        f" The file has: {', '.join(filter(None, table.layout.names[:30]))}"
                    )
        for channel, spec in named.items():
            if not any(channel in sources for _, sources in tables):
                with naming(paths[0]):
                    tables[0][0].layout.require(spec.column)
        return cls(tables, station.site.interval, station.site.longitude)

    def warnings(self) -> list[str]:
        check = NoonCheck(self._longitude)
        if self._longitude is not None and {"poa_irradiance", "global_irradiance"} & set(self.channels):
            for frame in islice(self.frames(), _FRAMES_CHECKED):
                check.add(frame)
        return [warning] if (warning := check.warning()) else []

    def __enter__(self) -> "FileRecords":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for table, _ in self.tables:
            table.close()

    def _count_repeats(self, table: Table, order: NDArray[np.int32]) -> None:
        repeats = np.flatnonzero(np.diff(table.time[order]) == 0)
        conflicts = 0
        for start in range(0, len(repeats), _ROWS_AT_ONCE):
            part = repeats[start : start + _ROWS_AT_ONCE]
            earlier, later = order[part].astype(np.int64), order[part + 1].astype(np.int64)
            differs = (np.abs(table.values(earlier) - table.values(later)) > 0).any(axis=1)
            table.skipped_rows.add("a repeat of another row", table.lines[later[~differs]].tolist())
            table.skipped_rows.add(
                "the time of an earlier row, with other values", table.lines[later[differs]].tolist()
            )
            conflicts += int(differs.sum())
        if conflicts > max(2, len(order) / 4):
            line = table.skipped_rows.lines["the time of an earlier row, with other values"][0]
            raise UserError(
                f"{table.path}: {conflicts} rows, from line {line} on, have another row's time but other values."
                " Were the seconds lost in a spreadsheet, or does it hold several stations?"
            )

    def frames(self) -> Iterator[Frame]:
        """As they are stored: a time has a record for each span that its values have."""
        return map(self._spans.split, self._rows())

    def whole(self) -> Frame:
        """One row for each time, with the file's step as its interval."""
        return replace(concatenate(list(self._rows())), interval=file_spans(self.time, self._usual_interval))

    @cached_property
    def _spans(self) -> FileSpans:
        return FileSpans(self.time, self._presence(), self._usual_interval)

    def _presence(self) -> Iterator[Presence]:
        """For the files that have the same channels: those, and in pieces their times and which values each has."""
        for channels in dict.fromkeys(frozenset(sources) for _, sources in self.tables):
            alike = [index for index, (_, sources) in enumerate(self.tables) if sources.keys() == channels]
            names = [name for name in self.channels if name in channels]
            yield names, self._present_in(alike, names)

    def _present_in(self, tables: list[int], names: list[str]) -> Iterator[tuple[Integers, Mask]]:
        for frame in self._rows(tables):
            yield frame.time, np.stack([~np.isnan(frame.values[name]) for name in names])

    def _rows(self, tables: Sequence[int] | None = None) -> Iterator[Frame]:
        chosen = range(len(self.tables)) if tables is None else tables
        for start in range(0, len(self.time), _ROWS_AT_ONCE):
            time = self.time[start : start + _ROWS_AT_ONCE]
            yield Frame(time, np.zeros(len(time)), start + np.arange(len(time)), self._values(time, chosen))

    def _values(self, time: Integers, tables: Sequence[int]) -> dict[str, Array]:
        values = {name: np.full(len(time), np.nan) for name in self.channels}
        # Of rows that share a time, the first with a value gives it; so they are entered last first.
        for chosen in reversed(tables):
            (table, sources), order = self.tables[chosen], self._orders[chosen]
            first, last = (_search(table.time, order, int(bound)) for bound in (time[0], time[-1] + 1))
            rows = order[first:last][::-1].astype(np.int64)
            places, matrix = time.searchsorted(table.time[rows]), table.values(rows)
            for index, (name, source) in enumerate(sources.items()):
                column = source.apply(matrix[:, index])
                present = np.isfinite(column)
                values[name][places[present]] = column[present]
        return values


def _search(time: Integers, order: NDArray[np.int32], moment: int) -> int:
    return bisect.bisect_left(order, moment, key=time.__getitem__)
