"""Sessions: names and notes for periods. Everything is recorded whether or not one is running."""

import sqlite3
from typing import NamedTuple

from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError, suggest

_LONGEST_NAME, _LONGEST_NOTES = 80, 4000


class Session(NamedTuple):
    name: str
    start: int
    end: int | None
    notes: str

    @property
    def period(self) -> tuple[int, int]:
        return self.start, self.end or max(times.now(), self.start + 1)


class Sessions:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def all(self, station: str) -> list[Session]:
        """Newest first."""
        query = "SELECT name, start, end, notes FROM sessions WHERE station = ? ORDER BY start DESC"
        return [Session(*row) for row in self._db.execute(query, (station,))]

    def find(self, station: str, name: str) -> Session:
        by_name = {session.name: session for session in self.all(station)}
        if name not in by_name:
            raise UserError(f"there is no session {name[:_LONGEST_NAME]!r}. {suggest(name[:_LONGEST_NAME], by_name)}")
        return by_name[name]

    def add(self, station: str, name: str, notes: str, period: tuple[int, int] | None = None) -> Session:
        """With no period, it starts now."""
        start, end = period or (times.now(), None)
        session = Session(name.strip(), start, end, notes)
        if not (0 < len(session.name) <= _LONGEST_NAME and session.name.isprintable()) or len(notes) > _LONGEST_NOTES:
            raise UserError(
                f"a session needs a name of one line and {_LONGEST_NAME} characters,"
                f" and notes of {_LONGEST_NOTES}, at most"
            )
        if not self._db.execute("INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?, ?)", (station, *session)).rowcount:
            raise UserError(f"there is a session {session.name!r} already; choose another name")
        return session

    def stop(self, station: str, name: str | None) -> Session:
        running = [session.name for session in self.all(station) if session.end is None]
        if name is None and len(running) != 1:
            raise UserError(f"name the session to stop: {', '.join(running)}" if running else "no session is running")
        session = self.find(station, name or running[0])
        if session.end is not None:
            raise UserError(f"the session {session.name!r} has ended already")
        query = "UPDATE sessions SET end = ? WHERE station = ? AND name = ?"
        self._db.execute(query, (session.period[1], station, session.name))
        return self.find(station, session.name)

    def delete(self, station: str, name: str) -> None:
        """Its records stay."""
        self.find(station, name)
        self._db.execute("DELETE FROM sessions WHERE station = ? AND name = ?", (station, name))

    def chosen_period(self, station: Station, start: str | None, end: str | None, name: str | None) -> tuple[int, int]:
        """What a command's --start and --end, or its --session, stand for."""
        if name and (start or end):
            raise UserError("give a --session, or a --start and --end, but not both")
        return self.find(station.id, name).period if name else times.parse_period(start, end, station.zone)
