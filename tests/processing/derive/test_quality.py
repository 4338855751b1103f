from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.derive import derive, stuck
from processing.derive.pipeline import Deriver
from processing.derive.quality import Trail, flag_channel
from processing.derive.reader import ResultReader
from processing.totals.energy_figures import summarise
from processing.totals.rollup import roll_up
from station.archive import Archive
from station.readings import times
from station.readings.flags import BAD, BITS
from station.readings.frame import Mark, concatenate, flag_where
from station.readings.quantities import UNCERTAIN
from tests.support.alerts.made_records import ARRAY
from tests.support.check_values import READINGS
from tests.support.simulated import WIRED, Run, simulate
from tests.support.stations import JUNE, REFERENCE, TWO_ARRAYS, frame_of, station_from, store

PLANT = station_from().plant
GUSTS = 400 + 200 * np.sin(np.arange(600))


def flagged(values, name, flag, step=60, plant=PLANT):
    results = derive(frame_of(values, step), plant)
    return np.flatnonzero(results.flags.get(name, np.zeros(1, int)) & BITS[flag]).tolist()


@pytest.mark.parametrize("level", [5.3, 0.0])
def test_an_anemometer_that_stands_still_while_the_turbine_works_is_stuck(level):
    values = {"wind_speed_front": level, "turbine_power": GUSTS[:20], "air_temp": 10}
    assert (
        flagged(values, "wind_speed_front", "stuck") == flagged(values, "wind_exergy_front", "stuck") == [*range(5, 20)]
    )
    assert flagged(values, "turbine_power", "stuck") == []


@pytest.mark.parametrize(
    "values",
    [
        {"wind_speed_front": 0.35, "turbine_power": 0},
        {"wind_speed_front": 0.37},
        {"poa_irradiance": 0, "pv_power": 0},
        {"battery_voltage": 26.4, "battery_soc": 100},
        {"humidity_front": 100},
        {"pv_power": 0, "poa_irradiance": GUSTS},
        {"pv_power": 700, "poa_irradiance": 600 + GUSTS},
    ],
    ids=["calm at the offset", "a calm mast", "night", "a steady battery", "fog", "an outage", "a clipping inverter"],
)
def test_what_may_stand_still_for_ten_hours_is_not_stuck(values):
    results = derive(frame_of({name: np.resize(value, 600) for name, value in values.items()}), PLANT)
    assert not any((bits & BITS["stuck"]).any() for bits in results.flags.values())


@pytest.mark.parametrize("calm", [-0.01, 0.63])
def test_an_anemometer_at_rest_is_not_broken_though_its_turbine_draws_power(calm):
    values = {"wind_speed_front": calm, "turbine_power": -10 + 8 * np.sin(np.arange(600)), "air_temp": 10 + GUSTS / 99}
    results = derive(frame_of(values, 600), PLANT)
    assert not (results.flags.get("wind_speed_front", np.zeros(1, int)) & BAD).any()
    assert results.values["wind_exergy_front"].min() >= 0


@pytest.mark.parametrize(("watts", "rows"), [(-2500, [2]), (9998, [2]), (-40, []), (6500, [])])
def test_a_power_that_no_such_array_can_give_is_out_of_range(watts, rows):
    plant = station_from(ARRAY).plant
    assert flagged({"pv_power": [3000, 3100, watts, 3050]}, "pv_power", "out_of_range", 3600, plant) == rows


def test_flagged_channels_are_listed_in_the_same_order_in_every_run():
    names = ["air_pressure", "air_temp_back", "battery_soc", "battery_voltage", "humidity_back", "wind_gust"]
    results = derive(frame_of({name: [9999] for name in reversed(names)}), PLANT)
    assert results.flag_texts()[0].startswith(f"out_of_range: {' '.join(names)}")


def test_a_logger_that_freezes_whole_is_found_in_the_end():
    assert (
        flagged({"air_temp": [12.5] * 400, "poa_irradiance": 500, "pv_power": 300}, "poa_irradiance", "stuck")[0] == 360
    )


def test_a_spike_is_kept_and_flagged_and_stays_out_of_the_mean():
    values = {"air_temp": [10, 10.1, 10, 40, 10.1, 10, 10, 25, 25, 25.1]}
    assert flagged(values, "air_temp", "spike", step=1) == [3, 7]
    results = derive(frame_of({"air_temp": values["air_temp"][:7]}, 1), PLANT)
    assert results.values["air_temp"][3] == 40
    assert summarise(station_from(), roll_up(results, times.DAY), 7)["means"]["air_temp"] == pytest.approx(
        10.033, abs=1e-3
    )
    assert flagged({"air_temp": [10, 10.1, 10, 18]}, "air_temp", "spike", step=900) == []


def test_a_slow_channel_that_misses_a_poll_is_stale_and_passes_that_on():
    plant = station_from(REFERENCE + "[channels.air_temp]\ninterval = 2").plant
    assert flagged({"air_temp": [15, *[np.nan] * 8]}, "air_density", "stale", 1, plant) == [4, 5, 6]


@pytest.fixture(scope="module")
def troubled():
    run = Run(WIRED, 7, step=10, breezy=True)
    healthy = run.next(0.5)[0]
    run.simulation.faults["stuck-anemometer"] = 1
    raw = concatenate([healthy, run.next(0.5)[0]])
    raw.values["air_temp"][100] = 55
    raw.values["humidity_back"][np.arange(360) % 7 > 0] = np.nan
    return raw, station_from(REFERENCE + "[channels.humidity_back]\ninterval = 30")


def same(one, other):
    return all((one.values_at(r), one.flags_at(r)) == (other.values_at(r), other.flags_at(r)) for r in range(len(one)))


@settings(max_examples=15)
@given(st.sets(st.integers(1, 359), max_size=40))
def test_flags_do_not_depend_on_how_records_are_cut_into_pieces(troubled, cuts):
    raw, station = troubled
    deriver, edges = Deriver(station.plant), [0, *sorted(cuts), 360]
    whole = derive(raw, station.plant)
    assert whole.flags.keys() >= {"wind_speed_front", "air_temp", "humidity_back"}
    assert same(whole, concatenate([deriver(raw.take(slice(a, b))) for a, b in pairwise(edges)]))


LEVELS = {
    "wind_speed_front": [0.4, 5.3, 9, 30, -3],
    "turbine_power": [0, 45, 400, 430],
    "poa_irradiance": [0, 300, 800, 9999],
    "pv_power": [0, 250],
    "air_temp": [10, 10.1, 40],
    "humidity_front": [60, 100],
}
PLANTS_AND_LEVELS = {
    "hybrid": (PLANT, LEVELS),
    "a lone anemometer": (PLANT, {"wind_speed_front": [0.4, 5.3]}),
    "a slow thermometer": (
        station_from(REFERENCE + "[channels.air_temp]\ninterval = 3600").plant,
        {"air_temp": [10, 10.1, 99, *[np.nan] * 4], "pv_power": [0, 250]},
    ),
    "named arrays": (
        station_from(TWO_ARRAYS).plant,
        {"poa_irradiance": [0, 800], "east__pv_power": [0, 250, 900], "west__pv_power": [0, 100, 500]},
    ),
}


@pytest.mark.parametrize("case", PLANTS_AND_LEVELS)
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([60, 600, 3600]))
def test_records_that_come_one_or_two_at_a_time_are_flagged_as_in_bulk(case, seed, step):
    (plant, levels), chance, size = PLANTS_AND_LEVELS[case], np.random.default_rng(seed), 60

    def standing_still_for_long(own):
        lengths = chance.geometric(chance.choice([0.03, 0.2, 0.9]), size)
        return np.repeat(chance.choice([*own, *own, np.nan], size), lengths)[:size]

    raw = frame_of({name: standing_still_for_long(own) for name, own in levels.items()}, step)
    raw.flags[next(iter(levels))] = flag_where(chance.random(size) < 0.1, BITS["out_of_range"])  # by its device
    raw = raw.take(np.arange(size) % 29 < 25)  # gaps, of which some end a run
    deriver, edges = Deriver(plant), [0, *np.flatnonzero(chance.random(len(raw) - 1) < 0.7) + 1, len(raw)]
    pieces = concatenate([deriver(raw.take(slice(a, b))) for a, b in pairwise(edges)]).without_continued()
    assert same(derive(raw, plant), pieces)


@pytest.mark.parametrize(
    ("changes", "rows", "flags"),
    [
        ({}, [10.0], 0),
        ({"marks": {Mark("held", "air_temp"): np.array([True])}}, [], BITS["spike"]),
        ({"interval": np.zeros(1)}, [], 0),
    ],
    ids=["a reading", "a held value", "one that stands for no time"],
)
def test_only_a_reading_moves_the_trail_on_and_ends_the_last_ones_flags(changes, rows, flags):
    raw = replace(frame_of({"air_temp": [10]}), **changes)
    before = Trail([JUNE - times.MINUTE], [11.0], BITS["spike"])
    bits, after = flag_channel("air_temp", raw, raw.values["air_temp"], np.array([times.MINUTE]), PLANT, before)
    assert (bits.tolist(), after.value, after.flags) == ([flags], [11.0, *rows], 0 if rows else before.flags)


def test_a_run_goes_on_when_the_source_that_witnessed_it_has_left_the_station():
    raw, step = frame_of({"poa_irradiance": [800]}), np.array([times.MINUTE])
    before = Trail([JUNE - times.MINUTE], [800.0], 0, stuck.Run(JUNE - times.MINUTE, 5, 100.0, 100.0, 0))
    after = flag_channel("poa_irradiance", raw, raw.values["poa_irradiance"], step, PLANT, before)[1]
    assert (after.run.since, after.run.witness) == (JUNE - times.MINUTE, 2)  # past pv_power and pv_current


def test_late_records_change_the_flags_of_those_after_them(tmp_path, troubled):
    raw, station = troubled
    archive = Archive(tmp_path)
    reader = ResultReader(archive, station)
    store(archive, raw.take(slice(350, None)))
    assert "stuck" not in reader.latest().flag_texts()[0]
    store(archive, raw.take(slice(350)), "backlog")
    assert same(reader.latest(), derive(raw, station.plant).take(slice(-1, None)))
    assert "stuck" in reader.latest().flag_texts()[0]


def test_healthy_weather_raises_no_sensor_flag():
    results = derive(simulate(WIRED, 8, hours=72, step=10, start=JUNE - 150 * times.DAY)[0], WIRED.plant)
    assert not results.flags.keys() & WIRED.signals.keys()


def test_uncertainty_of_a_product_is_the_root_of_summed_squares():
    stated = '[channels.pv_voltage]\nuncertainty = "3%"\n[channels.pv_current]\nuncertainty = "0.2 + 2%"'
    values = derive(
        frame_of({"pv_voltage": 30, "pv_current": 10, "turbine_power": 1}), station_from(REFERENCE + stated).plant
    ).values
    assert values["pv_power_uncertainty"] == pytest.approx([0.05 * 300]) and "turbine_power_uncertainty" not in values


@pytest.mark.parametrize("row", range(6))
def test_uncertainty_is_within_a_tenth_of_monte_carlo(row):
    point = {name: column[row] for name, column in READINGS.items()}
    chance = np.random.default_rng(row)
    drawn = {
        name: chance.normal(value, np.dot(WIRED.plant.uncertainties.get(name, (0, 0)), (1, abs(value))), 20_000)
        for name, value in point.items()
    }
    trials = derive(frame_of(drawn, step=86400), PLANT).values
    propagated = derive(frame_of(point), WIRED.plant).values
    for name in UNCERTAIN:
        assert propagated[f"{name}_uncertainty"][0] == pytest.approx(np.nanstd(trials[name]), rel=0.1), name


def test_a_sensors_bias_does_not_shrink_with_averaging():
    station = station_from(REFERENCE + '[channels.pv_power]\nuncertainty = "2%"')
    summary = summarise(station, roll_up(derive(frame_of({"pv_power": GUSTS}), station.plant), times.DAY), 1)
    assert summary["energy_kwh"]["pv_power_uncertainty"] == pytest.approx(0.02 * summary["energy_kwh"]["pv_power"])


def test_uncertainties_are_the_same_in_bulk_and_in_small_pieces():
    frame = simulate(WIRED, 3, 24, step=60)[0]
    whole, deriver = derive(frame, WIRED.plant), Deriver(WIRED.plant)
    pieces = concatenate([deriver(frame.take(slice(first, first + 480))) for first in range(0, 1440, 480)])
    assert "hybrid_exergy_efficiency_uncertainty" in whole.values
    for name, column in whole.values.items():
        np.testing.assert_allclose(column, pieces.values[name], rtol=1e-6, atol=1e-9, err_msg=name)
