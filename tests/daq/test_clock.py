import time

import pytest

from daq.clock import Ticker
from tests.support.fake_clock import on_fake_clock


@pytest.mark.parametrize("jump", [3600.03, -3600.03])
@on_fake_clock
async def test_a_clock_step_is_flagged_and_the_ticks_follow_it(jump):
    shift = [0.0]
    ticker = Ticker(0.1, wall_clock=lambda: time.time() + shift[0])
    before = await ticker.next()
    shift[0] = jump
    stepped, after = await ticker.next(), await ticker.next()
    assert (before.doubtful, stepped.doubtful, after.doubtful) == (False, True, False)
    assert stepped.time % 100 == 0 and (stepped.time - before.time) / 1000 == pytest.approx(jump, abs=0.2)


@on_fake_clock
async def test_a_pi_that_wakes_in_the_past_has_doubtful_times_until_its_clock_is_set():
    shift = [-86400.0]
    ticker = Ticker(0.05, not_before=time.time(), wall_clock=lambda: time.time() + shift[0])
    assert [(await ticker.next()).doubtful for _ in range(2)] == [True, True]
    shift[0] = 0
    assert [(await ticker.next()).doubtful for _ in range(2)] == [True, False]
