"""The list of past imports, and undoing one."""

from typing import NamedTuple

from station.archive.imports.settling import settle_period_totals
from station.archive.imports.staging import Staging, staging
from station.archive.store import Archive
from station.archive.tables.state import PastImport, Withdrawal
from station.readings import times
from station.support.errors import UserError


class Undone(NamedTuple):
    past: PastImport
    removed: int  # records
    expired_days: int  # which have only sums, and keep those
    later: list[int]  # the imports that it may have kept from storing some of their values


def past_imports(archive: Archive, station: str) -> list[PastImport]:
    """Oldest first. Of those of release 0.1.0, little more than the period is known."""
    with archive.reading():
        last_arrival, old = archive.progress(station).last_arrival, archive.state.old_imports.get(station)
        return archive.state.imports.get(station) or [
            PastImport(number, one.start, one.end, one.first_arrival, last_arrival) for number, one in enumerate(old, 1)
        ]


def _overlap(one: PastImport, other: PastImport) -> bool:
    shares_a_channel = not (one.channels and other.channels) or not set(one.channels).isdisjoint(other.channels)
    return one.start < other.end and other.start < one.end and shares_a_channel


def indistinct(imports: list[PastImport]) -> list[tuple[int, int, int]]:
    """Where release 0.1.0 imported beside live records with no stream, nothing tells the two apart."""
    return [(one.start, one.end, one.last_arrival) for one in imports if one.time is None and not one.first_arrival]


def within(past: PastImport, start: int, end: int, channels: list[str]) -> Withdrawal:
    """Of its records that begin in the period, however far they reach."""
    return Withdrawal(start, end, past.first_arrival, past.last_arrival, channels, by_start=True)


def expired_days(change: Staging, start: int, end: int) -> int:
    return len(change.archive.expired_days(change.station, start, end))


def undo_import(archive: Archive, station: str, number: int) -> Undone:
    with staging(archive, station) as change:
        imports = past_imports(archive, station)
        past = next((one for one in imports if one.number == number), None)
        if past is None or past.undone:
            raise UserError(
                f"import {number} was undone already" if past else f"there is no import {number}; --list shows them"
            )
        later = [one for one in imports if one.number > number and not one.undone and _overlap(one, past)]
        if past.time is None and (not past.first_arrival or any(one.time is None for one in later)):
            raise UserError(f"release 0.1.0 made import {number}, and did not note which records were its own")
        removed = change.withdraw([within(past, past.start, past.end, [])])
        if len(removed):
            settle_period_totals(change, change.start, change.end, {})
        past.undone = times.now()
        with change.committing():
            archive.state.imports.put(station, imports)
        return Undone(past, len(removed), expired_days(change, past.start, past.end), [one.number for one in later])
