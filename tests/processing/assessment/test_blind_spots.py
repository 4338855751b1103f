import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.assessment.blind_spots import blind_spots
from processing.derive import derive
from station.settings.rules import compile_rules
from tests.processing.derive.rows import analysed, last_row
from tests.support.command import run_exergon
from tests.support.stations import POINT, REFERENCE, SITE, TWO_ARRAYS, frame_of, station_from, write_station

TURBINE = SITE + "[turbine]\nrotor_diameter = 3.2\ncut_in = 2\npower_curve = [[2, 0], [10, 1000]]\n"


def spots(text, channels):
    station = station_from(text)
    return blind_spots(station, channels, compile_rules(station, {}))


def test_with_no_thermometer_the_air_is_the_standard_atmospheres_and_a_stop_is_found(tmp_path):
    values, flags = last_row(TURBINE.replace("= 80", "= 2000"), wind_speed_front=8, turbine_power=500)
    assert values["air_density"] == pytest.approx(1.0066, abs=5e-4)  # the ICAO table at 2,000 m
    assert flags["wind_shortfall"] == {"estimated"} and "air_temp_front" not in values
    found = analysed(tmp_path, TURBINE, {"wind_speed_front": [7, 8, 9] * 20, "turbine_power": 0}, "--json")
    assert [alert["rule"] for alert in found["alerts"]] == ["wind_shortfall"]


@pytest.mark.parametrize(("text", "source"), [(REFERENCE, ""), (TWO_ARRAYS, "east__")])
@pytest.mark.parametrize("thermometer", ["air_temp", "cell_temp"])
def test_the_standard_atmosphere_covers_no_short_gap_of_a_thermometer(text, source, thermometer):
    light = {"poa_irradiance": [700, 800] * 300, f"{source}pv_power": [500, 600] * 300}
    results = derive(frame_of(light | {thermometer: [35] + [math.nan] * 599}, 60), station_from(text).plant)
    has_none = np.isnan(results.values[f"{source}pv_expected_power"])
    assert np.flatnonzero(has_none).tolist() == list(range(1, 8 * 60 + 1))


def test_with_no_thermometer_a_dead_array_is_found_too(tmp_path):
    text = analysed(tmp_path, REFERENCE, {"poa_irradiance": [700, 800] * 30, "pv_power": 0})
    assert "(pv_shortfall, warning" in text and "The air is the standard atmosphere's, for want of air_temp." in text


def test_the_measured_turbine_with_no_thermometer_has_its_stops_found(measured, tmp_path):
    folder = measured / "records/boulder"
    (tmp_path / "month.csv").write_text("\n".join((folder / "data.csv").read_text().splitlines()[:9000]))
    result = run_exergon("analyze", tmp_path / "month.csv", "--station", folder / "station.toml")
    assert "Almost no output in a good wind" in " ".join(result.stdout.split())


def test_analyze_lists_what_is_missing_and_a_column_with_no_value_is_missing(tmp_path):
    rows = {"wind_speed_front": [math.nan] * 5, "turbine_power": 100, "air_temp": 9}
    text = analysed(tmp_path, TURBINE, rows)
    assert "No value: wind_speed_front." in text and "The wind shortfall needs wind_speed_front." in text
    assert "wind_shortfall and wind_drift, for want of wind_speed_front." in text
    assert "Would add most: wind_speed_front." in text and "pv_shortfall" not in text and "low_battery" not in text


def test_check_lists_it_from_the_station_file_alone(tmp_path):
    result = run_exergon("check", write_station(tmp_path, SITE + "[turbine]\nswept_area = 2"))
    assert result.returncode == 0 and "The wind shortfall needs turbine.power_curve." in result.stdout


@pytest.mark.parametrize(
    ("text", "channels", "best"),
    [
        (REFERENCE, POINT, None),
        (REFERENCE, POINT.keys() - {"wind_speed_back", "cell_temp"}, "wind_speed_back"),
        (REFERENCE, POINT.keys() - {"wind_speed_back", "poa_irradiance"}, "poa_irradiance"),
        (REFERENCE + "[battery]", {*POINT, "battery_power", "battery_soc"}, "load_power"),
        (SITE, ["pv_voltage", "pv_current", "poa_irradiance"], "[pv]"),
        (TWO_ARRAYS, ["poa_irradiance", "east__pv_power"], "west__pv_power"),
        (TWO_ARRAYS, ["west__pv_power", "east__pv_power"], "poa_irradiance"),
        (
            '[station]\nid = "a"\n[pv]\narea = 9\nrated_power = 900\ntracker = "dual-axis"',
            ["global_irradiance", "pv_power"],
            "station.latitude",
        ),
    ],
)
def test_what_would_add_most(text, channels, best):
    assert spots(text, channels)["best_addition"] == best


@given(st.sets(st.sampled_from([*POINT, "global_irradiance", "load_power"]), min_size=1))
def test_a_rule_is_listed_as_off_just_when_the_results_lack_its_quantity(channels):
    values, _ = last_row(REFERENCE, **{name: POINT.get(name, 700) for name in channels})
    station, off = station_from(), {rule["rule"] for rule in spots(REFERENCE, channels)["rules_off"]}
    watching = [rule for rule in compile_rules(station, {}) if rule.quantity and rule.name != "low_battery"]
    assert off == {rule.name for rule in watching if np.isnan(values.get(rule.quantity, np.nan))}
