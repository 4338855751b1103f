"""The real delivery, over a model of a link and a hub, on a clock that does not wait."""

import asyncio
import json
import math
import time
from collections import Counter

import pytest

from daq import delivery as delivering
from daq.delivery import Delivery
from daq.pacing import MAX_WINDOW
from station.mqtt import payloads
from station.mqtt.client import Broker
from station.readings.records import Record
from station.settings.schema import Mqtt
from station.support.ranges import ranges_of
from station.support.tasks import background
from tests.support import fake_clock
from tests.support.fake_clock import on_fake_clock
from tests.support.stations import JUNE, add_backlog, station_from

STATION = station_from()
VALUES = {f"channel_number_{n}": 100.125 for n in range(18)}
_OVERHEAD = 30  # bytes of an MQTT packet


def record(seq, stream):
    return Record(JUNE + 1000 * seq, VALUES, 1, stream, seq)


LIVE_BITS = 8 * (len(payloads.encode_reading(record(100, "live"))) + _OVERHEAD)


class Inline:
    def __init__(self, name):
        pass

    async def run(self, work, *arguments):
        return work(*arguments)

    def close(self, last_work):
        last_work()


class Link:
    """In place of daq's connection: one queue of a certain rate, before the broker or behind it, and a recorder."""

    problem, connections = None, 1

    def __init__(self, bits_a_second, round_trip=0.02, is_before_hub=False):
        self.bits_a_second, self.round_trip, self._is_before_hub = bits_a_second, round_trip, is_before_hub
        self.connected, self._free_at = asyncio.Event(), 0.0
        self.is_recording, self.refused = True, set()
        self.stored, self.sent, self.batches, self.statuses = {}, Counter(), [], []
        self.added, self.live_ages = {}, {}

    def __call__(self, broker, role, handlers, will):
        (self._take_receipt,) = handlers.values()
        return self

    async def run(self):
        self.connected.set()
        await asyncio.Event().wait()

    async def publish(self, topic, payload, **options):
        now, kind, message = time.monotonic(), topic.rpartition("/")[2], json.loads(payload)
        self._free_at = max(now, self._free_at) + 8 * (len(payload) + _OVERHEAD) / self.bits_a_second
        arrival = self._free_at + self.round_trip / 2
        if kind == "status":
            self.statuses.append(arrival)
        else:
            keys = [(reading["stream"], reading["seq"]) for reading in (message if kind == "backlog" else [message])]
            self.sent.update(keys)
            self.batches += [len(keys)] * (kind == "backlog")
            asyncio.get_running_loop().call_at(arrival, self._record, kind, keys)
        await asyncio.sleep(0.001 if self._is_before_hub else arrival + self.round_trip / 2 - now)
        return True

    def _record(self, kind, keys):
        keys = [key for key in keys if self.is_recording and key not in self.refused]
        for key in keys:
            self.stored.setdefault(key, time.monotonic())
            if kind == "readings":
                self.live_ages[key] = time.monotonic() - self.added[key]
        for stream in dict(keys):
            ranges = ranges_of(seq for other, seq in keys if other == stream)
            receipt = payloads.encode(payloads.Receipt(stream=stream, ranges=ranges))
            asyncio.get_running_loop().call_later(self.round_trip / 2, self._take_receipt, "receipts", receipt)

    @property
    def drained(self):
        return sum(stream == "backlog" for stream, _ in self.stored)


@pytest.fixture
def drain(tmp_path, monkeypatch):
    async def unasked(*arguments):
        return None

    monkeypatch.setattr(fake_clock, "_REAL_SHARE", 0)
    monkeypatch.setattr("daq.journal.spool.Worker", Inline)
    monkeypatch.setattr("os.fdatasync", lambda file: None)
    monkeypatch.setattr("daq.receipt_watch.probe", unasked)

    async def run(link, count, *, each_second=lambda second: None, is_live=True, until=0):
        """Gives the seconds that `count` waiting records take."""
        monkeypatch.setattr(delivering, "Connection", link)
        add_backlog(tmp_path, [record(seq, "backlog") for seq in range(count)])
        delivery = Delivery(STATION, tmp_path / "journal/roof.sqlite", Broker(Mqtt(url="mqtt://127.0.0.1")))
        journal, link.commits = delivery._spool._journal, []
        journal._db.execute("PRAGMA synchronous = OFF")
        commit = journal.commit
        journal.commit = lambda *changes, synced: (link.commits.append(changes), commit(*changes, synced=synced))
        async with background(delivery.run()):
            for second in range(2000):
                if link.drained == count - len(link.refused) and second >= until:
                    return second
                each_second(second)
                if is_live:
                    link.added["live", second] = time.monotonic()
                    delivery.add(record(second, "live"))
                await asyncio.sleep(1)
        return math.inf

    return run


@pytest.mark.parametrize("is_before_hub", [False, True], ids=["before the broker", "before the hub"])
@pytest.mark.parametrize(
    ("bits_a_second", "round_trip", "count", "oldest_live"),
    [
        (96_000, 0.02, 1200, 2),
        (96_000, 1.5, 1200, 3.5),
        (3 * LIVE_BITS, 0.02, 200, 2.5),
        (1.3 * LIVE_BITS, 0.02, 40, 5),
        (1.2 * LIVE_BITS, 0.02, 100, 5),
        (1.2 * LIVE_BITS, 1.5, 40, 5),
    ],
)
@on_fake_clock
async def test_a_backlog_takes_what_live_records_leave_of_a_link(
    drain, bits_a_second, round_trip, count, oldest_live, is_before_hub
):
    link = Link(bits_a_second, round_trip, is_before_hub)
    seconds = await drain(link, count)
    assert seconds < 1.15 * count / (bits_a_second / LIVE_BITS - 1) + 5 * round_trip
    assert max(link.live_ages.values()) < oldest_live
    assert {seq for _, seq in link.live_ages} >= set(range(seconds - 5))
    assert set(link.sent.values()) == {1}
    assert len(link.commits) <= seconds + 1 + count // MAX_WINDOW


@on_fake_clock
async def test_batches_begin_at_one_record_and_soon_fill_a_fast_link(drain):
    link = Link(100e6)
    assert await drain(link, 5000) == 1
    assert link.batches[:3] == [1, 1, 1] and max(link.batches) > 0.8 * MAX_WINDOW / 2
    assert all(size <= 2 * max(link.batches[:n]) for n, size in enumerate(link.batches) if n)


@on_fake_clock
async def test_a_new_connection_begins_at_one_record_again(drain):
    link, before = Link(96_000), []

    def reconnect(second):
        if second == 10:
            link.connections += 1
            before.extend(link.batches)

    assert await drain(link, 400, each_second=reconnect) < math.inf
    assert before[-1] > 5 and link.batches[len(before)] == 1


@on_fake_clock
async def test_live_records_are_soon_fresh_again_after_a_link_has_become_tight(drain):
    link = Link(96_000)

    def slow_down(second):
        if second == 8:
            link.bits_a_second = 1.3 * LIVE_BITS

    seconds = await drain(link, 230, each_second=slow_down)
    assert 100 < seconds < 400
    assert max(age for (_, seq), age in link.live_ages.items() if seq > seconds - 30) < 5


@on_fake_clock
async def test_a_queue_left_by_a_link_that_was_too_slow_even_for_live_records_empties(drain):
    link = Link(0.9 * LIVE_BITS, is_before_hub=True)

    def recover(second):
        if second == 60:
            link.bits_a_second = 1.25 * LIVE_BITS

    seconds = await drain(link, 150, each_second=recover)
    assert 500 < seconds < math.inf
    assert max(age for (_, seq), age in link.live_ages.items() if seq > 500) < 5


@on_fake_clock
async def test_a_way_that_becomes_longer_is_not_taken_for_a_queue_for_ever(drain):
    link = Link(96_000)

    def lengthen(second):
        if second == 5:
            link.round_trip = 2.5

    assert await drain(link, 1200, each_second=lengthen) < 200


@on_fake_clock
async def test_receipts_that_take_longer_than_the_first_timeout_soon_cause_no_repeats(drain):
    link = Link(96_000, round_trip=4.5, is_before_hub=True)
    assert await drain(link, 300) < 150
    assert sum(link.sent.values()) - len(link.sent) <= 5


@on_fake_clock
async def test_with_no_recorder_little_is_sent_and_then_the_oldest_go_first(drain):
    link, sent_in_vain = Link(1e6), []

    def switch(second):
        link.is_recording = second >= 200
        if second == 200:
            sent_in_vain.extend(link.batches)

    assert await drain(link, 100, each_second=switch) < 210
    assert set(sent_in_vain) == {1} and len(sent_in_vain) < 15
    assert [seq for stream, seq in link.stored if stream == "backlog"] == list(range(100))


@pytest.mark.parametrize(("refused", "is_live"), [(600, True), (2, False)])
@on_fake_clock
async def test_records_that_the_recorder_refuses_hold_up_no_others(drain, refused, is_live):
    link = Link(10e6)
    link.refused = {("backlog", seq) for seq in range(refused)}
    assert await drain(link, 1000, is_live=is_live) < 90


@pytest.mark.parametrize(("bits_a_second", "least", "most"), [(1.2 * LIVE_BITS, 10, 17), (1e6, 4, 7)])
@on_fake_clock
async def test_the_status_comes_less_often_on_a_slow_link_but_never_goes_stale(drain, bits_a_second, least, most):
    link = Link(bits_a_second)
    await drain(link, 20, until=60)
    gaps = [later - earlier for earlier, later in zip(link.statuses[1:-2], link.statuses[2:-1], strict=True)]
    assert gaps and least <= min(gaps) and max(gaps) <= most
