import numpy as np
import pytest

from processing.learning import account
from processing.learning.ageing import yearly_change
from station.archive import SourceDay
from station.readings.times import DAY


def days_of(count, rate, seed=0):
    """With seasons, and dirt that comes and goes over weeks."""
    random, number, days = np.random.default_rng(seed), np.arange(count), []
    dirt = np.convolve(random.normal(0, 0.04, count + 19), np.ones(20) / 20, "valid")
    ratios = (1 + rate) ** (number / 365) * (1 + 0.05 * np.sin(number / 365 * 2 * np.pi) + dirt)
    for day, ratio in enumerate(ratios):
        books = account.account_of(b"")
        books[account.HEALTHY_OUTPUT :, 12] = random.uniform(1, 5) * np.array([ratio, 1])
        days.append(SourceDay("pv", (day + 1) * DAY, books.tobytes(), {}))
    return days


def test_the_interval_holds_the_true_rate_in_most_draws():
    changes = [yearly_change(days_of(4 * 365, -0.008, seed)) for seed in range(12)]
    assert sum(one.low < -0.008 < one.high for one in changes) >= 11
    assert all(one.high - one.low < 0.01 for one in changes)
    assert np.mean([one.rate for one in changes]) == pytest.approx(-0.008, abs=0.001)


def test_it_takes_two_years_with_no_change_of_the_plant():
    assert yearly_change(days_of(700, -0.01)) is None and yearly_change(days_of(730, -0.01))
    assert yearly_change(days_of(730, -0.01), breaks=[365 * DAY]) is None
