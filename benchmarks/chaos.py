"""`python -m benchmarks.chaos [SEED]`: over 200 faults, and no record lost or doubled."""

import sys

from benchmarks.common import report, workshop
from tests.support.chaos.faults import Chaos

if __name__ == "__main__":
    with workshop() as (folder, stack):
        chaos = Chaos(folder, stack, seed=int(sys.argv[1]) if sys.argv[1:] else 1)
        chaos.run(rounds=13, backlog_seconds=86_400)
        records, outcome = chaos.outcome(patience=300)
        is_whole = not any(count for counts in outcome.values() for count in counts.values())
        report(f"{records:,} records through {chaos.done.total()} faults", outcome, "none lost or doubled", is_whole)
        if not is_whole:
            print(*(f"--- {name}\n{part.output[-1500:]}" for name, part in chaos.parts.items()), sep="\n")
    sys.exit(not is_whole)
