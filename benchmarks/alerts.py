"""How soon each simulated fault raises its alert, and whether healthy days raise any.

These seeds were used neither in the tests nor in choosing the rules' levels.
"""

import statistics

import numpy as np

from processing.alerts.baseline import learn_baseline
from processing.alerts.engine import Engine, find_alerts
from processing.derive.pipeline import Deriver
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.simulated import WIRED, Run

SEEDS = range(2001, 2013)
STEP = 10
NEW_YEAR = 1_767_225_600_000
RULES = compile_rules(WIRED, {})
# The fault, its size, the rule that should fire, and whether a baseline is marked first.
CASES = (
    ("soiling", 0.30, "pv_shortfall", False),
    ("lost-string", 1 / 3, "pv_shortfall", False),
    ("shading", 0.45, "pv_shortfall", False),
    ("blade-damage", 0.30, "wind_shortfall", False),
    ("icing", 0.60, "wind_shortfall", False),
    ("hot-bearing", 0.30, "wind_shortfall", False),
    ("stuck-anemometer", 1, "bad_sensor", False),
    ("dirty-pyranometer", 0.25, "low_pyranometer", False),
    ("soiling", 0.10, "pv_drift", True),
    ("blade-damage", 0.10, "wind_drift", True),
)


def start_of(seed):
    """Each seed has its own month and hour."""
    return NEW_YEAR + (seed % 12) * (30 * times.DAY + 2 * times.HOUR)


def begin(seed, with_baseline):
    run, derive = Run(WIRED, seed, start_of(seed), STEP), Deriver(WIRED.plant, uncertainty=False)
    healthy = derive(run.next(hours=72 if with_baseline else 6)[0])
    engine = Engine(WIRED, RULES, learn_baseline([healthy], 0, 1) if with_baseline else None)
    engine.feed(healthy)
    return run, derive, engine


def delay(seed, fault, size, rule, with_baseline):
    """Minutes of usable sun or wind, and hours on the clock, to the alert; then the other rules that fired."""
    run, derive, engine = begin(seed, with_baseline)
    run.simulation.faults[fault] = size
    began, usable, others = run.now, 0.0, set()
    for _ in range(4 * 7):
        raw, truth = run.next(hours=6)
        alerts = engine.feed(derive(raw))
        others |= {alert.rule for alert in alerts} - {rule}
        raised = min((alert.raised for alert in alerts if alert.rule == rule), default=None)
        wind, sunny = truth["free_wind"], raw.values["poa_irradiance"] > 200
        good = sunny if rule.startswith(("pv", "low")) else (wind > 3.5) & (wind < 10.3)
        usable += np.count_nonzero(good & (raw.time < (raised or times.END_OF_TIME))) * STEP / 60
        if raised:
            return usable, (raised - began) / times.HOUR, others
    return float("inf"), float("inf"), others


def false_alerts(seed, days, fault=None):
    run, derive, engine = begin(seed, with_baseline=seed % 2 == 0)
    run.simulation.faults.update({fault: 1} if fault else {})
    return find_alerts(engine, (derive(run.next(hours=24)[0]) for _ in range(days)))


def main():
    print("| Fault | Rule | Usable minutes, median and worst | Hours, worst | Also raised |\n|---|---|---|---|---|")
    for fault, size, rule, with_baseline in CASES:
        minutes, hours, others = zip(*(delay(seed, fault, size, rule, with_baseline) for seed in SEEDS), strict=True)
        name = fault + (f", {size:.0%}" if size < 1 else "")
        also = ", ".join(sorted(set().union(*others)))
        print(
            f"| {name} | `{rule}` | {statistics.median(minutes):.0f}, {max(minutes):.0f} | {max(hours):.0f} | {also} |"
        )
    for days, fault in ((8, None), (1, "full-battery")):
        found = [alert for seed in SEEDS for alert in false_alerts(seed, days, fault)]
        print(f"{days * len(SEEDS)} days {fault or 'healthy'}: {len(found)} alerts", *(alert.key for alert in found))


if __name__ == "__main__":
    main()
