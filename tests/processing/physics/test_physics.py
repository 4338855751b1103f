import math

import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.derive import derive
from station.readings.flags import flag_names
from station.readings.quantities import DERIVED, LEDGERS
from tests.support.check_values import BINGOL_DENSITY, EXPECTED, READINGS
from tests.support.stations import POINT, REFERENCE, SITE, frame_of, station_from

PLANT = station_from().plant
AREA = math.pi * 1.6**2


def one(without=(), plant=PLANT, **changes):
    """The values and flags of the first reference point, changed."""
    results = derive(frame_of({k: v for k, v in (POINT | changes).items() if k not in without}), plant)
    return results.values_at(0), {name: set(flag_names(bits)) for name, bits in results.flags_at(0).items()}


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_points(name):
    results = derive(frame_of(READINGS), PLANT)
    assert results.values[name] == pytest.approx(EXPECTED[name], rel=1e-5)
    assert name not in results.flags


def test_density_at_the_cipm_check_point():
    values, _ = one(air_temp_front=20, air_pressure=1013.25, humidity_front=50)
    assert values["air_density"] == pytest.approx(1.199314, abs=1e-6)


@pytest.mark.parametrize("elevation", BINGOL_DENSITY)
def test_density_from_elevation_alone_matches_bingols_table(elevation):
    plant = station_from(SITE.replace("= 80", f"= {elevation}")).plant
    results = derive(frame_of({"air_temp": range(-30, 41, 5)}), plant)
    assert 1000 * results.values["air_density"] == pytest.approx(BINGOL_DENSITY[elevation], abs=0.6)
    assert flag_names(results.flags["air_density"][0]) == ("estimated",)


@given(st.floats(0.1, 35), st.floats(700, 1080), st.floats(0, 100))
def test_density_agrees_with_coolprop(celsius, hectopascal, humidity):
    from CoolProp.HumidAirProp import HAPropsSI  # here, or every worker would spend seconds on it

    volume = HAPropsSI("Vha", "T", celsius + 273.15, "P", 100 * hectopascal, "R", humidity / 100)
    values, _ = one(air_temp_front=celsius, air_pressure=hectopascal, humidity_front=humidity)
    assert values["air_density"] == pytest.approx(1 / volume, rel=2e-4)


@given(st.floats(3, 20), st.floats(0.02, 0.39), st.floats(0.5, 8), st.floats(0.5, 8))
def test_an_ideal_disc_gives_momentum_theorys_power(wind, induction, front, back):
    text = REFERENCE.replace("front_sensor_distance = 1.5", f"front_sensor_distance = {front}")
    plant = station_from(text.replace("back_sensor_distance = 1.5", f"back_sensor_distance = {back}")).plant
    speed = lambda x: wind * (1 - induction * (1 + x / math.hypot(x, 1.6)))  # noqa: E731
    values, flags = one(
        ["rotor_pressure_drop", "air_temp_back"], plant, wind_speed_front=speed(-front), wind_speed_back=speed(back)
    )
    theory = 2 * values["air_density"] * AREA * wind**3 * induction * (1 - induction) ** 2
    assert values["wind_exergy_extracted"] == pytest.approx(theory, rel=1e-3)
    assert values["wind_free_stream_speed"] == pytest.approx(wind)
    assert values["wind_axial_induction"] == pytest.approx(induction)
    assert "estimated" in flags["wind_exergy_extracted"]


@given(st.dictionaries(st.sampled_from(list(READINGS)), st.floats() | st.floats(-50, 1100), min_size=1))
def test_any_readings_give_numbers_or_nothing(readings):
    results = derive(frame_of(readings), PLANT)
    assert not any(np.isinf(column).any() for column in results.values.values())
    assert results.values.keys() - readings.keys() <= DERIVED.keys() | {"pv_power", "turbine_power"}


@given(st.sets(st.sampled_from(list(READINGS)), max_size=6))
def test_a_missed_poll_gives_the_same_as_a_sensor_that_is_not_fitted(missing):
    missed, _ = one(**dict.fromkeys(missing, math.nan))
    assert missed == pytest.approx(one(missing)[0])


def test_the_two_air_temperatures_stand_in_for_each_other():
    for lost, kept, dependent in (
        ("air_temp", "air_temp_front", "pv_exergy_solar"),
        ("air_temp_front", "air_temp", "air_density"),
    ):
        values, flags = one([lost], **{kept: 18})
        assert values[dependent] == pytest.approx(EXPECTED[dependent][0], rel=1e-6)
        assert flags[dependent] == {"estimated"}
        assert lost not in values and "pv_power" not in flags


def test_no_back_temperature_means_no_change():
    values, flags = one(["air_temp_back"])
    assert values["wind_enthalpy_change"] == 0
    assert flags["wind_exergy_back"] == {"estimated"}
    assert "wind_exergy_front" not in flags


def test_no_cell_temperature_uses_pvlibs_faiman_model():
    cell = pvlib.temperature.faiman(800, 18, 5.526)
    values, flags = one(["cell_temp"])
    assert values["pv_expected_power"] == pytest.approx(pvlib.pvsystem.pvwatts_dc(800, cell, 750, -0.0045))
    assert flags["pv_expected_power"] == {"estimated"}
    assert "cell_temp" not in values


def test_no_back_anemometer_means_no_ledger():
    values, _ = one(["wind_speed_back"])
    assert not values.keys() & {*LEDGERS["wind"][2:], "wind_exergy_extracted", "wind_free_stream_speed"}
    assert values["wind_energy_efficiency"] == pytest.approx(EXPECTED["wind_energy_efficiency"][0])
    # The curve at the front speed: between 288 W at 5.4 m/s and 338 W at 5.8 m/s.
    assert values["wind_expected_power"] == pytest.approx(303.75 * 1.200979 / 1.225)


def test_unknown_distances_use_the_mean_speed():
    values, _ = one(plant=station_from(REFERENCE.replace("back_sensor_distance", "#")).plant)
    assert values["wind_mass_flow"] == pytest.approx(1.200979 * AREA * (5.526 + 3.474) / 2)
    assert "wind_free_stream_speed" not in values


def test_wind_from_behind_is_flagged_and_gives_no_ledger():
    values, flags = one(wind_speed_back=6)
    assert not values.keys() & {*LEDGERS["wind"][2:], "wind_energy_efficiency", "wind_exergy_efficiency"}
    assert flags["wind_exergy_front"] == {"reversed"}


def test_no_efficiency_in_a_calm_or_at_night():
    calm = {"wind_speed_front": 2, "wind_speed_back": 1.9, "rotor_pressure_drop": 0.1, "generator_temp": 18}
    values, flags = one(**calm, turbine_current=0, poa_irradiance=-3, pv_current=0)
    assert not [name for name in values if "efficiency" in name or name == "pv_performance_ratio"]
    assert (values["poa_irradiance"], values["pv_exergy_solar"], values["wind_expected_power"]) == (-3, 0, 0)
    assert not flags


def test_an_impossible_result_is_flagged_and_not_clamped():
    values, flags = one(turbine_current=40)
    assert values["wind_exergy_destroyed"] == pytest.approx(586.7347 - 1060 - 1.576218, rel=1e-5)
    assert values["wind_exergy_efficiency"] > 1
    assert flags["wind_exergy_destroyed"] == flags["wind_energy_efficiency"] == {"unphysical"}


def test_a_broken_sensor_taints_what_needs_it_and_is_replaced_where_it_can_be():
    values, flags = one(poa_irradiance=6553.5, humidity_front=999)
    assert values["poa_irradiance"] == 6553.5
    assert flags["poa_irradiance"] == flags["pv_shortfall"] == flags["humidity_front"] == {"out_of_range"}
    assert flags["wind_exergy_front"] == {"estimated"}
    assert "pv_power" not in flags


def test_measured_power_takes_the_place_of_voltage_times_current():
    results = derive(frame_of(POINT | {"pv_power": [500, math.nan]}), PLANT)
    assert results.values["pv_power"] == pytest.approx([500, 33 * 16.292])


def test_petelas_factor():
    values, _ = one(plant=station_from(REFERENCE + 'sunlight_model = "petela"').plant, air_temp=26.85)
    assert values["pv_exergy_solar"] / 4800 == pytest.approx(0.9308, abs=5e-5)  # at 300 K


def test_fill_factor_at_the_rating_point():
    plant = station_from(REFERENCE + "open_circuit_voltage = 43\nshort_circuit_current = 23.5").plant
    values, flags = one(plant=plant, poa_irradiance=1000, cell_temp=25, pv_power=750)
    assert values["pv_fill_factor"] == pytest.approx(750 / 1010.5)
    assert values["pv_exergy_chemical_loss"] == pytest.approx(260.5 * 298.15 / 5777)
    assert flags["pv_fill_factor"] == {"estimated"}


def test_pitch_control_shifts_the_speed_and_keeps_the_rated_power():
    turbine = '[turbine]\nrotor_diameter = 3\ncontrol = "pitch"\npower_curve = [[0, 0], [10, 1000], [25, 1000]]'
    results = derive(
        frame_of({"wind_speed_front": [5, 20], "air_temp": 20, "air_pressure": 1013.25, "humidity_front": 50}),
        station_from(SITE + turbine).plant,
    )
    assert results.values["wind_expected_power"] == pytest.approx([500 * (1.199314 / 1.225) ** (1 / 3), 1000])


def test_a_slow_devices_value_is_used_for_three_of_its_intervals():
    wiring = """
        [buses.lan]
        protocol = "modbus-tcp"
        host = "127.0.0.1"
        [devices.air]
        bus = "lan"
        interval = 2
        channels.air_temp = { register = 0 }
    """
    raw = frame_of({"air_temp": [math.nan, 15, *[math.nan] * 8]}, step=1)
    density = derive(raw, station_from(SITE + wiring).plant).values["air_density"]
    assert np.isfinite(density).tolist() == [False, *[True] * 7, False, False]
