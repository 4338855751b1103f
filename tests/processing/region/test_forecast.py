import contextlib
import subprocess
import sys

import numpy as np
import pytest

import exergon
from station.archive import Archive
from tests.support.reports import open_report, readable_text, report_json
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, SITE, TWO_ARRAYS, frame_of, station_from, store, write_station
from tests.support.wrf import write_wrf

AIR = {"V10": 0, "T2": 288.15, "PSFC": 101325, "Q2": 0}


def forecast(folder, fields, hours=3, station=WIRED, **options):
    path = write_wrf(folder / "wrfout", hours, 8, fields, **options)
    return exergon.forecast_report(path, station, data_dir=folder, exponent=0)


def test_the_public_file_for_a_station_outside_it(tmp_path, measured, page):
    given = ("--station", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path, "--out", tmp_path / "f.html")
    found = report_json("forecast", measured / "wrfout_salem_allvars.nc", *given)
    assert found["means"]["wind_speed_10m"] == pytest.approx(3.2750, abs=1e-4) and len(found["times"]) == 4
    text = open_report(page, tmp_path / "f.html")
    assert "outside the forecast's grid" in text and "ideal disc" in text and page.locator(".hm image").count() == 8
    page.locator(".slider input").fill("3")
    drawn = page.evaluate("Math.max(...document.querySelector('.chart').data[0].z.flat())")
    assert drawn == pytest.approx(found["maps"]["wind_speed_hub"][3]["high"]) and "12:00" in page.inner_text(".slider")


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
