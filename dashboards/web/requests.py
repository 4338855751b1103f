"""What the routes share: a thread with the archive, and the reading of requests."""

import contextlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from processing.derive.reader import Results
from processing.sessions.replays import find_replay
from station.archive.store import Archive
from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError, suggest
from station.support.tasks import Worker

MAX_PERIOD = 20 * 366 * times.DAY
_MOST_WAITING = 64

Json = dict[str, Any]


def json_reply(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")


def _error(kind: type[web.HTTPException], message: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": message}), content_type="application/json")


async def json_body(request: web.Request) -> Json:
    """A form on another site cannot send this type, which is a second lock beside the Origin check."""
    if request.content_type != "application/json":
        raise _error(web.HTTPUnsupportedMediaType, "send JSON, with Content-Type: application/json")
    try:
        return msgspec.json.decode(await request.read(), type=Json)
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
        raise UserError(f"the request is not a JSON object: {str(error)[:100]}") from None


def requested_period(
    asked: Mapping[str, Any], station: Station, longest: int = MAX_PERIOD, now: int | None = None
) -> tuple[int, int]:
    """`start` and `end`, or the last `seconds`."""
    end = times.parse_time(str(asked["end"]), station.zone) if asked.get("end") else now or times.now()
    seconds = str(asked.get("seconds", 600))
    if not (seconds.isdecimal() and len(seconds) < 12):
        raise UserError("seconds must be a whole number")
    start = times.parse_time(str(asked["start"]), station.zone) if asked.get("start") else end - int(seconds) * 1000
    if not 0 <= start < end <= times.END_OF_TIME:
        raise UserError("the period must end after it starts, and lie between 1970 and 2200")
    if end - start > longest:
        raise UserError(
            f"the period can be {'20 years' if longest == MAX_PERIOD else f'{longest // times.DAY} days'} at most"
        )
    return start, end


class Reader:
    """A thread with its own connection to the archive."""

    def __init__(self, stations: Mapping[str, Station], data_dir: Path, name: str) -> None:
        self.archive, self.worker = Archive(data_dir), Worker(name)
        self._stations = stations
        self._results: dict[str, Results] = {}
        self._waiting = 0

    def close(self) -> None:
        self.worker.close(self.archive.close)

    async def results(self, id: str) -> Results:
        if id in self._stations:
            return self._results.setdefault(id, Results(self.archive, self._stations[id]))
        if id.partition("~")[0] in self._stations:
            with contextlib.suppress(UserError):
                return Results(self.archive, (await self.run(find_replay, self.archive, id)).settings)
        raise _error(web.HTTPNotFound, f"there is no station {id[:80]!r}. {suggest(id[:80], self._stations)}")

    async def run(self, work: Callable[..., Any], *arguments: object) -> Any:
        if self._waiting >= _MOST_WAITING:
            raise _error(web.HTTPServiceUnavailable, "too many requests are waiting; try again shortly")
        self._waiting += 1
        try:
            return await self.worker.run(work, *arguments)
        finally:
            self._waiting -= 1

    def view(self, view: Callable[[Results], object]) -> Handler:
        async def send(request: web.Request) -> web.Response:
            return json_reply(await self.run(view, await self.results(request.match_info["id"])))

        return send

    def action(self, act: Callable[[Results, Json], object]) -> Handler:
        """`act` is given the request's query or JSON body, with the parts of its path under `path`."""

        async def send(request: web.Request) -> web.Response:
            results = await self.results(request.match_info["id"])
            asked = await json_body(request) if request.method in ("POST", "PUT") else dict(request.query)
            return json_reply(await self.run(act, results, asked | {"path": dict(request.match_info)}) or {})

        return send
