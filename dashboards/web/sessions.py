"""The routes for sessions, replays and downloads."""

import asyncio
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json, json_body, json_reply, requested_period, save_upload
from processing.alerts.wording import headline, local_time
from processing.derive.reader import ResultReader
from processing.outputs import exporting
from processing.outputs.table_output import FORMATS
from processing.sessions import replays
from processing.sessions.comparison import comparison
from processing.sessions.session_files import write_session
from processing.sessions.summaries import session_summary
from station.archive import Archive, Replay, Session
from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError

_LONGEST_DOWNLOAD = 366 * times.DAY
_LONGEST_IN_FULL = 31 * times.DAY
_SESSIONS_SHOWN = 30

# Writes a file, and gives the name to save it under.
Download = Callable[[ResultReader, Json, BinaryIO], str]


class Player(Protocol):
    problems: dict[str, str]

    def create(self, archive: Archive, station: Station, source: Session | tuple[Path, str], asked: Json) -> Replay: ...

    async def keep_playing(self, host: Station, id: str) -> None: ...

    async def delete(self, host: Station, id: str) -> None: ...


def _text(asked: Json, key: str) -> str:
    if not isinstance(text := asked.get(key, ""), str):
        raise UserError(f"{key} must be text")
    return text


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
    reader.archive.sessions.add(reader.station.id, _text(asked, "name"), _text(asked, "notes"), period)


def _stop(reader: ResultReader, asked: Json) -> None:
    reader.archive.sessions.stop(reader.station.id, _text(asked, "name") or None)


def _delete(reader: ResultReader, asked: Json) -> None:
    reader.archive.sessions.delete(reader.station.id, _text(asked, "name"))


def chosen_session(reader: ResultReader, asked: Json, longest: int = _LONGEST_IN_FULL) -> Session:
    if not asked.get("session"):
        return Session("the period", *requested_period(asked, reader.station, longest), "")
    session = reader.archive.sessions.find(reader.station.id, _text(asked, "session"))
    if session.period[1] - session.start > longest:
        raise UserError(f"the page can do this for {longest // times.DAY} days at most; use the command line")
    return session


def _table(reader: ResultReader, asked: Json, file: BinaryIO) -> str:
    if (format := asked.get("format", "csv")) == "exergon":
        write_session(reader, chosen_session(reader, asked), file)
    elif format in FORMATS:
        step = exporting.parse_step(asked.get("step"))
        period = chosen_session(
            reader, asked, _LONGEST_DOWNLOAD if step and step >= times.MINUTE else _LONGEST_IN_FULL
        ).period
        selection = exporting.Selection(*period, list(filter(None, asked.get("quantities", "").split(","))), step)
        exporting.export(reader, selection, format, file, units="units" in asked)
    else:
        raise UserError(f"the format must be one of {', '.join(FORMATS)} and exergon")
    return f"{reader.station.id}.{format}"


def download(thread: ArchiveThread, write: Download) -> Handler:
    async def send(request: web.Request) -> web.StreamResponse:
        # In the data folder, since /tmp is often memory on a Pi.
        with tempfile.TemporaryFile(dir=thread.archive.data_dir) as file:
            name = await thread.run(write, await thread.reader(request.match_info["id"]), dict(request.query), file)
            response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
            response.content_length = file.seek(0, 2)
            await response.prepare(request)
            file.seek(0)
            while chunk := await asyncio.to_thread(file.read, 1 << 18):
                await response.write(chunk)
        return response

    return send


def progress(reader: ResultReader) -> Json:
    """Of a replay."""
    archive, station = reader.archive, reader.station
    replay = archive.replays.find(station.id)
    head = archive.replays.playhead(replay)
    position = head.now(replay.end) if head.speed is not None or not head.playing else replays.present(archive, station)
    at_end = position >= replay.end or bool(replay.figures and head.playing and head.speed is None)
    alerts = [row.alert for row in archive.alerts.during(station.id, replay.start, replay.end, 200)]
    marks = [
        {"title": headline(station, a), "start": times.iso(a.start), "end": a.end and times.iso(a.end)} for a in alerts
    ]
    return replays.outline(replay) | {
        "position": times.iso(replay.end if at_end else position),
        "speed": head.speed or "max",
        "playing": head.playing and not at_end,
        "alerts": marks if replay.figures else [*marks, *replay.original["alerts"][:200]],
        "comparison": comparison(replay),
    }


def _move(reader: ResultReader, asked: Json) -> Replay:
    replay = reader.archive.replays.find(reader.station.id)
    changes: dict[str, Any] = {"playing": bool(asked["playing"])} if "playing" in asked else {}
    if "speed" in asked:
        changes["speed"] = replays.parse_speed(asked["speed"])
    if "position" in asked:
        changes["position"] = times.parse_time(_text(asked, "position"), reader.station.zone)
    replays.move_playhead(reader.archive, replay, **changes)
    return replay


def session_routes(quick: ArchiveThread, slow: ArchiveThread, player: Player | None) -> list[web.RouteDef]:
    station = "/api/stations/{id}"
    return [
        web.get(f"{station}/sessions", slow.view(_listed)),
        web.post(f"{station}/sessions", quick.action(_add)),
        web.post(f"{station}/sessions/stop", quick.action(_stop)),
        web.delete(f"{station}/sessions", quick.action(_delete)),
        web.get(f"{station}/export", download(slow, _table)),
        *(_replay_routes(station, quick, slow, player) if player else ()),
    ]


def _replay_routes(station: str, quick: ArchiveThread, slow: ArchiveThread, player: Player) -> list[web.RouteDef]:
    async def host(request: web.Request) -> ResultReader:
        return await slow.reader(request.match_info["id"].partition("~")[0])

    async def create(request: web.Request) -> web.Response:
        reader, asked = await host(request), await json_body(request)
        replay = await slow.run(
            lambda: player.create(slow.archive, reader.station, chosen_session(reader, asked), asked)
        )
        return json_reply(replays.outline(replay))

    async def upload(request: web.Request) -> web.Response:
        reader = await host(request)
        with tempfile.TemporaryDirectory(dir=slow.archive.data_dir, prefix=".upload-") as folder:
            await save_upload(request, Path(folder, "upload"), "exergon replay")
            source = Path(folder, "upload"), request.query.get("name", "upload")[:80]
            replay = await slow.run(player.create, slow.archive, reader.station, source, dict(request.query))
        return json_reply(replays.outline(replay))

    async def move(request: web.Request) -> web.Response:
        reader = await quick.reader(request.match_info["id"])
        replay = await quick.run(_move, reader, await json_body(request))
        if problem := player.problems.pop(replay.id, None):
            raise UserError(problem)
        if not replay.figures:
            await player.keep_playing((await host(request)).station, replay.id)
        return json_reply(await quick.run(progress, reader))

    async def delete(request: web.Request) -> web.Response:
        await player.delete((await host(request)).station, request.match_info["id"])
        return json_reply({})

    return [
        web.post(f"{station}/replays", create),
        web.put(f"{station}/replays", upload),
        web.get(f"{station}/replay", quick.view(progress)),
        web.put(f"{station}/replay", move),
        web.delete(f"{station}/replay", delete),
    ]
