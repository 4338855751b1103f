"""What the benchmarks share."""

import contextlib
import ctypes
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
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
    run = subprocess.run([sys.executable, "-S", "-c", code, *map(str, command)], capture_output=True, text=True)
    mib, status = run.stdout.split()
    if int(status):
        print(run.stderr, file=sys.stderr)
    return Cost(time.perf_counter() - started, float(mib), int(status))


def measure_exergon(*arguments):
    cost = measure(sys.executable, "-m", "exergon", *arguments)
    assert cost.code == 0, arguments
    return cost


def report(what, figure, target="", met=None):
    print(f"| {what} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)


@contextlib.contextmanager
def workshop():
    """A temporary folder, and a stack for child processes, whose logs are not printed."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        try:
            yield Path(folder), stack
        finally:
            with contextlib.redirect_stdout(None):
                stack.close()


def _with_children(pid):
    return [pid, *map(int, subprocess.run(["pgrep", "-P", str(pid)], capture_output=True).stdout.split())]


def cpu_seconds(child):
    """With its children's. By each process's own clock, since /proc counts in hundredths."""
    clock, seconds = ctypes.c_int(), 0
    for pid in _with_children(child.process.pid):
        assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0
        seconds += time.clock_gettime(clock.value)
    return seconds


def _counter(pid, file, name):
    return int(re.search(rf"(?m)^{name}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text())[1])


def resident_mib(pid, *, peak=False):
    """With its children's."""
    return sum(_counter(one, "status", "VmHWM" if peak else "VmRSS") for one in _with_children(pid)) / 1024


def written_bytes(pid):
    return _counter(pid, "io", "write_bytes")
