"""Which settings make each period's results."""

from functools import lru_cache
from hashlib import sha256

import msgspec

from station.archive.store import Archive
from station.archive.tables.revisions import revise
from station.readings import times
from station.settings.schema import Plant, Station

# Each is in force from its time until the next one's.
Plants = list[tuple[int, Plant]]


def settings_id(plant: Plant) -> str:
    return "s" + sha256(msgspec.json.encode(plant, order="sorted")).hexdigest()[:7]  # a letter first keeps it text


def stored_plants(archive: Archive, station_id: str) -> Plants:
    rows = archive.db.execute("SELECT since, settings FROM plants WHERE station = ? ORDER BY since", (station_id,))
    return [(since, _decode(settings)) for since, settings in rows]


@lru_cache(maxsize=512)
def _decode(settings: str) -> Plant:
    return msgspec.json.decode(settings, type=Plant)


def store_plants(archive: Archive, station_id: str, plants: Plants) -> None:
    rows = [
        (station_id, since, msgspec.json.encode(plant).decode())
        for index, (since, plant) in enumerate(plants)
        if index == 0 or plant != plants[index - 1][1]
    ]
    with archive.writing():
        archive.db.execute("DELETE FROM plants WHERE station = ?", (station_id,))
        archive.db.executemany("INSERT INTO plants VALUES (?, ?, ?)", rows)


def _with_period(plants: Plants, plant: Plant, start: int, end: int) -> Plants:
    if not plants:
        return [(0, plant)]
    resumed = [(end, other) for since, other in plants if since <= end][-1:] * (end < times.END_OF_TIME)
    return [*(p for p in plants if p[0] < start), (start, plant), *resumed, *(p for p in plants if p[0] > end)]


def adopt_settings(archive: Archive, station: Station) -> None:
    """Use the station file's plant from the latest record on. Earlier results stay as they were."""
    with archive.writing():
        plants = stored_plants(archive, station.id)
        if not plants or (plants[-1][1] != station.plant and not station.is_replay):
            latest = archive.progress(station.id).latest_time
            since = 0 if latest is None else min(latest, times.now()) + 1
            store_plants(archive, station.id, _with_period(plants, station.plant, since, times.END_OF_TIME))


def correct_settings(archive: Archive, station: Station, start: int, end: int) -> None:
    """Use the station file's plant for a past period. The followers then do their part of it again."""
    with archive.writing():
        store_plants(archive, station.id, _with_period(stored_plants(archive, station.id), station.plant, start, end))
        if days := archive.days(station.id, start, end):
            revise(archive, station.id, days[0][0], days[-1][1])
