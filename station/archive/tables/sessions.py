"""Sessions: names and notes for periods. Everything is recorded whether or not one is running."""

from typing import NamedTuple

from station.archive.store import Archive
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


def all_sessions(archive: Archive, station: str) -> list[Session]:
    """Newest first."""
    query = "SELECT name, start, end, notes FROM sessions WHERE station = ? ORDER BY start DESC"
    return [Session(*row) for row in archive.db.execute(query, (station,))]


def find_session(archive: Archive, station: str, name: str) -> Session:
    by_name = {session.name: session for session in all_sessions(archive, station)}
    if name not in by_name:
        raise UserError(f"there is no session {name[:_LONGEST_NAME]!r}. {suggest(name[:_LONGEST_NAME], by_name)}")
    return by_name[name]


def add_session(
    archive: Archive, station: str, name: str, notes: str, period: tuple[int, int] | None = None
) -> Session:
    """With no period, it starts now."""
    start, end = period or (times.now(), None)
    session = Session(name.strip(), start, end, notes)
    if not (0 < len(session.name) <= _LONGEST_NAME and session.name.isprintable()) or len(notes) > _LONGEST_NOTES:
        raise UserError(
            f"a session needs a name of one line and {_LONGEST_NAME} characters, and notes of {_LONGEST_NOTES}, at most"
        )
    if not archive.db.execute("INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?, ?)", (station, *session)).rowcount:
        raise UserError(f"there is a session {session.name!r} already; choose another name")
    return session


def stop_session(archive: Archive, station: str, name: str | None) -> Session:
    running = [session.name for session in all_sessions(archive, station) if session.end is None]
    if name is None and len(running) != 1:
        raise UserError(f"name the session to stop: {', '.join(running)}" if running else "no session is running")
    session = find_session(archive, station, name or running[0])
    if session.end is not None:
        raise UserError(f"the session {session.name!r} has ended already")
    query = "UPDATE sessions SET end = ? WHERE station = ? AND name = ?"
    archive.db.execute(query, (session.period[1], station, session.name))
    return find_session(archive, station, session.name)


def delete_session(archive: Archive, station: str, name: str) -> None:
    """Its records stay."""
    find_session(archive, station, name)
    archive.db.execute("DELETE FROM sessions WHERE station = ? AND name = ?", (station, name))


def chosen_period(
    archive: Archive, station: Station, start: str | None, end: str | None, session: str | None
) -> tuple[int, int]:
    if session and (start or end):
        raise UserError("give a --session, or a --start and --end, but not both")
    return (
        find_session(archive, station.id, session).period if session else times.parse_period(start, end, station.zone)
    )
