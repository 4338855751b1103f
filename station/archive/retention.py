"""Deleting old raw records. Their rollups stay, so charts and totals still reach back.

A day goes only when nothing is left to be worked out from it. The few of its records on which its neighbours' results
depend are kept for as long as those are.
"""

import logging
from collections.abc import Sequence

from station.archive.closing import day_lock
from station.archive.day_files import day_path, encode_day, reach_of
from station.archive.store import Archive
from station.archive.tables.plants import slow_channels
from station.archive.tables.positions import ALERTS, PROCESSING
from station.readings import times
from station.readings.spans import HORIZON, SlowChannels, look_back, still_needed
from station.readings.stored import NO_RECORDS, StoredRecords, merged
from station.settings.schema import Station

log = logging.getLogger(__name__)


def expire(archive: Archive, station: Station, now: int, other_followers: Sequence[str] = ()) -> None:
    """`archive` must be durable: a day's sums have to be on the disk before its records go."""
    kept = station.storage.retention_days
    if kept is None:
        return
    # Days are counted as well as dated, so that a clock which leaps ahead cannot empty the archive.
    closed = [entry.day for entry in archive.closed.between(station.id, 0, now) if entry.last_arrival]
    due, deleted = [day for day in closed[:-kept] if day + (kept + 1) * times.DAY <= now], 0
    for day in due:
        with day_lock(archive, station.id):
            with archive.writing():
                if not _is_done_with(archive, station.id, day, [PROCESSING, ALERTS, *other_followers]):
                    continue
                _give_up(archive, station.id, day)
            day_path(archive.folder(station.id), day).unlink(missing_ok=True)
        deleted += 1
    if deleted:
        log.info("station %s: deleted the raw records of %d days, by storage.retention_days", station.id, deleted)


def _is_done_with(archive: Archive, station: str, day: int, followers: list[str]) -> bool:
    tracker, end = archive.alert_state.tracker.get(station), day + times.DAY
    return (
        all(archive.is_followed(station, follower, before=end + HORIZON) for follower in followers)
        and not archive.records.count(station, day)
        and not tracker.late_periods
        and tracker.cursor >= min(end, tracker.newest)
    )


def _give_up(archive: Archive, station: str, day: int) -> None:
    margins = _margins(archive, station, day, slow_channels(archive.plants.history(station)))
    if len(margins):
        archive.expired.put_margins(station, day, reach_of(margins.frame, day), encode_day(margins))
    archive.closed.delete(station, day)
    archive.expired.add(station, day)
    for other, reach in archive.expired.reaches(station).items():
        neighbours = range(other + times.DAY, max(reach, other + 2 * times.DAY), times.DAY)
        is_needed = _has_records(archive, station, other - times.DAY) or not set(neighbours) <= set(
            archive.expired.between(station, other, neighbours.stop)
        )
        if not is_needed:
            archive.expired.delete_margins(station, other)


def _has_records(archive: Archive, station: str, day: int) -> bool:
    return bool(archive.closed.between(station, day, day + times.DAY) or archive.records.count(station, day))


def _margins(archive: Archive, station: str, day: int, slow: SlowChannels) -> StoredRecords:
    end = day + times.DAY
    records = archive.with_margins(station, day, end)
    has_before, has_after = (_has_records(archive, station, one) for one in (day - times.DAY, end))
    head = records.between(day, day + HORIZON) if has_before else NO_RECORDS
    tail = records.between(end - look_back(slow), end) if has_after else NO_RECORDS
    return merged([head, still_needed(records, slow, end), tail])
