"""When a follower does the work that can wait. Doing it for every record would wear out a card, or swamp a hub."""

import asyncio
from time import monotonic

from station.settings.schema import Station
from station.support.tasks import wait_for_event

_STATIONS_AT_FULL_RATE = 50
_LONGEST_STRETCHED = 240.0  # seconds
_STORE_EVERY = 60.0
_SPARING_STORE_EVERY = 1800.0  # with `storage.sync_interval`
_EARLY_TURNS = 20
_SLOT, _STEADY_AFTER = 2.0, 5.0
_PAGE_GOES_FIRST = 0.1  # seconds. Two threads that derive at once each take twice as long
QUIET_AFTER = 1.5  # seconds with no new record


def store_every(station: Station) -> float:
    """The seconds between writes of rollups and of the rules' state. Both can be worked out again after a crash."""
    return _SPARING_STORE_EVERY if station.storage.sync_after else _STORE_EVERY


def longest_unstored(station: Station) -> float:
    """The seconds from a record to the storing of what it led to, on a hub of any size: one turn for each."""
    return _LONGEST_STRETCHED + max(_LONGEST_STRETCHED, store_every(station))


class Schedule:
    """One turn in each period. Some turns can be had early, as long as there is one more only for each period."""

    def __init__(self, period: float, place: int, station_count: int) -> None:
        """`place` is the station's among a hub's, so that their turns do not all come together."""
        self._period = period
        self._due_at = monotonic() + period * place / max(station_count, _STATIONS_AT_FULL_RATE)
        self._early_turns_back_at = monotonic()

    @classmethod
    def spread(cls, period: float, place: int, station_count: int) -> "Schedule":
        """With a longer period on a large hub, which leaves its time to live records."""
        stretched = min(_LONGEST_STRETCHED, period * station_count / _STATIONS_AT_FULL_RATE)
        return cls(max(period, stretched), place, station_count)

    def take_turn(self, *, even_early: bool = False) -> bool:
        """Says whether there was one to take."""
        now = monotonic()
        if now < self._due_at:
            if not even_early or self._early_turns_back_at - now > _EARLY_TURNS * self._period:
                return False
            self._early_turns_back_at = max(now, self._early_turns_back_at) + self._period
        else:
            self._due_at += (now - self._due_at) // self._period * self._period + self._period
        return True


class Rest:
    """Between a follower's rounds. While records keep coming fast, it has one round in each slot of two seconds.

    One call of the physics takes as long for one record as for several. The slots are the same for all followers,
    so that they share their work, and a round begins with a new record, so that this one hardly waits.
    """

    def __init__(self, *, gathers: bool) -> None:
        self._gathers = gathers
        self._busy_since = monotonic()

    async def until_next_round(self, rung: asyncio.Event) -> None:
        if self._gathers and monotonic() - self._busy_since >= _STEADY_AFTER:
            await asyncio.sleep(_SLOT - monotonic() % _SLOT)
            rung.clear()
            if await wait_for_event(rung, _SLOT / 2 + 0.1):
                await asyncio.sleep(_PAGE_GOES_FIRST)
                return
        elif await wait_for_event(rung, QUIET_AFTER):
            return
        self._busy_since = monotonic()
