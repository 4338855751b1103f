"""A hub under every mix of events, held against the plain model after each one."""

import asyncio
import contextlib
import math
import random
import shutil
import tempfile
from collections import Counter, defaultdict
from itertools import accumulate
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from daq.files.time.steps import table_records
from processing.alerts.engine import Engine, find_alerts
from processing.alerts.tracker import Tracker
from processing.derive.reader import ResultReader
from processing.following.follower import Follower
from processing.following.result_feed import result_feeds
from processing.service import Processing
from processing.totals import rollup_store
from processing.totals.exact_rollups import exact_quarters
from processing.totals.rollup import TOTAL, WEIGHT
from station.archive import (
    ALERTS,
    Archive,
    Doorbell,
    adopt_settings,
    append,
    close_day,
    correct_settings,
    expire,
    import_frames,
    open_for_recording,
    read_settings_history,
    write_settings_history,
)
from station.readings import times
from station.readings.records import Record
from station.settings.rules import compile_rules
from tests.accounting import model
from tests.accounting.model import HOUR, QUARTER_HOUR, Value
from tests.support.stations import JUNE, SITE, station_from

DAY = 24 * HOUR
FIRST_MIDNIGHT = JUNE // 1000 // DAY * DAY
NEXT_CENTURY = 4_200_000_000
POWERS = ("turbine_power", "pv_power")
RULE = '[alerts.high]\nquantity = "pv_power"\nabove = 500\nfor = "3m"\nclear_after = "1m"\n'
STATIONS = {
    gain: station_from(f"{SITE}{RULE}[storage]\nretention_days = 1\n[channels.pv_power]\ncalibration.gain = {gain}")
    for gain in (1, 2, 0.5)
}

# Few and close together, so that runs often meet each other, and a midnight.
STARTS = st.builds(
    lambda day, seconds: FIRST_MIDNIGHT + day * DAY + seconds,
    st.sampled_from([1, 1, 1, 1, 0, 2, 3]),
    st.sampled_from([-2 * HOUR, -1800, -300, -65, -60, 0, 5, 600]),
)
STEPS = st.sampled_from([10, 60, 600, 3600])
CHANNELS = st.sampled_from([POWERS[:1], POWERS[1:], POWERS[1:], POWERS])
PAUSES = st.lists(st.sampled_from([1, 1, 1, 1, 1, 2, 7]), max_size=12)  # in steps
UNEVEN_PAUSES = st.lists(st.sampled_from([1, 1, 1, 1, 0.8, 1.2, 2, 7]), max_size=20)


def _moments(start, step, pauses):
    return [start + round(step * steps) for steps in accumulate([0, *pauses])]


def _watts(*identity):
    """They never stand still, which would be flagged; and a file that is imported again says the same."""
    return random.Random(str(identity)).randrange(300_000, 900_000) / 1000


class PointStore:
    """Like InfluxDB, it keeps every field of a point until that is overwritten or deleted."""

    keeps_old_values = True

    def __init__(self):
        self.points = defaultdict(dict)

    async def take_results(self, station, given, after, through):
        results = given.frame
        repeats = np.arange(len(results)) - np.searchsorted(results.time, results.time)
        for row in np.flatnonzero(results.arrival <= through):
            self.points["readings", int(results.time[row]), int(repeats[row])] |= results.values_at(row)

    async def take_rollups(self, station, sums):
        for kind, rollups in (("minutes", sums.minutes), ("quarters", sums.quarters)):
            for name in rollups.names:
                for row in np.flatnonzero(rollups.layer(name, WEIGHT)):
                    self.points[kind, int(rollups.start[row]), 0][name] = rollups.layer(name, TOTAL)[row]

    async def forget(self, station, start, end):
        self.points = defaultdict(dict, {key: one for key, one in self.points.items() if not start <= key[1] < end})

    async def store_position(self, followed, *, at_once):
        await followed.worker.run(followed.store)

    def joules(self, kind, name):
        joules = Counter()
        for (own_kind, moment, _), fields in self.points.items():
            if own_kind == kind and name in fields:
                joules[moment // 1000 // QUARTER_HOUR * QUARTER_HOUR] += fields[name]
        return joules


def _joules(quarters, name):
    has = quarters.layer(name, WEIGHT) > 0
    return dict(zip((quarters.start[has] // 1000).tolist(), quarters.layer(name, TOTAL)[has].tolist(), strict=True))


class Hub(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.loop, self.influx = Path(tempfile.mkdtemp()), asyncio.new_event_loop(), PointStore()
        self.values, self.deliveries, self.journal = set(), [], []
        self.gain, self.gains, self.trusted, self.seq, self.daq_runs = 1, [(0, 1)], None, 0, 0
        self.frozen = {}  # by expired day: its joules, by quantity and quarter hour
        self.is_followed = False
        self._start()

    def _start(self):
        """The followers live from step to step, with all that they remember."""
        self.station, self.services = STATIONS[self.gain], contextlib.ExitStack()
        self.archive = self.services.enter_context(contextlib.closing(open_for_recording(self.folder)))
        self.archive.db.execute("PRAGMA synchronous = OFF")
        self.reader, processing = (
            ResultReader(self.archive, self.station),
            Processing([self.station], self.folder, None, Doorbell()),
        )
        makers = {
            processing._follower: processing._feeds,
            Follower("points", [self.station], self.folder, Doorbell(), batch=7): result_feeds(self.influx),
            Follower(ALERTS, [self.station], self.folder, Doorbell()): Tracker,
        }
        self.followers = {follower: follower._consumers(make) for follower, make in makers.items()}
        for follower in makers:
            self.services.callback(follower.close)

    def _is_clear_of_expired_days(self, moments, step):
        """What comes for an expired day, or just before one, is counted by a rougher rule."""
        return not any(day - 5 * HOUR - step < moment < day + DAY for day in self.frozen for moment in moments)

    def _trust(self, moment):
        self.trusted = max(self.trusted or 0, min(moment, times.now() // 1000))

    def _deliver(self, records, *, live):
        for record in records:
            append(self.archive, "roof", [record], 1, record if live else None)
            self.deliveries.append(record)
            moment, doubtful = record.time // 1000, bool(record.flags)
            self.values |= {
                Value(moment, name, watts, record.interval, record.stream or "", record.seq, False, doubtful)
                for name, watts in record.values.items()
            }
            if not doubtful:
                self._trust(moment)
        self.is_followed = False

    def _polled(self, moments, step, flags=None):
        stream, first = f"daq {self.daq_runs}", self.seq
        self.seq += len(moments)
        return [
            Record(1000 * moment, {name: _watts(name, seq) for name in POWERS}, step, stream, seq, flags or {})
            for seq, moment in enumerate(moments, first)
        ]

    @rule(start=STARTS, step=STEPS, pauses=PAUSES, is_connected=st.booleans())
    def poll(self, start, step, pauses, is_connected):
        """Times that come twice are a clock that has stepped back."""
        if self._is_clear_of_expired_days(moments := _moments(start, step, pauses), step):
            self.journal += (records := self._polled(moments, step))
            self._deliver(records if is_connected else [], live=True)

    @precondition(lambda self: self.journal)
    @rule(chance=st.randoms(use_true_random=False))
    def send_backlog(self, chance):
        """Some of it has come before."""
        some = chance.sample(self.journal, chance.randint(1, len(self.journal)))
        self._deliver(
            [one for one in some if self._is_clear_of_expired_days([one.time // 1000], one.interval)], live=False
        )

    @rule(
        start=STARTS,
        step=STEPS,
        pauses=UNEVEN_PAUSES,
        channels=CHANNELS,
        publisher=st.integers(0, 1),
        keeps_up=st.booleans(),
    )
    def publish_plainly(self, start, step, pauses, channels, publisher, keeps_up):
        if self._is_clear_of_expired_days(moments := _moments(start, step, pauses), 2 * HOUR):
            for moment in moments:
                values = {name: _watts(name, moment, publisher, channels) for name in channels}
                self._deliver([Record(1000 * moment, values)], live=False)
                if keeps_up and moment in moments[-3:]:
                    self._follow()

    @rule(start=STARTS, step=STEPS | st.just(DAY), pauses=PAUSES, channels=CHANNELS)
    def import_a_file(self, start, step, pauses, channels):
        moments = _moments(start, step, pauses[: 2 if step == DAY else None])
        if not self._is_clear_of_expired_days(moments, 7 * step):
            return
        spans = [(model.span_and_step(moments, place, live=False) or [1])[0] for place in range(len(moments))]
        columns = {
            name: np.array([_watts(name, *one) for one in zip(moments, spans, strict=True)]) for name in channels
        }
        self.deliveries.append(frame := table_records(1000 * np.array(moments), columns, 1))
        import_frames(self.archive, "roof", [frame])
        self.values |= {
            Value(moment, name, watts, span, imported=True)
            for name, column in columns.items()
            for moment, watts, span in zip(moments, column.tolist(), spans, strict=True)
        }
        self._trust(moments[-1])
        self.is_followed = False

    @rule(start=st.just(20) | STARTS, pauses=PAUSES)
    def wake_with_a_wrong_clock(self, start, pauses):
        self.daq_runs += 1
        if self._is_clear_of_expired_days(moments := _moments(start, 60, pauses), 60):
            self._deliver(self._polled(moments, 60, {"time": ["doubtful_clock"]}), live=True)

    @rule()
    def publish_a_time_in_the_future(self):
        self._deliver([Record(1000 * NEXT_CENTURY, {"pv_power": 700.0})], live=False)

    @precondition(lambda self: self.trusted)
    @rule(gain=st.sampled_from(list(STATIONS)))
    def restart(self, gain):
        """With the station file edited, or not."""
        if any(day + DAY > self.trusted for day in self.frozen):  # the sums of an expired day would not follow
            return
        self.services.close()
        self.gain, self.daq_runs, self.is_followed = gain, self.daq_runs + 1, False
        self.gains = [*(one for one in self.gains if one[0] <= self.trusted), (self.trusted + 1, gain)]
        self._start()

    @rule(start=STARTS, gain=st.sampled_from(list(STATIONS)))
    def correct_an_hour(self, start, gain):
        if self._is_clear_of_expired_days([start, start + HOUR], DAY):
            correct_settings(self.archive, STATIONS[gain], 1000 * start, 1000 * (start + HOUR))
            resumed = [(start + HOUR, old) for since, old in self.gains if since <= start + HOUR][-1]
            before, after = ([g for g in self.gains if test(g[0])] for test in (start.__gt__, (start + HOUR).__lt__))
            self.gains, self.is_followed = [*before, (start, gain), resumed, *after], False

    @rule(chance=st.randoms(use_true_random=False))
    def close_days(self, chance):
        for day in self.archive.open_days("roof"):
            if chance.random() < 0.8 and day < times.now():
                close_day(self.archive, "roof", day)

    @rule(is_followed=st.booleans())
    def run_retention(self, is_followed):
        if is_followed:
            self.close_days(random.Random(1))
            self._follow()
        expire(self.archive, self.station, times.now(), ["points"])
        for day in self.archive.expired_days("roof", 0, times.END_OF_TIME):
            self.frozen.setdefault(day // 1000, self._expected())

    @rule(rounds=st.sampled_from([1, None, None]))
    def follow(self, rounds):
        self._follow(rounds)

    def _follow(self, rounds=None):
        for follower, consumers in self.followers.items():
            while self.loop.run_until_complete(follower._round(consumers, at_once=True)) and not rounds:
                pass
        self.is_followed = not rounds

    def _expected(self):
        wind = model.joules_by_quarter(self.values, "turbine_power", [(0, 1)])
        sun = model.joules_by_quarter(self.values, "pv_power", self.gains)
        return {"turbine_power": wind, "pv_power": sun, "hybrid_power": wind + sun}

    @invariant()
    def energies_are_the_models(self):
        exact = exact_quarters(self.reader, 0, times.END_OF_TIME)
        stored = rollup_store.load(self.archive, "roof", times.QUARTER_HOUR, 0, times.END_OF_TIME)
        days = rollup_store.load(self.archive, "roof", rollup_store.LOCAL_DAY, -times.DAY, times.END_OF_TIME)
        for name, joules in self._expected().items():
            found = {"the period's summary": _joules(exact, name)}
            if self.is_followed:
                found["the stored quarter hours"] = _joules(stored, name)
                found |= {f"InfluxDB's {kind}": self.influx.joules(kind, name) for kind in ("quarters", "minutes")}
            # What comes just after an expired day can change its last spans, but not the sums that it has left.
            changed = {
                quarter
                for day, then in self.frozen.items()
                for quarter in range(day, day + DAY, QUARTER_HOUR)
                if then[name][quarter] != joules[quarter]
            }
            for place, own in found.items():
                pairs = {quarter: (own.get(quarter, 0), joules[quarter]) for quarter in {*own, *joules} - changed}
                wrong = {quarter: pair for quarter, pair in pairs.items() if not math.isclose(*pair, rel_tol=1e-6)}
                assert not wrong, f"{name} in {place}, and in the model: {sorted(wrong.items())[:5]}"
            if self.is_followed and not changed:
                assert math.isclose(days.layer(name, TOTAL).sum(), joules.total(), rel_tol=1e-6), name

    def teardown(self):
        try:
            self._follow()
            self.energies_are_the_models()
            self._assert_that_order_made_no_difference()
        finally:
            self.services.close()
            self.loop.close()
            shutil.rmtree(self.folder)

    def _assert_that_order_made_no_difference(self):
        """Another archive gets it all backwards, and closes and expires nothing."""
        with contextlib.closing(Archive(self.folder / "backwards")) as archive:
            adopt_settings(archive, self.station)
            write_settings_history(archive, "roof", read_settings_history(self.archive, "roof"))
            for delivery in reversed(self.deliveries):
                if isinstance(delivery, Record):
                    append(archive, "roof", [delivery], 1)
                else:
                    import_frames(archive, "roof", [delivery])
            other = ResultReader(archive, self.station)
            rows, own_rows = (self._kept_rows(reader) for reader in (other, self.reader))
            wrong = {
                key: (own_rows.get(key), rows.get(key))
                for key in {*rows, *own_rows}
                if own_rows.get(key) != rows.get(key)
            }
            assert not wrong, f"as it came, and backwards: {sorted(wrong.items())[:3]}"
            points = {key[1:]: fields for key, fields in self.influx.points.items() if key[0] == "readings"}
            for key, (values, _, _) in rows.items():
                fields = points.pop(key, {})
                assert [fields.get(name) for name in POWERS] == [values.get(name) for name in POWERS], key
            assert all(moment // 1000 // DAY * DAY in self.frozen for moment, _ in points)
            engine = Engine(self.station, compile_rules(self.station, self.station.alerts))
            last = max((1000 * value.time for value in self.values if value.time < NEXT_CENTURY), default=0)
            expected = find_alerts(engine, other.in_pieces(0, last + 1, held=True))
        found = [row.alert for row in self.archive.alerts.during("roof", 0, times.END_OF_TIME)]
        # An alert that late records raise is not carried over a gap of more than a week.
        spans_decades = any(one.start < times.DAY < (one.end or times.END_OF_TIME) for one in expected)
        if not (self.frozen or spans_decades):
            stored, in_one_go = (sorted((one.start, one.raised) for one in some) for some in (found, expected))
            assert stored == in_one_go, f"alerts as stored {stored}, and in one go {in_one_go}"

    def _kept_rows(self, reader):
        rows = {}
        for frame in reader.in_pieces(0, times.END_OF_TIME):
            repeats = np.arange(len(frame)) - np.searchsorted(frame.time, frame.time)
            for row, text in enumerate(frame.flag_texts()):
                if frame.time[row] // 1000 // DAY * DAY not in self.frozen:
                    rows[int(frame.time[row]), int(repeats[row])] = (frame.values_at(row), frame.interval[row], text)
        return rows
