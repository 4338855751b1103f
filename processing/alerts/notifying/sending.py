"""Emptying the outbox. MQTT and each recipient have a queue and a task of their own, so none waits for another."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import msgspec

from processing.alerts.notifying.notices import Notice
from processing.alerts.notifying.targets import Target
from station.archive import MQTT_TARGET, Archive, Doorbell, OutboxMessage
from station.mqtt.client import Connection
from station.mqtt.payloads import topic
from station.support.tasks import Worker, background, keep_running

log = logging.getLogger(__name__)

_FIRST_RETRY = 1.0
_LONGEST_RETRY, _LONGEST_MQTT_RETRY = 300.0, 5.0

Send = Callable[[bytes], Awaitable[bool]]  # says whether the message is done with


class Sender:
    """`archive` is used only on `worker`. `posted` rings when the outbox gains a message."""

    def __init__(self, archive: Archive, worker: Worker, connection: Connection, posted: Doorbell) -> None:
        self._archive, self._worker, self._connection, self._posted = archive, worker, connection, posted

    @contextlib.asynccontextmanager
    async def sending(self, station_id: str, targets: Sequence[Target]) -> AsyncIterator[None]:
        """For as long as the block lasts."""
        async with contextlib.AsyncExitStack() as stack:
            publish = partial(self._connection.publish, topic(station_id, "alerts"))
            queues: list[tuple[str, Send, float]] = [(MQTT_TARGET, publish, 0.0)]
            for target in targets:
                # Not the loop's few threads, which the recipients of one silent server would fill.
                thread = ThreadPoolExecutor(1, "notify")
                stack.callback(thread.shutdown, wait=False)
                queues.append((target.key, partial(_notify, station_id, target, thread), target.pause))
            for key, send, pause in queues:
                deliver = partial(self._deliver, station_id, key, send, pause)
                await stack.enter_async_context(background(keep_running("sending alerts", deliver)))
            yield

    async def adopt_targets(self, station_id: str, targets: Sequence[Target]) -> None:
        """Leave none of this station's messages in a queue that nobody empties."""
        if dropped := await self._worker.run(self._requeue, station_id, targets):
            log.warning("%s: dropped %d unsent notifications for targets no longer in notify.urls", station_id, dropped)
        self._posted.ring()

    def _requeue(self, station_id: str, targets: Sequence[Target]) -> int:
        outbox, dropped = self._archive.outbox, 0
        for key in outbox.targets(station_id) - {MQTT_TARGET, *(target.key for target in targets)}:
            # Release 0.1.0 had one queue for a whole URL.
            heirs = [target.key for target in targets if target.url_key == key]
            with self._archive.writing():
                count = outbox.hand_over(station_id, key, heirs)
            dropped += 0 if heirs else count
        return dropped

    async def _deliver(self, station_id: str, key: str, send: Send, pause: float) -> None:
        """In order, and for as long as it takes.

        Apprise would wait out `pause` within the next send, which a stop cannot call off: that notice would go twice.
        """
        outbox, run = self._archive.outbox, self._worker.run

        async def send_and_remove(message: OutboxMessage) -> bool:
            if is_done := await send(message.payload):
                await run(outbox.remove, message.id)
            return is_done

        retry = _FIRST_RETRY
        with self._posted.listen() as posted:
            while True:
                posted.clear()
                if (message := await run(outbox.oldest, station_id, key)) is None:
                    await posted.wait()
                elif await _with_grace_at_a_stop(send_and_remove(message)):
                    retry = _FIRST_RETRY
                    await asyncio.sleep(pause)
                else:
                    await asyncio.sleep(max(retry, pause))
                    retry = min(2 * retry, _LONGEST_MQTT_RETRY if key == MQTT_TARGET else _LONGEST_RETRY)


async def _notify(station_id: str, target: Target, thread: Executor, payload: bytes) -> bool:
    notice = msgspec.json.decode(payload, type=Notice)
    failure = await asyncio.wrap_future(thread.submit(target.send, notice))
    if failure is None:
        return True
    who = f"{station_id}: {target.label}"
    if failure.is_permanent:
        log.warning("%s refused a notification, which is dropped: %s (%r)", who, failure.cause, notice.title)
    else:
        log.warning("%s did not take a notification, which will be sent again: %s", who, failure.cause)
    return failure.is_permanent


async def _with_grace_at_a_stop(work: Awaitable[bool]) -> bool:
    """A stop waits a little for a notice that is on its way, or it would be sent again after the restart."""
    task = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task], timeout=0.9)
        task.cancel()
        raise
