import contextlib
import re
import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import exergon
from station.archive import Archive
from tests.support.reports import open_report, readable_text, report_json, saved_table
from tests.support.simulated import WIRED, in_a_hubs_shadow, simulate
from tests.support.stations import (
    JUNE,
    REFERENCE,
    SITE,
    TWO_ARRAYS,
    archive_of,
    frame_of,
    station_from,
    store,
    write_station,
)
from tests.support.wrf import write_wrf

AIR = {"V10": 0, "T2": 288.15, "PSFC": 101325, "Q2": 0}
_MAPS = """Object.fromEntries([...document.querySelectorAll(".chart")].filter(({ data }) => data[0].z).map((chart) => [
  chart.ariaLabel,
  {
    cells: chart.data[0].z.flat().filter((value) => value !== null),
    scale: [chart.data[0].zmin, chart.data[0].zmax],
    legend: [...chart.querySelectorAll(".legendtext")].map((text) => text.textContent),
  },
]))"""


def forecast(folder, fields, hours=3, station=WIRED, **options):
    path = write_wrf(folder / "wrfout", hours, 8, fields, **options)
    return exergon.forecast_report(path, station, data_dir=folder, exponent=0)


def test_the_public_file_for_a_station_outside_it(tmp_path, measured, page):
    given = ("--station", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path, "--out", tmp_path / "f.html")
    found = report_json("forecast", measured / "wrfout_salem_allvars.nc", *given)
    assert found["means"]["wind_speed_10m"] == pytest.approx(3.2750, abs=1e-4) and len(found["times"]) == 4
    text = open_report(page, tmp_path / "f.html")
    assert "outside the forecast's grid" in text and "ideal disc" in text and "The period's mean" in text
    maps = page.evaluate(_MAPS)
    assert len(maps) == 11 and all("Coast" in one["legend"] for one in maps.values())
    assert any(name.startswith("Wind, up to") for name in maps["Air pressure at the ground"]["legend"])
    net, light = maps["Net wind exergy efficiency (ITU)"], maps["Electricity from the array"]
    assert min(net["cells"]) <= net["scale"][0] < net["scale"][1] <= max(net["cells"]) and min(light["cells"]) > 100
    with netCDF4.Dataset(measured / "wrfout_salem_allvars.nc") as file:
        celsius = file["T2"][:].mean(axis=0).ravel() - 273.15
        longitudes = file["XLONG"][:].ravel()
    assert maps["Air temperature at 2 m"]["cells"] == pytest.approx(celsius.tolist(), abs=0.03)
    assert saved_table(page, "Air temperature at 2 m").iloc[:, 3].tolist() == pytest.approx(celsius.tolist(), abs=0.03)
    page.locator(".slider input").fill("3")
    assert saved_table(page, "Wind speed at the hub").iloc[:, 1].tolist() == pytest.approx(
        longitudes.tolist(), abs=0.002
    )
    drawn = max(page.evaluate(_MAPS)["Wind speed at the hub"]["cells"])
    assert drawn == pytest.approx(found["maps"]["wind_speed_hub"][3]["high"]) and "12:00" in page.inner_text(".slider")


def test_the_public_file_s_wind_aloft_lies_between_its_levels(tmp_path, measured):
    path = measured / "wrfout_salem_allvars.nc"
    with xr.open_dataset(path, decode_times=False) as file:
        edges = ((file["PH"] + file["PHB"]).values / 9.81) - file["HGT"].values
        u, v = file["U"].values, file["V"].values
    speeds = np.hypot(u[..., 1:] + u[..., :-1], v[:, :, 1:] + v[:, :, :-1]) / 2
    columns = (np.moveaxis(one, 1, -1).reshape(-1, 27) for one in ((edges[:, 1:] + edges[:, :-1]) / 2, speeds))
    aloft = np.array([np.interp(np.log(300), np.log(heights), speed) for heights, speed in zip(*columns, strict=True)])
    means = exergon.forecast_report(path, WIRED, data_dir=tmp_path, height=300).data["means"]
    assert means["wind_speed_aloft"] == pytest.approx(aloft.mean(), rel=1e-3)
    assert means["wind_exergy_aloft"] == pytest.approx(0.97 * means["air_density"] * (aloft**3).mean() / 2, rel=0.02)


def test_a_log_profile_is_met_at_any_height_and_a_file_with_no_levels_says_so(tmp_path):
    edges = np.array([0, 12, 80, 200, 600.0])[:, None, None]
    upper = {"U": np.log((edges[1:] + edges[:-1]) / 2 / 0.1), "V": 0, "PH": 0, "PHB": 9.81 * (edges + 700)}
    path = write_wrf(tmp_path / "levels", 2, 8, lambda hour: AIR | upper | {"U10": np.log(100)})
    for height, density in ((20, 1.2226), (None, 1.2133)):  # of the standard atmosphere
        means = exergon.forecast_report(path, WIRED, data_dir=tmp_path, height=height).data["means"]
        assert means["wind_exergy_aloft"] == pytest.approx(density / 2 * np.log((height or 100) / 0.1) ** 3, rel=1e-3)
    flat = write_wrf(tmp_path / "flat", 2, 8, lambda hour: AIR | {"U10": 5})
    with pytest.raises(exergon.UserError, match="upper levels"):
        exergon.forecast_report(flat, WIRED, data_dir=tmp_path, height=80)


@pytest.mark.parametrize(("hours", "counted"), [([0, 1, 2, 3, 4, 5, 8, 11], 11), ([0, 1, 2, 3, 9, 10, 11], 5)])
def test_longer_steps_are_counted_and_a_gap_is_told(tmp_path, hours, counted):
    speed, watts = WIRED.turbine.power_curve[6]
    with xr.open_dataset(
        write_wrf(tmp_path / "all", 12, 8, lambda hour: AIR | {"U10": speed}), decode_times=False
    ) as file:
        file.isel(Time=hours).to_netcdf(tmp_path / "some")
    report = exergon.forecast_report(tmp_path / "some", WIRED, data_dir=tmp_path, exponent=0)
    assert report.data["station"]["energy_kwh"]["turbine_power"] == pytest.approx(counted * watts / 1000, rel=1e-3)
    assert ("for only 45" in report.summary) == (counted < 11)


def hourly_record(folder, speeds):
    """Each hour's speed, in the half hours on both sides of it."""
    archive_of(
        folder,
        frame_of({"wind_speed_front": np.repeat(speeds, 6) + [-0.01, 0.01] * 3 * len(speeds)}, 600, JUNE - 1_800_000),
    )


@pytest.mark.parametrize(("scale", "shift"), [(1, 0.81), (1.15, 0)])
def test_the_measured_bias_is_taken_off_the_headline(tmp_path, scale, shift):
    speeds, watts = np.array(WIRED.turbine.power_curve[4:10]).T
    hourly_record(tmp_path, speeds[:4])
    report = forecast(tmp_path, lambda hour: AIR | {"U10": scale * speeds[hour] + shift}, 6)
    outlook, right = report.data["station"], np.trapezoid(watts) / 1000
    assert outlook["energy_kwh"]["turbine_power"] == pytest.approx(right, rel=1e-3)
    assert outlook["uncorrected_kwh"]["turbine_power"] > 1.2 * right
    assert f"expect {right:.2f} kWh" in report.summary and "has been taken off" in report.summary


def test_the_range_holds_about_four_in_five_of_the_winds_to_come(tmp_path):
    chance = np.random.default_rng(7)
    modelled = 7 + chance.normal(0, 1, 400)
    true = modelled - 0.8 + chance.normal(0, 0.7, 400)
    hourly_record(tmp_path, true[:100])
    outlook = forecast(tmp_path, lambda hour: AIR | {"U10": modelled[hour]}, 400).data["station"]
    low, high = np.array(outlook["range"]["wind_speed_hub"])[:, 100:]
    assert ((low < true[100:]) & (true[100:] < high)).mean() == pytest.approx(0.8, abs=0.07)
    kwh = np.trapezoid(np.interp(true, *np.array(WIRED.turbine.power_curve).T)) / 1000
    assert outlook["energy_range_kwh"]["turbine_power"][0] < kwh < outlook["energy_range_kwh"]["turbine_power"][1]


@pytest.mark.parametrize("mounting", ["tilt = 35\nazimuth = 90", "tilt = 35\nazimuth = 270", 'tracker = "dual-axis"'])
def test_an_array_gets_the_light_on_its_own_plane(tmp_path, mounting):
    station, time = station_from(REFERENCE + mounting), pd.date_range("2026-06-01 09:00Z", periods=7, freq="h")
    place = pvlib.location.Location(41.1, 29.02)
    sky, sun = place.get_clearsky(time, "simplified_solis"), place.get_solarposition(time)
    sky["dni"] = (sky["ghi"] - sky["dhi"]) / np.cos(np.radians(sun["zenith"]))
    plane = (sun["zenith"], sun["azimuth"]) if station.pv.tracker else (35, station.pv.azimuth)
    light = pvlib.irradiance.get_total_irradiance(
        *plane, sun["zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"], 1325, model="haydavies"
    )["poa_global"]

    def fields(hour):
        return AIR | {"U10": 5, "SWDOWN": sky["ghi"].iloc[hour], "SWDDIF": sky["dhi"].iloc[hour]}

    found = forecast(tmp_path, fields, 7, station).data
    right = light.to_numpy() * 6 * (1 - 288.15 / 5777)
    assert found["station"]["series"]["pv_exergy_solar"] == pytest.approx(right, rel=0.005)
    assert found["means"]["pv_exergy_solar"] == pytest.approx(right.mean(), rel=0.005)


def test_the_model_is_checked_against_other_stations(tmp_path, page):
    (tmp_path / "places.csv").write_text("name,lat,lon\nWest,41.1,28.82\nEast,41.1,29.22\nFar,50,10\n")
    rows = "".join(f"2026-06-01 {12 + hour}:00,{3.6 * (2.5 + hour)},{3.6 * (8.5 + hour)},9\n" for hour in range(3))
    (tmp_path / "seen.csv").write_text(f"time,West,East,Far\n{rows}")
    path = write_wrf(tmp_path / "wrfout", 4, 8, lambda hour: AIR | {"U10": 2 + np.arange(8.0) + hour})
    given = ("--observations", tmp_path / "seen.csv", "--stations", tmp_path / "places.csv", "--unit", "km/h")
    more = ("--timezone", "+03:00", "--data-dir", tmp_path, "--out", tmp_path / "f.html")
    found = report_json("forecast", path, "--station", write_station(tmp_path, REFERENCE), *given, *more)
    west, east, far = (one["check"] for one in found["checked"]["stations"])
    assert (west["bias"], east["bias"], west["count"], far) == pytest.approx((1, -1, 3, None))
    assert found["checked"]["overall"]["rmse"] == pytest.approx(1) and found["station"]["range_from"] == "stations"
    assert re.search(r"Far\s+outside the grid", open_report(page, tmp_path / "f.html"))


def test_a_free_wind_from_outside_the_rotor_model_corrects_no_forecast(tmp_path):
    front = 6 + np.arange(240) % 2 / 100
    archive_of(tmp_path, frame_of({"wind_speed_front": front, "wind_speed_back": 0.3 * front}))
    outlook = forecast(tmp_path, lambda hour: AIR | {"U10": 7}).data["station"]
    assert outlook["measured_speed"] == pytest.approx([6.005] * 3)


def test_a_wake_from_outside_the_rotor_model_is_not_fitted(tmp_path):
    archive_of(tmp_path, in_a_hubs_shadow(24, step=60, start=JUNE - 2 * 86_400_000)[0])
    report = forecast(tmp_path, lambda hour: AIR | {"U10": 7})
    assert "turbine_power" in report.data["fits"]["relations"] and "too little time within" in readable_text(report)
    assert (
        0.1 < report.data["means"]["wind_exergy_efficiency_net"] < report.data["means"]["wind_energy_efficiency_front"]
    )


def test_without_an_archive_the_data_sheets_hold(tmp_path):
    speed, watts = WIRED.turbine.power_curve[6]
    found = forecast(tmp_path, lambda hour: AIR | {"U10": speed, "SWDOWN": 800}).data
    assert found["means"]["wind_power"] == pytest.approx(1.225 / 2 * np.pi * 1.6**2 * speed**3, rel=1e-3)
    assert found["means"]["wind_exergy_efficiency"] == pytest.approx(0.85, abs=0.002)
    assert found["means"]["pv_exergy_solar"] == pytest.approx(800 * WIRED.pv.area * (1 - 288.15 / 5777))
    assert found["station"]["energy_kwh"]["turbine_power"] == pytest.approx(2 * watts / 1000, rel=1e-3)


@pytest.mark.parametrize("text", [REFERENCE, SITE, '[station]\nid = "x"'])
def test_a_moving_nest_with_only_wind(tmp_path, text):
    fields = {"U10": np.arange(8.0), "V10": 0}
    report = forecast(tmp_path, lambda hour: fields, 4, station_from(text), centre=lambda h: (41.1, 29.02 + h * h / 10))
    assert "no SWDOWN" in readable_text(report) and "pv_power" not in report.data["maps"]
    if "latitude" in text:
        speeds = report.data["station"]["series"]["wind_speed_10m"]
        assert speeds[:2] == [3.5, 2.5] and speeds[3] is None


def test_the_ring_widens_while_the_error_falls(tmp_path):
    field = np.full((8, 8), 20.0)
    field[2:6, 2:6], field[3:5, 3:5] = 6, 2
    with contextlib.closing(Archive(tmp_path)) as archive:
        store(archive, frame_of({"wind_speed_front": 5 + np.arange(240) % 2 / 100}))
    outlook = forecast(tmp_path, lambda hour: AIR | {"U10": field}).data["station"]
    assert outlook["cells"] == 16 and [ring["cells"] for ring in outlook["rings"]] == [4, 16, 36]
    assert outlook["rings"][0]["bias"] == pytest.approx(-3, abs=0.01)


def test_fits_from_the_archive_show_a_weak_turbine_and_mark_what_they_do_not_cover(tmp_path):
    frame, _ = simulate(WIRED, 5, 24, step=30, breezy=True)
    frame.values["turbine_current"] *= 0.5
    healthy = forecast(tmp_path, lambda hour: AIR | {"U10": 7}).data["means"]
    with contextlib.closing(Archive(tmp_path)) as archive:
        store(archive, frame)
    found = forecast(tmp_path, lambda hour: AIR | {"U10": (7, 7, 22)[hour]}).data
    series = found["station"]["series"]
    assert series["outside_fitted_range"] == [0, 0, 1] and len(found["fits"]["relations"]) == 6
    for name in ("turbine_power", "wind_exergy_efficiency"):
        assert series[name][0] == pytest.approx(healthy[name] / 2, rel=0.1)


@pytest.mark.parametrize(
    ("spoil", "words"), [(lambda data: b"text", "netCDF"), (lambda data: data[:-2000], "cut short")]
)
def test_a_spoilt_file_is_refused(tmp_path, spoil, words):
    path = write_wrf(tmp_path / "wrfout", 3, 8, lambda hour: AIR | {"U10": 5})
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(exergon.UserError, match=words):
        exergon.forecast_report(path, WIRED, data_dir=tmp_path)


def test_without_the_extra_the_command_says_how_to_get_it():
    code = "import sys; sys.modules['pykrige'] = None; from exergon.cli import main; main()"
    command = [sys.executable, "-c", code, "report", "region", "a", "--stations", "b"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install '.[region]'" in done.stderr


def test_each_array_keeps_its_own_losses_and_limit(tmp_path):
    texts = [TWO_ARRAYS + more for more in ("", "losses = 0.5", "inverter_limit = 100")]
    whole, lossy, limited = (
        forecast(tmp_path, lambda hour: AIR | {"U10": 5, "SWDOWN": 800}, station=station_from(text)).data["means"][
            "pv_power"
        ]
        for text in texts
    )
    assert (lossy, limited) == pytest.approx((whole * 2400 / 2800, whole * 2000 / 2800 + 100))


@pytest.mark.parametrize("other", ["", "[turbines.barn]\nswept_area = 2"])
def test_a_named_turbine_is_fitted_and_checked_by_its_own_sensors(tmp_path, other):
    speed = 4 + np.arange(1440) / 200
    own = {"wind_speed_front": speed, "turbine_power": 50 * speed, "generator_temp": 15 + 2 * speed}
    readings = {f"north__{name}": column for name, column in own.items()} | {"air_temp": [14.9, 15.1]}
    with contextlib.closing(Archive(tmp_path)) as archive:
        store(archive, frame_of(readings | {"barn__wind_speed_front": 2 * speed, "barn__turbine_power": speed}))
    station = station_from(f"{SITE}[turbines.north]\nrotor_diameter = 3\n{other}")
    found = forecast(tmp_path, lambda hour: AIR | {"U10": 7}, station=station).data
    assert found["station"]["measured_speed"][1] == pytest.approx(4.3, abs=0.01)
    assert found["means"]["turbine_power"] == pytest.approx(350, rel=0.02)
    assert "generator_temp" in found["fits"]["relations"]
