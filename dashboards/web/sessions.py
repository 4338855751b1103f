"""The routes for sessions."""

from aiohttp import web

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json, requested_period, requested_text
from processing.alerts.wording import local_time
from processing.derive.reader import ResultReader
from processing.sessions import replays
from processing.sessions.summaries import session_summary
from station.archive import Session
from station.readings import times
from station.support.errors import UserError

LONGEST_IN_FULL = 31 * times.DAY
_SESSIONS_SHOWN = 30


def _listed(reader: ResultReader) -> Json:
    archive, station = reader.archive, reader.station
    return {
        "sessions": [
            session_summary(reader, session)
            | {
                "local_start": local_time(station, session.start),
                "local_end": session.end and local_time(station, session.end),
            }
            for session in archive.sessions.all(station.id)[:_SESSIONS_SHOWN]
        ],
        "replays": [replays.outline(replay) for replay in archive.replays.all(station.id).values()],
    }


def _add(reader: ResultReader, asked: Json) -> None:
    period = requested_period(asked, reader.station) if asked.get("start") else None
    reader.archive.sessions.add(
        reader.station.id, requested_text(asked, "name"), requested_text(asked, "notes"), period
    )


def _stop(reader: ResultReader, asked: Json) -> None:
    reader.archive.sessions.stop(reader.station.id, requested_text(asked, "name") or None)


def _delete(reader: ResultReader, asked: Json) -> None:
    reader.archive.sessions.delete(reader.station.id, requested_text(asked, "name"))


def chosen_session(reader: ResultReader, asked: Json, longest: int = LONGEST_IN_FULL) -> Session:
    if not asked.get("session"):
        return Session("the period", *requested_period(asked, reader.station, longest), "")
    session = reader.archive.sessions.find(reader.station.id, requested_text(asked, "session"))
    if session.period[1] - session.start > longest:
        raise UserError(f"the page can do this for {longest // times.DAY} days at most; use the command line")
    return session


def session_routes(quick: ArchiveThread, slow: ArchiveThread) -> list[web.RouteDef]:
    station = "/api/stations/{id}"
    return [
        web.get(f"{station}/sessions", slow.view(_listed)),
        web.post(f"{station}/sessions", quick.action(_add)),
        web.post(f"{station}/sessions/stop", quick.action(_stop)),
        web.delete(f"{station}/sessions", quick.action(_delete)),
    ]
