"""`python -m benchmarks.soak.accounting [SEED] [HISTORIES]`: the state machine of the tests, run long."""

import sys

from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from benchmarks.common import report
from tests.accounting.machine import Hub

if __name__ == "__main__":
    chosen, histories = (int(sys.argv[1]) if sys.argv[1:] else 1), (int(sys.argv[2]) if sys.argv[2:] else 300)
    long = settings(
        max_examples=histories, stateful_step_count=30, deadline=None, database=None, phases=[Phase.generate]
    )
    run_state_machine_as_test(seed(chosen)(Hub), settings=long)
    report(f"{histories} histories of up to 30 events", "no difference", "energies as the model's", True)
