"""The short forms of `benchmarks.records` and `benchmarks.alerts`."""

from collections import Counter

import pytest

from tests.support.alerts.scores import false_a_month, read_record, score
from tests.support.alerts.simulated_faults import CASES, Plant

# Of the long records, only the first years.
RECORDS = {"golden": "2012", "nicosia": "2009", "cocoa": None, "boulder": None, "burlington": None, "pcwg": None}


def test_measured_plants_are_quiet_and_their_faults_are_found(measured):
    total = Counter()
    for name, until in RECORDS.items():
        folder = measured / "records" / name
        counts = score(folder, read_record(folder)[:until])
        assert false_a_month(counts) <= 0.15 and counts["standing"] <= 0.1 * counts["healthy"], (name, counts)
        total += counts
    assert total["found"] >= 0.95 * total["faults"] > 100 and total["caught"] >= 0.85 * total["injected"] > 10, total
    assert total["named"] >= 0.9 * total["dead"] > 100 and not total["negative"], total


@pytest.mark.parametrize("seed", [5, 8])  # faults that begin in the sun, and in the night
def test_a_simulated_plant_learns_quietly_and_each_fault_is_found_and_named(seed):
    plant = Plant(seed, 60)
    assert plant.days(14) == []
    for fault, size, rule, cause in CASES:
        found = plant.with_fault(fault, size, rule)
        assert found.cause == cause and (size > 1 / 3 or size < 0.3 or found.minutes <= 30), (fault, found)


def test_a_healthy_simulated_season_raises_nothing():
    assert Plant(6, 300).days(120) == []
