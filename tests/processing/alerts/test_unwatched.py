"""Alerts whose subject the station file takes away."""

import math

import numpy as np
import pytest

from processing.alerts.engine import Engine, find_alerts
from processing.derive import derive
from station.readings import times
from station.settings.rules import compile_rules
from tests.processing.alerts.test_rules import alerts_of
from tests.support.stations import JUNE, SITE, TWO_ARRAYS, frame_of, station_from

NAN = math.nan
SUN = {"poa_irradiance": [799, 801] * 30, "cell_temp": [24.9, 25.1], "air_temp": 20}
WIND = {"wind_speed_front": [7.9, 8.1] * 30, "air_temp": 20}
RENAMED = TWO_ARRAYS.replace("east", "dawn")
LOW, WEST = {"east__pv_power": [799, 801]}, {"west__pv_power": [639, 641]}


def hour(text, readings, number, state=None):
    station = station_from(text)
    engine = Engine(station, compile_rules(station, {}), state=state)
    results = derive(frame_of(readings, start=JUNE + number * times.HOUR), station.plant)
    return engine, {alert.key: alert for alert in find_alerts(engine, [results])}


@pytest.mark.parametrize(
    ("key", "before", "read_before", "after", "read_after"),
    [
        ("pv_shortfall:east", TWO_ARRAYS, SUN | LOW | WEST, RENAMED, SUN | WEST | {"dawn__pv_power": [1599, 1601]}),
        ("pv_shortfall:east", TWO_ARRAYS, SUN | LOW | WEST, RENAMED, SUN | LOW | WEST),
        ("pv_shortfall:east", TWO_ARRAYS, SUN | LOW | WEST, TWO_ARRAYS, SUN | {"pv_power": [2239, 2241]}),
        ("bad_sensor:east__pv_power", TWO_ARRAYS, SUN | {"east__pv_power": 65535}, RENAMED, SUN),
        ("hot_cells:east", TWO_ARRAYS, SUN | {"east__cell_temp": [89, 90]}, RENAMED, SUN),
        ("pv_shortfall:", SITE + "[pv]\narea = 10\nrated_power = 2000", SUN | {"pv_power": [799, 801]}, SITE, SUN),
        (
            "hot_generator:",
            SITE + "[turbine]\nrotor_diameter = 2",
            WIND | {"generator_temp": [119, 120]},
            SITE + "[turbines.a]\nrotor_diameter = 2",
            WIND | {"a__generator_temp": [39, 40]},
        ),
    ],
)
def test_an_alert_ends_with_its_subject(key, before, read_before, after, read_after):
    engine, found = hour(before, read_before, 0)
    assert found[key].end is None
    engine, found = hour(after, read_after, 1, engine.state)
    assert found[key].end == JUNE + times.HOUR and not engine.active_alerts()


@pytest.mark.parametrize("readings", [SUN, SUN | WEST, SUN | {"pv_power": [2239, 2241]}, WIND])
def test_a_meter_that_fails_leaves_its_alert_standing(readings):
    text = TWO_ARRAYS + "[channels.east__pv_power]"
    engine, _ = hour(text, readings, 1, hour(text, SUN | LOW | WEST, 0)[0].state)
    assert [alert.key for alert in engine.active_alerts()] == ["pv_shortfall:east"]


@pytest.mark.parametrize(("own_meters", "alerts"), [("none", 1), ("for moments", 1), ("for an hour", 2)])
@pytest.mark.parametrize("cuts", [(), (70, 100, 125), range(1, 180)])
def test_a_shared_meters_alert_is_the_same_however_the_records_are_cut(own_meters, alerts, cuts):
    minute = np.arange(180)
    is_between = (minute >= 60) & (minute < 120)
    has_own = {"none": minute < 0, "for moments": minute % 7 == 0, "for an hour": is_between}[own_meters]
    shared = np.where(is_between & (own_meters == "none"), NAN, 1000 + minute % 2)
    own = {
        f"{name}__pv_power": np.where(has_own, watts + minute % 2, NAN)
        for name, watts in (("east", 1600), ("west", 640))
    }
    found = alerts_of(frame_of(SUN | own | {"pv_power": shared}), station_from(TWO_ARRAYS), cuts=cuts)
    assert [alert.key for alert in found] == ["pv_shortfall:"] * alerts and found[-1].end is None
