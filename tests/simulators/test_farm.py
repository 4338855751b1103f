"""Two arrays, two turbines, a battery and a household, against the simulator's own balance."""

import numpy as np
import pytest

from processing.alerts.engine import Engine, find_alerts
from processing.derive import derive
from processing.totals.battery import battery_figures, periods_of
from processing.totals.energy_figures import summarise
from processing.totals.rollup import roll_up
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.simulated import FARM, Run
from tests.support.stations import JUNE

STEP = 20


@pytest.fixture(scope="module", params=[pytest.param(n, marks=pytest.mark.xdist_group(f"farm {n}")) for n in (1, 2)])
def days(request):
    """With the sensors' noise, and rounded as their registers round."""
    raw, truth = Run(FARM, request.param, step=STEP, breezy=True).next(48)
    results = derive(raw, FARM.plant)
    return raw.values, truth, results, summarise(FARM, roll_up(results, times.DAY), 48 * 3600)


def kwh(power):
    return power.sum() * STEP / 3.6e6


def true_ledger(read, truth, source):
    def of(name):
        return (truth if f"{source}__{name}" in truth else read)[f"{source}__{name}"]

    ambient = read["air_temp"] + 273.15
    if source in FARM.arrays:
        sunlight, cell = 1 - ambient / 5777, of("cell_temp") + 273.15
        heat = of("cell_heat") * np.maximum(0, 1 - ambient / cell)
        made = of("absorbed") - of("cell_heat")
        return [
            (of("absorbed") + of("reflected")) * sunlight,
            made,
            heat,
            of("absorbed") * sunlight - made - heat,
            of("reflected") * sunlight,
        ]
    front, made = of("wind_speed_front"), of("turbine_power")
    whole, through = truth["density"] * FARM.turbines[source].swept_area * front**3 / 2, of("mass_flow") * front**2 / 2
    heat = of("generator_heat") * (1 - ambient / (of("generator_temp") + 273.15)) if source == "north" else 0 * made
    return [whole, made, heat, of("rotor_power") - made - heat, through - of("rotor_power"), whole - through]


@pytest.mark.parametrize(("kind", "sources"), [("pv", ("east", "west")), ("wind", ("north", "barn"))])
def test_each_ledger_and_the_totals_agree_with_the_simulators_balance(days, kind, sources):
    read, truth, _, summary = days
    ledgers = {f"{source}__{kind}": np.array(list(map(kwh, true_ledger(read, truth, source)))) for source in sources}
    for key, expected in (ledgers | {kind: sum(ledgers.values())}).items():
        assert list(summary["ledgers"][key]["energy_kwh"].values()) == pytest.approx(expected, rel=0.01), key


def test_the_system_loss_and_the_battery_agree_too(days):
    read, truth, results, summary = days
    assert summary["energy_kwh"]["system_loss"] == pytest.approx(kwh(truth["system_loss"]), rel=0.01)
    battery = battery_figures(periods_of(results), FARM.battery)
    assert (battery["round_trip_efficiency"], battery["capacity_kwh"]) == pytest.approx(
        (0.94 * 0.96, 9.6 * 0.96), rel=0.01
    )
    assert abs(np.corrcoef(read["load_power"], results.values["hybrid_power"])[0, 1]) < 0.5
    assert read["grid_power"].min() < -100 and read["dump_power"].max() > 100


def alerts_of(results):
    return [(alert.rule, alert.subject) for alert in find_alerts(Engine(FARM, compile_rules(FARM, {})), [results])]


def test_healthy_days_raise_nothing(days):
    assert alerts_of(days[2]) == []


@pytest.mark.parametrize(
    ("fault", "size", "expected"),
    [
        ("lost-string", 1 / 3, {("pv_shortfall", "east")}),
        ("blade-damage", 0.35, {("wind_shortfall", "north")}),
    ],
)
def test_a_fault_alerts_for_that_source_alone(fault, size, expected):
    run = Run(FARM, 3, JUNE - 2 * times.HOUR, step=STEP, breezy=True)
    run.simulation.faults[fault] = size
    assert set(alerts_of(derive(run.next(2)[0], FARM.plant))) == expected
