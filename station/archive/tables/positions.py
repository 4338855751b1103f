"""How far each follower has come through each station's arrivals and revisions."""

import sqlite3
from typing import NamedTuple

from msgspec import Struct

from station.archive.tables.alert_state import TRACKER_KEY
from station.archive.tables.state import StateKey

# The followers that every hub has. An InfluxDB writer is named after its database.
PROCESSING = "processing"
ALERTS = "alerts"


class Position(NamedTuple):
    arrival: int = 0  # the last that is done
    revision: int = 0  # the last that is done
    revised_until: int = 0  # the time up to which the next revision is done


class _OldAlertPosition(Struct):
    """Release 0.1.0 kept the alerts' position among the tracker's state."""

    arrival: int = 0
    revision: int = 0


def arrival_key(follower: str) -> str:
    return f"position {follower}"


class Positions:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def _arrival(self, follower: str) -> StateKey[int]:
        return StateKey(self._db, arrival_key(follower), int, int)

    def _revision(self, follower: str) -> StateKey[tuple[int, int]]:
        return StateKey(self._db, f"revision {follower}", tuple[int, int], lambda: (0, 0))

    def get(self, station: str, follower: str) -> Position:
        if follower == ALERTS and self._arrival(follower).text(station) is None:
            old = StateKey(self._db, TRACKER_KEY, _OldAlertPosition, _OldAlertPosition).get(station)
            return Position(old.arrival, old.revision)
        return Position(self._arrival(follower).get(station), *self._revision(follower).get(station))

    def put(self, station: str, follower: str, position: Position) -> None:
        self._arrival(follower).put(station, position.arrival)
        self._revision(follower).put(station, (position.revision, position.revised_until))

    def furthest(self, station: str | None = None) -> Position:
        """The highest arrival and revision that any follower has passed, in one station or in any."""
        query = (
            "SELECT coalesce(max(json_extract(value, ?1)), 0) FROM state"
            " WHERE key LIKE ?2 AND key NOT LIKE 'position alerts to %' AND station = coalesce(?3, station)"
        )
        keys = (("$", "position %"), ("$[0]", "revision %"))
        return Position(*(self._db.execute(query, (*key, station)).fetchone()[0] for key in keys))

    def alerts_written(self, follower: str) -> StateKey[int]:
        """The number of the last change to an alert that an InfluxDB writer has written."""
        return self._arrival(f"alerts to {follower}")

    def start_over_after_damage(self) -> None:
        """That rebuilds the rollups and is harmless to InfluxDB. Alerts stay, since people have been told of them."""
        self._db.execute("DELETE FROM state WHERE key LIKE 'position %' AND key != ?", (arrival_key(ALERTS),))
