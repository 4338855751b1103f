"""What the archive knows of each replay. A replay is a station of its own, whose id is `STATION~NAME`."""

import sqlite3
from typing import Any, Literal

import msgspec
from msgspec import Struct

from station.archive.tables.state import StateKey
from station.readings import times
from station.settings.portable import from_portable
from station.settings.schema import Station
from station.support.errors import UserError, suggest

_KEY = "replay"

SourceKind = Literal["archive", "file", "session file"]


class Replay(Struct, kw_only=True):
    station: dict[str, Any]  # as `portable` gives it
    source: SourceKind
    title: str
    path: str = ""
    reading: tuple[tuple[str, ...], str | None, bool | None] = ((), None, None)  # a file's time options
    start: int
    end: int
    original: dict[str, Any]  # the figures by the original settings
    figures: dict[str, Any] | None = None  # its own, once it has run to its end
    notify: bool = False

    @property
    def settings(self) -> Station:
        return from_portable(self.station)

    @property
    def id(self) -> str:
        return str(self.station["station"]["id"])


class Playhead(Struct):
    """Where a replay was at a moment of the wall clock, and how fast it moves. Any process can work out the rest."""

    position: int
    at: int
    speed: float | None  # None is flat out
    playing: bool

    def now(self, end: int) -> int:
        if not self.playing:
            return self.position
        return end if self.speed is None else min(end, self.position + round((times.now() - self.at) * self.speed))


class Replays:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._replay = StateKey[Replay | None](db, _KEY, Replay, lambda: None)
        self._playhead = StateKey[Playhead | None](db, "playhead", Playhead, lambda: None)

    def all(self, station: str) -> dict[str, Replay]:
        """By name."""
        query = "SELECT station, value FROM state WHERE station > ?1 || '~' AND station < ?1 || '~~' AND key = ?2"
        rows = self._db.execute(query, (station, _KEY))
        return {id.partition("~")[2]: msgspec.json.decode(value, type=Replay) for id, value in rows}

    def find(self, id: str) -> Replay:
        station, _, name = id.partition("~")
        if (replay := self._replay.get(id)) is None:
            raise UserError(f"there is no replay {name[:50]!r}. {suggest(name[:50], self.all(station))}")
        return replay

    def put(self, replay: Replay) -> None:
        self._replay.put(replay.id, replay)

    def playhead(self, replay: Replay) -> Playhead:
        return self._playhead.get(replay.id) or Playhead(replay.start, at=0, speed=1, playing=False)

    def put_playhead(self, replay: Replay, playhead: Playhead) -> None:
        self._playhead.put(replay.id, playhead)
