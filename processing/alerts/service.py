"""The part of processing that raises alerts and sends them out."""

import contextlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path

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
from station.settings.rules import is_on_readings
from station.settings.schema import Station
from station.support.tasks import keep_running

_JUDGE_EVERY = 15.0  # one call costs much the same for one record as for a hundred
_HASTY_RULE, _HASTY_JUDGE_EVERY = 60.0, 1.0  # a rule that needs fewer seconds of evidence is not kept waiting
_SYSTEM_EVERY = 5.0
_JUDGED_AT_ONCE = 100  # arrivals


class _LiveTracker(Tracker):
    """It lets arrivals gather, also runs the rules on the system itself, and posts notices to the outbox."""

    def __init__(self, targets: dict[str, list[Target]], posted: Doorbell, followed: FollowedStation) -> None:
        super().__init__(followed)
        self._targets, self._posted = [target.key for target in targets[followed.station.id]], posted
        self._system = SystemWatch(followed.archive, followed.station)
        self._judging, self._checking = followed.schedule(_JUDGE_EVERY), followed.schedule(_SYSTEM_EVERY)
        self._hasty_judging = followed.schedule(_HASTY_JUDGE_EVERY)
        self._judged = followed.reached
        self._is_unfinished = False

    async def take(self, after: int, count: int) -> None:
        """They wait for the end of a round."""

    def _is_time_to_judge(self) -> bool:
        reached = self._followed.reached
        new = reached.arrival - self._judged.arrival
        is_urgent = new >= _JUDGED_AT_ONCE or reached.revision != self._judged.revision or self._is_unfinished
        if self._judging.take_turn() or is_urgent or self._station.is_replay:
            return True
        is_hasty = (is_on_readings(rule.name) and rule.window + rule.duration < _HASTY_RULE for rule in self.book.rules)
        return new > 0 and (self._followed.is_quiet or (self._hasty_judging.take_turn() and any(is_hasty)))

    async def end_round(self, *, is_behind: bool, at_once: bool) -> None:
        # A replay has no devices or disk of its own.
        judges, checks = self._is_time_to_judge(), self._checking.take_turn() and not self._station.is_replay
        if (judges or checks) and await self._followed.worker.run(self._work_and_post, judges, checks, is_behind):
            self._posted.ring()

    def _work_and_post(self, judges: bool, checks_system: bool, is_behind: bool) -> bool:
        is_replay = self._station.is_replay  # its records come in order, so nothing need wait
        if judges:
            judged, self._judged = self._judged, self._followed.reached
            if new := self._judged.arrival - judged.arrival:
                self._take(judged.arrival, new)
            self._judge_and_save(is_behind, at_once=is_replay)
            self._is_unfinished = is_behind or not self.is_settled
        if checks_system:
            self._load_rules_if_changed()
            self._system.check(self.book.rules)
        if is_behind or not (self.is_settled or is_replay):
            return False
        has_posted = post_notices(self._archive, self._station, self._targets)
        return (not is_replay and post_summary(self._reader, self._targets, times.now())) or has_posted


class Alerting:
    def __init__(self, stations: Sequence[Station], data_dir: Path, connection: Connection, doorbell: Doorbell) -> None:
        self._stations = stations
        self._targets = {station.id: targets_of(station) for station in stations}
        # Durable, since an alert that a power cut undid would be announced again. Not prompt, since judging a backlog
        # could hold a stop up for minutes.
        self._follower = Follower(ALERTS, stations, data_dir, doorbell, batch=BATCH, durable=True, is_prompt=False)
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
        await self._follower.follow(partial(_LiveTracker, self._targets, self._posted))
