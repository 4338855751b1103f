"""Rollups in the archive: minutes for a while, quarter hours and local days for good."""

import zlib
from collections.abc import Sequence

import numpy as np

from processing.totals.distributions import BIN_COUNT
from processing.totals.rollup import EMPTY_CELL, LAYERS, Rollups, with_totals_from_parts
from station.archive import Archive, RollupRow, decoding
from station.readings import times
from station.readings.frame import Array
from station.readings.times import MINUTE, QUARTER_HOUR
from station.settings.schema import Station

LOCAL_DAY = times.DAY  # as a step, though one can have 23 or 25 hours
MINUTES_KEPT = 8 * times.DAY


def _pack(numbers: Array) -> bytes:
    with np.errstate(over="ignore"):
        return zlib.compress(numbers.astype("<f4").tobytes(), 1)


def _unpack(blob: bytes) -> Array:
    with decoding():
        return np.frombuffer(zlib.decompress(blob), "<f4")


def save(archive: Archive, station_id: str, step: int, rollups: Rollups) -> None:
    columns = archive.rollups.columns.add(station_id, rollups.names)
    sums = np.tile(EMPTY_CELL, (len(rollups), len(columns), 1))
    positions = {name: position for position, name in enumerate(columns)}
    sums[:, [positions[name] for name in rollups.names]] = rollups.sums
    bins = rollups.bins
    rows = [
        RollupRow(start, _pack(sums[row]), None if bins is None else _pack(bins[row]))
        for row, start in enumerate(rollups.start.tolist())
    ]
    archive.rollups.put(station_id, step, rows)


def load(archive: Archive, station_id: str, step: int, start: int, end: int) -> Rollups:
    """The periods that begin from `start` up to but not including `end`."""
    with archive.reading():
        names = archive.rollups.columns.names(station_id)
        rows = archive.rollups.between(station_id, step, start, end)
    return _unpacked(rows, names, step)


def load_some(archive: Archive, station_id: str, step: int, starts: Sequence[int]) -> Rollups:
    with archive.reading():
        names, rows = archive.rollups.columns.names(station_id), archive.rollups.at(station_id, step, starts)
    return _unpacked(rows, names, step)


def _unpacked(rows: list[RollupRow], names: list[str], step: int) -> Rollups:
    sums = np.tile(EMPTY_CELL, (len(rows), len(names), 1))
    bins = None if step == MINUTE else np.zeros((len(rows), BIN_COUNT))
    for row, (_, packed_sums, packed_bins) in enumerate(rows):
        stored = _unpack(packed_sums).reshape(-1, len(LAYERS))
        sums[row, : len(stored)] = stored
        if bins is not None and packed_bins:
            bins[row] = _unpack(packed_bins)
    return with_totals_from_parts(Rollups(np.array([row.start for row in rows], np.int64), names, sums, bins))


def _replace(archive: Archive, station_id: str, step: int, fresh: Rollups, start: int, end: int) -> list[int]:
    """`fresh` is all that the period has now. Returns the starts of those that have changed."""
    gone = set(archive.rollups.starts(station_id, step, start, end)) - set(fresh.start.tolist())
    for moment in gone:
        archive.rollups.delete(station_id, step, moment, moment + 1)
    save(archive, station_id, step, fresh)
    return [*gone, *fresh.start.tolist()]


def update(archive: Archive, station: Station, start: int, end: int, minutes: Rollups, quarters: Rollups) -> None:
    """Store a period's fresh rollups, and sum again the days that they fall in."""
    oldest_minute = times.now() - MINUTES_KEPT
    with archive.writing_results():
        fresh = minutes.take(minutes.start >= oldest_minute)
        fresh = Rollups(fresh.start, fresh.names, fresh.sums)
        if archive.expired_days(station.id, start, end):
            save(archive, station.id, MINUTE, fresh)
        else:
            _replace(archive, station.id, MINUTE, fresh, start, end)
        changed = _replace(archive, station.id, QUARTER_HOUR, quarters, times.round_down(start, QUARTER_HOUR), end)
        _sum_days(archive, station, changed)
        archive.rollups.delete(station.id, MINUTE, end=oldest_minute)


def _sum_days(archive: Archive, station: Station, moments: list[int]) -> None:
    zone = station.zone
    for start, end in {times.local_day(moment, zone) for moment in moments}:
        quarters = load(archive, station.id, QUARTER_HOUR, start, end)
        _replace(archive, station.id, LOCAL_DAY, quarters.merged(np.full(len(quarters), start)), start, start + 1)


def adopt_time_zone(archive: Archive, station: Station) -> None:
    """Days follow the station's time zone, so they are summed again when it changes."""
    with archive.writing():
        if archive.rollups.timezone.get(station.id) == station.site.timezone:
            return
        archive.rollups.delete(station.id, LOCAL_DAY)
        _sum_days(archive, station, archive.rollups.starts(station.id, QUARTER_HOUR))
        archive.rollups.timezone.put(station.id, station.site.timezone)
