"""The web service: the page's files, the JSON API and the live feed."""

import contextlib
import json
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.web import views
from dashboards.web.feed import Feed
from dashboards.web.guard import add_safety_headers, make_guard, refusal
from dashboards.web.metrics import metrics
from processing.health import freshness
from processing.results import Results
from station import times
from station.errors import UserError, reason, suggest
from station.settings import Station, Web
from station.storage.archive import Archive
from station.storage.doorbell import Doorbell
from station.tasks import Worker

MAX_VIEWERS = 100
MAX_PERIOD = 20 * 366 * times.DAY
_MAX_REQUEST_BYTES = 64 << 10
_STATIC = Path(__file__).parent.parent / "static"


def listen(settings: Web) -> socket.socket:
    """Taken before any service starts, so that a busy port stops the command at once."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise UserError(
            f"cannot serve the page on {settings.host} port {settings.port}: {reason(error)};"
            " choose another with --port, or under [web] in the station file"
        ) from None


def _plotly_js() -> Path:
    """Found without importing plotly, which is large."""
    package = find_spec("plotly")
    assert package and package.origin
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def _file(path: Path) -> Handler:
    async def send(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path)

    return send


def json_reply(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")


def requested_period(request: web.Request, station: Station) -> tuple[int, int]:
    """`start` and `end`, or the last `seconds`."""
    query = request.query
    end = times.parse_time(query["end"], station.zone) if "end" in query else times.now()
    seconds = query.get("seconds", "600")
    if not (seconds.isdecimal() and len(seconds) < 12):
        raise UserError("seconds must be a whole number")
    start = times.parse_time(query["start"], station.zone) if "start" in query else end - int(seconds) * times.SECOND
    if not (0 <= start < end <= times.END_OF_TIME and end - start <= MAX_PERIOD):
        raise UserError("the period must end after it starts, lie between 1970 and 2200, and last at most 20 years")
    return start, end


class _Reader:
    """A thread with its own connection to the archive."""

    def __init__(self, stations: Sequence[Station], data_dir: Path, name: str) -> None:
        self.archive, self.worker = Archive(data_dir), Worker(name)
        self.results = {station.id: Results(self.archive, station) for station in stations}

    def close(self) -> None:
        self.worker.close(self.archive.close)


class WebService:
    def __init__(self, stations: Sequence[Station], data_dir: Path, settings: Web, doorbell: Doorbell) -> None:
        self._stations = {station.id: station for station in stations}
        self.app = web.Application(middlewares=[make_guard(settings.token)], client_max_size=_MAX_REQUEST_BYTES)
        # A long chart must never hold up a live value, so each has its own thread.
        self._live, self._slow = (_Reader(stations, data_dir, name) for name in ("web-live", "web-history"))
        self._feeds = {id: Feed(results, self._live.worker, doorbell) for id, results in self._live.results.items()}
        self.app.on_response_prepare.append(add_safety_headers)
        self.app.add_routes(
            [
                web.get("/", _file(_STATIC / "index.html")),
                web.get("/plotly.min.js", _file(_plotly_js())),
                web.static("/static", _STATIC),
                web.get("/api/stations", self._list),
                web.get("/api/stations/{id}", self._view(views.description)),
                web.get("/api/stations/{id}/latest", self._view(views.latest)),
                web.get("/api/stations/{id}/today", self._view(views.today)),
                web.get("/api/stations/{id}/health", self._view(views.health)),
                web.get("/healthz", self._healthz),
                web.get("/metrics", self._metrics),
                web.get("/api/stations/{id}/history", self._history),
                web.get("/api/stations/{id}/events", self._events, allow_head=False),
            ]
        )

    @contextlib.asynccontextmanager
    async def serve(self, listener: socket.socket) -> AsyncIterator[None]:
        runner = web.AppRunner(self.app, shutdown_timeout=1, handler_cancellation=True)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield
        finally:
            for feed in self._feeds.values():
                for viewer in feed.viewers:
                    viewer.close()
            await runner.cleanup()
            self._live.close()
            self._slow.close()

    def _station(self, request: web.Request) -> Station:
        id = request.match_info["id"]
        if id not in self._stations:
            message = f"there is no station {id[:80]!r}. {suggest(id[:80], self._stations)}"
            raise web.HTTPNotFound(text=json.dumps({"error": message}), content_type="application/json")
        return self._stations[id]

    async def _list(self, request: web.Request) -> web.Response:
        return json_reply([{"id": station.id, "name": station.name} for station in self._stations.values()])

    async def _healthz(self, request: web.Request) -> web.Response:
        def count_stale() -> int:
            return sum(freshness(self._live.archive, station).stale for station in self._stations.values())

        stale = await self._live.worker.run(count_stale)
        return web.json_response({"ok": not stale, "stale_stations": stale}, status=503 if stale else 200)

    async def _metrics(self, request: web.Request) -> web.Response:
        body = await self._slow.worker.run(metrics, self._slow.results.values())
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    def _view(self, view: Callable[[Results], object]) -> Handler:
        async def send(request: web.Request) -> web.Response:
            return json_reply(await self._live.worker.run(view, self._live.results[self._station(request).id]))

        return send

    async def _history(self, request: web.Request) -> web.Response:
        station = self._station(request)
        results = self._slow.results[station.id]
        start, end = requested_period(request, station)
        known = await self._slow.worker.run(results.names)
        names = list(dict.fromkeys(filter(None, request.query.get("quantities", "").split(",")))) or known
        if unknown := next((name[:80] for name in names if name not in known), None):
            raise UserError(f"this station has no quantity {unknown!r}. {suggest(unknown, known)}")
        return json_reply(await self._slow.worker.run(views.period, results, start, end, names))

    async def _events(self, request: web.Request) -> web.StreamResponse:
        feed = self._feeds[self._station(request).id]
        if sum(len(feed.viewers) for feed in self._feeds.values()) >= MAX_VIEWERS:
            return refusal(503, f"{MAX_VIEWERS} pages are open already")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        with feed.watch() as viewer, contextlib.suppress(ConnectionError):
            await response.prepare(request)
            while not viewer.closed:
                await response.write(await viewer.next())
        return response
