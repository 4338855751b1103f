"""The part of processing that raises alerts and sends them out."""

import contextlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from time import monotonic

from processing.alerts.notifying.notices import post_notices
from processing.alerts.notifying.sending import Sender
from processing.alerts.notifying.summaries import post_summary
from processing.alerts.notifying.targets import Target, targets_of
from processing.alerts.system import SystemWatch
from processing.alerts.tracker import BATCH, Tracker
from processing.following.follower import FollowedStation, Follower
from station.archive import ALERTS, Doorbell
from station.mqtt.client import Connection
from station.readings import times
from station.settings.schema import Station
from station.support.tasks import keep_running

_PAUSE = 0.5
_SYSTEM_EVERY = 5.0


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
        has_posted = post_notices(self._archive, self._station, self._targets)
        return (not is_replay and post_summary(self._reader, self._targets, times.now())) or has_posted


class Alerting:
    def __init__(self, stations: Sequence[Station], data_dir: Path, connection: Connection, doorbell: Doorbell) -> None:
        self._stations = stations
        self._targets = {station.id: targets_of(station) for station in stations}
        # Durable, since an alert that a power cut undid would be announced again.
        self._follower = Follower(ALERTS, stations, data_dir, doorbell, batch=BATCH, durable=True)
        self._posted = Doorbell()
        self._sender = Sender(self._follower.archive, self._follower.worker, connection, self._posted)

    async def run(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._follower.close)
            for station in self._stations:
                await stack.enter_async_context(self._sender.sending(station.id, self._targets[station.id]))
            await keep_running("alerting", self._judge)

    async def _judge(self) -> None:
        # Before anything new is posted, so that what has waited stays ahead of it.
        for station in self._stations:
            await self._sender.adopt_targets(station.id, self._targets[station.id])
        # No last round, since judging a backlog could hold a stop up for minutes.
        trackers = partial(_LiveTracker, self._targets, self._posted)
        await self._follower.follow(trackers, pause=_PAUSE, last_round=False)
