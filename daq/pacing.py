"""How much of a backlog may be on its way, judged by the time that receipts take. There is no I/O here, and no clock.

The least time seen is the link's own. Any more is a queue, in which live records wait too, so the backlog is held to
what makes a queue of about QUEUE_SECONDS. Receipts measure the whole way, wherever its narrow part is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.journal import Key, covers
from station.mqtt.patience import Patience
from station.mqtt.payloads import Receipt

QUEUE_SECONDS = 1.0
RECEIPT_TIMEOUT = 3.0  # at the least
MAX_WINDOW = 500  # records. If a link behind the broker suddenly slows, live records wait for all of them
_LONGEST_WAIT = 30.0
_OVERTAKEN_SECONDS = 1.0  # one commit's receipts come together, but in any order
_SLOW_SECONDS = 0.5
_HOLD_SECONDS = 15.0
_LONGEST_PROVEN = 3.0
_DOUBT_AFTER = 300.0  # a longer least time than was proven may be a queue that never emptied


@dataclass(eq=False)
class Flight:
    """A message that has no receipt yet."""

    keys: Sequence[Key]
    is_live: bool
    sent: float
    window: float  # as it was then
    parts: int  # into which that was divided
    taken: float = math.inf  # by the broker. Until then it is on the link, and cannot be lost
    moved_up: float = 0.0  # when a message ahead of it last had its receipt
    overtaken: float = math.inf  # when one behind it first did


class _Delay:
    """The latest time to a receipt, and how much of it is the way's own.

    When the times stay long with the least of the backlog on its way, that is held back altogether for a while. A queue
    then shrinks. If the times do not, the way itself has become longer.
    """

    def __init__(self) -> None:
        self.latest, self.least = 0.0, math.inf
        self._least_proven = _LONGEST_PROVEN
        self._doubt_at = self._hold_at = math.inf
        self._least_before_hold = self._least_in_hold = math.inf

    @property
    def excess(self) -> float:
        return max(0.0, self.latest - self.least)

    def is_holding(self, now: float) -> bool:
        return 0 <= now - self._hold_at < _HOLD_SECONDS

    def add(self, seconds: float, now: float, *, is_sparing: bool) -> None:
        self.latest, self.least = seconds, min(self.least, seconds)
        self._least_proven = min(self._least_proven, seconds)
        if self.least <= self._least_proven or now >= self._doubt_at:
            self.least, self._doubt_at = self._least_proven, math.inf
        else:
            self._doubt_at = min(self._doubt_at, now + _DOUBT_AFTER)
        if is_sparing and self.excess > QUEUE_SECONDS:
            self._hold_at = min(self._hold_at, now + _HOLD_SECONDS)
            if now < self._hold_at:
                self._least_before_hold = min(self._least_before_hold, seconds)
                return
            self._least_in_hold = min(self._least_in_hold, seconds)
            if self.is_holding(now):
                return
            if self._least_in_hold > self._least_before_hold - QUEUE_SECONDS / 3:
                self.least = self._least_in_hold
        self._hold_at = self._least_before_hold = self._least_in_hold = math.inf


class Pacing:
    """For one connection, since the next may take another route."""

    def __init__(self) -> None:
        self._flights: list[Flight] = []
        self._window = 1.0  # records of the backlog that may be on their way
        self._patience = Patience(RECEIPT_TIMEOUT, _LONGEST_WAIT)
        self._delay = _Delay()
        self._batch_ended = -math.inf

    @property
    def is_slow(self) -> bool:
        return self._delay.latest > _SLOW_SECONDS

    @property
    def _parts(self) -> int:
        """The link carries one batch while another is stored. Two would leave a long link idle between them."""
        return 4 if self._delay.least > _SLOW_SECONDS and self._window >= 8 else 2

    def on_their_way(self) -> set[Key]:
        return {key for flight in self._flights for key in flight.keys}

    def batch_size(self, now: float) -> int:
        """How many records of the backlog may go now."""
        batches = sum(not flight.is_live for flight in self._flights)
        if self._window >= 2:
            return int(self._window / self._parts) if batches < self._parts else 0
        # Even one record after another is too much for a link that has little to spare.
        pause = min(_LONGEST_WAIT, 3 * self._delay.excess**2)
        return int(not batches and now >= self._batch_ended + pause and not self._delay.is_holding(now))

    def send(self, keys: Sequence[Key], now: float, *, is_live: bool) -> Flight:
        self._flights.append(Flight(keys, is_live, now, self._window, self._parts))
        return self._flights[-1]

    def take_receipt(self, receipt: Receipt, now: float) -> list[Flight]:
        """Gives the messages that it answers."""
        answered = [flight for flight in self._flights if covers(receipt, flight.keys[-1])]
        if not answered:
            return []
        last = self._flights.index(answered[-1])
        for flight in self._flights[:last]:
            flight.overtaken = min(flight.overtaken, now)
        for flight in self._flights[last:]:
            flight.moved_up = now
        for flight in answered:
            self._flights.remove(flight)
            self._patience.answered(now - flight.sent)
            self._delay.add(now - flight.sent, now, is_sparing=self._window < 2)
            if not flight.is_live:
                self._resize(flight, now)
        return answered

    def give_up(self, now: float) -> list[Flight]:
        """Forget the messages whose receipts are overdue. Gives those after which nothing at all was heard."""
        unheard = []
        for flight in list(self._flights):
            if now >= flight.overtaken + _OVERTAKEN_SECONDS:
                self._flights.remove(flight)
                if not flight.is_live:  # it was refused or dropped, but the link has carried it
                    self._resize(flight, now)
            elif now >= max(flight.taken, flight.moved_up) + self._patience.seconds:
                self._flights.remove(flight)
                unheard.append(flight)
        if any(not flight.is_live for flight in unheard):
            # Nobody may be recording: one record at a time, and ever more rarely, spares a metered link.
            self._window = 1.0
            self._patience.ran_out()
        return unheard

    def _resize(self, batch: Flight, now: float) -> None:
        self._batch_ended = now
        delay = self._delay
        has_room = delay.excess < QUEUE_SECONDS / 4
        factor = 2 if has_room else min(2, (delay.least + QUEUE_SECONDS) / delay.latest)
        # A batch that was not full proves nothing of a larger one.
        tried = min(batch.window, batch.parts * (len(batch.keys) + 1))
        self._window = max(1.0, min(tried * factor, 2 * batch.parts * len(batch.keys), MAX_WINDOW))
