import numpy as np
import pytest

import exergon
from tests.support.recorded import SESSION, WIRED_TEXT, record_a_morning
from tests.support.reports import open_report, readable_text, report_json
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, SITE, archive_of, frame_of, station_from, write_station


def test_a_simulated_day_against_its_own_readings(tmp_path):
    frame, _ = simulate(WIRED, 5, 24, step=20, breezy=True)
    report = exergon.performance_report(WIRED, data_dir=archive_of(tmp_path, frame))
    found, read = report.data, frame.values
    kwh = (read["pv_voltage"] * read["pv_current"]).sum() * 20 / 3.6e6
    light = np.maximum(read["poa_irradiance"], 0).sum() * 20 / 3.6e6
    assert found["energy_balance"]["pv"]["efficiency"] == pytest.approx(kwh / (light * WIRED.pv.area), rel=0.005)
    assert found["capacity_factor"]["pv"] == pytest.approx(kwh / (0.75 * 24), rel=0.005)
    assert found["performance_ratio"] == pytest.approx(kwh / (0.75 * light), rel=0.02)
    both, losses = found["exergy_balance"]["both"], [loss["kwh"] for loss in found["losses"]]
    assert sum(losses) + both["electricity_kwh"] == pytest.approx(both["input_kwh"]) and losses == sorted(losses)[::-1]

    assert np.polyfit(*(found["relations"]["pv_energy_efficiency"][axis] for axis in "xy"), 1)[0] < 0
    assert "Records cover 100.0" in readable_text(report)


def test_an_ideal_disc_seems_to_beat_betz_only_before_the_correction(tmp_path):
    turbine, induction = WIRED.turbine, np.tile([0.05, 0.3], 30)
    front, back = (d / np.hypot(d, 1.6) for d in (turbine.front_sensor_distance, turbine.back_sensor_distance))
    watts = 2 * 1.225 * turbine.swept_area * 6**3 * induction * (1 - induction) ** 2 * 0.95
    speeds = {
        "wind_speed_front": 6 * (1 - induction * (1 - front)),
        "wind_speed_back": 6 * (1 - induction * (1 + back)),
    }
    frame = frame_of(speeds | {"turbine_power": watts, "air_temp": 15, "air_pressure": 1013.25})
    found = exergon.performance_report(WIRED, data_dir=archive_of(tmp_path, frame)).data["over_betz_share"]
    assert found == {"front_less_back": 0.5, "front_sensor": 0.5, "extracted_free_stream": 0, "free_stream": 0}


def test_availability_the_curve_and_lulls_in_a_made_up_day(tmp_path):
    wind = np.repeat([8.0, 8.0, 1.0, 8.0], 60) + np.arange(240) % 2 / 100
    readings = {"wind_speed_front": wind, "turbine_power": np.repeat([400, 400, 0, 0], 60) * wind / 8}
    readings |= {"pv_power": np.repeat([0, 0, 500, 500], 60), "air_temp": 15 + np.arange(240) % 2 / 100}
    found = exergon.performance_report(station_from(), data_dir=archive_of(tmp_path, frame_of(readings))).data
    assert found["availability"]["wind"] == pytest.approx(2 / 3)
    assert found["together"]["correlation"] == pytest.approx(-1)
    assert found["together"]["lull_share"] == {"wind": 0.5, "pv": 0.5, "both": 0}
    assert found["relations"]["power_curve"]["y"] == pytest.approx([0, 400 * 2 / 3], rel=0.02)


@pytest.mark.parametrize("text", [SITE, REFERENCE])
@pytest.mark.parametrize("readings", [{"air_temp": [4, 5]}, {"pv_power": [0]}, {"wind_speed_front": [0, 0]}])
def test_a_station_with_little_gives_a_report(tmp_path, text, readings):
    report = exergon.performance_report(station_from(text), data_dir=archive_of(tmp_path, frame_of(readings)))
    assert "There was no alert" in readable_text(report)


def test_records_that_no_service_has_judged_still_show_their_alerts(tmp_path):
    light = 800 + np.arange(120) % 7
    frame = frame_of({"poa_irradiance": light, "pv_power": light / 10, "cell_temp": 30 + light % 2})
    found = exergon.performance_report(station_from(), data_dir=archive_of(tmp_path, frame)).data
    assert "pv_shortfall" in [alert["rule"] for alert in found["alerts"]]


def test_a_session_by_command_and_in_a_browser(tmp_path, page):
    record_a_morning(tmp_path).close()
    given = (write_station(tmp_path, WIRED_TEXT), "--data-dir", tmp_path)
    found = report_json("performance", *given, "--session", SESSION, "--out", tmp_path / "p.html")
    assert found["alerts"] and {"quantity": "wind_speed_front", "flag": "stuck"}.items() < found["flagged"][0].items()
    assert found["alerts"][0]["title"] in open_report(page, tmp_path / "p.html")
    assert report_json("performance", *given, "--month", "2026-06")["recorded_share"] == pytest.approx(2.25 / 720)
    assert report_json("wind", *given)["turbines"][0]["energy_kwh"] > 0
    with pytest.raises(exergon.UserError, match="no records in that period"):
        exergon.performance_report(WIRED, "2020-01-01", "2020-01-02", data_dir=tmp_path)
