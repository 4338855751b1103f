import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import exergon
from tests.support.command import run_exergon
from tests.support.reports import open_report, readable_text, report_json, saved_table
from tests.support.stations import archive_of, frame_of, station_from

TURBINES = """
[turbines."<img src=x onerror=alert(1)>"]
rated_power = 1000
cut_in = 3
rated_speed = 12
hub_heights = [20, 50]
prices = [2000, 9000]
pair = [[0, 1.2], [90, 0.7], [180, 1.2], [270, 0.7]]
"""
WIND = np.round(6 * np.random.default_rng(3).weibull(2, 2000), 2)


def mast(folder, **columns):
    table = pd.DataFrame(columns)
    table.index = pd.date_range("2026-01-20", periods=len(table), freq="10min", name="time")
    table.to_csv(folder / "mast.csv")
    (folder / "turbines.toml").write_text(TURBINES)
    return folder / "mast.csv"


def test_the_public_mast(measured):
    speeds = [f"--speed={height}=v{n}_{height}m_avg" for n, height in enumerate((40, 30, 20), 1)]
    found = report_json("wind", measured / "breeze_40_30_20m_10min.csv", *speeds)
    # SciPy gives c = 5.00726 at its default tolerance, and 5.00720 when run to convergence.
    assert (found["mean_speed"], *(found["weibull"]["mle"][key] for key in "kc")) == pytest.approx(
        (4.5826, 1.3965, 5.0072), abs=1e-4
    )
    assert len(found["shear"]) == 16 and [one["number"] for one in found["shear"] if one["rmse"] is None] == [4, 12]


def test_the_public_mast_s_calms_shear_and_pair(tmp_path, measured, page):
    docs = (Path(__file__).parents[3] / "docs/reports.md").read_text()
    (tmp_path / "t.toml").write_text(re.search(r"```toml\n(.*?)```", docs, re.DOTALL)[1])
    path, speeds = measured / "breeze_40_30_20m_10min.csv", {40: "v1_40m_avg", 30: "v2_30m_avg", 20: "v3_20m_avg"}
    options = {"direction": "dir1_40m_avg", "deviations": {40: "v1_40m_std"}, "turbines": tmp_path / "t.toml"}
    report = exergon.wind_report(path, speeds, **options)
    found, table = report.data, pd.read_csv(path)
    assert found["calm"] == {"threshold": 0.5, "is_given": False, "anemometer_floor": 0.37}
    fit = found["weibull_without_calms"]["mle"]
    assert (fit["k"], fit["c"]) == pytest.approx((1.7338, 5.6546), abs=1e-3)  # by SciPy, above 0.5 m/s

    low, high = found["turbines"][0], found["turbines"][2]
    assert low["hub_height"] == 12 and low["mean_speed"] == pytest.approx(table[speeds[20]].mean() * 0.6**0.0808, 1e-4)
    assert found["measured_shear"]["exponent_between"] == pytest.approx([0.0808, 0.1734], abs=1e-4)
    assert high["pair"]["gain"] == pytest.approx(0.007, abs=0.0005)
    finer = exergon.wind_report(path, speeds, sectors=36, **options).data["turbines"][2]["pair"]
    assert (finer["gain"], finer["orientation"]) == (high["pair"]["gain"], high["pair"]["orientation"])

    report.save(tmp_path / "wind.html")
    text = open_report(page, tmp_path / "wind.html")
    assert text.startswith("Wind site assessment") and re.search(r"Weibull k\s+1.73", text)
    assert re.search(r"\n2: power law, fixed exponent\s+1\s", text)  # its number in the docs, and then its rank
    assert len(saved_table(page, "Speeds in Aug").query("Series == 'Calm'")) == 1


@pytest.mark.parametrize(
    ("speeds", "threshold"),
    [(WIND, 0), (np.maximum(WIND, 0.63), 0.75), (np.round(WIND / 0.514) * 0.514, 0), (np.where(WIND < 1, 0, WIND), 0)],
)
def test_a_calm_is_found_only_where_the_anemometer_has_a_floor(tmp_path, speeds, threshold):
    path = mast(tmp_path, v=np.tile(speeds, 2))
    found, given = (exergon.wind_report(path, {10: "v"}, calm=calm).data for calm in (None, 2))
    assert found["calm"]["threshold"] == threshold and given["weibull"] == found["weibull"]
    k, _, c = stats.weibull_min.fit(speeds[speeds > 2], floc=0)
    assert [given["weibull_without_calms"]["mle"][key] for key in "kc"] == pytest.approx([k, c], rel=1e-3)
    assert given["histogram_without_calms"]["calm_share"] == pytest.approx((speeds <= 2).mean())


def test_calms_are_in_neither_the_rose_nor_the_fitted_yield(tmp_path):
    speeds = np.r_[WIND, [0.63] * 2000]
    path = mast(tmp_path, v=speeds, d=np.r_[[90] * 2000, [0] * 2000])
    found = exergon.wind_report(path, {20: "v"}, direction="d", turbines=tmp_path / "turbines.toml").data
    assert found["rose_without_calms"]["calm_share"] == pytest.approx((speeds <= 0.75).mean())
    assert [shares[0] for shares in found["rose_without_calms"]["shares"]] == [0] * 5
    formula = found["turbines"][0]["models"]["formula"]
    assert formula["fit_without_calms"]["energy_kwh"] == pytest.approx(formula["series"]["energy_kwh"], rel=0.03)


def test_an_archive_s_wind_is_estimated_where_the_front_sensor_stands_in(tmp_path):
    front = 6 + np.arange(120) % 2 / 100
    readings = {"wind_speed_front": front, "wind_speed_back": front * np.repeat([0.3, 0.8], [30, 90])}
    found = exergon.wind_report(station_from(), data_dir=archive_of(tmp_path, frame_of(readings))).data
    assert found["quality"]["speeds"][0]["estimated"] == pytest.approx(0.25, abs=0.01)


def test_shear_capacity_factor_and_density_by_month_and_hour(tmp_path, page):
    time = pd.date_range("2026-01-20", periods=2000, freq="10min")
    exponent, celsius = np.where(time.hour < 12, 0.3, 0.1), np.where(time.month == 1, 0.0, 20.0)
    columns = {"v": WIND, "low": WIND * 0.5**exponent, "t": celsius, "p": 900.0}
    options = {"temperature": "t", "pressure": "p", "turbines": tmp_path / "turbines.toml"}
    report = exergon.wind_report(mast(tmp_path, **columns), {20: "v", 10: "low"}, **options)
    found, shear = report.data, report.data["measured_shear"]
    assert shear["by_hour"] == pytest.approx([0.3] * 12 + [0.1] * 12) == shear["by_month_and_hour"][1]
    assert shear["by_month"][0] == pytest.approx(0.2, abs=0.01) and shear["by_month"][2] is None
    densities = [90_000 / 287.05 / 273.15, 90_000 / 287.05 / 293.15]
    assert found["air_density_by_month"]["cipm"][:2] == pytest.approx(densities, rel=1e-3)
    at_the_top, february = found["turbines"][0], np.clip((WIND[time.month == 2] ** 2 - 9) / 135, 0, 1).mean()
    assert at_the_top["capacity_factor_by_month"][1] == pytest.approx(february * densities[1] / 1.225, rel=1e-3)

    report.save(tmp_path / "wind.html")
    open_report(page, tmp_path / "wind.html")
    effect = saved_table(page, "What the difference does to the yield")
    assert effect["Difference in yield, %"].tolist() == pytest.approx([100 * (1013.25 / 900 - 1)] * 4, abs=0.1)
    assert effect["Series"][0] == "<img src=x onerror=alert(1)> at 20 m"
    cells = page.evaluate("""['=1+1', '-x', 'a, "b"', -1.5, null].map(csvCell)""")
    assert cells == ["'=1+1", "'-x", '"a, ""b"""', "-1.5", ""]  # a name is no formula in a spreadsheet


def test_the_shares_of_what_is_missing_dropped_and_carried(tmp_path):
    speeds = WIND.copy()
    speeds[100:300], speeds[500:600] = np.nan, 200
    found = exergon.wind_report(mast(tmp_path, v=speeds), {20: "v"}, turbines=tmp_path / "turbines.toml").data
    measured = {"estimated": 0, "unphysical": 0.05, "missing": 0.1}
    assert found["quality"]["speeds"] == [pytest.approx({"height": 20} | measured)]
    assert found["quality"]["turbines"] == [pytest.approx(measured), pytest.approx(measured | {"estimated": 1})]


def test_a_curve_from_alternate_days_predicts_the_others(measured):
    speeds = {96: "Mast - 96.0m Wind Speed Mean"}
    found = exergon.wind_report(measured / "pcwg1_mast_power_10min.tsv", speeds, power="Turbine Power").data
    assert 0 < abs(found["measured_curve"]["energy_error"]) < 0.03


@pytest.mark.parametrize(("header", "unit", "factor"), [("v [knots]", None, 0.514444), ("v", "mph", 0.44704)])
def test_speeds_in_other_units(tmp_path, header, unit, factor):
    path = mast(tmp_path, **{header: WIND / factor, "sd": WIND / factor / 10})
    found = exergon.wind_report(path, {10: "v"}, deviations={10: "sd"}, unit=unit).data
    assert (found["mean_speed"], found["turbulence"]["mean"]) == pytest.approx((WIND.mean(), 0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("speeds", "note"),
    [
        (np.zeros(300), "too few different speeds"),
        (np.where(WIND < 4, 0, WIND), "Zeros, 3"),
        (np.where(np.arange(2000) % 500 < 250, np.nan, WIND), "cover 50.0"),
        (WIND[:432], "3 days of wind"),
        (WIND[:1], "too few different speeds"),
        (WIND, "no shear method can be tested"),
        (WIND, "There is no direction"),
        (np.concatenate([WIND, np.full(50, 7.0), [-5, 200]]), "stuck at one value"),
    ],
)
def test_poor_records_give_a_note_and_never_nan(tmp_path, speeds, note):
    report = exergon.wind_report(mast(tmp_path, v=speeds), {10: "v"}, turbines=tmp_path / "turbines.toml")
    assert note in readable_text(report)
    assert report.data["mean_speed"] == pytest.approx(np.nanmean(speeds[:2000]))


def test_doubts_reach_the_summary(tmp_path):
    path = mast(tmp_path, v=WIND, low=0.9 * WIND, dead=np.where(np.arange(2000) < 1000, 0.9 * WIND, 0), T=290)
    report = exergon.wind_report(path, {20: "v", 10: "dead"})
    assert "speed at 10 m: 1,000 records, stuck" in report.summary
    assert report.data["heights"][0]["mean_speed"] == pytest.approx(0.9 * WIND[:1000].mean())
    assert "falls with height" in exergon.wind_report(path, {10: "v", 20: "low"}).summary
    with pytest.raises(exergon.UserError, match="another unit"):
        exergon.wind_report(path, {10: "v"}, temperature="T")


def test_days_can_be_rejected_whole(tmp_path):
    speeds = WIND[:576].copy()
    speeds[10], speeds[200:224] = 31, 0
    found = exergon.wind_report(mast(tmp_path, v=speeds), {10: "v"}, reject_days=True).data
    assert found["records"] == 288 and found["mean_speed"] == pytest.approx(speeds[288:].mean())


def test_thin_air_lowers_the_yield_and_the_cheaper_kwh_comes_first(tmp_path):
    path = mast(tmp_path, v=WIND, t=20.0, p=1013.25, h=50.0)
    air = {"temperature": "t", "pressure": "p", "humidity": "h"}
    found = exergon.wind_report(path, {20: "v"}, turbines=tmp_path / "turbines.toml", **air).data
    assert list(found["air_density"].values()) == pytest.approx([1.199314, 1.2041], abs=1e-4)
    best = found["turbines"][0]
    assert best["hub_height"] == 20 and best["energy_kwh"] == pytest.approx(
        np.clip((WIND**2 - 9) / 135, 0, 1).mean() * 8760 * 1.199314 / 1.225
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [([], "--speed 40="), (["--speed", "v"], "HEIGHT=COLUMN"), (["--speed", "10=w"], "no column 'w'"),
     (["--speed", "10=v", "--unit", "degF"], "not a unit of speed"), (["--speed", "nan=v"], "from 1 to 500")],
)  # fmt: skip
def test_mistakes_get_one_message(tmp_path, arguments, words):
    done = run_exergon("report", "wind", mast(tmp_path, v=WIND), *arguments, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr and done.stderr.count("\n") == 1


def test_in_a_browser_a_name_stays_text(tmp_path, page):
    path = mast(tmp_path, v=WIND, low=WIND * 0.9, d=np.arange(2000) % 90)
    options = {"direction": "d", "turbines": tmp_path / "turbines.toml"}
    exergon.wind_report(path, {20: "v", 10: "low"}, **options).save(tmp_path / "wind.html")
    assert "<img src=x onerror=alert(1)> at 20 m, by sector" in open_report(page, tmp_path / "wind.html")
    assert not page.locator("img").count()
