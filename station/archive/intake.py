"""Adding records to the archive, each once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from station.archive.store import Archive
from station.archive.tables.arrivals import Arrivals, Progress, enter
from station.archive.tables.records import rows_of
from station.readings import times
from station.readings.flags import DOUBTFUL_CLOCK, IMPORTED, ORIGIN, UNSTATED_INTERVAL, flag_bits
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record
from station.readings.spans import LONGEST_STEP

_SAME_MOMENT = 5 * times.SECOND  # by two clocks that are both right


class Outcome(NamedTuple):
    arrivals: list[Arrivals]  # one, or none if no record was new
    refused: list[Record]  # they would take the station past MAX_CHANNELS

    @property
    def added(self) -> int:
        return sum(len(one.rows) for one in self.arrivals)


class _Stored(NamedTuple):
    """A record as it is stored."""

    record: Record
    interval: float
    flags: dict[str, int]


def append(
    archive: Archive,
    station: str,
    records: Sequence[Record],
    usual_interval: float,
    live: Record | None = None,
) -> Outcome:
    """`admit` them, straight into the tables."""
    with archive.writing():
        outcome = admit(archive, station, records, usual_interval, live)
        enter(archive.db, outcome.arrivals)
    return outcome


def admit(
    archive: Archive, station: str, records: Sequence[Record], usual_interval: float, live: Record | None
) -> Outcome:
    """Number those of `records` that are new. The caller is the archive's only writer until it has stored them.

    `usual_interval` is the seconds that a record stands for when neither it nor its neighbours show that. `live` is a
    record that its station has just measured.
    """
    names, fitting, refused = _with_channels(archive, station, records)
    stored = (_Stored(one, usual_interval if one.interval is None else one.interval, _flags(one)) for one in fitting)
    if not (new := _new_among(archive, station, list(stored))):
        return Outcome([], refused)
    progress, trusted = archive.progress(station), archive.trusted_time(station)
    first_arrival, now, is_replay = progress.last_arrival + 1, times.now(), "~" in station
    for record, interval, flags in new:
        if record is live or is_replay or (interval > 0 and _is_newest(record.time, progress, now)):
            progress = Progress(progress.last_arrival, record.time, now)
        if not flags.get("time", 0) & DOUBTFUL_CLOCK:
            trusted = _trusted_after(record.time, trusted, now)
    rows = rows_of(new, first_arrival, names)
    arrivals = Arrivals(station, rows, progress._replace(last_arrival=rows[-1].arrival), trusted)
    if is_replay:
        arrivals.sent_as = arrivals.numbers
        origins = (record.origin for record, _, _ in new)
        arrivals.rows = [r if one is None else r._replace(stream=one) for r, one in zip(rows, origins, strict=True)]
    return Outcome([arrivals], refused)


def _with_channels(
    archive: Archive, station: str, records: Sequence[Record]
) -> tuple[tuple[str, ...], list[Record], list[Record]]:
    """The station's channels, with any new ones; the records that fit among them; and those that do not."""
    names = archive.channels.names(station)
    known, fitting, refused = set(names), [], []
    for record in records:
        if not known.issuperset(record.values):
            if len(known.union(record.values)) > MAX_CHANNELS:
                refused.append(record)
                continue
            names = archive.channels.add(station, record.values)
            known = set(names)
        fitting.append(record)
    return tuple(names), fitting, refused


def _is_newest(moment: int, progress: Progress, now: int) -> bool:
    """After a clock steps back, the present is no longer the greatest time. Nor is it a stray time in the future."""
    _, latest, received = progress
    if latest is None or latest > now + _SAME_MOMENT:
        return True
    is_stray = moment > times.latest_possible() and now - (received or 0) < LONGEST_STEP
    return moment >= latest and not is_stray


def _trusted_after(moment: int, trusted: int | None, now: int) -> int:
    """The time up to which the station is known to have recorded, with a record of `moment` that nobody doubts."""
    if now < times.EARLIEST_PLAUSIBLE_CLOCK:
        return max(trusted or 0, moment)
    both_clocks_agree = abs(moment - now) <= times.CLOCK_TOLERANCE
    if trusted is None or (both_clocks_agree and trusted > now + times.CLOCK_TOLERANCE):
        return min(moment, now)
    return max(trusted, min(moment, now))


def _flags(record: Record) -> dict[str, int]:
    flags = {name: flag_bits(names) & ~ORIGIN for name, names in record.flags.items() if name in record.values}
    flags["time"] = flag_bits(record.flags.get("time", ())) | (UNSTATED_INTERVAL if record.interval is None else 0)
    if not record.interval:  # an imported value has no other span than the one that it states
        flags["time"] &= ~IMPORTED
    return {name: bits for name, bits in flags.items() if bits}


def _new_among(archive: Archive, station: str, offered: list[_Stored]) -> list[_Stored]:
    """A numbered record is known by its stream and number. A plain one is, if one of its time says all that it does."""
    seqs = defaultdict[str, list[int]](list)
    for record, _, _ in offered:
        if record.stream is not None:
            seqs[record.stream].append(record.seq)
    seen = {stream: archive.seen.among(station, stream, own) for stream, own in seqs.items()}
    tail, plain, new = archive.tail.view, dict[int, list[_Stored]](), []
    for one in offered:
        stream, seq, time = one.record.stream, one.record.seq, one.record.time
        if stream is None:
            if time not in plain:
                plain[time] = _plain_records_at(archive, station, time)
            if not any(_says_all_of(known, one) for known in plain[time]):
                plain[time].append(one)
                new.append(one)
        elif seq not in seen[stream] and not tail.has_number(station, stream, seq):
            seen[stream].add(seq)
            new.append(one)
    return new


def _plain_records_at(archive: Archive, station: str, time: int) -> list[_Stored]:
    found = archive.stored(station, time, time + 1)
    frame, rows = found.frame, (row for row in range(len(found)) if not found.stream[row])
    return [
        _Stored(Record(time, frame.values_at(row)), float(frame.interval[row]), frame.flags_at(row)) for row in rows
    ]


def _says_all_of(known: _Stored, other: _Stored) -> bool:
    return (
        known.record.values.items() >= other.record.values.items()
        and known.flags == other.flags
        and bool(known.flags.get("time", 0) & UNSTATED_INTERVAL or known.interval == other.interval)
    )
