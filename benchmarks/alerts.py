"""How soon each simulated fault raises its alert, what it is called, and whether a healthy year raises any.

These seeds were used neither in the tests nor in choosing the rules' settings.
"""

import statistics
from concurrent.futures import ProcessPoolExecutor

from tests.support.alerts.simulated_faults import CASES, Plant

SEEDS = range(3001, 3013)
YEARS = SEEDS[::3]
STEP, YEAR_STEP = 10, 60
LEARNING_DAYS = 14


def faults(seed):
    plant = Plant(seed, STEP)
    while_learning = plant.days(LEARNING_DAYS)
    return while_learning, [plant.with_fault(*case[:3]) for case in CASES]


def soiling(seed):
    plant = Plant(seed, YEAR_STEP)
    plant.days(30)
    return plant.with_soiling(0.004, 45)


def healthy_year(seed):
    return Plant(seed, YEAR_STEP).days(365)


def main():
    with ProcessPoolExecutor() as pool:
        while_learning, found = zip(*pool.map(faults, SEEDS), strict=True)
        print("| Fault | Rule | Usable minutes, median and worst | Within 30 | Right cause | Also raised |")
        print("|---|---|---|---|---|---|")
        for (fault, size, rule, cause), runs in zip(CASES, zip(*found, strict=True), strict=True):
            minutes, also = [run.minutes for run in runs], ", ".join(sorted(set().union(*(run.others for run in runs))))
            named = f"{sum(run.cause == cause for run in runs)}, `{cause}`" * bool(cause)
            name = fault + f", {100 * size:.0f} %" * (size < 1)
            delays = f"{statistics.median(minutes):.0f}, {max(minutes):.0f} | {sum(one <= 30 for one in minutes)}"
            print(f"| {name} | `{rule}` | {delays} | {named} | {also} |")
        with_shade = [runs[0].minutes + runs[0].in_shade for runs in found]
        print(f"\nA lost string, with the minutes in shade: {statistics.median(with_shade):.0f}, {max(with_shade):.0f}")
        early = [alert.key for alerts in while_learning for alert in alerts]
        print(f"The first {LEARNING_DAYS} days of {len(SEEDS)} plants: {len(early)} alerts", *early)
        dirty = [one for alerts in pool.map(soiling, SEEDS) for one in alerts]
        for severity in ("info", "warning"):
            told = [(alert.cause_kind, loss) for alert, loss in dirty if alert.severity == severity]
            losses, named = [loss for _, loss in told], sum(cause == "soiling" for cause, _ in told)
            print(f"Soiling of 0.4 % a day: {len(told)} {severity} at {min(losses):.1%} to {max(losses):.1%}", end="")
            print(f", {named} called soiling")
        false = [alert.key for alerts in pool.map(healthy_year, YEARS) for alert in alerts]
        print(f"{len(YEARS)} healthy years: {len(false)} alerts", *false)


if __name__ == "__main__":
    main()
