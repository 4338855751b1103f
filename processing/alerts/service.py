"""The part of processing that raises alerts and sends them out."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from time import monotonic

import msgspec

from processing.alerts.notices import Notice, post_notices
from processing.alerts.system import SystemWatch
from processing.alerts.targets import Target, targets_of
from processing.alerts.tracker import BATCH, Tracker
from processing.following.follower import FollowedStation, Follower
from station.archive import ALERTS, MQTT_TARGET, Doorbell, OutboxMessage
from station.mqtt.client import Connection
from station.mqtt.payloads import topic
from station.settings.schema import Station
from station.support.tasks import background, keep_running

log = logging.getLogger(__name__)

_PAUSE = 0.5
_SYSTEM_EVERY = 5.0
_LONGEST_RETRY, _LONGEST_MQTT_RETRY = 300.0, 5.0

Send = Callable[[bytes], Awaitable[bool]]


class _LiveTracker(Tracker):
    """It also runs the rules on the system itself, and posts notices to the outbox."""

    def __init__(self, targets: dict[str, list[Target]], posted: Doorbell, followed: FollowedStation) -> None:
        super().__init__(followed)
        self._targets, self._posted = [target.key for target in targets[followed.station.id]], posted
        self._system, self._system_checked_at = SystemWatch(followed.archive, followed.station), 0.0

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        if await self._followed.worker.run(self._judge_and_post, is_behind):
            self._posted.ring()

    def _judge_and_post(self, is_behind: bool) -> bool:
        # A replay's records come in order, so nothing need wait. And it has no devices or disk of its own.
        is_replay = self._station.is_replay
        self._judge_and_save(is_behind, at_once=is_replay)
        if not is_replay and monotonic() - self._system_checked_at > _SYSTEM_EVERY:
            self._system_checked_at = monotonic()
            self._system.check(self.book.rules)
        if is_behind or not (self.is_settled or is_replay):
            return False
        return post_notices(self._archive, self._station, self._targets)


class Alerting:
    def __init__(self, stations: Sequence[Station], data_dir: Path, connection: Connection, doorbell: Doorbell) -> None:
        self._stations, self._connection = stations, connection
        self._targets = {station.id: targets_of(station) for station in stations}
        # Durable, since an alert that a power cut undid would be announced again.
        self._follower = Follower(ALERTS, stations, data_dir, doorbell, batch=BATCH, durable=True)
        self._posted = Doorbell()

    async def run(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._follower.close)
            for station in self._stations:
                senders: dict[str, Send] = {MQTT_TARGET: partial(self._connection.publish, topic(station.id, "alerts"))}
                senders |= {target.key: partial(_notify, target) for target in self._targets[station.id]}
                for target, send in senders.items():
                    deliver = partial(self._deliver, station.id, target, send)
                    await stack.enter_async_context(background(keep_running("sending alerts", deliver)))
            # No last round, since judging a backlog could hold a stop up for minutes.
            trackers = partial(_LiveTracker, self._targets, self._posted)
            await keep_running("alerting", partial(self._follower.follow, trackers, pause=_PAUSE, last_round=False))

    async def _deliver(self, station_id: str, target: str, send: Send) -> None:
        """In order, and for as long as it takes."""
        outbox, run = self._follower.archive.outbox, self._follower.worker.run

        async def send_and_remove(message: OutboxMessage) -> bool:
            if sent := await send(message.payload):
                await run(outbox.remove, message.id)
            return sent

        retry = 1.0
        with self._posted.listen() as posted:
            while True:
                posted.clear()
                if (message := await run(outbox.oldest, station_id, target)) is None:
                    await posted.wait()
                elif await _with_grace_at_a_stop(send_and_remove(message)):
                    retry = 1.0
                else:
                    await asyncio.sleep(retry)
                    retry = min(2 * retry, _LONGEST_MQTT_RETRY if target == MQTT_TARGET else _LONGEST_RETRY)


async def _notify(target: Target, payload: bytes) -> bool:
    sent = await asyncio.to_thread(target.send, msgspec.json.decode(payload, type=Notice))
    if not sent:
        log.warning("%s did not take a notification, which will be sent again", target.label)
    return sent


async def _with_grace_at_a_stop(work: Awaitable[bool]) -> bool:
    """A stop waits a little for a notice that is on its way, or it would be sent again after the restart."""
    task = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task], timeout=0.9)
        task.cancel()
        raise
