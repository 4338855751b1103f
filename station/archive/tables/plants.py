"""Each station's settings, by the time from which they were in force."""

import sqlite3
from functools import lru_cache

import msgspec

from station.readings.spans import SlowChannels
from station.settings.schema import Plant
from station.support.database import decode_json, transaction

# Each is in force from its time until the next one's.
SettingsHistory = list[tuple[int, Plant]]


def slow_channels(history: SettingsHistory) -> SlowChannels:
    return [(since, plant.slow_channels) for since, plant in history] or [(0, {})]


@lru_cache(maxsize=4096)
def _decode(settings: bytes) -> Plant:
    return decode_json(settings, Plant)


class Plants:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def history(self, station: str) -> SettingsHistory:
        query = "SELECT since, CAST(settings AS BLOB) FROM plants WHERE station = ? ORDER BY since"
        return [(since, _decode(settings)) for since, settings in self._db.execute(query, (station,))]

    def put_history(self, station: str, history: SettingsHistory) -> None:
        rows = [
            (station, since, msgspec.json.encode(plant).decode())
            for index, (since, plant) in enumerate(history)
            if index == 0 or plant != history[index - 1][1]
        ]
        with transaction(self._db):
            self._db.execute("DELETE FROM plants WHERE station = ?", (station,))
            self._db.executemany("INSERT INTO plants VALUES (?, ?, ?)", rows)
