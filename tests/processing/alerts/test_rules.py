import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.alerts.baseline import learn_baseline
from processing.alerts.wording import as_json
from processing.derive import derive
from station.readings import times
from station.readings.frame import concatenate
from station.support.errors import UserError
from tests.support.alerts.made_records import alerts_in
from tests.support.command import run_exergon
from tests.support.simulated import WIRED, Run
from tests.support.stations import JUNE, REFERENCE, SANDIA, SERF, frame_of, station_from, write_station

OWN = REFERENCE + '[alerts.mine]\nquantity = "load_power"\n'


def alerts_of(raw, station=WIRED, **options):
    return alerts_in(raw, station, **options)


def minutes(rule, values, step=60):
    found = alerts_of(frame_of(values, step), station_from(OWN + rule))
    return [tuple(t and (t - JUNE) / times.MINUTE for t in (a.start, a.raised, a.end)) for a in found]


@pytest.mark.parametrize(
    ("rule", "load", "expected"),  # start, raised and end, in minutes
    [
        ("above = 5", [0, 9, 9, 0, 5], [(1, 2, 3)]),
        ("below = 5", [9, 9, 0], [(2, 3, None)]),
        ('above = 5\nfor = "3m"', [9, 9, 0, 9, 9, 9, 9, 0], [(3, 6, 7)]),
        ("above = 5\nclear = 2", [9, 4, 9, 3, 1, 4], [(0, 1, 4)]),
        ('above = 5\nwindow = "4m"', [0, 0, 0, 0, 12, 0, 0, 0, 8, 8, 8, 8, 0, 0], [(8, 11, 13)]),
        ('above = 5\nwindow = "4m"', [99, 99, 99], []),
        ('above = 5\nclear_after = "2m"', [9, 0, 9, 0, 0], [(0, 1, 3)]),
        ('above = 5\nfor = "3m"', [9, np.nan, np.nan, 9, 9], [(0, 5, None)]),
        ('above = 5\nfor = "3m"', [9, 9, *[np.nan] * 100, 9, 9], []),
        ("above = 5\nenabled = false", [9], []),
    ],
)
def test_a_rules_timing(rule, load, expected):
    assert minutes(rule, {"load_power": load}) == expected


def test_a_rule_sees_only_the_readings_that_meet_its_conditions():
    values = {"load_power": [9, 9, 9, 0, 0], "poa_irradiance": [100, 300, 300, 100, 300]}
    assert minutes("above = 5\nwhen.poa_irradiance.above = 200", values) == [(1, 2, 4)]


@pytest.mark.parametrize("step", [1, 60, 900])
def test_a_loss_gives_the_same_alert_and_cost_at_any_step(step):
    hours = np.arange(0, 4, step / 3600) + 1e-9
    values = {"poa_irradiance": 800, "cell_temp": 25, "pv_power": np.where((hours > 1) & (hours < 3), 300, 600)}
    station = station_from(REFERENCE + '[tariff]\nprice = 0.5\ncurrency = "EUR"')
    (alert,) = alerts_of(frame_of(values, step), station)
    assert (alert.rule, alert.start, alert.lost_kwh) == ("pv_shortfall", JUNE + times.HOUR, pytest.approx(0.6))
    assert 18 <= (alert.raised - alert.start) / times.MINUTE <= 30 and 0 <= (alert.end - JUNE) / times.MINUTE - 180 <= 8
    assert (
        "0.60 kWh (0.30 EUR) lost" in as_json(station, alert)["text"] and "was 50 %" in as_json(station, alert)["text"]
    )


def with_fault(fault, size, seed=11, hours=2):
    run = Run(WIRED, seed, JUNE - 3 * times.HOUR, step=5, breezy=True)
    healthy = run.next(1)[0]
    run.simulation.faults[fault] = size
    return concatenate([healthy, run.next(hours)[0]])


@pytest.mark.parametrize(
    ("fault", "size", "rule", "cause", "also"),
    [
        ("soiling", 0.28, "pv_shortfall", "a step", ()),
        ("lost-string", 1 / 3, "pv_shortfall", "lost string", ()),
        ("shading", 0.45, "pv_shortfall", "shade", ()),
        ("blade-damage", 0.35, "wind_shortfall", "blades may be damaged", ()),
        ("icing", 0.6, "wind_shortfall", "ice", ("exergy_destruction",)),
        ("hot-bearing", 0.3, "wind_shortfall", "bearing", ("hot_generator",)),
        ("stuck-anemometer", 1, "bad_sensor", "seized", ()),
        ("dirty-pyranometer", 0.25, "low_pyranometer", "dirty", ()),
    ],
)
def test_each_fault_raises_its_own_alert_with_its_likely_cause(fault, size, rule, cause, also):
    found = {alert.rule: alert for alert in alerts_of(with_fault(fault, size))}
    assert found.keys() == {rule, *also} and cause in found[rule].cause and found[rule].end is None
    assert abs(found[rule].start - (JUNE - 2 * times.HOUR)) <= 6 * times.MINUTE


def test_a_full_battery_and_a_storm_are_booked_as_such_and_raise_nothing():
    full = with_fault("full-battery", 1)
    values = derive(full, WIRED.plant).values
    assert alerts_of(full) == [] and values["pv_curtailed"][-1] == pytest.approx(3 * values["pv_power"][-1], rel=0.05)
    storm = frame_of(
        {
            "wind_speed_front": [14, 11] * 60,
            "turbine_power": 0,
            "air_temp": 20,
            "air_pressure": 1013.25,
            "humidity_front": 50,
        }
    )
    assert alerts_of(storm) == []
    assert derive(storm, WIRED.plant).values["wind_storm_loss"][:2] == pytest.approx([1756 * 1.199314 / 1.225, 0])


@pytest.fixture(scope="module")
def shaded():
    raw = concatenate([with_fault("shading", 0.45, hours=1), Run(WIRED, 11, JUNE - times.HOUR, 5, True).next(1)[0]])
    raw.values["air_temp"][500:560] = 99
    return raw


@settings(max_examples=10)
@given(st.sets(st.integers(1, 2159), max_size=60))
def test_alerts_do_not_depend_on_how_records_are_cut_into_pieces(shaded, cuts):
    def told(alerts):
        return [
            (a.key, a.start, a.raised, a.end, round(a.lost_kwh or 0, 9), round(a.value, 9), a.cause) for a in alerts
        ]

    assert len(alerts_of(shaded)) == 2 and told(alerts_of(shaded, cuts=cuts)) == told(alerts_of(shaded))


def test_a_baseline_forgives_a_plant_that_was_always_low_and_finds_a_small_loss():
    run = Run(WIRED, 12, step=30, breezy=True)
    run.simulation.faults["soiling"] = 0.25
    healthy = run.next(48)[0]
    baseline = learn_baseline([derive(healthy, WIRED.plant)], 0, 1)
    assert alerts_of(run.next(24)[0], baseline=baseline) == []
    run.simulation.faults["soiling"] = 1 - 0.75 * 0.9
    (alert,) = alerts_of(run.next(24)[0], baseline=baseline)
    assert (alert.rule, alert.against, alert.value) == ("pv_drift", "its own baseline", pytest.approx(0.1, abs=0.01))
    with pytest.raises(UserError, match="under two hours"):
        learn_baseline([derive(healthy.take(slice(60)), WIRED.plant)], 0, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[alerts.a]\nquantity = "__import__(1)"\nabove = 1', "there is no quantity"),
        ("[alerts.pv_shortfal]\nabove = 0.3", "Did you mean 'pv_shortfall'"),
        ("[alerts.pv_shortfall]\nabove = 30", "write 0.3 for 30 %"),
        ("[alerts.pv_shortfall]\nbelow = 0.3", "takes above"),
        ('[alerts.a]\nquantity = "pv_power"', "needs one of above and below"),
        ('[alerts.a]\nquantity = "pv_power"\nabove = 1\nclear = 2', "clear must be below"),
        ('[alerts.a]\nquantity = "pv_power"\nabove = 1\nfor = "a while"', "alerts.a.for cannot be"),
        ('[alerts.a]\nquantity = "pv_power"\nabove = 1\nseverity = "dire"', "use one of info, warning, critical"),
        ('[alerts.a]\nquantity = "pv_power"\nabove = 1\nwhen = "x > 1"', "must be a table"),
        ('[alerts.a]\nquantity = "pv_power"\nabove = 1\nwhen.air_temp.over = 1', "Did you mean 'above'"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(text, words):
    with pytest.raises(UserError) as error:
        station_from(REFERENCE + text)
    assert words in str(error.value)


def test_real_data_with_the_default_rules(tmp_path, measured):
    def alerts(name, station):
        return json.loads(
            run_exergon("analyze", measured / name, "--station", write_station(tmp_path, station), "--json").stdout
        )["alerts"]

    serf = alerts("nrel_serf_west_15min.csv", SERF)
    assert {alert["rule"] for alert in serf} == {"pv_shortfall"}
    days = {alert[key][:10] for alert in serf for key in ("start", "end") if alert[key]}
    assert {"2022-01-02", "2022-01-06"} <= days and not days & {"2022-01-03", "2022-01-04"}
    assert alerts("sandia_6kw_pv_1min_toa5.dat", SANDIA) == []
