from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.accounting.machine import Hub


def test_energies_are_the_models_whatever_happens_and_in_whatever_order():
    # No shrinking, which would take minutes.
    run_state_machine_as_test(Hub, settings=settings(max_examples=15, stateful_step_count=20, phases=[Phase.generate]))
