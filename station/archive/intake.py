"""Adding records to the archive, each once."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from station.archive.store import Archive, Progress
from station.readings import times
from station.readings.flags import DOUBTFUL_CLOCK, IMPORTED, ORIGIN, UNSTATED_INTERVAL, flag_bits
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record
from station.readings.spans import LONGEST_STEP

_SAME_MOMENT = 5 * times.SECOND  # by two clocks that are both right


class Outcome(NamedTuple):
    added: int
    refused: list[Record]  # they would take the station past MAX_CHANNELS


def append(
    archive: Archive,
    station: str,
    records: Sequence[Record],
    usual_interval: float,
    live: Record | None = None,
) -> Outcome:
    """Store those of `records` that are new. `live` is one that its station has just measured.

    `usual_interval` is the seconds that a record stands for when neither it nor its neighbours show that.
    """
    with archive.writing():
        archive.db.execute("INSERT OR IGNORE INTO stations (id) VALUES (?)", (station,))
        progress = start = archive.progress(station)
        trusted = archive.trusted_time(station)
        columns = archive.channels.names(station)
        known = set(columns)
        refused = []
        now, is_replay = times.now(), "~" in station
        for record in records:
            if not known.issuperset(record.values):
                if len(known.union(record.values)) > MAX_CHANNELS:
                    refused.append(record)
                    continue
                columns = archive.channels.add(station, record.values)
                known = set(columns)
            interval, flags = usual_interval if record.interval is None else record.interval, _flags(record)
            if not _is_new(archive, station, record, interval, flags):
                continue
            progress = progress._replace(last_arrival=progress.last_arrival + 1)
            stored = replace(record, stream=record.origin) if is_replay and record.origin is not None else record
            archive.records.add(station, progress.last_arrival, stored, interval, flags, columns)
            if record is live or is_replay or (interval > 0 and _is_newest(record.time, progress, now)):
                progress = progress._replace(latest_time=record.time, latest_received=now)
            if not flags.get("time", 0) & DOUBTFUL_CLOCK:
                trusted = _trusted_after(record.time, trusted, now)
        archive.db.execute(
            "UPDATE stations SET last_arrival = ?, latest_time = ?, latest_received = ?, trusted_time = ? WHERE id = ?",
            (*progress, trusted, station),
        )
    return Outcome(progress.last_arrival - start.last_arrival, refused)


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


def _is_new(archive: Archive, station: str, record: Record, interval: float, flags: dict[str, int]) -> bool:
    """A numbered record is known by its stream and number. A plain one is, if one of its time says all that it does."""
    if record.stream is not None:
        return archive.seen.add(station, record.stream, record.seq, record.seq)
    same_time = archive.stored(station, record.time, record.time + 1)
    frame = same_time.frame
    return not any(
        not same_time.stream[row]
        and frame.values_at(row).items() >= record.values.items()
        and (own := frame.flags_at(row)) == flags
        and (own.get("time", 0) & UNSTATED_INTERVAL or frame.interval[row] == interval)
        for row in range(len(frame))
    )
