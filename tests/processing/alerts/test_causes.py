"""How evidence is weighed, and what each loss is called."""

import numpy as np
import pytest

from processing.alerts.wording import as_json
from tests.support.alerts.made_records import ARRAY, CURVE, MAY, Array, Turbine, story
from tests.support.stations import station_from

JANUARY = MAY - 110 * 86_400_000


@pytest.mark.parametrize(("records", "expected"), [(1, []), (2, [("pv_shortfall", "warning", "outage")])])
def test_one_hourly_record_proves_nothing(records, expected):
    array = Array(12, 3600)
    array.power[10 * 24 + 11 :][:records] = 0
    assert story(array.alerts()) == expected


def test_an_outage_that_begins_within_an_hourly_record_is_one_alert():
    array = Array(12, 3600)
    array.power[10 * 24 + 10 :][:6] *= [0.5, 0, 0, 0, 0, 0]
    assert story(array.alerts()) == [("pv_shortfall", "warning", "outage")]


def hours_to_tell(loss, scatter):
    array = Array(25, scatter=scatter)
    array.power[array.during(20.4)] *= 1 - loss
    return 24 * (array.day_of(array.alerts()[0].raised) - 20.4)


def test_a_large_loss_is_told_quickly_and_a_small_or_noisy_one_when_it_is_sure():
    assert hours_to_tell(0.3, 0.01) < 0.5 < hours_to_tell(0.3, 0.12)
    assert hours_to_tell(1, 0.12) < 0.5 and 6 < hours_to_tell(0.15, 0.01) < 48


def test_a_much_worse_loss_is_told_anew_and_what_is_left_after_it_too():
    array = Array(20)
    array.power[array.during(10.5)] *= 0.7
    array.power[array.during(12.5, 14.5)] = 0
    alerts = array.alerts()
    assert [(one.cause_kind, one.is_replaced) for one in alerts] == [("step", True), ("outage", True), ("step", False)]
    assert 12.5 < array.day_of(alerts[1].raised) < 12.52 and alerts[-1].end is None
    lost = (0.88 * array.promised - array.power)[array.during(10.5) & (array.light > 200)].sum() / 12_000
    assert sum(one.lost_kwh for one in alerts) == pytest.approx(lost, rel=0.02)


def test_soiling_is_info_until_it_passes_twelve_percent_and_rain_ends_it():
    array = Array(130, 900)
    dirt = np.where(array.during(40, 120), 0.0025 * (array.day - 40), 0)
    array.power *= 1 - dirt
    first, second = alerts = array.alerts()
    assert story(alerts) == [("pv_drift", "info", "soiling"), ("pv_drift", "warning", "soiling")]
    true_losses = [np.interp(array.day_of(one.raised), array.day, dirt) for one in alerts]
    assert 0.06 < true_losses[0] < 0.12 < true_losses[1] < 0.16
    assert first.is_replaced and 120 < array.day_of(second.end) < 121


def test_with_no_thermometer_a_slow_loss_stands_until_it_is_gone():
    array = Array(130, 900)
    array.power *= 1 - np.interp(array.day, [30, 70, 90, 120, 120.1], [0, 0.21, 0.1, 0.1, 0])
    array.values = lambda: {"poa_irradiance": array.light, "pv_power": array.power}
    assert 120 < array.day_of(array.alerts()[-1].end) < 121


def test_an_alert_through_which_more_was_made_than_promised_has_lost_nothing():
    array = Array(1)
    array.power = 1.05 * array.promised
    (alert,) = array.alerts('[alerts.mine]\nquantity = "pv_shortfall_share"\nabove = -0.5')
    shown = as_json(station_from(ARRAY), alert)
    assert alert.lost_kwh < -1 and shown["lost_kwh"] == shown["lost_money"] == 0


@pytest.mark.parametrize(("records", "expected"), [(2, []), (3, [("bad_sensor", "warning", "")])])
def test_a_wrong_hourly_reading_is_a_bad_sensor_only_if_it_lasts(records, expected):
    array = Array(3, 3600)
    array.power[35:][:records] = 9998
    assert story(array.alerts()) == expected


def test_years_of_ageing_are_a_decline_and_no_warning():
    array = Array(4 * 365, 3600)
    array.power *= 1 - 0.025 * array.day / 365
    assert story(array.alerts()) == [("pv_drift", "info", "decline")]


@pytest.mark.parametrize(("air", "begins", "cause"), [(-4, 15, "snow"), (12, 15, "outage"), (-4, 15.5, "outage")])
def test_a_dead_array_is_under_snow_only_after_a_frost_and_not_if_it_died_in_sunshine(air, begins, cause):
    array = Array(17, start=JANUARY, air=air)
    array.power[array.during(begins)] = 0
    assert story(array.alerts()) == [("pv_shortfall", "warning", cause)]


def test_a_long_outage_does_not_become_snow_and_a_string_lost_under_snow_is_told_after_the_thaw():
    array = Array(30, 900, start=JANUARY)
    frost = np.where(array.during(20, 24), 28, 0)
    array.air, array.cells, healthy = array.air - frost, array.cells - frost, array.power
    array.power = healthy * ~array.during(15)
    assert [one.cause_kind for one in array.alerts() if one.rule == "pv_shortfall"] == ["outage"]
    array.power = healthy * ~array.during(21, 24) * np.where(array.during(24), 2 / 3, 1)
    assert [one.cause_kind for one in array.alerts() if one.rule == "pv_shortfall"] == ["snow", "step"]


def test_an_alert_follows_a_loss_that_grows_and_shrinks():
    array = Array(30, 900)
    array.power *= np.where(array.during(15, 20), 0.45, np.where(array.during(10), 0.75, 1))
    assert [one.value for one in array.alerts()] == pytest.approx([0.25, 0.55, 0.25], abs=0.02)


def test_a_poor_rotor_is_one_alert_though_it_reaches_its_rating_in_each_gale():
    turbine = Turbine(50)
    turbine.wind = turbine.wind + 6 * (turbine.day % 3 > 2)
    turbine.power = np.interp(turbine.wind, *np.transpose(CURVE)) * turbine.random.normal(1, 0.03, len(turbine.day))
    turbine.power[turbine.during(30) & (turbine.wind < 11)] *= 0.7
    assert [(one.rule, one.end) for one in turbine.alerts()] == [("wind_shortfall", None)]


def test_a_turbines_derating_ends_with_the_first_strong_wind_after_it_is_lifted():
    turbine = Turbine(45)
    turbine.wind = turbine.wind + 3
    turbine.power = np.interp(turbine.wind, *np.transpose(CURVE)) * turbine.random.normal(1, 0.03, len(turbine.day))
    (alert,) = clipped(turbine, 2000, 30, 35).alerts()
    assert alert.cause_kind == "clipping" and 35 < turbine.day_of(alert.end) < 36


def test_a_loss_that_keeps_changing_is_shade():
    array = Array(11)
    array.power *= 1 - array.during(10.45) * (0.5 + 0.2 * array.wander(0.1))
    assert story(array.alerts()) == [("pv_shortfall", "warning", "shade")]


@pytest.mark.parametrize("left", [0.6, 0.11])
def test_a_new_shadow_at_the_same_hour_each_day_is_called_shade_and_then_learned(left):
    array = Array(40)
    array.power[array.during(10) & (abs(array.hour - 14) < 0.75)] *= left
    alerts = array.alerts()
    assert {one.cause_kind for one in alerts[1:]} == {"shade"} and len(alerts) <= 4


def test_a_trip_at_the_same_hour_each_day_stays_an_outage():
    array = Array(20)
    array.power[array.during(10) & (abs(array.hour - 14) < 0.75)] = 0
    assert story(array.alerts()) == [("pv_shortfall", "warning", "outage")] * 10


def clipped(array, limit, first=0, last=np.inf):
    limits = np.where(array.during(first, last), array.random.normal(limit, 3, len(array.day)), np.inf)
    array.power = np.minimum(array.power, limits)
    return array


def test_a_new_limit_is_one_alert_until_it_is_lifted_and_one_that_was_always_there_is_none():
    array = clipped(Array(26), 1800, 10, 20)
    (alert,) = array.alerts()
    assert alert.cause_kind == "clipping" and 20 < array.day_of(alert.end) < 20.5
    assert clipped(Array(20), 2900).alerts() == []


@pytest.mark.parametrize("tables", ["", "inverter_limit = 2900"])
def test_a_lost_string_is_one_step_though_a_limit_hides_it_at_each_noon(tables):
    array = Array(26)
    array.power[array.during(20.3, 24)] *= 0.73
    (alert,) = clipped(array, 2900).alerts(tables)
    assert alert.cause_kind == "step" and 24 < array.day_of(alert.end) < 24.5


@pytest.mark.parametrize(("factor", "rule"), [(0.72, "low_pyranometer"), (1.4, "pv_shortfall")])
def test_a_pyranometer_that_has_drifted_is_blamed_and_no_loss_is_negative(factor, rule):
    array = Array(22)
    array.light[array.during(20)] *= factor
    alerts = array.alerts()
    assert story(alerts) == [(rule, "warning", "sensor")]
    assert (as_json(station_from(ARRAY), alerts[0])["lost_kwh"] or 0) >= 0


@pytest.mark.parametrize(
    ("air", "left", "cause"), [(None, 0, "stop"), (-5, 0, "stop"), (-5, 0.5, "ice"), (15, 0.5, "step")]
)
def test_a_turbines_losses(air, left, cause):
    turbine = Turbine(31, air=air)
    turbine.power[turbine.during(30)] *= left
    (alert,) = turbine.alerts()
    assert alert.cause_kind == cause and ("blade" in alert.cause) == (cause == "step")


def test_what_two_records_cannot_show_is_not_known_until_more_have_come():
    def cause_after(days):
        array = Array(days, 3600)
        array.power[array.during(10.42)] *= 0.6
        return array.alerts()[0].cause

    assert cause_after(10.5) == "The cause is not known." and "a step" in cause_after(11)
