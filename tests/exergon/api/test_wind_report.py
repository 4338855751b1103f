import numpy as np
import pandas as pd
import pytest

import exergon
from tests.support.command import run_exergon
from tests.support.reports import open_report, readable_text, report_json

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
