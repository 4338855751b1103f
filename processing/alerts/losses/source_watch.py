"""One array or turbine, followed through time: it learns, keeps its account, and has its losses judged.

What it expects changes only between days. So it gives the same alerts however its records are cut into pieces, and
its state at the end of a day is all that a later day depends on.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from processing.alerts.losses.decline import Decline
from processing.alerts.losses.evidence import UNCAPPED, Look
from processing.alerts.losses.gain import Gain
from processing.alerts.losses.rows import Promise, Rows
from processing.alerts.losses.shortfall import Shortfall
from processing.alerts.losses.verdict import Context, Verdict, evidence_of
from processing.alerts.watch import GONE_AFTER
from processing.learning import account
from processing.learning.cells import Sky, cells_of
from processing.learning.expectation import Curve, Expectation, Expected
from processing.learning.lessons import NOTE, learn, notes_of
from processing.learning.model import Learned, afresh, decoded, in_season
from processing.learning.slices import Readings, sliced, unfinished
from station.archive import Alert, EngineState, SourceDay, WatchState
from station.readings.frame import Array, Integers
from station.readings.sources import Kind, named
from station.readings.times import DAY, END_OF_TIME, HOUR
from station.settings.rules import Rule

# In the order in which they judge a slice. A decline is not judged while another has an alert.
VERDICTS: dict[Kind, dict[str, type[Verdict]]] = {
    "pv": {"pv_shortfall": Shortfall, "low_pyranometer": Gain, "pv_drift": Decline},
    "wind": {"wind_shortfall": Shortfall, "wind_drift": Decline},
}
ON_LOSSES = {name for verdicts in VERDICTS.values() for name in verdicts}
UNTOLD = "~"  # begins the key of a state that raises no alert; no rule's name can
_LOOKS_KEPT = 18


class Source(NamedTuple):
    kind: Kind
    subject: str
    sky: Sky
    cut_in: float
    healthy: Curve | None
    healthy_until: int  # the end of that period; a later new normal overrules it
    new_normals: Sequence[int]
    promises: Sequence[tuple[int, Promise]]  # and since when each has held
    told_above: float  # the shortfall from which people hear of it by the rule for that


class Memory(Struct, array_like=True):
    day_end: int = 0  # of the day that is open; 0 if none is
    fed_until: int = 0
    accepted_at: int = -1  # the last new normal
    promise: Promise | None = None
    is_light_estimated: bool = False  # in its last usable row
    coldest: tuple[float, float] = (np.nan, np.nan)  # yesterday, and today so far
    open_slice: bytes = b""
    notes: bytes = b""
    account: bytes = b""
    recent: list[Look] = []


def state_key(source: str) -> str:
    """Of a source such as `pv` or `north__wind`."""
    kind, subject = kind_and_subject(source)
    return f"{UNTOLD}{kind}:{subject}"


def kind_and_subject(source: str) -> tuple[Kind, str]:
    subject, _, kind = source.rpartition("__")
    return "pv" if kind == "pv" else "wind", subject


def _sources_in(watches: EngineState) -> Iterator[tuple[str, WatchState]]:
    for key, state in watches.items():
        name, _, subject = key.partition(":")
        if name.startswith(UNTOLD) and name[1:] in VERDICTS:
            yield named(subject, name[1:]), state


def memory_of(state: WatchState) -> Memory:
    return msgspec.msgpack.decode(state.slices, type=Memory) if state.slices else Memory()


def _learned(kind: Kind, state: WatchState) -> Learned:
    return decoded(state.learned) if state.learned else Learned(kind)


def learned_in(watches: EngineState) -> dict[str, Learned]:
    return {source: _learned(kind_and_subject(source)[0], state) for source, state in _sources_in(watches)}


def open_days(watches: EngineState) -> list[SourceDay]:
    memories = ((source, memory_of(state)) for source, state in _sources_in(watches))
    return [SourceDay(source, memory.day_end, memory.account, {}) for source, memory in memories if memory.day_end]


def is_sound(watches: EngineState) -> bool:
    """Whether a state that came from a file can be read."""
    try:
        for source, state in _sources_in(watches):
            memory, learned = memory_of(state), _learned(kind_and_subject(source)[0], state)
            Expectation(learned, None), learned.days, np.frombuffer(memory.notes, NOTE)
            account.account_of(memory.account), unfinished(memory.open_slice)
        for state in watches.values():
            evidence_of(state)
    except (ValueError, IndexError, ArithmeticError, zlib.error, msgspec.DecodeError):
        return False
    return True


@lru_cache(maxsize=64)
def _expectation_of(learned: Learned, healthy: bytes) -> Expectation:
    return Expectation(learned, msgspec.msgpack.decode(healthy))


class SourceWatch:
    """`states` has the source's own, and one for each of `rules`, by the same keys. They are changed in place."""

    def __init__(self, source: Source, rules: Mapping[str, Rule], states: EngineState) -> None:
        self._source, self._states, self._name = source, states, named(source.subject, source.kind)
        self._state = states[state_key(self._name)]
        self._memory = memory_of(self._state)
        self._verdicts = [
            VERDICTS[source.kind][rule.name](rule, source.subject, states[key]) for key, rule in rules.items()
        ]
        self._news: list[Alert] = []
        self.closed_days: list[SourceDay] = []

    @property
    def _healthy(self) -> Curve | None:
        return self._source.healthy if self._memory.accepted_at < self._source.healthy_until else None

    @property
    def _expectation(self) -> Expectation:
        return _expectation_of(_learned(self._source.kind, self._state), msgspec.msgpack.encode(self._healthy))

    def _expected(self, readings: Readings) -> tuple[Expected, Integers]:
        source = self._source
        cells, doubt = cells_of(source.kind, source.sky, source.cut_in, readings)
        return self._expectation.of(readings, cells, doubt), cells

    def feed(
        self, rows: Rows, seen_until: int, gone_at: Integers, *, by_row: bool
    ) -> tuple[list[Alert], dict[str, Array]]:
        """The alerts that began, went on or ended; and on request, the power that each rule takes as due in each row.

        `gone_at` are the times of the rows in which the source is gone.
        """
        time, first = rows.readings.start, 0
        due = {verdict.rule.name: np.full(len(time), np.nan) for verdict in self._verdicts if by_row}
        new = int(np.searchsorted(time, self._memory.fed_until))  # a replay's run-up has been seen already
        while first < len(time):
            part = slice(first, new if first < new else self._begin_part(time, first))
            if by_row:
                expected, context = self._expected(rows.readings.take(part))[0], self._context()
                for verdict in (verdict for verdict in self._verdicts if verdict.can_judge(context)):
                    due[verdict.rule.name][part] = getattr(expected, verdict.DUE)
            if first >= new:
                self._feed_part(
                    rows.take(part), seen_until if part.stop == len(time) else int(time[part.stop]), gone_at
                )
            first = part.stop
        self._save()
        news, self._news = self._news, []
        return news, due

    def _context(self) -> Context:
        return Context(self._expectation.learned, self._healthy is not None, self._memory.recent)

    def _begin_part(self, time: Array, first: int) -> int:
        """Makes ready for the row `first`, and returns where the rows end that share its day and what is expected."""
        memory, source, moment = self._memory, self._source, int(time[first])
        if memory.day_end and moment >= memory.day_end:
            self._close_day()
        promise = next((one for since, one in reversed(source.promises) if since <= moment), source.promises[0][1])
        accepted_at = max((one for one in source.new_normals if one <= moment), default=-1)
        before = memory.promise or promise
        is_rescaled = before != promise if memory.is_light_estimated else before.scale != promise.scale
        if accepted_at > memory.accepted_at or is_rescaled:
            self._restart(is_accepted=accepted_at > memory.accepted_at)
        memory.promise, memory.accepted_at = promise, accepted_at
        if not memory.day_end:
            memory.day_end = source.sky.end_of_day(moment)
            self._put(in_season(self._expectation.learned, source.sky.season(memory.day_end - DAY // 2)))
        changes = (memory.day_end, *source.new_normals, *(since for since, _ in source.promises))
        return int(np.searchsorted(time, min(one for one in changes if one > moment)))

    def _put(self, learned: Learned) -> None:
        self._state.learned = msgspec.msgpack.encode(learned)

    def _feed_part(self, rows: Rows, seen_until: int, gone_at: Integers) -> None:
        memory, books = self._memory, account.account_of(self._memory.account)
        today = np.fmin.accumulate(np.fmin(rows.readings.coldest, memory.coldest[1]))
        readings = rows.readings._replace(coldest=np.fmin(today, memory.coldest[0]))
        memory.coldest, memory.fed_until = (memory.coldest[0], float(today[-1])), int(readings.start[-1]) + 1
        if rows.usable.any():
            memory.is_light_estimated = bool(rows.is_light_estimated[rows.usable][-1])
        account.book(books, memory.day_end, readings, rows.powers)
        slices, memory.open_slice = sliced(memory.open_slice, readings.take(rows.usable), seen_until)
        self._judge(slices, books, gone_at)
        if len(gone_at) and not memory.open_slice:
            self._end_if_gone(gone_at, memory.fed_until)
        memory.account = books.tobytes()

    def _judge(self, slices: Readings, books: Array, gone_at: Integers) -> None:
        if not len(slices.start):
            return
        memory, (expected, cells) = self._memory, self._expected(slices)
        is_at_limit = (slices.unclipped > slices.promised) & (slices.made > UNCAPPED * slices.promised)
        near_the_peak = UNCAPPED * expected.unclipped
        is_clipped = is_at_limit | ((expected.usual < near_the_peak) & (slices.made > UNCAPPED * expected.usual))
        account.book(books, memory.day_end, slices, account.parts_of_shortfall(slices, expected, is_clipped))
        memory.notes += notes_of(slices, cells, expected, is_clipped).tobytes()
        learned, has_baseline = self._expectation.learned, self._healthy is not None
        for look in _looks(slices, expected):
            if len(gone_at):
                self._end_if_gone(gone_at, look.start)
            memory.recent = [*memory.recent[1 - _LOOKS_KEPT :], look]
            context, is_in_hand = Context(learned, has_baseline, memory.recent), False
            for verdict in self._verdicts:
                if verdict.can_judge(context) and not (is_in_hand and isinstance(verdict, Decline)):
                    verdict.judge(look, context)
                    is_in_hand |= bool((alert := verdict.state.alert) and alert.value > self._source.told_above)

    def _end_if_gone(self, gone_at: Integers, before: int) -> None:
        recent = self._memory.recent
        if recent and np.searchsorted(gone_at, recent[-1].end + GONE_AFTER) < np.searchsorted(gone_at, before):
            for verdict in self._verdicts:
                verdict.give_up()

    def _finish_slice(self) -> None:
        memory, books = self._memory, account.account_of(self._memory.account)
        if memory.open_slice:
            self._judge(unfinished(memory.open_slice), books, np.empty(0, np.int64))
            memory.account, memory.open_slice = books.tobytes(), b""

    def _restart(self, *, is_accepted: bool) -> None:
        memory = self._memory
        self._finish_slice()
        for verdict in self._verdicts:
            verdict.give_up()
        memory.notes, memory.recent = b"", []
        self._put(afresh(self._expectation.learned, is_accepted=is_accepted))

    def _close_day(self) -> None:
        self._finish_slice()
        memory, books = self._memory, account.account_of(self._memory.account)
        declines = [verdict for verdict in self._verdicts if isinstance(verdict, Decline)]
        episodes = [one for verdict in self._verdicts if verdict not in declines for one in verdict.episodes()]
        hours = account.hours_of(memory.day_end)
        for episode in (one for one in episodes if one.end > hours[0] and not one.is_doubt):
            books[account.HEALTHY_OUTPUT :, (hours < episode.end) & (hours + HOUR > episode.start)] = 0
        learned = self._expectation.learned
        if memory.notes:
            notes, is_declining = np.frombuffer(memory.notes, NOTE), any(one.state.alert for one in declines)
            learned, waiting = learn(self._expectation, notes, episodes, memory.day_end, is_declining)
            memory.notes = waiting.tobytes()
        is_faulty = any(one.end == END_OF_TIME and not one.is_doubt for one in episodes)
        self._put(replace(learned, has_limit=learned.has_limit or account.shows_a_limit(books), is_faulty=is_faulty))
        end, memory.day_end, memory.account, memory.coldest = memory.day_end, 0, b"", (memory.coldest[1], np.nan)
        self._save()
        self.closed_days.append(SourceDay(self._name, end, books.tobytes(), copied(self._states)))

    def _save(self) -> None:
        memory, so_far = self._memory, None
        if memory.open_slice and any(verdict.state.alert for verdict in self._verdicts):
            slices = unfinished(memory.open_slice)
            so_far = _looks(slices, self._expected(slices)[0])[0]
        for verdict in self._verdicts:
            self._news += verdict.save(so_far)
        self._state.slices = msgspec.msgpack.encode(memory)


def _looks(slices: Readings, expected: Expected) -> list[Look]:
    columns = (
        *(slices.seconds, slices.coldest, slices.made, slices.promised, slices.driver, slices.air, slices.warmth),
        *(expected.usual, expected.sound * expected.usual / expected.unclipped, expected.most, expected.scatter),
        expected.uncapped,
    )
    times, values = np.array([slices.start, slices.end], np.int64).T.tolist(), np.array(columns).T.tolist()
    rows = zip(times, values, np.array([expected.is_by_a_shadow, expected.may_idle]).T.tolist(), strict=True)
    return msgspec.convert([[*span, *numbers, *marks] for span, numbers, marks in rows], list[Look])


def copied(watches: EngineState) -> EngineState:
    return {key: replace(watch, alert=watch.alert and replace(watch.alert)) for key, watch in watches.items()}
