"""A thread with its own connection to the archive, and the handlers that run their work on it."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.web.requests import Json, json_body, json_error, json_reply
from processing.derive.reader import ResultReader
from processing.sessions.replays import host_id
from station.archive import Archive
from station.settings.schema import Station
from station.support.errors import UserError, suggest
from station.support.tasks import Worker

_MOST_WAITING = 64


class ArchiveThread:
    def __init__(self, stations: Mapping[str, Station], data_dir: Path, name: str) -> None:
        self.archive, self.worker = Archive(data_dir), Worker(name)
        self._stations = stations
        self._readers: dict[str, ResultReader] = {}
        self._waiting = 0

    def close(self) -> None:
        self.worker.close(self.archive.close)

    async def reader(self, id: str) -> ResultReader:
        if id in self._stations:
            if id not in self._readers:
                self._readers[id] = ResultReader(self.archive, self._stations[id])
            return self._readers[id]
        if host_id(id) in self._stations:
            with contextlib.suppress(UserError):
                return ResultReader(self.archive, (await self.run(self.archive.replays.find, id)).settings)
        raise json_error(web.HTTPNotFound, f"there is no station {id[:80]!r}. {suggest(id[:80], self._stations)}")

    async def run(self, work: Callable[..., Any], *arguments: object) -> Any:
        if self._waiting >= _MOST_WAITING:
            raise json_error(web.HTTPServiceUnavailable, "too many requests are waiting; try again shortly")
        self._waiting += 1
        try:
            return await self.worker.run(work, *arguments)
        finally:
            self._waiting -= 1

    def view(self, view: Callable[[ResultReader], object]) -> Handler:
        async def send(request: web.Request) -> web.Response:
            return json_reply(await self.run(view, await self.reader(request.match_info["id"])))

        return send

    def action(self, act: Callable[[ResultReader, Json], object]) -> Handler:
        """`act` is given the request's query or JSON body, with the parts of its path under `path`."""

        async def send(request: web.Request) -> web.Response:
            reader = await self.reader(request.match_info["id"])
            asked = await json_body(request) if request.method in ("POST", "PUT") else dict(request.query)
            return json_reply(await self.run(act, reader, asked | {"path": dict(request.match_info)}) or {})

        return send
