"""What the benchmarks share."""

import subprocess
import sys
import time
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    mib: float
    code: int


def measure(*command):
    """Wall time and peak memory of one child process."""
    # Through a small go-between, since a child's peak includes that of the process which forked it.
    code = "import os, subprocess, sys; p = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)\n"
    code += "_, status, used = os.wait4(p.pid, 0); print(used.ru_maxrss / 1024, os.waitstatus_to_exitcode(status))"
    started = time.perf_counter()
    mib, status = subprocess.check_output([sys.executable, "-S", "-c", code, *map(str, command)]).split()
    return Cost(time.perf_counter() - started, float(mib), int(status))


def measure_exergon(*arguments):
    cost = measure(sys.executable, "-m", "exergon", *arguments)
    assert cost.code == 0, arguments
    return cost


def report(what, figure, target="", met=None):
    print(f"| {what} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)
