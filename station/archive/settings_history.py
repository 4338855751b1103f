"""The history of a station's settings: which `Plant` makes the results of each period."""

from hashlib import sha256

import msgspec

from station.archive.store import Archive
from station.archive.tables.plants import SettingsHistory
from station.readings import times
from station.readings.spans import furthest_end
from station.settings.schema import Plant, Station


def settings_id(plant: Plant) -> str:
    return "s" + sha256(msgspec.json.encode(plant, order="sorted")).hexdigest()[:7]  # a letter first keeps it text


def read_settings_history(archive: Archive, station_id: str) -> SettingsHistory:
    return archive.plants.history(station_id)


def write_settings_history(archive: Archive, station_id: str, history: SettingsHistory) -> None:
    archive.plants.put_history(station_id, history)


def _with_period(history: SettingsHistory, plant: Plant, start: int, end: int) -> SettingsHistory:
    if not history:
        return [(0, plant)]
    before = [(since, other) for since, other in history if since < start]
    resumed = [(end, other) for since, other in history if since <= end < times.END_OF_TIME][-1:]
    after = [(since, other) for since, other in history if since > end]
    return [*before, (start, plant), *resumed, *after]


def adopt_settings(archive: Archive, station: Station) -> None:
    """Use the station file's plant after the last record whose time is trusted. Earlier results stay as they were."""
    with archive.writing():
        history = read_settings_history(archive, station.id)
        if history and station.is_replay:
            return
        last = archive.trusted_time(station.id)
        if last is None:  # a clock that has never been right is the only one there is
            last = archive.progress(station.id).latest_time
        since = 0 if last is None else last + 1
        write_settings_history(archive, station.id, _with_period(history, station.plant, since, times.END_OF_TIME))
        if history and read_settings_history(archive, station.id) != history:
            _revise(archive, station.id, since, times.END_OF_TIME)  # records with untrusted times may lie there


def correct_settings(archive: Archive, station: Station, start: int, end: int) -> None:
    """Use the station file's plant for a past period. The followers then do their part of it again."""
    with archive.writing():
        write_settings_history(
            archive, station.id, _with_period(read_settings_history(archive, station.id), station.plant, start, end)
        )
        _revise(archive, station.id, start, end)


def _revise(archive: Archive, station_id: str, start: int, end: int) -> None:
    """From the period's first record to where its records' spans end."""
    days = archive.days(station_id, start, end)
    first = next((frame for day in days if len(frame := archive.read(station_id, *day))), None)
    if first is not None:
        # A follower goes on for some hours after a revision, which takes in all but the longest spans.
        long = archive.long_lasting(station_id, days[-1][1]).frame
        reach = furthest_end(long.between(start, end)).max(initial=days[-1][1])
        archive.revisions.add(station_id, int(first.time[0]), int(reach))
