"""The routes for replays."""

import tempfile
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json, json_body, json_reply, requested_text, save_upload
from dashboards.web.sessions import chosen_session
from processing.alerts.wording import headline
from processing.derive.reader import ResultReader
from processing.sessions import replays
from processing.sessions.comparison import comparison
from station.archive import Archive, Replay, Session
from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError


class Player(Protocol):
    problems: dict[str, str]

    def create(self, archive: Archive, station: Station, source: Session | tuple[Path, str], asked: Json) -> Replay: ...

    async def keep_playing(self, host: Station, id: str) -> None: ...

    async def delete(self, host: Station, id: str) -> None: ...


def progress(reader: ResultReader) -> Json:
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
        changes["position"] = times.parse_time(requested_text(asked, "position"), reader.station.zone)
    replays.move_playhead(reader.archive, replay, **changes)
    return replay


def replay_routes(quick: ArchiveThread, slow: ArchiveThread, player: Player) -> list[web.RouteDef]:
    async def host(request: web.Request) -> ResultReader:
        return await slow.reader(replays.host_id(request.match_info["id"]))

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

    station = "/api/stations/{id}"
    return [
        web.post(f"{station}/replays", create),
        web.put(f"{station}/replays", upload),
        web.get(f"{station}/replay", quick.view(progress)),
        web.put(f"{station}/replay", move),
        web.delete(f"{station}/replay", delete),
    ]
