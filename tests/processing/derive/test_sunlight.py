import math

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.derive import derive
from processing.physics.sun import sun_position
from station.readings import times
from tests.processing.derive.rows import analysed, last_row
from tests.support.stations import JUNE, SITE, TWO_ARRAYS, frame_of, station_from

ARRAY = "[pv]\narea = 10\nrated_power = 2000\n"
ISTANBUL = pvlib.location.Location(41.10, 29.02, altitude=80)


@given(st.integers(0, 80 * 365 * times.DAY), st.floats(-85, 85), st.floats(-180, 180))
def test_the_sun_stands_where_nrels_algorithm_has_it(time, latitude, longitude):
    ours = sun_position(np.array([time]), latitude, longitude)
    theirs = pvlib.solarposition.spa_python(pd.to_datetime([time], unit="ms", utc=True), latitude, longitude).iloc[0]
    assert pvlib.irradiance.aoi(ours.zenith[0], ours.azimuth[0], theirs["zenith"], theirs["azimuth"]) < 0.02


def estimate_over_truth(place, sky, keys, *, with_diffuse=False, model="haydavies", step=300):
    """Of a day's energy. `sky` has the true components at the middle of each step."""
    sun = place.get_solarposition(sky.index)
    plane = (keys.get("tilt"), keys.get("azimuth"))
    if keys.get("tracker") == "dual-axis":
        plane = (sun["apparent_zenith"], sun["azimuth"])
    elif keys.get("tracker"):
        turned = pvlib.tracking.singleaxis(sun["apparent_zenith"], sun["azimuth"], max_angle=60, backtrack=False)
        plane = (turned["surface_tilt"], turned["surface_azimuth"])
    truth = pvlib.irradiance.get_total_irradiance(
        *plane, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"],
        dni_extra=pvlib.irradiance.get_extra_radiation(sky.index), model=model,
    )  # fmt: skip
    site = f'[station]\nid = "a"\nlatitude = {place.latitude}\nlongitude = {place.longitude}\n'
    site += f"elevation = {place.altitude}\n"
    plant = station_from(site + ARRAY + "".join(f"{key} = {value!r}\n" for key, value in keys.items())).plant
    readings = {"global_irradiance": sky["ghi"]} | ({"diffuse_irradiance": sky["dhi"]} if with_diffuse else {})
    results = derive(frame_of(readings, step, round(1000 * (sky.index[0].timestamp() - step / 2))), plant)
    assert results.is_flagged("poa_irradiance", 1).all() and results.is_flagged("pv_expected_power", 1).all()
    return results.values["poa_irradiance"].sum() / truth["poa_global"].sum()


def clear_day(day, step=300):
    return ISTANBUL.get_clearsky(pd.date_range(day, periods=86400 // step, freq=f"{step}s", tz="Etc/GMT-2"))


@pytest.mark.parametrize("day", ["2026-03-21", "2026-06-21", "2026-12-21"])
@pytest.mark.parametrize("azimuth", [90, 180, 270])
@pytest.mark.parametrize("model", ["haydavies", "isotropic"])
def test_a_clear_days_light_on_a_fixed_array_is_within_5_percent(day, azimuth, model):
    ratio = estimate_over_truth(ISTANBUL, clear_day(day), {"tilt": 30, "azimuth": azimuth}, model=model)
    assert ratio == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("azimuth", [90, 180, 270])
def test_so_it_is_on_a_measured_day_in_tucson(measured, azimuth):
    table = pd.read_csv(measured / "midc_raw_1min.txt").iloc[:, [7, 4, 5]].set_axis(["ghi", "dni", "dhi"], axis=1)
    sky = table.clip(lower=0).set_index(pd.date_range("2018-10-18", periods=1440, freq="min", tz="Etc/GMT+7"))
    tucson = pvlib.location.Location(32.23, -110.955, altitude=786)
    assert estimate_over_truth(tucson, sky, {"tilt": 30, "azimuth": azimuth}, step=60) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("keys", [{"tilt": 60, "azimuth": 180}, {"tracker": "single-axis"}, {"tracker": "dual-axis"}])
def test_a_diffuse_sensor_leaves_little_to_guess(keys):
    assert estimate_over_truth(ISTANBUL, clear_day("2026-12-21"), keys, with_diffuse=True) == pytest.approx(1, abs=0.02)


def test_an_hourly_mean_has_the_sun_of_its_middle():
    ratio = estimate_over_truth(ISTANBUL, clear_day("2026-06-21", 3600), {"tilt": 45, "azimuth": 90}, step=3600)
    assert ratio == pytest.approx(1, abs=0.03)


def test_with_no_tilt_a_level_pyranometer_gives_estimates_and_says_why_no_alert_rests_on_them(tmp_path):
    found = analysed(tmp_path, SITE + ARRAY, {"global_irradiance": [800, 801] * 30, "pv_power": [800, 801]}, "--json")
    assert found["means"]["pv_energy_efficiency"] == pytest.approx(0.1) and found["alerts"] == []
    assert found["flags"]["pv_energy_efficiency"] == ["estimated"]
    assert {"rule": "pv_shortfall", "source": None, "needs": ["pv.tilt"]} in found["missing"]["rules_off"]
    assert found["missing"]["best_addition"] == "pv.tilt"


def test_a_gap_in_the_arrays_own_pyranometer_is_filled_only_if_its_tilt_is_known():
    readings = {"poa_irradiance": [900, math.nan], "global_irradiance": 700}
    assert "poa_irradiance" not in last_row(SITE + ARRAY, **readings)[0]
    assert last_row(SITE + ARRAY + "tilt = 0", **readings)[0]["poa_irradiance"] == 700
    values, flags = last_row(SITE + ARRAY + "tilt = 30\nazimuth = 180", poa_irradiance=900, global_irradiance=700)
    assert values["poa_irradiance"] == 900 and "poa_irradiance" not in flags


def test_arrays_that_face_apart_do_not_share_a_pyranometer_while_the_level_light_is_known():
    text = TWO_ARRAYS.replace("2000", "2000\ntilt = 40\nazimuth = 90") + "tilt = 40\nazimuth = 270"
    morning = frame_of({"poa_irradiance": 500, "global_irradiance": 600}, start=JUNE - 3 * times.HOUR)
    values = derive(morning, station_from(text).plant).values_at(0)
    assert values["east__poa_irradiance"] > 750 and values["west__poa_irradiance"] < 250
    assert last_row(text, poa_irradiance=500)[1]["west__pv_expected_power"] == {"estimated"}


def test_losses_and_clipping_are_their_own_and_no_shortfall(tmp_path):
    rows = {"poa_irradiance": [900, 1100, 1000] * 40, "cell_temp": [24.99, 25.01], "pv_power": 1200}
    found = analysed(tmp_path, SITE + ARRAY + "losses = 0.14\ninverter_limit = 1200", rows, "--json")
    means = [
        found["means"][f"pv_{name}"] for name in ("conversion_loss", "clipping_loss", "expected_power", "shortfall")
    ]
    assert (
        means == pytest.approx([280, 520, 1200, 0], abs=0.1)
        and found["alerts"] == []
        and "pv_power" not in found["flags"]
    )
