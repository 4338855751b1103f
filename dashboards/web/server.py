"""The web service: the page's files, the JSON API and the live feed."""

import contextlib
import socket
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.assets import STATIC, plotly_js
from dashboards.web import views
from dashboards.web.alerts import alert_routes
from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.compression import compress_text, event_encoder, large_script
from dashboards.web.downloads import download_routes
from dashboards.web.faults import Switches, fault_routes
from dashboards.web.feed import Feed
from dashboards.web.guard import add_safety_headers, make_guard, refusal
from dashboards.web.history import history, scatter
from dashboards.web.imports import Importer, import_routes
from dashboards.web.metrics import metrics
from dashboards.web.replays import Player, replay_routes
from dashboards.web.requests import json_reply
from dashboards.web.sessions import session_routes
from processing.following.health import freshness, health, is_up
from station.archive import Doorbell
from station.settings.schema import Station, Web
from station.support.errors import UserError, reason

MAX_VIEWERS = 100
_MAX_REQUEST_BYTES = 64 << 10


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


def _file(path: Path) -> Handler:
    async def send(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path)

    return send


class WebService:
    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        settings: Web,
        doorbell: Doorbell,
        switches: Switches | None = None,
        player: Player | None = None,
        importer: Importer | None = None,
    ) -> None:
        self._stations, self._doorbell = stations, doorbell
        by_id = {station.id: station for station in stations}
        self.app = web.Application(
            middlewares=[make_guard(settings.token), compress_text], client_max_size=_MAX_REQUEST_BYTES
        )
        # Neither a long chart nor a wait to write may hold up a live value, so each has its own thread.
        self._live, self._quick, self._slow, self._files = (
            ArchiveThread(by_id, data_dir, f"web-{n}") for n in ("live", "quick", "slow", "files")
        )
        self._feeds: dict[str, Feed] = {}
        self.app.on_response_prepare.append(add_safety_headers)
        self.app.add_routes(
            [
                web.get("/", _file(STATIC / "index.html")),
                web.get("/plotly.min.js", large_script(plotly_js())),
                web.static("/static", STATIC),
                web.get("/healthz", self._healthz),
                web.get("/metrics", self._metrics),
                web.get("/api/stations", self._list),
                web.get("/api/hub", self._hub),
                web.get("/api/stations/{id}", self._quick.view(views.description)),
                web.get("/api/stations/{id}/latest", self._quick.view(views.latest)),
                web.get("/api/stations/{id}/today", self._quick.view(views.today)),
                web.get("/api/stations/{id}/health", self._quick.view(views.health)),
                web.get("/api/stations/{id}/history", self._slow.action(history)),
                web.get("/api/stations/{id}/scatter", self._slow.action(scatter)),
                web.get("/api/stations/{id}/events", self._events, allow_head=False),
                *alert_routes(self._quick, self._slow),
                *session_routes(self._quick, self._slow),
                *(replay_routes(self._quick, self._slow, player) if player else ()),
                *(import_routes(self._quick, self._files, importer) if importer else ()),
                *download_routes(self._slow),
                *fault_routes(switches),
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
            for thread in (self._live, self._quick, self._slow, self._files):
                thread.close()

    async def _list(self, request: web.Request) -> web.Response:
        return json_reply([{"id": station.id, "name": station.name} for station in self._stations])

    async def _hub(self, request: web.Request) -> web.Response:
        return json_reply(
            await self._slow.run(lambda: [views.state(self._slow.archive, one) for one in self._stations])
        )

    async def _healthz(self, request: web.Request) -> web.Response:
        def is_down(station: Station) -> bool:
            latest = freshness(self._quick.archive, station)
            return latest.stale and not is_up(health(self._quick.archive, station, latest))

        stale = await self._quick.run(lambda: sum(map(is_down, self._stations)))
        return web.json_response({"ok": not stale, "stale_stations": stale}, status=503 if stale else 200)

    async def _metrics(self, request: web.Request) -> web.Response:
        body = await self._slow.run(metrics, [await self._slow.reader(station.id) for station in self._stations])
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def _events(self, request: web.Request) -> web.StreamResponse:
        id = request.match_info["id"]
        reader = await self._live.reader(id)
        self._feeds = {other: feed for other, feed in self._feeds.items() if feed.viewers}
        if sum(len(feed.viewers) for feed in self._feeds.values()) >= MAX_VIEWERS:
            return refusal(503, f"{MAX_VIEWERS} pages are open already")
        feed = self._feeds.setdefault(id, Feed(reader, self._live.worker, self._doorbell))
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        encoded = event_encoder(request, response)
        with feed.watch(is_brief="brief" in request.query) as viewer, contextlib.suppress(ConnectionError):
            await response.prepare(request)
            while not viewer.closed:
                await response.write(encoded(await viewer.next()))
        return response
