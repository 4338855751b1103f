"""Sensors off the axis, and readings that do not fit an ideal disc."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import exergon
from processing.derive.pipeline import Deriver, derive
from processing.physics.wind import sensor_reach
from simulators.turbine import SimulatedTurbine
from station.readings.flags import UNPHYSICAL
from station.readings.quantities import ON_ROTOR_MODEL
from tests.processing.derive.rows import analysed, last_row
from tests.support.recorded import WIRED_TEXT
from tests.support.simulated import WIRED, in_a_hubs_shadow, simulate
from tests.support.stations import POINT, REFERENCE, SITE, frame_of, station_from

AIR = {"air_temp_front": 15, "air_pressure": 1013.25}
NO_DISTANCES = SITE + "[turbine]\nrotor_diameter = 3.2"


def placed(front, back, text=REFERENCE):
    return text.replace("[turbine]", f"[turbine]\nfront_sensor_offset = {front}\nback_sensor_offset = {back}")


def unphysical(flags):
    return {name for name, own in flags.items() if "unphysical" in own}


@pytest.mark.parametrize(
    ("distance", "offset", "reach"), [(0.9375, 0, 0.684), (0.9375, 0.5, 0.720), (0.5, 0.8, 0.616), (1, 0.82, 0.789)]
)
def test_the_solid_angle_s_check_values(distance, offset, reach):
    assert sensor_reach(1.6 * distance, 1.6 * offset, 3.2) == pytest.approx(reach, abs=0.0005)


@given(st.floats(3, 11), st.floats(0, 1.58), st.floats(0, 1.58))
def test_off_the_axis_a_vortex_cylinder_s_free_wind_and_power_are_recovered(wind, front, back):
    text = placed(f"{front:.3f}", f"{back:.3f}")
    flow = SimulatedTurbine(station_from(text).turbine).step(1, wind, 1.2255)  # by elliptic integrals
    values, flags = last_row(text, **AIR, wind_speed_front=flow.front_speed, wind_speed_back=flow.back_speed)
    assert values["wind_free_stream_speed"] == pytest.approx(wind, rel=1e-5)
    assert values["wind_exergy_extracted"] == pytest.approx(flow.rotor_power, rel=2e-3) and not unphysical(flags)


def test_an_offset_that_is_left_out_overstates_the_free_wind():
    flow = SimulatedTurbine(station_from(placed(1.3, 1.3)).turbine).step(1, 4, 1.2255)
    read = AIR | {"wind_speed_front": flow.front_speed, "wind_speed_back": flow.back_speed}
    assert last_row(REFERENCE, **read)[0]["wind_free_stream_speed"] > 4.1
    assert last_row(placed(0, 0), **read) == last_row(REFERENCE, **read)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (placed(0, 1.6), "back_sensor_offset must be less than the rotor's radius, 1.6 m"),
        (placed(-1, 0), "front_sensor_offset"),
        (placed(1, 0, NO_DISTANCES), "front_sensor_offset needs front_sensor_distance"),
        (placed(0, 1, SITE + "[turbine]\nswept_area = 4"), "horizontal rotor"),
    ],
)
def test_an_offset_that_cannot_be_used_is_refused(text, words):
    with pytest.raises(exergon.UserError, match=words):
        station_from(text)


@pytest.mark.parametrize("readings", [{"wind_speed_back": 1.5}, {"wind_speed_back": 3.5, "rotor_pressure_drop": 20}])
@pytest.mark.parametrize("text", [REFERENCE, WIRED_TEXT])
def test_a_slow_wake_or_more_than_betz_flags_all_that_rests_on_the_model(text, readings):
    values, flags = last_row(text, **POINT | {"wind_speed_front": 5, "turbine_current": 8} | readings)
    assert unphysical(flags) == set(ON_ROTOR_MODEL) and values["wind_outside_model_share"] == 1
    assert flags["wind_expected_power"] == flags["wind_betz_power"] == {"estimated"}
    if "rotor_pressure_drop" in readings:
        assert values["wind_exergy_extracted"] == pytest.approx(947, rel=0.005)  # flagged, and not clamped


def test_a_modelled_pressure_drop_takes_the_entropy_with_it_and_unknown_distances_are_judged_too():
    _, flags = last_row(NO_DISTANCES, **AIR, wind_speed_front=5, wind_speed_back=0.9, turbine_power=100)
    assert unphysical(flags) >= {"wind_entropy_change", "wind_mass_flow", "wind_exergy_efficiency_net"}
    assert not unphysical(last_row(NO_DISTANCES, **AIR, wind_speed_front=5, wind_speed_back=1.1, turbine_power=100)[1])


@pytest.mark.parametrize("uncertainty", [True, False])
def test_the_betz_limit_may_be_passed_by_the_uncertainty_and_no_more(uncertainty):
    frame = frame_of(POINT | {"rotor_pressure_drop": POINT["rotor_pressure_drop"] + np.linspace(0, 3, 200)}, 86400)
    values = derive(frame, WIRED.plant).values
    excess = (values["wind_exergy_extracted"] - values["wind_betz_power"]) / values["wind_exergy_extracted_uncertainty"]
    is_flagged = (
        Deriver(WIRED.plant, uncertainty=uncertainty)(frame)
        .without_continued()
        .is_flagged("wind_exergy_extracted", UNPHYSICAL)
    )
    assert excess[~is_flagged].max() == pytest.approx(1, abs=0.1) == excess[is_flagged].min()


@given(st.floats(3, 20), st.floats(0, 0.5), st.floats(0.3, 8), st.floats(0, 1))
def test_the_bounds_hold_for_any_disc_whatever_the_back_sensor_reads(wind, induction, distance, shadow):
    text = REFERENCE.replace("front_sensor_distance = 1.5", f"front_sensor_distance = {distance}")
    front = wind * (1 - induction * (1 - distance / math.hypot(distance, 1.6)))
    taken = 2 * 1.2255 * math.pi * 1.6**2 * wind**3 * induction * (1 - induction) ** 2
    values, _ = last_row(text, **AIR, wind_speed_front=front, wind_speed_back=shadow * front, turbine_power=taken / 2)
    assert values["wind_exergy_extracted_min"] <= taken <= values["wind_exergy_extracted_max"] * 1.0001


def test_the_upper_bound_is_the_least_that_holds():
    inductions, reach = np.linspace(0, 0.5, 5001), 1.5 / math.hypot(1.5, 1.6)
    most = (4 * inductions * (1 - inductions) ** 2 / (1 - inductions * (1 - reach)) ** 3).max()
    values, _ = last_row(REFERENCE, **POINT)
    assert values["wind_exergy_extracted_max"] == pytest.approx(most * values["wind_exergy_front"])


def test_one_turbine_outside_its_model_flags_the_totals_and_not_its_neighbour():
    turbine = "rotor_diameter = 3\nfront_sensor_distance = 2\nback_sensor_distance = 2\n"
    readings = {"a__wind_speed_back": 1, "b__wind_speed_back": 4.5, "a__turbine_power": 90, "b__turbine_power": 90}
    values, flags = last_row(
        f"{SITE}[turbines.a]\n{turbine}[turbines.b]\n{turbine}", **AIR, **readings, wind_speed_front=6
    )
    assert [values[f"{source}wind_outside_model_share"] for source in ("a__", "b__", "")] == [1, 0, 0.5]
    assert {"a__wind_exergy_back", "wind_exergy_back", "wind_exergy_efficiency"} <= unphysical(flags)
    assert not any(name.startswith("b__") for name in unphysical(flags)) and values["wind_exergy_extracted_min"] == 180


def test_a_channel_of_the_user_s_keeps_a_bound_s_name(tmp_path):
    text = REFERENCE + '[channels.wind_exergy_extracted_max]\nunit = "W"'
    found = analysed(tmp_path, text, POINT | {"wind_exergy_extracted_max": [7, 9]}, "--json")
    assert found["means"]["wind_exergy_extracted_max"] == 8 and not found["rotor_model"]


def test_a_shadow_blames_no_turbine_and_the_terminal_says_what_to_move(tmp_path):
    frame, truth = in_a_hubs_shadow(3, step=20)
    readings = {name: column for name, column in frame.values.items() if name != "rotor_pressure_drop"}
    found = analysed(tmp_path, REFERENCE, readings, "--json", step=20)
    assert found["means"]["wind_destruction_share"] > 0.55 and not found["alerts"]
    bounds = found["rotor_model"]["wind"]["bounds"]
    assert bounds["least_extracted_kwh"] < truth["rotor_power"].sum() * 20 / 3.6e6 < bounds["most_extracted_kwh"]
    text = analysed(tmp_path, REFERENCE, readings, step=20)
    assert "The rotor model does not hold" in text and "0.8 to 1.3 m from the axis" in text


@pytest.mark.parametrize("seed", [1, 2])
def test_a_healthy_rotor_s_calms_do_not_condemn_its_model(tmp_path, seed):
    frame, _ = simulate(WIRED, seed, 24, step=60, ideal=False)
    assert analysed(tmp_path, REFERENCE, frame.values, "--json")["rotor_model"]["wind"]["holds"] is True
