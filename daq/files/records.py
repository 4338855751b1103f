"""Logger files as a station's records: channels in our units, in time order, each with its span."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from daq.files.columns.doubts import doubts
from daq.files.columns.long import refuse_if_long
from daq.files.columns.matching import Matched, expected_names, match
from daq.files.columns.sources import Source
from daq.files.options import ReadingOptions
from daq.files.series.gathering import Part, gather, samples_of
from daq.files.series.samples import Samples, spans_at_steps, with_series
from daq.files.table import Table, naming, tables_in
from daq.files.time.noon import NoonCheck
from daq.files.wide import ROWS_AT_ONCE, WideColumns, count_repeats
from station.readings.frame import Frame, Integers, concatenate, empty_frame
from station.readings.records import CounterReading
from station.readings.remainders import period_totals_in, remainders, without_period_totals
from station.readings.spans import file_spans
from station.readings.stored import StoredRecords
from station.readings.timeline import timeline_of
from station.settings.schema import Equipment, Station
from station.support.errors import UserError

_FRAMES_CHECKED = 10
_ROWS_AT_AN_END = 20


def _read(found: Matched, advice_if_long: str) -> None:
    table, sources = found.table, found.sources.values()
    columns = list(dict.fromkeys(source.place[0] for source in sources))
    units = {source.place: source.unit for source in sources if source.unit}
    labelling = found.long.labelling._replace(wanted={one.place[1] for one in sources}) if found.long else None
    with naming(table.name):
        table.read(columns, labelling, units, refuse_faults=False)
        if found.may_be_long and not found.long:
            refuse_if_long(table, columns, advice_if_long)
        for fault in table.faults.values():
            raise UserError(fault)
        found.sources = {source.channel: source.with_unit_of_cells(table) for source in sources}
    if not (found.long or found.is_on_change):
        count_repeats(table)


def _has_spans_of_its_own(found: Matched, source: Source) -> bool:
    if found.long or found.is_on_change or source.is_energy:
        return True
    if found.table.stamp == "start":
        return False
    # A column that is filled less often than the rows reaches further back than they do.
    return bool(np.isnan(found.table.column(source.place[0], found.table.rows_of()[:ROWS_AT_ONCE])).mean() >= 0.5)


class FileRecords:
    """One or more files, merged on time."""

    def __init__(
        self, matched: Sequence[Matched], lone: float, longitude: float | None = None, advice_if_long: str = ""
    ) -> None:
        """A file of one row stands for `lone` seconds."""
        self.matched, self._lone, self._longitude = matched, lone, longitude
        wide, parts = [], []
        for found in matched:
            _read(found, advice_if_long)
            own = [source for source in found.sources.values() if _has_spans_of_its_own(found, source)]
            for source in own:
                samples = samples_of(
                    found.table, source, is_on_change=found.is_on_change, count_repeats=bool(found.long)
                )
                parts.append(Part(found.table, source, samples, found.is_on_change))
            if others := {name: source for name, source in found.sources.items() if source not in own}:
                wide.append((found.table, others))
        self.channels = list(dict.fromkeys(name for found in matched for name in found.sources))
        self._wide, self.gathered = WideColumns(wide, lone), gather(parts, lone)
        self.time = self._starts()
        if not len(self.time):
            source = next(iter(matched[0].sources.values()))
            raise UserError(f"{matched[0].table.name}: {source} has no value that can be used")

    def _starts(self) -> Integers:
        starts = [series.start for series in self.gathered.series.values()]
        return np.unique(np.concatenate([self._wide.time, *starts])) if starts else self._wide.time

    def join_counters(self, others: Sequence[CounterReading]) -> None:
        self.gathered.join_counters(others)
        self.time = self._starts()

    @classmethod
    @contextlib.contextmanager
    def of_station(cls, paths: Sequence[Path], station: Station, options: ReadingOptions) -> Iterator["FileRecords"]:
        with tables_in(paths, options.of_station(station), expected_names(station)) as tables:
            yield cls.of_tables(tables, station)

    @classmethod
    def of_tables(cls, tables: Sequence[Table], station: Station) -> "FileRecords":
        return cls(match(tables, station), station.site.interval, station.site.longitude)

    @property
    def tables(self) -> list[tuple[Table, dict[str, Source]]]:
        return [(found.table, found.sources) for found in self.matched]

    @cached_property
    def zone_warning(self) -> str | None:
        if self._longitude is None or {"poa_irradiance", "global_irradiance"}.isdisjoint(self.channels):
            return None
        check = NoonCheck(self._longitude)
        for frame in islice(self.frames(), _FRAMES_CHECKED):
            check.add(frame)
        return check.warning()

    def warnings(self) -> list[str]:
        found = [*filter(None, [self.zone_warning]), *doubts(self.matched), *self.gathered.warnings]
        return list(dict.fromkeys(found))

    def frames(self) -> Iterator[Frame]:
        """As they are stored: a time has a record for each span that its values have."""
        for start in range(0, len(self.time), ROWS_AT_ONCE):
            first, last = self.time[start : start + ROWS_AT_ONCE][[0, -1]].tolist()
            rows, series = self._wide.records(first, last), self.gathered.series
            yield self._with_every_channel(with_series(rows, series, first, last) if series else rows)

    def _with_every_channel(self, records: Frame) -> Frame:
        missing = np.full(len(records), np.nan)
        return replace(records, values={name: records.values.get(name, missing) for name in self.channels})

    def frames_with_remainders(self, equipment: Equipment) -> Iterator[Frame]:
        """For use without an archive, which finds those itself."""
        period_totals = concatenate(
            [empty_frame(), *map(period_totals_in, self.frames() if self.gathered.kinds else ())]
        )
        finer = (
            timeline_of(StoredRecords.without_identity(without_period_totals(one)), []).frame for one in self.frames()
        )
        rest = remainders(period_totals, finer, equipment.power_range) if len(period_totals) else period_totals
        for frame in self.frames():
            both = concatenate([frame, rest.between(int(frame.time[0]), int(frame.time[-1]) + 1)])
            yield both if both is frame else both.take(np.argsort(both.time, kind="stable"))

    def period_of(self, table: Table) -> tuple[int, int]:
        """From the start of its first row's step to the end of its last's."""
        time = table.time[table.rows_of()]
        time = time[np.diff(time, prepend=-1) != 0]
        first, last = (
            spans_at_steps(Samples(rows, np.zeros(len(rows))), table.zone, table.stamp, self._lone)
            for rows in (time[:_ROWS_AT_AN_END], time[-_ROWS_AT_AN_END:])
        )
        return int(first[0][0]), int(last[1][-1])

    def extents(self) -> Iterator[tuple[list[str], int, int]]:
        """The periods that the files cover, each with those of its channels that have values."""
        for found in self.matched:
            (start, end), names = self.period_of(table := found.table), []
            for name, source in found.sources.items():
                if np.isnan(source.apply(table.column(source.place[0], table.rows_of(source.place[1])))).all():
                    continue
                if not _has_spans_of_its_own(found, source):
                    names.append(name)
                    continue
                series = self.gathered.series[name]
                if len((part := series.take((series.end > start) & (series.start < end))).start):
                    yield [name], int(part.start[0]), int(part.end.max())
            yield from [(names, start, end)] if names else ()

    def whole(self) -> Frame:
        """One row for each time, with the values that stand then, and the file's step as its interval."""
        rows = self._wide.rows(self.time)
        for name, series in self.gathered.series.items():
            rows.values[name] = np.where(rows.lacks(name), series.at(self.time), rows.values.get(name, np.nan))
        return replace(self._with_every_channel(rows), interval=file_spans(self.time, self._lone))
