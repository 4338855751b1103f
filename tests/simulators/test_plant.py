import numpy as np
import pytest

from processing.derive import derive
from simulators.reference import REFERENCE_TURBINE
from simulators.turbine import SimulatedTurbine
from tests.support.simulated import simulate
from tests.support.stations import station_from

STATION = station_from()
AREA = np.pi * 1.6**2


def assert_close(found, expected, rel=0, abs=1e-12):
    """As `pytest.approx`, which would walk these long arrays in Python."""
    is_close = np.abs(found - expected) <= np.maximum(rel * np.abs(expected), abs)
    assert is_close.all(), (found[~is_close], expected[~is_close])


# Each seed's days are simulated once, by the one worker that gets its tests.
@pytest.fixture(
    scope="module", params=[pytest.param(n, marks=pytest.mark.xdist_group(f"day {n}")) for n in range(1, 5)]
)
def day(request):
    raw, truth = simulate(STATION, request.param, hours=48, step=5, noise=False)
    return derive(raw, STATION.plant).values, truth


def test_the_analysis_recovers_free_wind_and_rotor_power(day):
    values, truth = day
    turning = values["turbine_power"] > 0
    assert turning.mean() > 0.2
    assert_close(values["wind_free_stream_speed"], truth["free_wind"], rel=0.01)
    assert_close(values["wind_exergy_extracted"][turning], truth["rotor_power"][turning], rel=0.01)


def test_each_wind_loss_agrees_with_the_simulators_balance(day):
    values, truth = day
    wind, flow, density = truth["free_wind"], truth["mass_flow"], truth["density"]
    # Whatever the stream tube carries in and the rotor does not take is in the wake, less the head
    # that the air has already traded for pressure when it reaches the front sensor.
    front = values["wind_speed_front"]
    wake = flow * front**2 / 2 - truth["rotor_power"]
    carnot = 1 - (values["air_temp"] + 273.15) / (values["generator_temp"] + 273.15)
    heat = truth["generator_heat"] * carnot
    expected = {
        "wind_exergy_bypass": (density * AREA * front - flow) * front**2 / 2,
        "wind_exergy_back": wake,
        "wind_exergy_heat": heat,
        "wind_exergy_destroyed": truth["rotor_power"] - values["turbine_power"] - heat,
    }
    assert wind.max() > 6
    for name, power in expected.items():
        assert_close(values[name], power, rel=0.01, abs=0.3)


def test_each_solar_loss_agrees_with_the_simulators_balance(day):
    values, truth = day
    ambient, cell = values["air_temp"] + 273.15, values["cell_temp"] + 273.15
    # Gouy and Stodola: exergy destroyed is the ambient temperature times the entropy generated.
    generated = truth["cell_heat"] / np.maximum(cell, ambient) - truth["absorbed"] / 5777
    assert truth["absorbed"].max() > 1000
    assert_close(values["pv_heat_loss"], truth["cell_heat"], abs=0.1)
    assert_close(values["pv_exergy_optical"], truth["reflected"] * (1 - ambient / 5777), abs=0.1)
    assert_close(values["pv_exergy_heat"], truth["cell_heat"] * np.maximum(1 - ambient / cell, 0), abs=0.1)
    assert_close(values["pv_exergy_destroyed"], ambient * generated, abs=0.1)
    assert np.abs(values["pv_shortfall"]).max() < 0.1


def test_destruction_is_never_negative_on_a_healthy_plant(day):
    values, _ = day
    assert values["wind_exergy_destroyed"].min() >= 0
    assert values["pv_exergy_destroyed"].min() >= 0


def test_a_steady_wind_gives_the_ue15s_curve_and_a_gust_takes_time():
    turbine = SimulatedTurbine(REFERENCE_TURBINE)
    before = turbine.step(1, 5.4, 1.225)
    after = [turbine.step(1, 9.0, 1.225) for _ in range(3600)]
    assert (before.electric_power, after[-1].electric_power) == pytest.approx((288, 785))
    assert 288 < after[0].electric_power < 500
    assert after[60].generator_rise < 0.5 * after[-1].generator_rise
    assert turbine.step(1, 13, 1.225).electric_power == 0


def test_a_seed_repeats_and_gives_gusts_and_clouds():
    first, again, other = (simulate(STATION, seed, hours=2, breezy=True)[0].values for seed in (5, 5, 6))
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not np.array_equal(first["wind_speed_front"], other["wind_speed_front"])
    assert 0.07 < first["wind_speed_front"].std() / first["wind_speed_front"].mean() < 0.25
    assert first["poa_irradiance"].min() < 0.6 * first["poa_irradiance"].max()


def test_unless_it_is_ideal_the_plant_has_what_real_ones_have():
    raw, truth = simulate(STATION, 3, hours=24 * 20, step=120, noise=False, ideal=False)
    values, wind = derive(raw, STATION.plant).values, truth["free_wind"]
    sun, rotor = values["pv_shortfall_share"][raw.values["poa_irradiance"] > 200], values["wind_shortfall_share"]
    assert np.median(sun) == pytest.approx(0.07, abs=0.01) and sun.max() > 0.7  # system losses, and a horizon
    off_the_wake, is_turning = abs(raw.values["wind_direction"] - 100), (wind > 4.5) & (wind < 9)
    assert np.median(rotor[is_turning & (off_the_wake < 10)]) > 0.15
    assert abs(np.median(in_the_open := rotor[is_turning & (off_the_wake > 50)])) < 0.02 < in_the_open.std()
    assert (wind < 0.3).any() and raw.values["wind_speed_front"].min() == 0.3
