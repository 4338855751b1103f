"""`python -m benchmarks.soak.chaos [SEED]`: over 200 faults, no record lost or doubled, and every kWh counted once."""

import math
import sys

from benchmarks.common import report, workshop
from tests.support.chaos.faults import Chaos

if __name__ == "__main__":
    with workshop() as (folder, stack):
        chaos = Chaos(folder, stack, seed=int(sys.argv[1]) if sys.argv[1:] else 1)
        chaos.run(rounds=12, backlog_seconds=86_400)
        records, outcome = chaos.outcome(patience=300)
        is_whole = not any(count for counts in outcome.values() for count in counts.values())
        report(f"{records:,} records through {chaos.done.total()} faults", outcome, "none lost or doubled", is_whole)
        report("From the last fault until InfluxDB had them", f"{chaos.seconds_to_catch_up:.0f} s")
        parts = dict(chaos.parts)
        chaos.let_days_expire(patience=300)
        kwh, found = chaos.energy(patience=300)
        is_right = chaos.expired_days > 0 and all(math.isclose(one, kwh, rel_tol=1e-6) for one in found.values())
        figures = {place: round(one, 5) for place, one in found.items()}
        report(f"{kwh:.5f} kWh, with {chaos.expired_days} days expired", figures, "the same everywhere", is_right)
        if not (is_whole and is_right):
            print(f"Lost, by their power: {chaos.missing[:20]}")
            print(*(f"--- {name}\n{part.output[-1500:]}" for name, part in parts.items()), sep="\n")
    sys.exit(not (is_whole and is_right))
