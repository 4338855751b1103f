import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from processing.assessment import shear, weibull, yields
from processing.assessment.candidates import Candidate, Economy
from processing.assessment.pairs import gain, pair_yield
from processing.assessment.shear import Profile
from processing.assessment.shear_ranking import at_height, rank_methods
from processing.physics import air
from tests.processing.assessment.published import CUBICS, TURBINE_CASES, WEIBULL_MONTHS

MEANS = {10: 4.03, 30: 5.715, 50: 6.10}
SPEEDS = 7 * np.random.default_rng(1).weibull(2.1, 20_000)


def profile(*heights, **terrain):
    return Profile({height: np.array([MEANS[height]]) for height in heights}, **terrain)


HYBRID = profile(10, 30, friction={10: np.array([0.51]), 30: np.array([0.30])})


@pytest.mark.parametrize(
    ("number", "known", "expected"),
    [
        (1, profile(10, 30), 6.72),
        (2, profile(10, exponent=0.28), 6.32),
        (2, profile(30), 6.15),
        (3, profile(10, roughness=0.3), 5.88),
        (3, profile(30, roughness=0.3), 6.35),
        (4, profile(10, roughness=0.3, obstacle_height=3), 6.23),
        (5, profile(10), 5.96),
        (6, profile(10), 6.00),
        (7, profile(10, roughness=0.3), 6.19),
        (8, profile(10, roughness=0.3), 6.86),
        (8, profile(30, roughness=0.016), 6.11),
        (9, profile(30), 6.15),
        (10, profile(10, roughness=0.437), 6.10),
        (11, profile(10, 30), 6.50),
        (12, HYBRID, 6.08),
        (13, profile(10, 30, 50), 6.29),
        (14, profile(10, 30, 50), 6.20),
        (15, profile(10, 30, 50), 6.22),
        (16, profile(10, 30), 7.40),
    ],
)
def test_each_shear_method_gives_its_check_value(number, known, expected):
    assert shear.carry(list(shear.METHODS.values())[number - 1], known, 50) == pytest.approx(expected, abs=0.01)


def test_friction_velocity_and_hybrid_roughness():
    assert shear.friction_velocity(profile(10, roughness=0.437)) == pytest.approx(0.515, abs=0.001)
    assert shear.hybrid_roughness(HYBRID) == pytest.approx(0.00993, abs=0.00001)


def test_the_ranking_finds_the_true_law_and_never_sees_the_top_height():
    def mast(top):
        return Profile({20: SPEEDS * 2**0.3, 40: SPEEDS * 4**0.3, 60: SPEEDS * top})

    ranking = rank_methods(mast(6**0.3), None)
    assert ranking[0]["rank"] == 1 and ranking[0]["rmse"] < 1e-9
    assert "obstacles" in ranking[3]["reason"] and "deviation" in ranking[11]["reason"]
    assert at_height(mast(6**0.3), ranking, 100)[0] == pytest.approx(SPEEDS * 10**0.3)
    assert at_height(mast(6**0.3), ranking, 30)[0] == pytest.approx(SPEEDS * 3**0.3, rel=0.01)
    other = rank_methods(mast(3.0), None)
    for one, two in zip(ranking, other, strict=True):
        assert not one["rank"] or one["on_samples"]["mean_speed"] == two["on_samples"]["mean_speed"]


@given(st.lists(st.tuples(*[st.floats(0, 40).map(lambda v: round(v, 2))] * 3), min_size=1, max_size=8))
def test_any_speeds_give_a_finite_error_or_a_reason(rows):
    for entry in rank_methods(Profile(dict(zip((10, 20, 30), np.array(rows).T, strict=True))), None):
        assert math.isfinite(entry["rmse"]) if entry["rank"] else entry["reason"]


@pytest.mark.parametrize("row", WEIBULL_MONTHS)
def test_weibull_s_characteristic_figures(row):
    fit = weibull.Weibull(*row[:2])
    assert (fit.power_density(1.225), fit.most_probable_speed, fit.max_energy_speed) == pytest.approx(row[2:], rel=1e-4)


def test_the_fits_recover_a_known_distribution_and_leave_calms_out():
    fits = weibull.all_fits(np.concatenate([SPEEDS, np.zeros(5000)]), 1.225)
    k, _, c = stats.weibull_min.fit(SPEEDS, floc=0)
    assert (fits["mle"]["k"], fits["mle"]["c"]) == pytest.approx((k, c), rel=1e-4)
    for fit in fits.values():
        assert (fit["k"], fit["c"]) == pytest.approx((2.1, 7), rel=0.02)
        assert fit["power_density"] == pytest.approx(0.8 * 1.225 * (SPEEDS**3).mean() / 2, rel=0.03)


@pytest.mark.parametrize("row", TURBINE_CASES)
def test_published_yields_and_costs(row):
    kw, c, price, value, capacity, operating, cents = row
    table = tuple((speed, 1000 * kw * np.polyval(CUBICS[kw], speed)) for speed in range(4, 16))
    turbine = Candidate(rated_power=1000 * kw, cut_in=4, rated_speed=15, cut_out=25, power_curve=table)
    made = yields.from_fit(turbine, yields.curve_models(turbine)["cubic"], weibull.Weibull(1.6258, c), 1.225)
    assert made.capacity_factor == pytest.approx(capacity, abs=0.002)
    assert made.operating_share == pytest.approx(operating, abs=0.001)
    assert yields.present_value(price, Economy()) == pytest.approx(value, rel=1e-5)
    assert 100 * yields.cost_per_kwh(price, Economy(), made) == pytest.approx(cents, rel=0.003)


def test_inflation_equal_to_interest_discounts_nothing():
    assert yields.present_value(1000, Economy(inflation=0.04, interest=0.04)) == pytest.approx(1200 + 250 - 120)


def test_the_four_models_agree_on_a_square_law_and_so_do_series_and_fit():
    table = tuple((speed, 1000 * (speed**2 - 9) / 135) for speed in np.arange(3, 12.1, 0.5))
    turbine = Candidate(rated_power=1000, cut_out=20, power_curve=table)
    expected = stats.weibull_min(2.1, scale=7).expect(lambda v: min((v**2 - 9) / 135, 1), lb=3, ub=20)
    models = yields.curve_models(turbine)
    assert len(models) == 4
    for curve in models.values():
        assert yields.from_fit(turbine, curve, weibull.Weibull(2.1, 7), 1.225)[1] == pytest.approx(expected, rel=0.002)
        assert yields.from_series(turbine, curve, SPEEDS, 1.225)[1] == pytest.approx(expected, rel=0.02)


def test_the_engineering_density_is_the_standard_atmosphere_s():
    assert air.dry_density(np.array(281.65), air.standard_pressure(1000)) == pytest.approx(1.1116, abs=0.0003)


@pytest.mark.parametrize("sectors", [4, 12, 36])
def test_a_pair_meets_each_wind_at_its_own_angle(sectors):
    pair = pair_yield([(0, 1.2), (10, 0.5), (350, 0.5)], np.array([7.0, 7.0, 97.0]), np.full(3, 1000.0), sectors)
    assert pair["orientation"] == 7 and pair["gain"] == pytest.approx((1.2 + 1.2 + 0.5) / 3 - 1)
    assert sum(sector["energy_kwh"] for sector in pair["sectors"]) == pytest.approx(pair["energy_kwh"])


def test_a_hub_below_the_mast_takes_the_lowest_measured_exponent():
    mast = Profile({20: SPEEDS, 30: SPEEDS * 1.5**0.08, 40: SPEEDS * 1.3}, exponent=0.3)
    assert at_height(mast, rank_methods(mast, None), 10)[0] == pytest.approx(SPEEDS * 0.5**0.08)


def test_a_pair_of_turbines():
    direction, watts = np.random.default_rng(2).normal(240, 25, len(SPEEDS)) % 360, SPEEDS**3
    flat = pair_yield([(0, 1), (180, 1)], direction, watts, 12)
    assert flat["energy_kwh"] == pytest.approx(2 * watts.mean() * 8.76)
    table = [(0, 1.2), (90, 0.6), (180, 1.0), (270, 0.6)]
    one, turned = (pair_yield(table, (direction + turn) % 360, watts, 12) for turn in (0, 90))
    assert abs(one["orientation"] - 240) <= 5 and turned["orientation"] == (one["orientation"] + 90) % 360
    assert turned["energy_kwh"] == pytest.approx(one["energy_kwh"])
    assert [round(100 * gain(paired, 2990), 1) for paired in (3059, 3349, 3374)] == [2.3, 12.0, 12.8]
