"""Ticks on whole multiples of the interval, timed by the monotonic clock so that they cannot drift."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from station.readings.times import EARLIEST_PLAUSIBLE_CLOCK, SECOND

log = logging.getLogger(__name__)

_STEP = 0.5  # seconds by which the wall clock must jump to count as stepped
_EARLIEST_PLAUSIBLE = EARLIEST_PLAUSIBLE_CLOCK / SECOND


class Tick(NamedTuple):
    time: int  # UTC, in milliseconds
    start: float  # on the monotonic clock
    end: float
    doubtful: bool = False


class Ticker:
    def __init__(self, interval: float, not_before: float = 0.0, wall_clock: Callable[[], float] = time.time) -> None:
        """`not_before` is a time at which the station is known to have run already."""
        self._period = round(interval * 1000)
        self._wall_clock = wall_clock
        self._not_before = max(not_before, _EARLIEST_PLAUSIBLE)
        self._offset = self._read_offset()
        self._due = self._next_boundary()

    def _read_offset(self) -> float:
        return self._wall_clock() - time.monotonic()

    def _next_boundary(self) -> int:
        return (int((time.monotonic() + self._offset) * 1000) // self._period + 1) * self._period

    async def next(self) -> Tick:
        stepped = False
        while True:
            await asyncio.sleep(self._due / 1000 - self._offset - time.monotonic())
            offset = self._read_offset()
            jump, self._offset = offset - self._offset, offset
            if abs(jump) > _STEP:
                log.warning("the clock stepped by %+.1f s", jump)
                stepped, self._not_before = True, _EARLIEST_PLAUSIBLE
                self._due = self._next_boundary()
                continue
            # After a stall, missed ticks are skipped: a reading is never given a time long past.
            self._due = max(self._due, self._next_boundary() - self._period)
            moment, self._due = self._due, self._due + self._period
            start = moment / 1000 - offset
            return Tick(moment, start, start + self._period / 1000, stepped or moment / 1000 < self._not_before)
