"""Deleting old raw records. Their rollups stay, so charts and totals still reach back."""

import logging

from station.archive.day_files import day_path
from station.archive.store import Archive
from station.archive.tables.positions import ALERTS, PROCESSING
from station.readings import times
from station.settings.schema import Station

log = logging.getLogger(__name__)


def expire(archive: Archive, station: Station, now: int) -> None:
    kept = station.storage.retention_days
    if kept is None:
        return
    with archive.writing():
        followers = [PROCESSING, ALERTS]
        if station.influxdb:
            followers.append(archive.state.influxdb.get(station.id).follower)
        followed = min(archive.positions.get(station.id, name).arrival for name in followers)
        # Days are counted as well as dated, so that a clock which leaps ahead cannot empty the archive.
        older = archive.db.execute(
            "SELECT day, last_arrival FROM closed_days WHERE station = ? ORDER BY day DESC LIMIT -1 OFFSET ?",
            (station.id, kept),
        )
        days = [day for day, last in older if day + (kept + 1) * times.DAY <= now and last <= followed]
        if not days:
            return
        archive.db.executemany("DELETE FROM closed_days WHERE station = ? AND day = ?", [(station.id, d) for d in days])
        start, end = archive.state.expired_period.get(station.id) or (times.END_OF_TIME, 0)
        archive.state.expired_period.put(station.id, (min(start, *days), max(end, max(days) + times.DAY)))
        for day in days:
            day_path(archive.folder(station.id), day).unlink(missing_ok=True)
    log.info("station %s: deleted the raw records of %d days, by storage.retention_days", station.id, len(days))
