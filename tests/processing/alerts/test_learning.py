"""What a source learns, and what it must not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.alerts.baseline import learn_baseline
from processing.alerts.engine import Engine, find_alerts
from processing.derive import derive
from station.archive import NewNormal
from station.readings.flags import ESTIMATED
from station.settings.rules import compile_rules
from tests.support.alerts.made_records import ARRAY, MAY, Array, Turbine, story
from tests.support.stations import station_from

STEP = [("pv_shortfall", "warning", "step")]


def behind_trees(array):
    array.power[(array.azimuth < 100) & (array.elevation < 28)] *= 0.45
    return array


@pytest.mark.parametrize("step", [300, 900, 3600])
def test_morning_shade_and_system_losses_are_learned_and_a_loss_beside_them_is_found(step):
    array = behind_trees(Array(30, step))
    array.power[array.during(25.5)] *= 0.7
    (alert,) = (one for one in array.alerts() if array.day_of(one.raised) > 7)
    assert story([alert]) == STEP and alert.value == pytest.approx(0.3, abs=0.02)
    assert alert.against == "what it usually gives" and 25.5 < array.day_of(alert.raised) <= 25.5 + 2 / 24


def test_a_sheltered_rotor_and_a_late_start_are_learned_with_no_thermometer():
    turbine = Turbine(60, air=None)
    turbine.power[abs(turbine.direction - 120) < 45] *= 0.72
    turbine.power[turbine.wind < 4.6] = 0
    turbine.power[turbine.during(55)] *= 0.6
    late = [one for one in turbine.alerts() if turbine.day_of(one.raised) > 21]
    assert [(one.rule, one.end) for one in late] == [("wind_shortfall", None)] and turbine.day_of(late[0].raised) < 55.2


def test_an_anemometer_that_comes_out_of_its_shadow_shows_no_loss():
    turbine = Turbine(40)
    turbine.wind[(abs(turbine.direction - 195) < 30) & ~turbine.during(30, 33)] *= 0.75
    assert [one for one in turbine.alerts() if turbine.day_of(one.raised) > 21] == []


@pytest.mark.parametrize("loss", [0.15, 0.33, 1.0])
def test_a_fault_that_lasts_for_months_is_never_learned(loss):
    array = Array(240, 3600)
    array.power[array.during(30, 220)] *= 1 - loss
    (alert,) = array.alerts()
    assert 30 < array.day_of(alert.raised) < 32 and 220 < array.day_of(alert.end) < 221
    lost = loss * 0.88 * array.promised[array.during(30, 220) & (array.light > 200)].sum() / 1000
    assert alert.lost_kwh == pytest.approx(lost, rel=0.03)


def test_a_faulty_array_is_not_mended_by_reaching_its_winters_peak_in_summer():
    array = Array(200, 3600, start=MAY - 150 * 86_400_000)
    array.power[array.during(30)] *= 0.75
    (alert,) = array.alerts()
    lost = (0.88 * array.promised - array.power)[array.during(30) & (array.light > 200)].sum() / 1000
    assert alert.end is None and alert.lost_kwh == pytest.approx(lost, rel=0.03)


@pytest.mark.parametrize(
    ("edit", "stands"), [("tilt = 30\nazimuth = 180", True), ("inverter_limit = 4900", True), ("losses = 0.2", False)]
)
def test_only_a_setting_that_changes_the_promise_makes_a_source_learn_anew(edit, stands):
    array = Array(20, 900)
    array.power[array.during(10)] *= 0.85
    history = [(0, station_from(ARRAY).plant), (array.at(15), station_from(ARRAY + edit).plant)]
    assert (array.alerts(history=history)[0].end is None) == stands


def test_a_new_orientation_makes_an_array_learn_anew_if_its_light_is_estimated():
    array = Array(20, 900)
    array.power[array.during(10)] *= 0.85
    results = derive(array.frame(), station_from(ARRAY).plant)
    results.flags["poa_irradiance"] = np.full(len(results), ESTIMATED, np.uint16)
    station = station_from(ARRAY + "tilt = 30\nazimuth = 180")
    history = [(0, station_from(ARRAY).plant), (array.at(15), station.plant)]
    alert = find_alerts(Engine(station, compile_rules(station, {}), history=history), [results])[0]
    assert 14.5 < array.day_of(alert.end) <= 15


def test_with_the_shortfall_rule_off_a_lasting_loss_is_told_as_a_drift():
    array = Array(20, 900)
    array.power[array.during(10)] *= 0.83
    assert story(array.alerts("[alerts.pv_shortfall]\nenabled = false")) == [("pv_drift", "warning", "step")]


def test_an_owners_clear_level_holds():
    array = Array(20, 900)
    array.power *= np.where(array.during(12), 0.94, np.where(array.during(10), 0.67, 1))
    assert [one.end for one in array.alerts("[alerts.pv_shortfall]\nclear = 0.02")] == [None]
    assert 12 < array.day_of(array.alerts()[0].end) < 13


@pytest.mark.parametrize(("left", "cause"), [(0, "outage"), (0.5, "step")])
def test_a_gross_fault_on_the_first_day_is_found_by_the_data_sheet_and_not_learned(left, cause):
    array = Array(30)
    array.power[array.during(0, 25)] *= left
    (alert,) = array.alerts()
    assert (alert.against, alert.cause_kind) == ("the data sheet", cause)
    assert array.day_of(alert.raised) < 0.4 and 25 < array.day_of(alert.end) < 25.5


def test_a_plant_that_was_always_a_little_low_is_told_once_and_then_judged_by_itself():
    array = Array(20)
    array.power *= np.where(array.during(15.5), 0.75 * 0.7, 0.75)
    first, second = array.alerts()
    assert "from the start" in first.cause and array.day_of(first.end) < 8
    assert story([second]) == STEP and second.value == pytest.approx(0.3, abs=0.02)


def test_it_looks_only_backwards():
    whole, cut = Array(30), Array(30)
    for array in (whole, cut):
        array.power[array.during(12.4, 14.6)] *= 0.6
    cut.power[cut.during(20)] *= 0.3
    assert whole.alerts() == cut.alerts()[:1] != []


@pytest.fixture(scope="module")
def eventful():
    array = behind_trees(Array(12, 120))
    array.power[array.during(8.45)] *= 0.7
    array.power[array.during(9.5, 10.4)] = 0
    return array, array.alerts()


@settings(max_examples=8)
@given(st.sets(st.integers(1, 12 * 720 - 1), max_size=40))
def test_how_records_are_cut_changes_nothing(eventful, cuts):
    def told(alerts):
        return [(one.start, one.raised, one.end, one.cause, round(one.lost_kwh, 6)) for one in alerts]

    array, whole = eventful
    assert len(whole) >= 3 and told(array.alerts(cuts=cuts)) == told(whole)


def test_a_new_normal_ends_the_alert_and_later_losses_are_judged_from_it():
    array = Array(40)
    array.power *= np.where(array.during(10.5), 0.5, 1) * np.where(array.during(30.5), 0.7, 1)
    first, second = array.alerts(new_normals=[NewNormal(array.at(15), "pv")])
    assert 14.5 < array.day_of(first.end) <= 15 and second.value == pytest.approx(0.3, abs=0.02)


def test_a_marked_period_forgives_a_low_plant_from_the_first_record_and_shows_a_small_loss():
    healthy, later = Array(3), Array(3, seed=2)
    healthy.power *= 0.6
    later.power *= np.where(later.during(2), 0.6 * 0.9, 0.6)
    baseline = learn_baseline([derive(healthy.frame(), station_from(ARRAY).plant)], 0, 1)
    assert [one.against for one in later.alerts()] == ["the data sheet"]
    (alert,) = later.alerts(baseline=baseline)
    assert (alert.rule, alert.against, alert.value) == ("pv_drift", "its own baseline", pytest.approx(0.1, abs=0.01))
    assert 2 < later.day_of(alert.raised) < 2.5


@pytest.mark.parametrize(
    ("setting", "loss", "minutes"),
    [
        ("above = 0.4", 0.3, None),
        ("above = 0.4", 0.5, 20),
        ("above = 0.08\nclear = 0.04", 0.11, 20),
        ('for = "2h"', 0.5, 120),
        ('for = "5m"', 0.5, 5),
        ("when.poa_irradiance.above = 1100", 0.5, None),
        ("enabled = false", 0.5, None),
    ],
)
def test_an_owners_settings_keep_their_meaning(setting, loss, minutes):
    array = Array(11, scatter=0.003)
    array.power[array.during(10.5)] *= 1 - loss
    alerts = array.alerts(f"[alerts.pv_shortfall]\n{setting}")
    found = [one for one in alerts if one.rule == "pv_shortfall" and one.raised > array.at(7)]
    assert [(one.raised - array.at(10.5)) / 60_000 for one in found] == ([minutes] if minutes else [])


def test_a_rule_of_ones_own_on_the_shortfall_is_still_against_the_data_sheet():
    (alert,) = Array(12).alerts(
        '[alerts.mine]\nquantity = "pv_shortfall_share"\nabove = 0.05\nwhen.poa_irradiance.above = 200'
    )
    assert (alert.rule, alert.end, alert.value) == ("mine", None, pytest.approx(0.12, abs=0.03))
