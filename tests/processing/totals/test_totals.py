import math

import numpy as np
import pytest

from processing.derive import derive
from processing.derive.reader import ResultReader
from processing.totals import distributions
from processing.totals.chart_series import chart_series
from processing.totals.energy_figures import summarise
from processing.totals.rollup import roll_up
from station.archive import Archive, adopt_settings, close_day
from station.readings import times
from tests.support.check_values import EXPECTED, READINGS
from tests.support.processed import daily_kwh, process
from tests.support.stations import JUNE, POINT, REFERENCE, frame_of, station_from, store

STATION = station_from()


def summary_of(values, seconds=None):
    frame = frame_of(values)
    return summarise(STATION, roll_up(derive(frame, STATION.plant), times.MINUTE), seconds or 60 * len(frame))


def test_a_periods_efficiency_is_a_ratio_of_energies():
    means = summary_of(READINGS)["means"]
    ratio = sum(EXPECTED["turbine_power"]) / sum(EXPECTED["wind_exergy_front"])
    assert means["wind_energy_efficiency"] == pytest.approx(ratio, rel=1e-5)
    assert ratio != pytest.approx(np.mean(EXPECTED["wind_energy_efficiency"]), rel=0.1)
    assert means["wind_exergy_front"] == pytest.approx(np.mean(EXPECTED["wind_exergy_front"]), rel=1e-5)


def test_a_ratio_takes_both_its_sums_from_the_same_samples():
    means = summary_of({"poa_irradiance": [1000, 500, math.nan], "pv_power": [600, math.nan, 900]})["means"]
    assert means["pv_energy_efficiency"] == pytest.approx(0.1)


def test_a_periods_ledger_closes_even_when_sensors_drop_out():
    ledger = summary_of(POINT | {"wind_speed_back": [3.474, math.nan, 9, 3.474]})["ledgers"]["wind"]
    front, *parts = ledger["energy_kwh"].values()
    assert front == pytest.approx(2 * 814.9443 / 60_000) == sum(parts)
    assert ledger["coverage"] == 0.5


def test_directions_average_as_vectors_and_a_calm_has_none():
    windy = {"wind_direction": [355, 5, 15, 180], "wind_speed_front": [5, 5, 5, 0.2]}
    assert summary_of(windy)["means"]["wind_direction"] == pytest.approx(5)
    assert "wind_direction" not in summary_of({"wind_direction": [90, 270]})["means"]


def test_missing_and_broken_samples_stay_out_of_energy_and_show_in_coverage():
    summary = summary_of({"pv_power": [600, math.nan, 65535, 600]})
    assert summary["energy_kwh"]["pv_power"] == pytest.approx(0.02)
    assert summary["coverage"]["pv_power"] == 0.5


def test_wind_rose_and_power_curve():
    values = {
        "wind_speed_front": [4.1, 3.9, 8, 0.1],
        "wind_direction": [355, 10, 90, 200],
        "turbine_power": [110, 90, 500, 0],
    }
    air = {"air_temp": 20, "air_pressure": 1013.25, "humidity_front": 50}
    (bins,) = roll_up(derive(frame_of(values | air), STATION.plant), times.DAY, with_bins=True).bins
    rose, curve = distributions.wind_rose(bins), distributions.power_curve(bins)
    assert (rose.seconds[1, 0], rose.seconds[3, 4], rose.seconds.sum(), rose.calm_seconds) == (120, 60, 180, 60)
    assert curve.speed == pytest.approx([0.1, 4, 8])
    assert curve.power == pytest.approx(np.array([0, 100, 500]) * 1.225 / 1.199314)


async def test_days_follow_the_stations_zone_and_late_data_reopens_them(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": [600] * 120}, start=JUNE + 11 * times.HOUR))  # 23:00 to 01:00 in Istanbul
    close_day(archive, "roof", JUNE - JUNE % times.DAY)
    await process(tmp_path)
    assert daily_kwh(archive) == pytest.approx({"2026-05-31T21:00:00Z": 0.6, "2026-06-01T21:00:00Z": 0.6})

    store(archive, frame_of({"pv_power": [300] * 60}), stream="late")
    await process(tmp_path)
    assert daily_kwh(archive) == pytest.approx({"2026-05-31T21:00:00Z": 0.9, "2026-06-01T21:00:00Z": 0.6})

    await process(tmp_path, station_from(REFERENCE.replace("Europe/Istanbul", "UTC")))
    assert daily_kwh(archive) == pytest.approx({"2026-06-01T00:00:00Z": 1.5})


async def test_every_span_of_history_gives_the_same_energy(tmp_path):
    archive, now = Archive(tmp_path), times.now()
    store(archive, frame_of({"pv_power": [720] * 300}, step=1, start=now - 5 * times.MINUTE))
    await process(tmp_path)
    steps = set()
    for span in (600, 3600, 86400, 7 * 86400, 30 * 86400, 365 * 86400):
        *_, step, series, whole = chart_series(ResultReader(archive, STATION), now - 1000 * span, now, now)
        assert whole.energy_kwh("pv_power") == pytest.approx([0.06])
        assert series.mean("pv_power") == pytest.approx([720] * len(series))
        steps.add(step)
    assert len(steps) == 6


def test_changed_settings_apply_from_then_on_and_leave_the_past_alone(tmp_path):
    archive, larger = Archive(tmp_path), station_from(REFERENCE.replace("area = 6.0", "area = 12.0"))
    point = {"poa_irradiance": 1000, "pv_power": 600}
    adopt_settings(archive, STATION)
    store(archive, frame_of(point))
    adopt_settings(archive, larger)
    store(archive, frame_of(point, start=JUNE + times.MINUTE), stream="later")
    efficiency = ResultReader(archive, larger).between(0, times.END_OF_TIME).values["pv_energy_efficiency"]
    assert efficiency == pytest.approx([0.1, 0.05])
