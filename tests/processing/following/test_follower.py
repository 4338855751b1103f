import contextlib

import pytest

from processing.following.follower import Follower
from station.archive import Archive, Doorbell, Position
from station.readings import times
from tests.support.stations import JUNE, frame_of, station_from, store


class Notes:
    """A consumer that notes its calls, needs two rounds for a revision, and can fail before storing."""

    def __init__(self, calls, followed, fails_at=None):
        self.calls, self.followed, self.fails_at = calls, followed, fails_at

    async def take(self, after, count):
        self.calls.append(("take", after, count))

    async def revise(self, revision, since):
        self.calls.append(("revise", since))
        return since + times.HOUR if since == revision.start else None

    async def end_round(self, *, is_behind, at_once):
        if self.followed.reached.arrival == self.fails_at:
            raise OSError("the disk is full")
        self.calls.append("behind" if is_behind else "caught up")
        await self.followed.worker.run(self.followed.store)


async def follow(folder, name="test", **options):
    calls = []
    with contextlib.closing(Follower(name, [station_from()], folder, Doorbell(), batch=4)) as follower:
        await follower.catch_up(lambda followed: Notes(calls, followed, **options))
    return calls


async def test_revisions_and_arrivals_take_turns_and_each_follower_has_its_own_position(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": [1] * 6}))
    archive.revisions.add("roof", JUNE, JUNE + times.DAY)
    rounds = [("revise", JUNE), ("take", 0, 4), "behind", ("revise", JUNE + times.HOUR), ("take", 4, 2), "caught up"]
    assert await follow(tmp_path) == rounds
    assert await follow(tmp_path) == ["caught up"] and archive.positions.get("roof", "test") == Position(6, 1, 0)
    assert await follow(tmp_path, "another") == rounds


async def test_what_a_consumer_had_not_stored_comes_again(tmp_path):
    store(Archive(tmp_path), frame_of({"pv_power": [1] * 10}))
    with pytest.raises(OSError, match="full"):
        await follow(tmp_path, fails_at=8)
    assert await follow(tmp_path) == [("take", 4, 4), "behind", ("take", 8, 2), "caught up"]
