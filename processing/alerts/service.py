"""The part of processing that raises alerts and sends them out."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from time import monotonic

import msgspec

from processing.alerts.notices import MQTT, Notice, post_notices
from processing.alerts.system import SystemWatch
from processing.alerts.targets import Target, targets_of
from processing.alerts.tracker import Tracker
from processing.derive.reader import Results
from station.archive.doorbell import Doorbell
from station.archive.store import Archive
from station.mqtt.client import Connection
from station.mqtt.payloads import topic
from station.settings.schema import Station
from station.support.tasks import Worker, background, keep_running, wait_for_event

log = logging.getLogger(__name__)

_PAUSE = 0.5
_SYSTEM_EVERY = 5.0
_LONGEST_RETRY = 300.0


def catch_up(archive: Archive, station: Station) -> None:
    """Bring a station's stored alerts up to date, where no service is doing so."""
    Tracker(Results(archive, station)).catch_up()


class Alerting:
    def __init__(self, stations: Sequence[Station], data_dir: Path, connection: Connection, doorbell: Doorbell) -> None:
        self._stations, self._connection, self._doorbell = stations, connection, doorbell
        self._targets = {station.id: targets_of(station) for station in stations}
        self._archive, self._worker = Archive(data_dir, durable=True), Worker("alerts")
        self._posted = Doorbell()

    async def run(self) -> None:
        try:
            async with contextlib.AsyncExitStack() as stack:
                for station in self._stations:
                    senders = {MQTT: partial(self._connection.publish, topic(station.id, "alerts"))}
                    senders |= {target.key: partial(self._notify, target) for target in self._targets[station.id]}
                    for target, send in senders.items():
                        deliver = partial(self._deliver, station.id, target, send)
                        await stack.enter_async_context(background(keep_running("sending alerts", deliver)))
                await keep_running("alerting", self._watch)
        finally:
            self._worker.close(self._archive.close)

    def _step(self, station: Station, tracker: Tracker, system: SystemWatch | None) -> tuple[bool, bool]:
        behind = tracker.step(finish=station.is_replay)  # a replay's records come in order, so nothing need wait
        if system:
            system.look(tracker.book.rules)
        targets = [target.key for target in self._targets[station.id]]
        return behind, not behind and (tracker.settled or station.is_replay) and post_notices(
            self._archive, station, targets
        )

    async def _watch(self) -> None:
        trackers = [await self._worker.run(Tracker, Results(self._archive, station)) for station in self._stations]
        # A replay has no devices or disk of its own to watch.
        systems = [None if station.is_replay else SystemWatch(self._archive, station) for station in self._stations]
        looked_at = 0.0
        with self._doorbell.listen() as rung:
            while True:
                rung.clear()
                look, busy = monotonic() - looked_at > _SYSTEM_EVERY, False
                looked_at = monotonic() if look else looked_at
                for station, tracker, system in zip(self._stations, trackers, systems, strict=True):
                    behind, posted = await self._worker.run(self._step, station, tracker, system if look else None)
                    busy |= behind
                    if posted:
                        self._posted.ring()
                if not busy:
                    await asyncio.sleep(_PAUSE)
                    await wait_for_event(rung, 1)

    @staticmethod
    async def _notify(target: Target, message: bytes) -> bool:
        sent = await asyncio.to_thread(target.send, msgspec.json.decode(message, type=Notice))
        if not sent:
            log.warning("%s did not take a notification, which will be sent again", target.label)
        return sent

    async def _deliver(self, station_id: str, target: str, send: Callable[[bytes], Awaitable[bool]]) -> None:
        """In order, and for as long as it takes."""

        def oldest() -> tuple[int, bytes] | None:
            query = "SELECT id, CAST(message AS BLOB) FROM outbox WHERE station = ? AND target = ? ORDER BY id LIMIT 1"
            row: tuple[int, bytes] | None = self._archive.db.execute(query, (station_id, target)).fetchone()
            return row

        async def send_and_strike_off(id: int, message: bytes) -> bool:
            if sent := await send(message):
                await self._worker.run(self._archive.db.execute, "DELETE FROM outbox WHERE id = ?", (id,))
            return sent

        retry = 1.0
        with self._posted.listen() as posted:
            while True:
                posted.clear()
                if (row := await self._worker.run(oldest)) is None:
                    await posted.wait()
                elif await finishing(send_and_strike_off(*row)):
                    retry = 1.0
                else:
                    await asyncio.sleep(retry)
                    retry = min(2 * retry, 5 if target == MQTT else _LONGEST_RETRY)


async def finishing(work: Awaitable[bool]) -> bool:
    """A stop waits a little for a notice that is on its way, or it would be sent again after the restart."""
    task = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task], timeout=0.9)
        task.cancel()
        raise
