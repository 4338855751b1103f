"""Server-sent events. A station's news is worked out once, however many people watch."""

import asyncio
import contextlib
from collections.abc import Iterator
from time import monotonic

import msgspec

from dashboards.web import alerts, replays, views
from processing.derive.reader import ResultReader
from processing.sessions.replays import present
from station.archive import Doorbell
from station.support.errors import UserError
from station.support.tasks import Worker, keep_running, wait_for_event

_PLAYHEAD_EVERY = 0.2
_SLOW_NEWS_EVERY = 2.0  # which also tells a browser that the connection is alive
_SLOW_NEWS_EARLY_BY = 0.5  # to follow a record, since just before one it would hold that up
_TODAY_EVERY = 10.0  # its sums cost more than all the other news


def _rounded(content: object) -> object:
    """To seven digits, which is more than the page shows. The other ten are most of what cannot be compressed."""
    if isinstance(content, float):
        return float(f"{content:.7g}")
    if isinstance(content, dict):
        return {key: _rounded(value) for key, value in content.items()}
    return list(map(_rounded, content)) if isinstance(content, list) else content


class Viewer:
    """Holds only the newest event of each kind, so that a slow browser costs no memory."""

    def __init__(self, is_brief: bool) -> None:
        self.is_brief = is_brief
        self._events: dict[str, bytes] = {}
        self._waiting = asyncio.Event()
        self.closed = False

    def tell(self, kind: str, event: bytes) -> None:
        self._events[kind] = event
        self._waiting.set()

    def close(self) -> None:
        self.closed = True
        self._waiting.set()

    async def next(self) -> bytes:
        await self._waiting.wait()
        self._waiting.clear()
        events, self._events = self._events, {}
        return b"".join(events.values())


class Feed:
    def __init__(self, reader: ResultReader, worker: Worker, doorbell: Doorbell) -> None:
        self._reader, self._worker, self._doorbell = reader, worker, doorbell
        self.viewers: set[Viewer] = set()
        self._task: asyncio.Task[None] | None = None
        self._slow_news_due = self._today_due = 0.0

    @contextlib.contextmanager
    def watch(self, *, is_brief: bool) -> Iterator[Viewer]:
        viewer = Viewer(is_brief)
        self.viewers.add(viewer)
        self._slow_news_due = self._today_due = 0.0
        self._task = self._task or asyncio.create_task(keep_running("the page's feed", self._run))
        self._doorbell.ring()
        try:
            yield viewer
        finally:
            self.viewers.discard(viewer)
            if not self.viewers:
                self._task.cancel()
                self._task = None

    def _send(self, kind: str, content: object) -> None:
        for is_brief in {viewer.is_brief for viewer in self.viewers}:
            data = msgspec.json.encode(_rounded(content) if is_brief else content)
            event = b"event: %s\ndata: %s\n\n" % (kind.encode(), data)
            for viewer in (viewer for viewer in self.viewers if viewer.is_brief == is_brief):
                viewer.tell(kind, event)

    async def _run_replay(self) -> None:
        """A playhead moves with no new record, so it is looked at several times a second."""
        shown = None
        while True:
            progress = await self._worker.run(replays.progress, self._reader)
            now = (progress, await self._worker.run(present, self._reader.archive, self._reader.station))
            slow_news = monotonic() >= self._slow_news_due
            if slow_news or now != shown:
                self._send("replay", progress)
                self._send("latest", await self._worker.run(views.latest, self._reader))
            if slow_news or (now != shown and not progress["playing"]):
                self._today_due = 0.0  # a replay's day can pass in seconds
                await self._send_slow_news()
            shown = now
            await asyncio.sleep(_PLAYHEAD_EVERY)

    async def _send_slow_news(self) -> None:
        self._slow_news_due = monotonic() + _SLOW_NEWS_EVERY
        news = {"health": views.health, "alerts": alerts.overview}
        if monotonic() >= self._today_due:
            news["today"], self._today_due = views.today, monotonic() + _TODAY_EVERY - _SLOW_NEWS_EARLY_BY
        for kind, view in news.items():
            self._send(kind, await self._worker.run(view, self._reader))

    async def _run(self) -> None:
        if self._reader.station.is_replay:
            with contextlib.suppress(UserError):
                await self._run_replay()
            for viewer in self.viewers:  # it has been deleted
                viewer.close()
            return
        reader, known = self._reader, None
        with self._doorbell.listen() as rung:
            while True:
                rung.clear()
                progress = await self._worker.run(reader.archive.progress, reader.station.id)
                has_record = progress[1:] != known or not self._slow_news_due
                slow_news = monotonic() >= self._slow_news_due - (_SLOW_NEWS_EARLY_BY if has_record else 0)
                if has_record:
                    known = progress[1:]
                    self._send("latest", await self._worker.run(views.latest, reader))
                if slow_news:
                    await self._send_slow_news()
                await wait_for_event(rung, self._slow_news_due - monotonic())
