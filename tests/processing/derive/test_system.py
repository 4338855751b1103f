import math

import numpy as np
import pytest

from dashboards.chain import chain_flows
from processing.derive import derive
from processing.derive.reader import ResultReader
from station.archive import Archive, adopt_settings
from station.readings import times
from tests.processing.derive.rows import analysed, last_row
from tests.support.stations import JUNE, SITE, TWO_ARRAYS, frame_of, station_from, store

NAN = math.nan
HOUSE = SITE + "[pv]\narea = 20\nrated_power = 4000\n"
BATTERY = HOUSE + "[battery]\ncapacity = 5\n"


@pytest.mark.parametrize(
    ("text", "readings", "expected"),
    [
        (BATTERY, {"battery_power": 900, "grid_power": -400, "dump_power": 100}, {"system_loss": 100}),
        (BATTERY, {"battery_voltage": 50, "battery_current": 28}, {"system_loss": 100, "self_sufficiency": 1}),
        (HOUSE, {"grid_power": -1400, "ac_power": 1920}, {"system_loss": 100, "inverter_loss": 80}),
        (HOUSE, {"pv_power": 300, "grid_power": 220}, {"system_loss": 20, "self_sufficiency": 0.56}),
        (
            BATTERY,
            {"pv_power": 0, "grid_power": 2000, "battery_power": 1400},
            {"system_loss": 100, "self_sufficiency": 0},
        ),
        (BATTERY, {"battery_power": 200, "ac_power": 1700}, {"system_unmeasured": 1300}),  # it must have a grid
        (BATTERY, {"battery_power": 1400, "ac_power": 1950}, {"system_loss": 100}),  # the battery is on the AC side
        (HOUSE, {}, {"system_loss": 1500}),
        (BATTERY, {}, {"system_unmeasured": 1500}),
        (HOUSE, {"battery_soc": 60}, {"system_unmeasured": 1500}),
        (HOUSE, {"grid_power": -1400, "load_power": NAN}, {"system_unmeasured": 600}),
        (HOUSE, {"grid_power": [-1400, NAN]}, {"system_unmeasured": 1500, "self_sufficiency": NAN}),
        (HOUSE + "[channels.grid_power]", {}, {"system_unmeasured": 1500, "self_sufficiency": NAN}),
        (HOUSE + "[turbine]\nswept_area = 2", {"grid_power": -1400}, {"system_unmeasured": 100}),
        (BATTERY, {"battery_voltage": 6553, "battery_current": 2}, {"system_unmeasured": 1500}),
        (TWO_ARRAYS, {"pv_power": NAN, "east__pv_power": 900, "grid_power": -700}, {"system_unmeasured": -300}),
    ],
)
def test_what_is_left_is_a_loss_only_while_every_flow_is_measured(text, readings, expected):
    values, _ = last_row(text, **{"pv_power": 2000, "load_power": 500} | readings)
    expected = {"system_loss": NAN, "system_unmeasured": NAN} | expected
    assert {name: values.get(name, NAN) for name in expected} == pytest.approx(expected, nan_ok=True)


def test_power_from_nowhere_is_flagged_and_a_station_with_no_outlet_is_an_estimate():
    _, flags = last_row(BATTERY, pv_power=100, load_power=900, battery_power=800)
    assert flags["system_loss"] == flags["self_sufficiency"] == {"unphysical"}
    assert "system_loss" not in last_row(BATTERY, pv_power=100, load_power=900, battery_power=-790)[1]
    assert last_row(HOUSE, pv_power=900, load_power=800)[1]["system_loss"] == {"estimated"}


def test_a_meter_that_comes_later_changes_no_earlier_result_and_its_gaps_are_known_in_any_piece(tmp_path):
    station, archive = station_from(HOUSE), Archive(tmp_path)
    adopt_settings(archive, station)
    store(
        archive,
        frame_of({"pv_power": [900, 901] * 90, "load_power": 800, "grid_power": [NAN] * 60 + [-50] * 60 + [NAN] * 60}),
    )
    pieces = [
        ResultReader(archive, station).between(start, start + times.MINUTE)
        for start in range(JUNE + 30 * times.MINUTE, JUNE + 3 * times.HOUR, times.HOUR)
    ]
    assert [piece.values["system_loss"][0] for piece in pieces] == pytest.approx([100, 50, NAN], nan_ok=True)


def test_a_periods_self_sufficiency_is_a_ratio_of_energies_and_its_chain_closes(tmp_path):
    rows = {"pv_power": [2000] * 60 + [0] * 60, "load_power": [300] * 60 + [900] * 60}
    rows |= {"grid_power": [-600] * 60 + [500] * 60, "battery_power": [1000] * 60 + [-450] * 30 + [NAN] * 30}
    found = analysed(tmp_path, BATTERY, rows, "--json")
    assert found["means"]["self_sufficiency"] == pytest.approx(0.7 / 1.2)
    flows = chain_flows(found["chain"]["energy_kwh"])
    into, out_of = ({flow["label"]: flow["amount"] for flow in flows[side]} for side in ("in", "out"))
    assert into == pytest.approx({"Sun": 2, "Battery": 0.225, "Grid": 0.5, "Unmeasured": 0.2})
    assert out_of == pytest.approx({"Load": 1.2, "Into the battery": 1, "To the grid": 0.6, "System loss": 0.125})


def cycled(powers, gap=slice(0)):
    """Minutes of a battery that stores 80 % of what it takes, and gives 4 kWh from full to empty."""
    power = np.repeat(np.array(powers, float), 60)
    stored = np.cumsum(np.where(power > 0, 0.8 * power, power)) / 60
    rows = {"battery_power": power, "battery_soc": np.round(20 + 100 * stored / 4000)}
    for column in rows.values():
        column[gap] = NAN
    return rows


@pytest.mark.parametrize(
    ("rows", "efficiency", "capacity", "note"),
    [
        (cycled([1000, 1500, 1000, 0, -800, -700]), 0.8, 4, None),  # it ends fuller than it began
        (cycled([1000, 1500, 1000, 0, -800, -700, -900, 800, 900], slice(250, 330)), 0.8, 4, None),
        (cycled([1000, 1500]), None, None, "discharge of 20 %"),
        (  # a current sensor's offset at rest is no discharge
            cycled([1000, 1500, 30, 30]) | {"battery_power": cycled([1000, 1500, -2, -2])["battery_power"]},
            None,
            None,
            "discharge of 20 %",
        ),
        (cycled([200, -200] * 2), None, None, "20 %"),
        (
            cycled([1000, 1500, -900, -900]) | {"battery_power": -cycled([1000, 1500, -900, -900])["battery_power"]},
            None,
            None,
            "does not follow",
        ),
        ({"battery_power": [500, -400] * 30}, None, None, "needs battery_soc"),
    ],
)
def test_the_batterys_efficiency_and_capacity(tmp_path, rows, efficiency, capacity, note):
    found = analysed(tmp_path, BATTERY, rows, "--json")["battery"]
    assert found["round_trip_efficiency"] == (efficiency and pytest.approx(efficiency, rel=0.02))
    assert found["capacity_kwh"] == (capacity and pytest.approx(capacity, rel=0.02))
    assert note in found["note"] if note else found["note"] is None


def test_no_result_of_ours_takes_the_place_of_a_channel_with_its_name():
    raw = frame_of({"pv_power": 900, "load_power": 800, "grid_power": -50, "system_loss": 7})
    assert derive(raw, station_from(HOUSE).plant).values["system_loss"] == 7
