"""Adding many records at once, straight into day files.

Each value is stored, whatever else covers its time: the timeline decides which counts. The one exception is a value
that an earlier import gave for the same channel, time and span. That one stands, unless it is to be replaced.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from station.archive.imports.history import expired_days, indistinct, past_imports, within
from station.archive.imports.settling import settle_period_totals
from station.archive.imports.staging import Staging, staging
from station.archive.store import Archive
from station.archive.tables.plants import slow_channels
from station.archive.tables.state import ImportedFile, PastImport, Withdrawal
from station.readings import times
from station.readings.flags import IMPORTED, REMAINDER
from station.readings.frame import Frame, Integers, Mark, Mask, concatenate
from station.readings.records import CounterReading
from station.readings.remainders import period_totals_in, without_period_totals
from station.readings.stored import NO_RECORDS, StoredRecords, in_sequence
from station.readings.timeline import timeline_of


class Origin(NamedTuple):
    """The files of an import."""

    files: Sequence[ImportedFile] = ()
    counters: Sequence[CounterReading] = ()
    replacing: Sequence[tuple[list[str], int, int]] = ()  # channels, and the period in which earlier imports give way


@dataclass
class Imported:
    """Of the rows that were offered."""

    added: int = 0
    completed: int = 0  # their time had a record, which lacked some of their channels
    known: int = 0  # the archive covered their time in all their channels
    differing: int = 0  # the archive had another reading at their time
    number: int | None = None  # in the list of imports, if it changed anything
    replaced: int = 0  # records of earlier imports
    warnings: list[str] = field(default_factory=list)


def _by_day(parts: Iterable[StoredRecords]) -> Iterator[tuple[int, StoredRecords]]:
    rest = NO_RECORDS
    for part in parts:
        rest = in_sequence([rest, part])
        while (
            len(rest) and (day := int(rest.frame.time[0]) // times.DAY * times.DAY) + times.DAY <= rest.frame.time[-1]
        ):
            yield day, rest.between(day, day + times.DAY)
            rest = rest.between(day + times.DAY, times.END_OF_TIME)
    if len(rest):
        yield int(rest.frame.time[0]) // times.DAY * times.DAY, rest


def _not_yet_imported(offered: Frame, there: Frame) -> tuple[Frame, Mask]:
    """`offered` without the values that earlier imports gave, and which of its records are still worth storing."""
    there = there.take(there.is_flagged("time", IMPORTED) & np.isin(there.time, offered.time))

    def identity(frame: Frame) -> Integers:
        return (frame.end - frame.time) * times.DAY + frame.time % times.DAY

    known, own = identity(there), identity(offered)
    values = {
        name: np.where(np.isin(own, known[~np.isnan(there.values[name])]), np.nan, column)
        if name in there.values
        else column
        for name, column in offered.values.items()
    }
    has_news = np.any([~np.isnan(column) for column in values.values()], axis=0)
    return replace(offered, values=values), has_news | ~np.isin(own, known)


def _tally(offered: Frame, there: Frame, outcome: Imported) -> None:
    """`there` is the archive's timeline."""
    moments, firsts = np.unique(offered.time, return_index=True)
    if not len(there):
        outcome.added += len(moments)
        return
    at = np.maximum(0, there.time.searchsorted(offered.time, "right") - 1)
    is_covered = (there.time[at] <= offered.time) & (offered.time < there.end[at])
    is_same_time = there.time[at] == offered.time
    gains, differs = ~is_covered, np.zeros(len(offered), bool)
    for name, column in offered.values.items():
        standing = there.values[name][at] if name in there.values else np.full(len(offered), np.nan)
        gains |= np.isnan(standing) & ~np.isnan(column)
        is_compared = is_same_time & ~there.is_marked(Mark("held", name))[at] & ~np.isnan(standing + column)
        differs |= is_compared & ~np.isclose(standing, column, 1e-9, 0)
    gains, differs = np.logical_or.reduceat(gains, firsts), np.logical_or.reduceat(differs, firsts)
    outcome.added += int((gains & ~is_same_time[firsts]).sum())
    outcome.completed += int((gains & is_same_time[firsts]).sum())
    outcome.known += int((~gains).sum())
    outcome.differing += int(differs.sum())


class _Offer:
    """What has been offered so far."""

    def __init__(self, change: Staging) -> None:
        self._change, self.outcome = change, Imported()
        self.start, self.end = times.END_OF_TIME, 0
        self.channels: dict[str, None] = {}
        self.records = 0  # that are new
        self.totals: dict[int, Frame] = {}  # of each day

    def stage(self, day: int, offered: StoredRecords) -> None:
        stored = self._change.day(day)
        stored = stored.take(~stored.frame.is_flagged("time", REMAINDER))
        own_totals = period_totals_in(offered.frame)
        compared = stored if len(own_totals) else replace(stored, frame=without_period_totals(stored.frame))
        there = timeline_of(compared, slow_channels(self._change.history)).frame
        _tally(offered.frame, there.take(there.interval > 0), self.outcome)
        self.start, self.end = min(self.start, int(offered.frame.time[0])), max(self.end, int(offered.frame.end.max()))
        self.channels |= dict.fromkeys(offered.frame.values)
        new = offered
        if len(stored):
            frame, is_new = _not_yet_imported(offered.frame, stored.frame)
            new = replace(offered, frame=frame).take(is_new)
        totals = concatenate([period_totals_in(stored.frame), period_totals_in(new.frame)])
        self.totals[day] = totals.take(np.argsort(totals.time, kind="stable"))
        if len(new):
            self._change.add(day, new)
            self.records += len(new)


def add_records(archive: Archive, station: str, parts: Iterable[StoredRecords]) -> None:
    """All or nothing. `parts` are in time order, and keep the origins that they have."""
    with staging(archive, station) as change:
        for day, records in _by_day(parts):
            change.add(day, records)
        with change.committing():
            pass


def _replaced(origin: Origin, imports: list[PastImport], last_arrival: int) -> list[Withdrawal]:
    """An earlier import of the same files gives way wherever it put them, since its times may be what was wrong."""
    channels = list(dict.fromkeys(name for names, _, _ in origin.replacing for name in names))
    digests = {file.digest for file in origin.files if channels}
    return [
        *(
            Withdrawal(start, end, 0, last_arrival, names, indistinct(imports))
            for names, start, end in origin.replacing
        ),
        *(
            within(past, file.start, file.end, channels)
            for past in imports
            for file in past.files
            if file.digest in digests and not past.undone
        ),
    ]


def _not_replaced(change: Staging, imports: list[PastImport], start: int, end: int) -> Iterator[str]:
    if days := expired_days(change, start, end):
        yield f"{days:,} of these days are past storage.retention_days, and keep the totals that they had"
    if any(first < end and start < last for first, last, _ in indistinct(imports)):
        yield "what release 0.1.0 imported here cannot be told from live records, so it stays"


def import_frames(archive: Archive, station: str, frames: Iterable[Frame], origin: Origin | None = None) -> Imported:
    """A file's records, in time order. All or nothing."""

    def as_imported(frame: Frame) -> StoredRecords:
        bits = frame.flags.get("time", np.zeros(len(frame), np.uint16)) | np.uint16(IMPORTED)
        return StoredRecords.without_identity(replace(frame, flags=frame.flags | {"time": bits}))

    origin = origin or Origin()
    with staging(archive, station) as change:
        imports, offer = past_imports(archive, station), _Offer(change)
        replaced = change.withdraw(_replaced(origin, imports, archive.progress(station).last_arrival))
        for day, records in _by_day(map(as_imported, frames)):
            offer.stage(day, records)
        outcome, arrivals = offer.outcome, (change.first_arrival, change.last_arrival)
        settle_period_totals(change, min(offer.start, change.start), max(offer.end, change.end), offer.totals)
        outcome.replaced = len(replaced)
        outcome.warnings += _not_replaced(change, imports, offer.start, offer.end) if origin.replacing else ()
        with change.committing():
            if offer.records:
                outcome.number = len(imports) + 1
                for past in imports:
                    is_hit = (replaced >= past.first_arrival) & (replaced <= past.last_arrival)
                    is_there = past.time is not None or (past.start < offer.end and offer.start < past.end)
                    past.replaced_by += [outcome.number] if is_hit.any() and is_there else []
                entry = PastImport(
                    outcome.number,
                    offer.start,
                    offer.end,
                    *arrivals,
                    time=times.now(),
                    files=list(origin.files),
                    counters=list(origin.counters),
                    channels=list(offer.channels),
                    records=offer.records,
                )
                archive.state.imports.put(station, [*imports, entry])
    return outcome
