"""What a performance report says of its results' flags and uncertainties, and the figures of its charts."""

import contextlib
import html
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

import exergon
from station.archive import Archive, adopt_settings
from station.readings import times
from tests.support.command import run_exergon
from tests.support.reports import chart_titles, open_report, readable_text, saved, saved_table
from tests.support.simulated import FARM, WIRED, in_a_hubs_shadow, simulate
from tests.support.stations import (
    JUNE,
    POINT,
    REFERENCE,
    SITE,
    archive_of,
    frame_of,
    station_from,
    store,
    write_station,
)

RIPPLE = 1 + np.arange(120) % 2 / 1e4  # so that no sensor is stuck
STEADY = {name: value * RIPPLE for name, value in POINT.items()}
ARRAY = SITE + "[pv]\narea = 6\nrated_power = 1000\n"


def report_of(folder, readings, station=WIRED, *period, **timing):
    return exergon.performance_report(station, *period, data_dir=archive_of(folder, frame_of(readings, **timing)))


def words(report):
    return " ".join(html.unescape(readable_text(report)).split())


def results(report):
    return {one["quantity"]: one for one in report.data["results"]}


def test_the_three_efficiencies_and_each_ledger_term_have_their_uncertainty(tmp_path):
    report = report_of(tmp_path, STEADY)
    text, found = words(report), results(report)
    chance, stated = np.random.default_rng(1), WIRED.plant.uncertainties
    drawn = {n: chance.normal(v, np.dot(stated.get(n, (0, 0)), (1, abs(v))), 5000) for n, v in POINT.items()}
    trials = exergon.derive(pd.DataFrame(drawn, pd.date_range("2000", periods=5000, tz="UTC")), station_from())
    for name in ("wind_exergy_destroyed", "wind_exergy_back", "pv_exergy_destroyed", "turbine_power"):
        assert found[name]["uncertainty"] == pytest.approx(trials[name].std() * 2 / 1000, rel=0.06), name
    destroyed = found["wind_exergy_destroyed"]
    assert f"Destroyed in the turbine {destroyed['value']:.2f} ± {destroyed['uncertainty']:.2f} kWh" in text
    assert re.search(r"Wind energy efficiency 44\.6 ± .*conversion exergy efficiency 62\.0 ± .*\(ITU\) 21\.9 ± ", text)


def test_with_no_stated_uncertainty_it_says_why_there_is_none(tmp_path):
    assert "No result has a ±" in words(report_of(tmp_path, STEADY, station_from()))


def test_the_shares_that_are_estimated_unphysical_and_missing(tmp_path):
    readings = {name: column.copy() for name, column in STEADY.items()}
    readings["cell_temp"][:30] = readings["pv_current"][108:] = np.nan
    readings["rotor_pressure_drop"][:3] = 40
    found = results(report_of(tmp_path, readings))
    heat, front, back = found["pv_exergy_heat"], found["wind_exergy_front"], found["wind_exergy_bypass"]
    assert (heat["estimated"], heat["missing"]) == pytest.approx((0.25, 0.1), abs=0.04)
    assert found["pv_energy_efficiency"]["missing"] == pytest.approx(0.1) and found["pv_exergy_solar"]["missing"] == 0
    assert (front["unphysical"], back["unphysical"]) == pytest.approx((0, 3 / 120), abs=1e-4)


def test_a_slow_wake_gives_bounds_and_advice_in_place_of_a_ledger(tmp_path):
    report = report_of(tmp_path, STEADY | {"wind_speed_back": 0.3 * STEADY["wind_speed_front"]})
    text, ledger = words(report), report.data["ledgers"]["wind"]["energy_kwh"]
    assert "The rotor model does not hold: 100" in report.summary and "back_sensor_offset" in text
    assert "Left in the wake unknown 0 % 100 %" in text and "Destroyed in the turbine up to" in text
    assert not re.search(
        rf"{ledger['wind_exergy_destroyed']:.2f}\b", text.replace("up to", "")[: text.index("Where the")]
    )
    assert "wind_exergy_destroyed" not in report.data["over_time"] and report.data["within_model"] is None


def test_a_rotor_that_is_often_outside_its_model_keeps_the_ledger_of_the_rest(tmp_path):
    drop = np.where(np.arange(120) % 3, POINT["rotor_pressure_drop"], 40)
    found = report_of(tmp_path, STEADY | {"rotor_pressure_drop": drop}).data
    assert found["outside_model_by_cause"] == pytest.approx({"slow_wake": 0, "over_betz": 1 / 3}, abs=1e-3)
    assert found["within_model"]["means"]["wind_exergy_efficiency"] == pytest.approx(0.6200281, rel=1e-3)
    assert found["within_model"]["energy_kwh"]["wind_exergy_extracted"] == pytest.approx(0.5867347 * 80 / 60, rel=1e-3)


def test_the_true_extraction_lies_within_the_bounds_that_are_printed(tmp_path, page):
    frame, truth = in_a_hubs_shadow(5, step=30)
    exergon.performance_report(WIRED, data_dir=archive_of(tmp_path, frame)).save(tmp_path / "p.html")
    text = open_report(page, tmp_path / "p.html")
    least, most = map(float, re.search(r"does not hold.*?between (\S+) and (\S+) kWh", text).groups())
    assert least < truth["rotor_power"].sum() * 30 / 3.6e6 < most
    terms = saved_table(page, "Wind: where its exergy went")
    assert terms["Term"].tolist()[1:] == ["Electricity", "Generator heat", "Destroyed or passed on"]
    assert terms["kWh"][1:].sum() == pytest.approx(terms["kWh"][0])


def test_empty_nights_count_in_the_calendar_s_capacity_factor(tmp_path):
    frame = frame_of({"pv_power": 360 + np.arange(72) % 2}, 3600, JUNE - 12 * times.HOUR)
    days = archive_of(tmp_path, frame.take((frame.arrival % 24 >= 7) & (frame.arrival % 24 < 17)))
    report = exergon.performance_report(station_from(ARRAY), "2026-06-01", "2026-06-04", data_dir=days)
    factors = [report.data[key]["pv"] for key in ("capacity_factor", "calendar_capacity_factor")]
    assert factors == pytest.approx([0.3605, 0.3605 * 10 / 24]) and "capacity factor 15.0 %" in words(report)


def test_the_calendar_s_capacity_factor_follows_a_station_that_grows(tmp_path):
    larger = station_from(ARRAY.replace("= 1000", "= 3000"))
    with contextlib.closing(Archive(tmp_path)) as archive:
        for number, station in enumerate((station_from(ARRAY), larger)):
            adopt_settings(archive, station)
            store(archive, frame_of({"pv_power": 500 * RIPPLE}, start=JUNE + number * 2 * times.HOUR), str(number))
    found = exergon.performance_report(larger, data_dir=tmp_path).data
    assert found["calendar_capacity_factor"]["pv"] == pytest.approx(0.25, rel=0.01)


def test_a_trickle_is_not_available(tmp_path):
    readings = {
        "poa_irradiance": 800 * RIPPLE,
        "cell_temp": 25 * RIPPLE,
        "pv_power": np.repeat([780, 400, 40, 9], 30) * RIPPLE,
    }
    assert report_of(tmp_path, readings, station_from(ARRAY)).data["availability"]["pv"] == 0.5


def test_what_met_the_load(tmp_path):
    flows = {
        "pv_power": [900, 200, 0],
        "load_power": [400] * 3,
        "battery_power": [500, -150, 0],
        "grid_power": [0, 50, 400],
    }
    load = report_of(tmp_path, {name: np.repeat(watts, 60) for name, watts in flows.items()}, station_from(ARRAY)).data[
        "load"
    ]
    assert load["met_kwh"] == pytest.approx({"direct": 0.6, "battery": 0.15, "grid": 0.45, "unmeasured": 0})
    assert (load["met_share"], load["generation_over_load"]) == pytest.approx((0.75 / 1.2, 1.1 / 1.2))


def test_months_are_local_and_a_missing_one_is_a_gap(tmp_path):
    hours = pd.date_range("2026-01-01", "2026-05-01", freq="h", tz="Europe/Istanbul", inclusive="left")
    frame = frame_of(
        {"pv_power": 100 * hours.month.to_numpy() + (-1) ** hours.hour.to_numpy()},
        3600,
        int(hours[0].timestamp() * 1000),
    )
    found = exergon.performance_report(
        station_from(ARRAY), data_dir=archive_of(tmp_path, frame.take(hours.month != 3))
    ).data
    months = {month["month"]: month for month in found["months"]}
    assert {name: month["energy_kwh"]["pv_power"] for name, month in months.items()} == pytest.approx(
        {"2026-01": 74.4, "2026-02": 134.4, "2026-04": 288}
    )
    assert months["2026-02"]["calendar_capacity_factor"]["pv"] == pytest.approx(0.2)
    assert (found["steps"]["step"], found["steps"]["gaps_after"]) == ("day", [58])


def test_what_changes_across_the_rotor_follows_the_wind(tmp_path):
    wind = np.repeat([4.0, 8.0], 60) * RIPPLE
    readings = STEADY | {"wind_speed_front": wind, "wind_speed_back": 0.75 * wind, "rotor_pressure_drop": wind**2 / 8}
    readings |= {
        "air_temp_back": STEADY["air_temp_front"] - wind / 40,
        "generator_temp": STEADY["air_temp_front"] + wind,
    }
    found = report_of(tmp_path, readings).data
    relations, series = found["relations"], found["over_time"]
    assert relations["temperature_rise_by_speed_drop"]["x"] == pytest.approx([1, 2], rel=1e-3)
    assert relations["wind_enthalpy_change_by_speed_drop"]["y"] == pytest.approx([-100.5, -201], rel=1e-3)
    assert relations["wind_heat_loss_by_wind"]["y"] == pytest.approx([16, 32], rel=1e-3)
    assert series["temperature_rise"][::60] == pytest.approx([-0.1, -0.2]) and found["steps"]["step"] == "minute"


def test_every_chart_of_a_full_station_saves_as_svg_and_csv(tmp_path, page):
    station = station_from(REFERENCE.replace("[pv]", "[pv]\nopen_circuit_voltage = 43\nshort_circuit_current = 23.5"))
    frame, _ = simulate(WIRED, 5, 30, step=60, start=JUNE - 27 * times.HOUR, breezy=True)
    report = exergon.performance_report(station, data_dir=archive_of(tmp_path, frame))
    report.save(tmp_path / "p.html")
    open_report(page, tmp_path / "p.html")
    across = (
        "Temperature difference",
        "Humidity difference",
        "Pressure drop",
        "Air enthalpy change",
        "Air entropy change",
    )
    assert set(chart_titles(report)) >= {
        *(title for name in (*across, "Generator heat flow") for title in (name, f"{name} and the wind")),
        *("Generator temperature against the wind", "Generator temperature against the air"),
        *(
            "Current against the wind",
            "Voltage against the wind",
            "Cell enthalpy change",
            "Array heat flow",
            "Fill factor",
        ),
        *("Sun: where its exergy went", "Exergy destruction", "Wind efficiencies", "Electricity by month"),
    }
    tables = page.evaluate("figures.map((figure) => tableOf(figure.view))")
    assert all(len(table) > 1 and {len(row) for row in table} == {len(table[0])} for table in tables)
    output = saved_table(page, "Output")
    assert list(output) == ["Series", "Time, Europe/Istanbul", "Mean power, W"]
    kwh = (frame.values["pv_voltage"] * frame.values["pv_current"]).sum() / 60_000
    assert output.query("Series == 'Sun'")["Mean power, W"].sum() / 4000 == pytest.approx(kwh, rel=1e-3)
    for title, text in (
        ("Wind efficiencies", "Net wind exergy efficiency (ITU)"),
        ("Wind: where its exergy went", "Goes round"),
    ):
        picture = ET.fromstring(saved(page, title, "SVG"))
        assert picture.tag.endswith("svg") and picture.get("width") == "760" and text in "".join(picture.itertext())


def test_three_junes_in_seven_years_have_a_time_scale_and_bars_of_a_month(tmp_path, page):
    readings = {"pv_power": [500, 600, 700], "poa_irradiance": [600, 700, 800], "air_temp": 20, "cell_temp": 40}
    starts = (JUNE - years * 365 * times.DAY for years in (15, 12, 8))
    with contextlib.closing(Archive(tmp_path)) as archive:
        for start in starts:
            store(archive, frame_of(readings, start=start), str(start))
    exergon.performance_report(station_from(REFERENCE), data_dir=tmp_path).save(tmp_path / "p.html")
    assert "Monthly means" in open_report(page, tmp_path / "p.html")
    drawn = page.get_by_label("Output", exact=True).evaluate("({ calcdata }) => calcdata[0].map(({ w }) => w)")
    assert drawn == [30 * times.DAY] * 3


def test_a_farm_s_report_fits_every_screen_and_a_negative_loss_keeps_its_sign(tmp_path, page):
    frame, _ = simulate(FARM, 2, 8, step=300, breezy=True)
    frame.values["north__turbine_power"] *= 1.08
    report = exergon.performance_report(FARM, data_dir=archive_of(tmp_path, frame))
    report.save(tmp_path / "p.html")
    open_report(page, tmp_path / "p.html")
    gain = report.data["energy_kwh"]["wind_shortfall"]
    assert f"−{-1000 * gain:.0f}" in page.get_by_label("Against the data sheets", exact=True).text_content()
    assert "North: where its exergy went" in chart_titles(report)


def test_bounds_and_shares_say_what_they_cover(tmp_path):
    readings = {name: column.copy() for name, column in STEADY.items()}
    readings["wind_speed_back"] = np.r_[
        0.3 * readings["wind_speed_front"][:12], readings["wind_speed_back"][12:60], [np.nan] * 60
    ]
    readings["turbine_current"][30:] = np.nan
    report = report_of(tmp_path, readings)
    text = words(report)
    assert "20 % of the wind's exergy came outside it, of the 50 % that could be judged" in text
    assert "in the 25 % of the period that has both its wind and its power" in text and "which had 40 % of" in text
    assert re.search(r"Taken by the rotor \S+ to \S+ kWh 0 % \d+ % 75 %", text)


def test_more_electricity_than_the_betz_limit_gives_no_bounds(tmp_path):
    readings = {"wind_speed_front": 3 * RIPPLE, "turbine_power": 300 * RIPPLE}
    report = report_of(tmp_path, readings, station_from())
    assert report.data["rotor_model"]["wind"]["bounds"] is None and "Bounds" not in words(report)
    assert "unphysical" in report.data["flags"]["wind_exergy_extracted_max"] and "suspect a sensor" in report.summary


def test_the_least_efficiency_counts_no_heat_as_electricity(tmp_path):
    readings = {name: column for name, column in STEADY.items() if name != "wind_speed_back"}
    found = report_of(tmp_path, readings).data
    bounds = found["rotor_model"]["wind"]["bounds"]
    assert bounds["least_exergy_efficiency"] * bounds["most_extracted_kwh"] == pytest.approx(
        found["energy_kwh"]["turbine_power"]
    )


def test_monthly_totals_give_whole_months_and_no_hourly_findings(tmp_path):
    columns = "".join(
        f'{name} = {{ column = "{name}", unit = "kWh", kind = "interval" }}\n' for name in ("turbine_power", "pv_power")
    )
    file = write_station(tmp_path, f"{REFERENCE}[files.columns]\n{columns}")
    (tmp_path / "m.csv").write_text(
        "time,turbine_power,pv_power\n" + "".join(f"2026-0{n}-01,108,54\n" for n in (1, 2, 3, 4))
    )
    assert run_exergon("import", file, tmp_path / "m.csv", "--data-dir", tmp_path).returncode == 0
    found = exergon.performance_report(exergon.load_station(file), data_dir=tmp_path).data
    assert found["calendar_capacity_factor"] == pytest.approx({"wind": 0.1, "pv": 0.1}, rel=0.01)
    assert (
        found["months"][3]["calendar_capacity_factor"]["pv"] == pytest.approx(0.1, rel=0.04)
        and found["together"] is None
    )


def test_ten_minutes_fit_the_page_too(tmp_path, page):
    frame, _ = simulate(WIRED, 5, 1 / 6, breezy=True)
    exergon.performance_report(WIRED, data_dir=archive_of(tmp_path, frame)).save(tmp_path / "p.html")
    assert not re.search(r"±\s0\.0+\b", open_report(page, tmp_path / "p.html"))


def test_a_ledger_s_input_has_the_uncertainty_of_its_own_samples(tmp_path):
    station = station_from(ARRAY + '[channels.poa_irradiance]\nuncertainty = "2%"')
    readings = {"poa_irradiance": np.repeat([200, 900], 60) * RIPPLE, "pv_power": np.repeat([np.nan, 800], 60) * RIPPLE}
    ledger = report_of(tmp_path, readings, station).data["ledgers"]["pv"]
    assert ledger["uncertainty_kwh"]["pv_exergy_solar"] == pytest.approx(0.02 * ledger["energy_kwh"]["pv_exergy_solar"])
