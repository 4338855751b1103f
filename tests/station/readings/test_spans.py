"""How long values stand for, and which count. Times are in seconds here."""

from itertools import accumulate, count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.readings.flags import DOUBTFUL_CLOCK, IMPORTED, SUPERSEDED, UNSTATED_INTERVAL
from station.readings.frame import Frame
from station.readings.spans import file_spans
from station.readings.stored import StoredRecords, merged
from station.readings.timeline import timeline_of
from tests.support.stations import JUNE

ARRIVALS = count(1)


def origin(seconds, interval=None, stream="", flags=0, **values):
    time, size = JUNE + np.round(1000 * np.array(seconds)).astype(np.int64), len(seconds)
    bits = np.full(size, flags | (UNSTATED_INTERVAL if interval is None else 0), np.uint16)
    columns = {name: np.resize(np.array(column, float), size) for name, column in values.items()}
    arrival = np.array([next(ARRIVALS) for _ in seconds])
    frame = Frame(time, np.full(size, float(interval or 1)), arrival, columns, {"time": bits})
    return StoredRecords(frame, np.full(size, stream, object), np.arange(size))


def rows(*origins, slow=None):
    return timeline_of(merged(origins), [(0, slow or {})]).frame


def seconds_at(frame, name, value):
    return frame.interval[frame.values[name] == value].sum()


@pytest.mark.parametrize(
    ("seconds", "spans"),
    [
        ([0, 60, 120, 181, 240, 2000, 2060], [60, 60, 61, 59, 60, 60, 60]),
        ([0, 10, 30, 40, 50, 80, 90, 100], [10] * 8),  # lost messages are gaps
        ([0, 3601, 7199, 10800], [3601, 3598, 3601, 3601]),
        ([0, 3600], [1, 1]),  # one step is no evidence
        ([0, 7200, 14400, 21600], [1] * 4),
        ([*range(0, 200, 10), *range(200, 1400, 60)], [10] * 20 + [60] * 20),
        ([0, 5, 19, 26, 41, 50, 62, 70, 700], [5, 14, 7, 15, 9, 12, 8, 9, 9]),  # no beat, so only a long wait is a gap
    ],
)
def test_a_plain_value_stands_for_its_step_but_never_for_a_gap(seconds, spans):
    assert rows(origin(seconds, x=1)).interval.tolist() == spans


def test_lone_rows_between_gaps_stand_for_the_files_step_even_where_they_are_the_majority():
    minutes = list(accumulate([0, *[10] * 12, 70, 40, 10, 20, 70, 30, 50, 20, 60, 30, *[10] * 12]))
    assert set(file_spans(60_000 * np.array(minutes), 1)) == {600}


def test_jitter_in_a_stated_interval_leaves_no_holes():
    seconds = np.arange(1000) + np.random.default_rng(1).uniform(0, 0.3, 1000)
    assert rows(origin(seconds, 1, "s", x=1)).interval.sum() == pytest.approx(seconds[-1] + 1 - seconds[0], abs=0.002)


def test_a_value_that_is_sent_on_change_stands_until_the_next_or_for_its_stated_interval():
    assert rows(origin([0, 7, 500, 5000], 900, x=[1, 2, 3, 4])).interval.tolist() == [7, 493, 900, 900]


def test_live_counts_before_imported_and_then_the_finer():
    coarse_live, fine_live = origin([0, 600], 600, "a", x=1), origin(range(300, 400, 10), 10, "b", x=2)
    fine_file = origin(range(900, 1500), 1, flags=IMPORTED, x=3)
    coarse_file = origin([0], 3600, flags=IMPORTED, x=4)
    frame = rows(coarse_live, fine_live, fine_file, coarse_file)
    assert [seconds_at(frame, "x", value) for value in (1, 2, 3, 4)] == [1100, 100, 300, 2100]


def test_a_live_reading_that_yields_is_shown_and_flagged_and_stands_for_no_time():
    frame = rows(origin([0, 10], 10, "a", x=1), origin([0, 10], 10, "b", x=[1, 2]))
    assert (frame.values["x"].tolist(), frame.interval.tolist()) == ([1, 1, 2], [10, 10, 0])
    assert frame.flags["x"].tolist() == [0, 0, SUPERSEDED]


@pytest.mark.parametrize(("stream", "flags"), [("a", 0), ("after a restart", DOUBTFUL_CLOCK)])
def test_an_hour_that_a_clock_gave_twice_was_two_hours(stream, flags):
    again = origin(range(0, 3600, 60), 60, stream, flags, x=2)
    frame = rows(origin(range(0, 3600, 60), 60, "a", x=1), StoredRecords(again.frame, again.stream, again.seq + 60))
    assert (seconds_at(frame, "x", 1), seconds_at(frame, "x", 2)) == (3600, 3600)


def test_a_slow_devices_last_value_stands_in_only_while_the_station_records():
    def seconds(ticks):
        return seconds_at(
            rows(origin(range(ticks), 1, "s", fast=1, slow=[7, *[np.nan] * 999]), slow={"slow": 60}), "slow", 7
        )

    assert [seconds(ticks) for ticks in (1, 100, 1000)] == [60, 100, 181]


@given(
    st.lists(st.integers(1, 5000), max_size=25),
    st.lists(st.integers(1, 500), max_size=60),
    st.sampled_from([None, 1, 60, 3600]),
    st.sampled_from(["", "other"]),
)
def test_a_channels_energy_does_not_depend_on_other_channels(own_steps, other_steps, interval, stream):
    def joules(frame):
        return np.nansum(frame.values["x"] * frame.interval)

    own = origin(list(accumulate([0, *own_steps])), x=np.arange(1, 30))
    other = origin(list(accumulate([3, *other_steps])), interval, stream, y=1)
    assert joules(rows(own, other)) == pytest.approx(joules(rows(own)))


@pytest.mark.parametrize("apart", [(0, 1, 2), (0, 0.04), (0, 20), (0, 30)])
def test_several_publishers_of_one_channel_cover_their_time_once(apart):
    seconds = [minute + late for minute in range(0, 3600, 60) for late in apart]
    inner = rows(origin(seconds, x=1)).between(JUNE + 120_000, JUNE + 3_480_000)  # a pause must recur to be believed
    assert inner.interval.sum() == pytest.approx(3360)


def test_a_channels_interval_does_not_shorten_the_step_of_a_slower_publisher():
    assert rows(origin(range(0, 3600, 600), x=1), slow={"x": 10}).interval.sum() == 3600


@pytest.mark.parametrize(
    ("days", "spans"), [([0, 1], [1, 1]), ([0, 10], [0.5] * 2), ([0, 9000, 9001], [1] * 3), ([0, 31, 61], [31, 30, 30])]
)
def test_a_files_step_needs_evidence_to_be_longer_than_a_day(days, spans):
    assert (file_spans(86_400_000 * np.array(days), 43_200) / 86_400).tolist() == spans


def test_a_publisher_that_sends_on_change_at_random_times_is_counted_but_for_its_outage():
    waits = np.random.default_rng(1).exponential(20, 2000) + 0.01
    waits[1000] = 1800
    covered = rows(origin(np.cumsum(waits), x=1)).interval.sum()
    assert 0.96 < covered / (waits.sum() - 1800) < 1.001
