import asyncio
import contextlib
import signal
import sys

import pytest

from processing.following import schedule, step_deriver, steps
from processing.following.follower import Follower
from processing.following.result_feed import result_feeds
from processing.following.schedule import Schedule
from processing.following.steps import SharedSteps
from processing.totals.rollup import TOTAL
from station.archive import Archive, Doorbell, Position, adopt_settings, correct_settings
from station.readings import times
from station.readings.records import Record
from station.support.tasks import background
from tests.support.servers import eventually
from tests.support.stations import JUNE, record_live, station_from


def array(id, area):
    return station_from(f'[station]\nid = "{id}"\n[pv]\narea = {area}\nrated_power = 750')


STATIONS = [array("roof", 5), array("barn", 10)]


class Efficiencies:
    keeps_old_values = False

    def __init__(self):
        self.found = {}

    async def take_results(self, station, results, after, through):
        for time, value in zip(results.frame.time, results.frame.values["pv_energy_efficiency"], strict=True):
            self.found[station.id, (time - JUNE) // 1000] = value

    async def take_rollups(self, station, sums):
        pass

    async def store_position(self, followed, *, at_once):
        followed.store()


@pytest.fixture(params=[0, 2], ids=["in a thread", "in child processes"])
def hub(tmp_path, cleanup, monkeypatch, request):
    """Gives a function that records a second of 400 W under 800 W/m², and two followers that share their steps."""
    monkeypatch.setattr(steps, "_process_count", lambda stations: request.param)
    archive, shared = Archive(tmp_path), cleanup.enter_context(contextlib.closing(SharedSteps(STATIONS, tmp_path)))
    for station in STATIONS:
        adopt_settings(archive, station)

    def record(second):
        for station in STATIONS:
            values = {"pv_power": 400, "poa_irradiance": 800}
            record_live(archive, [Record(JUNE + 1000 * second, values, 1, "s", second)], station.id)

    def follower(name):
        sink, own = (
            Efficiencies(),
            cleanup.enter_context(contextlib.closing(Follower(name, STATIONS, tmp_path, Doorbell()))),
        )
        consumers = own._consumers(result_feeds(sink, shared=shared))

        async def catch_up():
            while await own._round(consumers, at_once=True):
                pass
            return sink.found

        return catch_up

    return record, follower("one"), follower("other")


@pytest.mark.parametrize("hub", [0], indirect=True)
async def test_two_followers_get_each_stations_own_results_from_one_derivation(hub, monkeypatch):
    (record, one, other), derived, derive = hub, [], step_deriver.results_between

    def counted(reader, *period):
        derived.append(reader.station.id)
        return derive(reader, *period)

    for module in ("step_deriver", "result_feed"):
        monkeypatch.setattr(f"processing.following.{module}.results_between", counted)
    for second, followers in enumerate([(one, other), (other, one), (one,), (one,), (other, one)]):
        record(second)
        found = [await follower() for follower in followers]
    assert found == [{(id, n): share for id, share in (("roof", 0.1), ("barn", 0.05)) for n in range(5)}] * 2
    assert sorted(derived) == ["barn"] * 5 + ["roof"] * 5


@pytest.mark.parametrize("hub", [1, 2], indirect=True)
async def test_child_processes_that_work_ahead_give_each_station_its_own_results(hub, monkeypatch):
    record, one, other = hub
    monkeypatch.setattr(steps, "_STATIONS_AT_ONCE", 1)
    monkeypatch.setattr("processing.following.result_feed.results_between", None)  # no follower derives for itself
    for second in range(5):
        record(second)
        found = await asyncio.gather(one(), other())
    assert found == [{(id, n): share for id, share in (("roof", 0.1), ("barn", 0.05)) for n in range(5)}] * 2


@pytest.fixture
def children_cannot_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")


@pytest.mark.parametrize("hub", [2], indirect=True)
async def test_results_go_on_while_no_child_can_start(children_cannot_start, hub, caplog):
    record, one, _ = hub
    for second in range(3):
        record(second)
        found = await one()
    assert found == {(id, n): share for id, share in (("roof", 0.1), ("barn", 0.05)) for n in range(3)}
    assert "a child process has ended, with status 1" in caplog.text


async def test_a_child_that_hangs_does_not_hold_up_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "_process_count", lambda stations: 1)
    shared = SharedSteps(STATIONS, tmp_path)
    (child := shared._children[0]._child).send_signal(signal.SIGSTOP)
    async with background(shared.following("roof", Position(), 1)):
        await eventually(lambda: not shared._children[0]._unsent)
    shared.close()
    assert child.returncode == -signal.SIGKILL


async def test_a_follower_that_is_far_behind_misses_nothing(hub):
    record, one, other = hub
    for second in range(10):
        record(second)
        await one()
    assert len(await other()) == 20


async def test_a_step_from_before_a_correction_is_not_given_after_it(hub, tmp_path):
    """The correction takes two rounds, since an open day's records may reach into the next."""
    record, one, other = hub
    for second, followers in enumerate([(one, other), (one,)]):
        record(second)
        for follower in followers:
            await follower()
    correct_settings(Archive(tmp_path), array("roof", 2), 0, times.END_OF_TIME)
    found = await other()
    assert (found["roof", 0], found["roof", 1]) == (0.25, 0.25)


def turns(monkeypatch, make, seconds, **options):
    clock = [0]
    monkeypatch.setattr(schedule, "monotonic", lambda: clock[0])
    own = make()
    return [clock[0] for clock[0] in seconds if own.take_turn(**options)]


def test_a_hubs_stations_take_their_turns_apart_and_less_often(monkeypatch):
    assert turns(monkeypatch, lambda: Schedule.spread(10, 0, 1), range(25)) == [0, 10, 20]
    assert turns(monkeypatch, lambda: Schedule.spread(10, 50, 200), range(100)) == [10, 50, 90]


def test_a_slow_station_that_is_quiet_after_each_record_gets_only_a_few_early_turns(monkeypatch):
    taken = turns(monkeypatch, lambda: Schedule(900, 0, 1), range(0, 86_400, 10), even_early=True)
    assert taken[:3] == [0, 10, 20] and len(taken) <= 2 * 96 + 21


async def test_sums_see_no_arrival_that_their_follower_has_yet_to_take(tmp_path):
    """Or two that undo each other's change would leave them wrong."""
    archive, sink, joules = Archive(tmp_path), Efficiencies(), []
    values = {"pv_power": 400, "poa_irradiance": 800}
    record_live(archive, [Record(JUNE + 1000 * second, values, 1, "s", second) for second in range(3)])

    async def take_rollups(station, sums):
        joules.extend(sums.quarters.layer("pv_power", TOTAL))

    sink.take_rollups = take_rollups
    with contextlib.closing(Follower("one", STATIONS[:1], tmp_path, Doorbell(), batch=1)) as follower:
        await follower.catch_up(result_feeds(sink))
    assert joules == [400, 800, 1200]
