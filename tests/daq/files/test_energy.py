import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.readings import times
from station.support.errors import UserError
from tests.support.files.tables import MIDNIGHT, ROOF, analyze, records_in, spans_in, sunny_days, table_text

BERLIN = ROOF.replace("UTC", "Europe/Berlin")


def keys(kind=None, channel="pv_power", station=ROOF):
    return f"{station}[files.columns]\n{channel} = {{ column = 2" + (f', kind = "{kind}" }}' if kind else " }")


def kwh(path, station):
    return analyze(path, station)["energy_kwh"]["pv_power"]


@pytest.mark.parametrize(
    ("dates", "first", "hours"),
    [
        (["2026-03-28", "2026-03-29"], "2026-03-27T23:00:00Z", [24, 23]),
        (["2026-10-24 23:59", "2026-10-25 23:59"], "2026-10-23T22:00:00Z", [24, 25]),
        (["2026-06-01", "2026-06-02", "2026-06-20"], "2026-05-31T22:00:00Z", [24, 24, 24]),
        (["2026-06-13"], "2026-06-12T22:00:00Z", [24]),
        *(
            (months, "2025-12-31T23:00:00Z", [744, 672, 720])
            for months in (
                ["2026-01", "2026-02", "2026-04"],
                ["Jan 2026", "Feb 2026", "Apr 2026"],
                ["01.01.2026", "01.02.2026", "01.04.2026"],
                ["2026-01-31", "2026-02-28", "2026-04-30"],
            )
        ),
    ],
)
def test_days_and_months_are_the_calendar_s(write, dates, first, hours):
    path = write("date,E (kWh)\n" + "".join(f"{date},12\n" for date in dates))
    spans = spans_in(path, keys("interval", station=BERLIN))
    assert (spans[0][0], [seconds / 3600 for _, seconds, _ in spans]) == (first, hours)
    assert kwh(path, keys("interval", station=BERLIN)) == pytest.approx(12 * len(dates))


def test_an_interval_that_ends_at_its_stamp_and_follows_a_gap(write):
    path = write(
        "Interval End,E (Wh)\n" + "".join(f"2026-06-13 {t},100\n" for t in ("10:15", "10:30", "12:15", "12:30"))
    )
    assert [(start[11:16], *rest) for start, *rest in spans_in(path, keys("interval"))] == [
        (start, 900, 400) for start in ("10:00", "10:15", "12:00", "12:15")
    ]


@pytest.mark.parametrize(
    ("readings", "watts"),
    [
        pytest.param([5.1, 6.1, None, None, 12.1], [1000, 2000], id="empty cells"),
        pytest.param([80.1, 82.1, 0.5, 2.5], [2000, 500, 2000], id="a reset"),
        pytest.param([80.1, 82.1, 0, 0, 0.5, 2.5], [2000, 0, 0, 500, 2000], id="a reset and a rest"),
        pytest.param([5200.1, 5201.1, 0, 0, 5204.1, 5206.1], [1000, 1000, 2000], id="zeros while it sleeps"),
        pytest.param([5200.1, 5201.1, 429496.7, 5203.1, 5205.1], [1000, 1000, 2000], id="a wild reading"),
        pytest.param([5200.1, 5201.1, 5201.0, 5202.1, 5204.1], [1000, 500, 2000], id="a step back"),
        pytest.param([1.1, 3.1, 3.0, 3.05, 5.2], [2000, 700], id="a step back that lasts"),
        pytest.param([1.1, 3.1, 4.1, 4.0], [2000, 1000], id="a step back at the end"),
        pytest.param([5200.1, 5201.1, 9000.1, 9002.1, 9003.1], [1000, 2000, 1000], id="a new meter that reads more"),
        pytest.param([5200.1, 5201.1, 3000.1, 3002.1, 3003.1], [1000, 2000, 1000], id="and one that reads less"),
        pytest.param([0, 5200.1, 5201.1, 5203.1], [1000, 2000], id="a first reading of 0"),
        pytest.param([0, 0, 0, 0, 20.1, 21.1, 23.1], [0, 0, 0, 1000, 2000], id="asleep at the start"),
        pytest.param([7.1, 9.1, 9.1, 9.1, 9.1, 21.1, 23.1], [2000, 3000, 2000], id="stale, then catching up"),
        pytest.param([7.1, 9.1, 9.1, 9.1, 11.1, 13.1], [2000, 0, 0, 2000, 2000], id="an outage"),
    ],
)
def test_a_counter_s_hours(write, readings, watts):
    path = write(table_text("E (kWh)", readings, step=3600, start=MIDNIGHT + 8 * times.HOUR))
    assert [power for *_, power in spans_in(path, keys("counter"))] == pytest.approx(watts)


@pytest.mark.parametrize("tick", [1, 10, 100, 1000])
@pytest.mark.parametrize("step", [60, 300, 3600])
@pytest.mark.parametrize("form", ["lifetime", "daily", "daylight only", "on change", "slow"])
def test_each_day_gets_its_counter_s_rise(write, form, step, tick):
    made = np.concatenate([[0], np.cumsum(sunny_days(3, step) * step / 3600)]) // tick * tick
    rows, per_day = np.arange(len(made)), 86400 // step
    shown = (
        made - made[np.maximum(rows - 1, 0) // per_day * per_day] if form in ("daily", "daylight only") else made + 5e6
    )
    shown = shown[rows // 5 * 5] if form == "slow" and step < 3600 else shown
    lines = np.array(table_text("E (kWh)", (shown / 1000).round(3), step).splitlines(keepends=True))
    wanted = {
        "daylight only": np.abs(rows % per_day / per_day - 0.5) <= 0.3,
        "on change": np.diff(shown, prepend=-1) != 0,
    }.get(form, rows >= 0)
    path = write(lines[0] + "".join(lines[1:][wanted]))
    found, frame = analyze(path, keys("counter")), records_in(path, keys("counter"))
    assert found["energy_kwh"]["pv_power"] == pytest.approx(made[-1] / 1000) and not found["flags"] | dict.fromkeys(
        found["warnings"]
    )
    sums = np.concatenate([[0], np.cumsum(frame.values["pv_power"] * frame.interval / 3600)])
    by_midnight = np.interp(MIDNIGHT + times.DAY * np.arange(4), [frame.time[0], *frame.end], sums)
    assert by_midnight == pytest.approx(made[::per_day], abs=1e-3)


@given(
    st.lists(st.tuples(st.integers(1, 40_000), st.integers(0, 4000)), min_size=1, max_size=60),
    st.sampled_from([1, 100, 1000]),
)
def test_a_counter_at_any_times_gives_its_last_reading_less_its_first(tmp_path_factory, steps, tick):
    seconds, watts = np.array([(0, 0), *steps]).T
    readings = np.cumsum(seconds * watts / 3600) // tick * tick
    path = tmp_path_factory.getbasetemp() / "counter.csv"
    rows = (
        f"{times.iso(MIDNIGHT + 1000 * int(t))},{(e + 7e6) / 1000}\n"
        for t, e in zip(np.cumsum(seconds), readings, strict=True)
    )
    path.write_text("time,E (kWh)\n" + "".join(rows))
    frame = records_in(path, keys("counter"))
    assert (frame.values["pv_power"] * frame.interval).sum() / 3600 == pytest.approx(readings[-1], abs=1e-3)
    assert (frame.end[:-1] == frame.time[1:]).all()


def test_a_counter_runs_on_from_file_to_file_but_two_are_not_mixed(write):
    first = write(table_text("E (kWh)", [100, 101, 103], 3600), "a.csv")
    assert kwh([first, write(table_text("E (kWh)", [106, 107], 3600, MIDNIGHT + 3 * times.HOUR))], keys()) == 7
    with pytest.raises(UserError, match="different counters"):
        kwh([first, write(table_text("E (kWh)", [500, 501, 502], 3600, MIDNIGHT + times.MINUTE))], keys())


def test_sma_s_counter_is_read_as_each_day_ends(write):
    path = write(";Total yield;Day yield\n;Counter;Analog\ndd/MM/yyyy;kWh;kWh\n01/05/2016;7.5;6\n02/05/2016;19.5;12\n")
    assert spans_in(path, keys()) == [("2016-05-02T00:00:00Z", 86400, 500)]


@pytest.mark.parametrize(
    ("values", "step"), [([20, 22, 25], 86400), ([0.1, 0.2, 0.3, 0.4], 900), ([0.2] * 6, 900), ([0.3, 0.5, 0, 0], 900)]
)
def test_a_kind_that_is_in_doubt_is_asked_for(write, values, step):
    with pytest.raises(UserError, match='kind = "interval"'):
        kwh(write(table_text("E (kWh)", values, step)), keys())


def test_a_kind_or_a_unit_that_is_wrong_is_named(write):
    with pytest.raises(UserError, match="falls too often"):
        kwh(write(table_text("E (Wh)", (sunny_days(1, 900) / 4).round(), 900)), keys("counter"))
    with pytest.raises(UserError, match="no unit of energy"):
        kwh(write(table_text("E", [1, 2, 3])), keys("counter"))
    assert (
        "faster than its rating" in analyze(write(table_text("E (kWh)", [90, 91, 93])), keys("interval"))["warnings"][0]
    )


@pytest.mark.parametrize(("unit", "words"), [("Wh", "Check its unit"), ("W", "header says kWh")])
def test_energy_in_a_wrong_unit_gets_a_warning(write, unit, words):
    path = write(table_text("E (kWh)", (sunny_days(2, 3600) / 1000).round(2), 3600))
    assert words in " ".join(
        analyze(path, f'{ROOF}[files.columns]\npv_power = {{ column = 2, unit = "{unit}" }}')["warnings"]
    )


def test_equal_steps_of_a_counter_are_no_stuck_sensor(write):
    rows = [(1000 + 100 * n, 300 + 200 * (n % 3)) for n in range(100)]
    found = analyze(write(table_text("pv_power (Wh),poa_irradiance", rows, 300)), ROOF)
    assert found["energy_kwh"]["pv_power"] == pytest.approx(9.9) and "pv_power" not in found["flags"]
    assert found["means"]["pv_energy_efficiency"] == pytest.approx(1200 / 500 / 20)


@pytest.mark.parametrize("light", ["each hour", "each day"])
def test_daily_totals_give_energy_and_nothing_else(write, light):
    totals = [20, 22, 18, 0, 0, 0, 25, 15]
    made = write(
        table_text("east__pv_power (kWh),west__pv_power (kWh),load_power (kWh)", [(e, e, e + 1) for e in totals], 86400)
    )
    hourly, daily = (
        table_text("poa_irradiance", sunny_days(8, 3600) / 4, 3600),
        table_text("poa_irradiance (kWh/m²)", [6, 5] * 4, 86400),
    )
    arrays = "".join(f"[arrays.{name}]\narea = 20\nrated_power = 4000\n" for name in ("east", "west"))
    rule = '[alerts.idle]\nquantity = "pv_power"\nbelow = 100\nfor = "10m"\n'
    found = analyze(
        [made, write(hourly if light == "each hour" else daily, "light.csv")], ROOF.partition("[pv]")[0] + arrays + rule
    )
    assert [found["energy_kwh"][name] for name in ("east__pv_power", "pv_power", "load_power")] == pytest.approx(
        [100, 200, 108]
    )
    assert not [
        name
        for name in found["means"]
        if any(w in name for w in ("efficiency", "shortfall", "ratio", "system", "self"))
    ]
    assert (found["alerts"], found["ledgers"]) == ([], {}) and {
        f for flags in found["flags"].values() for f in flags
    } <= {"estimated"}
    assert "too coarse" in found["notes"][0]


def test_a_total_is_not_added_to_the_night_of_a_day_that_was_logged(write):
    totals = write(table_text("pv_power (kWh)", [20, 22, 18], 86400), "days.csv")
    logged = write(table_text("pv_power", [2000, 2100] * 4 + [65535], 3600, MIDNIGHT + times.DAY + 8 * times.HOUR))
    assert kwh([totals, logged], ROOF) == pytest.approx(60)


@pytest.mark.parametrize("channel", ["load_power", "grid_power", "heat_pump"])
def test_any_power_can_come_from_energy(write, channel):
    station = ROOF + f'[files.columns]\n{channel} = {{ column = 2, unit = "kWh", kind = "counter" }}'
    found = analyze(write(table_text("E", [100, 100.2, 100.5, 111.5, 111.8], 3600)), station)
    assert found["energy_kwh"][channel] == pytest.approx(11.8)


@pytest.mark.parametrize(
    ("kind", "tick", "has_efficiency"),
    [("interval", 1, True), ("counter", 1, True), ("counter", 100, True), ("counter", 1000, False)],
)
def test_a_measured_day_gives_its_energy_and_efficiency_as_a_meter_would_log_it(
    measured, write, kind, tick, has_efficiency
):
    """Sandia's healthy array made 18.115 kWh of 6.152 kWh/m² on 19.7 m²."""
    table = pd.read_csv(measured / "sandia_6kw_pv_1min_toa5.dat", header=1, skiprows=[2, 3])
    made = (table["Sys1Vdc_Avg"] * table["Sys1Str1Idc_Avg"]).clip(lower=0) / 60
    shown = made.round() if kind == "interval" else made.cumsum().shift(fill_value=0) // tick * tick
    path = write(
        table_text("pv_power (kWh),poa_irradiance", zip(shown / 1000, table["POAIrrad1_Avg"], strict=True), 60)
    )
    found = analyze(path, ROOF.replace("= 20", "= 19.7").replace("4000", "2870"))
    assert found["energy_kwh"]["pv_power"] == pytest.approx(18.115, abs=0.02 + tick / 1000) and not found["alerts"]
    efficiency = pytest.approx(18.115 / 6.152 / 19.7, rel=0.005) if has_efficiency else None
    assert found["means"].get("pv_energy_efficiency") == efficiency


def test_a_daily_counter_that_comes_back_higher_from_a_pause_over_midnight(write):
    readings = {"12 12": 9, "12 23": 20, "13 01": 0, "13 08": 2, "13 09": 4, "14 12": 10, "14 13": 13}
    path = write("time,E (kWh)\n" + "".join(f"2026-06-{hour}:00,{value}\n" for hour, value in readings.items()))
    assert kwh(path, keys("counter")) == pytest.approx(11 + 4 + 13)


def test_a_daily_counter_that_is_read_once_a_day_is_no_counter(write):
    with pytest.raises(UserError, match="falls too often"):
        kwh(write(table_text("E (kWh)", [12.1, 20.3, 25.2, 8.4, 19, 22, 26, 9, 16, 20], 86400)), keys("counter"))


def test_a_net_meter_runs_both_ways(write):
    path = write(table_text("E (kWh)", [100, 100.5, 99, 97, 97.25], 3600))
    assert [watts for *_, watts in spans_in(path, keys("counter", "grid_power"), "grid_power")] == [
        500,
        -1500,
        -2000,
        250,
    ]


def test_watt_hours_with_dots_between_their_thousands(write):
    path = write("Datum;E (Wh)\n10.06.2026;12.345\n11.06.2026;980\n12.06.2026;21.004\n")
    assert kwh(path, keys("interval")) == pytest.approx(34.329)
