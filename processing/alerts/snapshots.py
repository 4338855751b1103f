"""The rules' state of a few moments ago, in memory. A record that is a little late is then cheap to judge."""

from typing import NamedTuple

from processing.alerts.losses.source_watch import copied
from station.archive import EngineState
from station.readings import times

_RECENT_KEPT = 4
_MINUTES_KEPT = 3


class Snapshot(NamedTuple):
    time: int  # every row before this has been judged, and none from it on
    watches: EngineState
    events: int  # how often alerts had begun or ended by then


class Snapshots:
    def __init__(self) -> None:
        self._kept: list[Snapshot] = []
        self._has_been_asked = False  # most stations are never late, and need only the last

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, time: int, watches: EngineState, events: int) -> None:
        earlier = [one for one in self._kept if one.time < time] if self._has_been_asked else []
        first_of_each_minute = {one.time // times.MINUTE: one for one in reversed(earlier[:-_RECENT_KEPT])}
        older = list(first_of_each_minute.values())[:_MINUTES_KEPT][::-1]
        self._kept = [*older, *earlier[-_RECENT_KEPT:], Snapshot(time, copied(watches), events)]

    def last_up_to(self, moment: int) -> Snapshot | None:
        self._has_been_asked = True
        found = next((one for one in reversed(self._kept) if one.time <= moment), None)
        return found and found._replace(watches=copied(found.watches))

    def forget_after(self, moment: int) -> None:
        self._kept = [one for one in self._kept if one.time <= moment]
