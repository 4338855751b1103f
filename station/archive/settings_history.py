"""The history of a station's settings: which `Plant` makes the results of each period."""

from functools import lru_cache
from hashlib import sha256

import msgspec

from station.archive.store import Archive
from station.readings import times
from station.settings.schema import Plant, Station

# Each is in force from its time until the next one's.
SettingsHistory = list[tuple[int, Plant]]


def settings_id(plant: Plant) -> str:
    return "s" + sha256(msgspec.json.encode(plant, order="sorted")).hexdigest()[:7]  # a letter first keeps it text


def read_settings_history(archive: Archive, station_id: str) -> SettingsHistory:
    rows = archive.db.execute("SELECT since, settings FROM plants WHERE station = ? ORDER BY since", (station_id,))
    return [(since, _decode(settings)) for since, settings in rows]


@lru_cache(maxsize=512)
def _decode(settings: str) -> Plant:
    return msgspec.json.decode(settings, type=Plant)


def write_settings_history(archive: Archive, station_id: str, history: SettingsHistory) -> None:
    rows = [
        (station_id, since, msgspec.json.encode(plant).decode())
        for index, (since, plant) in enumerate(history)
        if index == 0 or plant != history[index - 1][1]
    ]
    with archive.writing():
        archive.db.execute("DELETE FROM plants WHERE station = ?", (station_id,))
        archive.db.executemany("INSERT INTO plants VALUES (?, ?, ?)", rows)


def _with_period(history: SettingsHistory, plant: Plant, start: int, end: int) -> SettingsHistory:
    if not history:
        return [(0, plant)]
    before = [(since, other) for since, other in history if since < start]
    resumed = [(end, other) for since, other in history if since <= end < times.END_OF_TIME][-1:]
    after = [(since, other) for since, other in history if since > end]
    return [*before, (start, plant), *resumed, *after]


def adopt_settings(archive: Archive, station: Station) -> None:
    """Use the station file's plant from the latest record on. Earlier results stay as they were."""
    with archive.writing():
        history = read_settings_history(archive, station.id)
        if not history or (history[-1][1] != station.plant and not station.is_replay):
            latest = archive.progress(station.id).latest_time
            since = 0 if latest is None else min(latest, times.now()) + 1
            write_settings_history(archive, station.id, _with_period(history, station.plant, since, times.END_OF_TIME))


def correct_settings(archive: Archive, station: Station, start: int, end: int) -> None:
    """Use the station file's plant for a past period. The followers then do their part of it again."""
    with archive.writing():
        write_settings_history(
            archive, station.id, _with_period(read_settings_history(archive, station.id), station.plant, start, end)
        )
        if days := archive.days(station.id, start, end):
            archive.revisions.add(station.id, days[0][0], days[-1][1])
