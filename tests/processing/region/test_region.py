import contextlib
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pykrige.ok import OrdinaryKriging

import exergon
from daq.files.places import degrees, read_places
from processing.region import angstrom, estimators
from station.archive import Archive
from tests.support.reports import open_report, readable_text, report_json, saved, saved_table
from tests.support.stations import JUNE, archive_of, frame_of, station_from, store

PLACES = np.array([[41.0, 29.0], [41.2, 29.3], [40.8, 28.7], [41.5, 28.9], [40.7, 29.6]])
NAMES = ["<b>A</b>", "B", "C", "D", "E"]
CHANCE = np.random.default_rng(4)
VALUES = np.round(5 + 4 * CHANCE.random((60, 1)) + CHANCE.random((60, 5)) + 3 * (PLACES[:, 1] - 29), 2)


def network(folder, values, places=PLACES, step="h"):
    table = pd.DataFrame(values, pd.date_range("2026-06-01 09:00", periods=len(values), freq=step, name="time"), NAMES)
    table.to_csv(folder / "wide.csv")
    pd.DataFrame(places, pd.Index(NAMES, name="name"), ["lat", "lon"]).to_csv(folder / "places.csv")
    return folder / "wide.csv", folder / "places.csv"


def test_the_worked_semivariogram():
    halves = estimators.semivariances(np.array([[5.0, 9, 6, 7]]))[0, 1:]
    curve = estimators.dependence(np.array([30.0, 10, 20]), halves)
    assert list(curve.semivariogram) == [0.5, 2.5, 10.5] and curve.weight == pytest.approx([0.952, 0.762, 0], abs=1e-3)


def test_the_irish_network(tmp_path, measured, page):
    given = ("--stations", measured / "ireland_stations.csv", "--site", "station", "--value", "wdsp")
    found = report_json("region", measured / "ireland_2017q1_hourly.csv", *given, "--out", tmp_path / "r.html")
    errors = [found["validation"][method]["rmse"] * 1852 / 3600 for method in ("pcsv", "idw")]
    assert errors == pytest.approx([2.09, 1.96], abs=0.1) and found["mean"] == pytest.approx(10.3451, abs=1e-4)
    text = open_report(page, tmp_path / "r.html")
    assert "The 23 stations" in text and text.startswith("Regional estimates")
    on_the_map = page.locator(".card", has=page.get_by_label("Mean value", exact=True))
    assert all(
        one["name"] in on_the_map.text_content().split('{"height"')[0] + on_the_map.locator(".key").inner_text()
        for one in found["stations"]
    )
    across, up = page.evaluate(
        "[...'xy'].map((key) => Math.abs(document.querySelector('.chart')._fullLayout[key + 'axis']._m))"
    )
    assert across / up == pytest.approx(np.cos(np.radians(53.4)), rel=0.01)


def test_the_irish_stations_exergy_and_a_storm_s_semivariogram(measured):
    files = measured / "ireland_2017q1_hourly.csv", measured / "ireland_stations.csv"
    options = {"site": "station", "value": "wdsp", "unit": "knot", "temperature": "temp"}
    found = exergon.region_report(*files, **options, around="mace head", moments=["2017-02-23 06:20"]).data
    table = pd.read_csv(files[0])
    own = table[table["station"] == "MALIN HEAD"]  # 20 m above the sea
    watts = (101_085 / 287.05 / (own["temp"] + 273.15) * (own["wdsp"] * 0.514444) ** 3 / 2).mean()
    assert next(one for one in found["exergy"] if one["name"] == "MALIN HEAD")["wind"]["mean"] == pytest.approx(
        watts, 1e-3
    )
    storm = table[table["date"] == "2017-02-23 06:00:00"].set_index("station")["wdsp"].dropna()
    curve = found["semivariograms"]["by_station"][found["semivariograms"]["opened"]]["2017-02-23 06:00"]
    assert curve["semivariogram"] == pytest.approx(
        ((storm[curve["neighbours"]] - storm["MACE HEAD"]) ** 2 / 2).cumsum().tolist()
    )
    assert len(curve["neighbours"]) == 22 and curve["distance"] == sorted(curve["distance"])


def test_our_station_s_semivariogram_and_estimates_in_a_browser(tmp_path, page):
    values = VALUES.copy()
    values[2] = [6, 7, 9, 5, 5]
    archive_of(
        tmp_path,
        frame_of(
            {"wind_speed_front": np.repeat(np.r_[4, 6, 5, values[3:, 0]], 6) + [-0.1, 0.1] * 180}, 600, JUNE - 1_800_000
        ),
    )
    options = {"unit": "m/s", "station": station_from(), "data_dir": tmp_path, "at": [(-0.5, -7.5)]}
    report = exergon.region_report(*network(tmp_path, values), moments=["2026-06-01T11:00", "2026-06-02"], **options)
    report.save(tmp_path / "r.html")
    assert "-0.5, -7.5" in open_report(page, tmp_path / "r.html")
    hour = saved_table(page, "Point cumulative semivariogram").query("Series == '2026-06-01 11:00'")
    assert hour["Name"].tolist() == NAMES and hour.iloc[:, 2].tolist() == [
        0.5,
        2.5,
        10.5,
        10.5,
        10.5,
    ]
    page.locator(".card", has_text="Point cumulative semivariogram").locator("select").select_option("B")
    assert "roof" in saved_table(page, "Point cumulative semivariogram")["Name"].tolist()
    ours = report.data["estimated_against_measured"][0]
    assert ours["name"] == "roof" and ours["measured"][:3] == [4, 6, 5] and ours["check"]["count"] == 60


@pytest.mark.parametrize(
    ("options", "words"),
    [({"around": "Q"}, "is named 'Q'"), ({"moments": ["2027-01-01"]}, "it runs from 2026-06-01 09:00"),
     ({"fill": "f.csv", "station": station_from()}, "--unit"), ({"temperature": "t"}, "go with --site")],
)  # fmt: skip
def test_mistakes_name_their_cause(tmp_path, options, words):
    with pytest.raises(exergon.UserError, match=words):
        exergon.region_report(*network(tmp_path, VALUES), **options)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1254"])
@pytest.mark.parametrize("heading", ["İstasyon Adı", "Estación"])
@pytest.mark.parametrize("is_long", [False, True])
def test_the_list_s_names_are_found_under_any_heading(tmp_path, encoding, heading, is_long):
    wide, places = network(tmp_path, VALUES)
    rows = "".join(f"{17050 + n};İstanbul {n};{NAMES[n]};{lat};{lon};30\n" for n, (lat, lon) in enumerate(PLACES))
    places.write_text(f"İstasyon No;İlçe;{heading};Enlem;Boylam;Rakım\n{rows}", encoding)
    pd.read_csv(wide).melt("time", var_name="site").to_csv(tmp_path / "long.csv", index=False)
    file, options = (tmp_path / "long.csv", {"site": "site", "value": "value"}) if is_long else (wide, {})
    found = exergon.region_report(file, places, **options).data
    assert [one["name"] for one in found["stations"]] == NAMES and found["has_elevations"]
    places.write_text("name,lat,lon\nX,41,29\nY,42,29\n")
    with pytest.raises(exergon.UserError, match="lists 'X', 'Y'"):
        exergon.region_report(file, places, **options)


@pytest.mark.parametrize("method", estimators.ESTIMATORS.values())
def test_a_left_out_site_s_values_do_not_reach_its_estimate(method):
    changed = VALUES.copy()
    changed[:, 2] = 100 * CHANCE.random(60)
    before, after = (estimators.left_out(method, PLACES, values[:30], values[30:]) for values in (VALUES, changed))
    assert (before[:, 2] == after[:, 2]).all() and (before != after).any()


def test_kriging_by_weights_is_pykrige_s_own_answer():
    halves, target = estimators.semivariances(VALUES), np.array([[41.1, 29.1]])
    variogram = estimators._linear_variogram(PLACES, halves)
    model = OrdinaryKriging(PLACES[:, 1], PLACES[:, 0], VALUES[7], "linear", variogram, coordinates_type="geographic")
    expected = model.execute("points", [29.1], [41.1])[0][0]
    for rows, row in ((VALUES, 7), (VALUES[7:8], 0)):
        assert estimators.kriging(PLACES, halves, rows, target)[row, 0] == pytest.approx(expected)


def test_long_and_wide_files_with_holes_agree(tmp_path):
    wide, places = network(tmp_path, np.where(CHANCE.random(VALUES.shape) < 0.3, np.nan, VALUES))
    pd.read_csv(wide).melt("time", var_name="site").dropna().sample(frac=1, random_state=1).to_csv(
        tmp_path / "long.csv"
    )
    one, other = (
        exergon.region_report(wide, places),
        exergon.region_report(tmp_path / "long.csv", places, site="site", value="value"),
    )
    assert one.data["validation"] == other.data["validation"] and "&lt;b&gt;A" in readable_text(one)


@pytest.mark.parametrize("places", [PLACES, PLACES[[0, 0, 2, 3, 4]], PLACES[[0] * 5]])
@pytest.mark.parametrize("moments", [1, 20])
def test_equal_values_everywhere_even_at_one_spot(tmp_path, places, moments):
    report = exergon.region_report(*network(tmp_path, np.full((moments, 5), 4.0), places), at=[(41, 29), (10, 10)])
    assert [one["rmse"] for one in report.data["validation"].values()] == pytest.approx([0] * 3, abs=1e-9)
    assert [one["mean"] for one in report.data["points"]] == pytest.approx([4, 4])
    assert ("at one spot" in readable_text(report)) == (places is not PLACES)


@given(st.integers(1, 89), st.integers(0, 59), st.sampled_from(["{}°{}'S", "-{} {}", "S {}:{}:00", "{}° {}′ 0″ s"]))
def test_degrees_and_minutes(whole, minutes, form):
    assert degrees(form.format(whole, minutes)) == pytest.approx(-whole - minutes / 60)


def test_degrees_and_minutes_run_together(tmp_path):
    (path := tmp_path / "p.csv").write_text("Station;Latitude;Longitude\nKumköy;4110;2902\nB;4030;-045\n")
    assert read_places(path, None)[0] == {"Kumköy": (41 + 10 / 60, 29 + 2 / 60), "B": (40.5, -0.75)}
    path.write_text("name,lat,lon\nA,4170,2902\n")
    with pytest.raises(exergon.UserError, match=r"line 2: .*minutes"):
        read_places(path, None)


def test_a_gap_in_our_record_is_filled_and_flagged(tmp_path):
    common = VALUES[:, 0]
    own = frame_of({"wind_speed_front": np.repeat(0.6 * common, 6) + np.tile([-0.1, 0.1], 180)}, 600, JUNE - 1_800_000)
    with contextlib.closing(Archive(tmp_path)) as archive:
        store(archive, own.take(np.r_[:120, 150:360]))
    files = network(tmp_path, np.tile(common[:, None], 5) * 3.6)
    exergon.region_report(*files, unit="km/h", station=station_from(), fill=tmp_path / "f.csv", data_dir=tmp_path)
    table = pd.read_csv(tmp_path / "f.csv")
    assert table["wind_free_stream_speed"].to_numpy() == pytest.approx(0.6 * common, rel=1e-4)
    assert list(table.index[table["flags"] == "estimated: wind_free_stream_speed"]) == [20, 21, 22, 23, 24]


def test_unrelated_neighbours_fill_nothing_and_say_why(tmp_path):
    own = np.repeat(2 + 4 * np.random.default_rng(9).random(60), 6) + np.tile([-0.1, 0.1], 180)
    archive_of(tmp_path, frame_of({"wind_speed_front": own}, 600, JUNE - 1_800_000).take(np.r_[:120, 150:360]))
    options = {"unit": "m/s", "station": station_from(), "data_dir": tmp_path}
    report = exergon.region_report(*network(tmp_path, VALUES), fill=tmp_path / "f.csv", **options)
    assert not (tmp_path / "f.csv").exists() and (report.data["fill"]["written"], report.data["fill"]["filled"]) == (
        False,
        0,
    )
    assert "Nothing was written to f.csv: the neighbours do no better than the record's own mean" in report.summary


def test_wind_and_sun_in_one_file_in_any_units(tmp_path):
    time = pd.date_range("2026-06-01", periods=48, freq="h")
    rows = pd.DataFrame({"time": time, "wind": 18.0, "light [J/cm2]": [0, 288] * 24, "air [°F]": 59})
    pd.concat(rows.assign(site=name) for name in NAMES).to_csv(tmp_path / "long.csv", index=False)
    options = {"site": "site", "value": "wind", "unit": "km/h", "irradiance": "light", "temperature": "air"}
    found = exergon.region_report(tmp_path / "long.csv", network(tmp_path, VALUES)[1], **options).data["exergy"][0]
    assert (found["wind"]["mean"], found["solar"]["mean"]) == pytest.approx(
        (1.225 / 2 * 125, 400 * (1 - 288.15 / 5777)), 1e-3
    )


def test_a_pyranometer_s_night_offset_is_no_gap_and_an_elevation_may_be_in_feet(tmp_path):
    wide, places = network(tmp_path, np.tile([[-2.0], [800]], (12, 5)))
    places.write_text(
        "name,lat,lon,Elevation (ft)\n"
        + "".join(f"{n},{lat},{lon},3281\n" for n, (lat, lon) in zip(NAMES, PLACES, strict=True))
    )
    solar = exergon.region_report(wide, places, unit="W/m2").data["exergy"][0]["solar"]
    assert solar["mean"] == pytest.approx(400 * (1 - 281.65 / 5777), rel=1e-5)  # the standard air at 1,000 m


@pytest.mark.parametrize("nights", ["zero", "blank", "no rows"])
def test_empty_nights_are_dark(tmp_path, nights):
    time = pd.date_range("2026-03-01 12:00", periods=240, freq="h")
    light = (
        pvlib.location.Location(41.1, 29.1)
        .get_clearsky(time.tz_localize("UTC") + pd.Timedelta("30min"))["ghi"]
        .to_numpy()
    )
    table = pd.DataFrame({name: np.where(light > 0, light, 0 if nights == "zero" else np.nan) for name in NAMES}, time)
    table.dropna(thresh=nights == "no rows").rename_axis("time").to_csv(tmp_path / "sun.csv")
    found = exergon.region_report(tmp_path / "sun.csv", network(tmp_path, VALUES)[1], unit="W/m2").data["exergy"]
    assert found[0]["solar"]["mean"] == pytest.approx(light.mean() * (1 - 288.15 / 5777), rel=0.001)


def test_a_date_stands_for_its_own_day_in_our_record(tmp_path):
    midnight, own = JUNE - 9 * 3_600_000, np.repeat(VALUES[:30, 0], 24) + np.tile([-0.1, 0.1], 360)
    archive_of(tmp_path, frame_of({"wind_speed_front": own}, 3600, midnight))
    days, places = pd.date_range("2026-06-01", periods=30, name="date"), network(tmp_path, VALUES)[1]
    pd.DataFrame(VALUES[:30], days, NAMES).to_csv(tmp_path / "days.csv")
    found = exergon.region_report(tmp_path / "days.csv", places, unit="m/s", station=station_from(), data_dir=tmp_path)
    assert found.data["estimated_against_measured"][0]["measured"] == pytest.approx(VALUES[:30, 0])


@pytest.mark.parametrize("time", ["2026-06-01", "2026-06-01 00:00:00", "2026-06-01 14:00"])
def test_a_long_file_of_one_moment(tmp_path, time):
    (tmp_path / "one.csv").write_text(
        "station,time,wind\n" + "".join(f"{n},{time},{v}\n" for n, v in zip(NAMES, VALUES[0], strict=True))
    )
    found = exergon.region_report(tmp_path / "one.csv", network(tmp_path, VALUES)[1], site="station", value="wind").data
    assert found["mean"] == pytest.approx(VALUES[0].mean()) and found["times"][0].startswith("2026-06-01")


def test_a_crowded_network_fits_the_page_and_its_saved_map_names_every_station(tmp_path, page):
    names, chance = [f"International Airport number {n}" for n in range(45)], np.random.default_rng(2)
    places = pd.DataFrame(chance.random((45, 2)) * 3 + [-20, 178.5], pd.Index(names, name="name"), ["lat", "lon"])
    places.to_csv(tmp_path / "places.csv")
    values = pd.DataFrame(
        5 + chance.random((4, 45)), pd.date_range("2026-06-01", periods=4, freq="h", name="time"), names
    )
    values.to_csv(tmp_path / "wide.csv")
    exergon.region_report(tmp_path / "wide.csv", tmp_path / "places.csv", unit="m/s").save(tmp_path / "r.html")
    assert "Wind exergy at each station, 2 of 2" in open_report(page, tmp_path / "r.html")
    texts = {
        text.partition("\N{NO-BREAK SPACE}")[2] or text
        for text in ET.fromstring(saved(page, "Mean wind speed", "SVG")).itertext()
    }
    assert texts >= set(names)


def test_sunlight_above_the_air_is_fao_56_s():
    watts, hours = angstrom.above_the_air(np.array([246.0]), -20)
    assert (watts[0] * 0.0864, hours[0]) == pytest.approx((32.2, 11.7), abs=0.15)


def test_angstrom_s_constants_are_recovered_and_lent_to_a_station_with_only_sunshine(tmp_path, page):
    days = pd.date_range("2025-01-01", "2025-12-31")
    most, daylight = angstrom.above_the_air(days.day_of_year.to_numpy(float), 41)
    share = 0.5 + 0.3 * np.sin(days.month.to_numpy())
    light = most * (0.25 + 0.5 * share)
    measured = pd.DataFrame({"day": days, "site": "B", "H": light * 0.0864, "S": share * daylight})
    pd.concat([measured, measured.assign(site="C", H=np.nan)]).to_csv(tmp_path / "sun.csv", index=False)
    places = network(tmp_path, VALUES, np.c_[[41] * 5, PLACES[:, 1]])[1]
    report = exergon.region_report(tmp_path / "sun.csv", places, site="site", value="H", sunshine="S", unit="MJ/m2")
    lent = report.data["angstrom"][1]
    for way in ("least_squares", "successive"):
        assert (lent[way]["a"], lent[way]["b"]) == pytest.approx((0.25, 0.5))
    months = report.data["angstrom"][0]["month_by_month"]
    assert (months["month"][1], months["a"][0]) == ("2025-02", None) and months["b"][1:] == pytest.approx([0.5] * 11)
    assert report.data["exergy"][1]["solar"]["is_from_sunshine"]
    report.save(tmp_path / "sun.html")
    assert "Ångström's coefficients by month" in open_report(page, tmp_path / "sun.html")
    assert lent["by_month"]["2025-06"] == pytest.approx(light[days.month == 6].mean()) and "Ångström" in readable_text(
        report
    )
