"""An event loop whose clock moves only while it waits, so that a test of timing holds on any machine, however busy.

Ports and sockets are real. The loop looks at them for a tenth of the time that it means to wait, and if none is
ready, the clock jumps to its next timer. Work takes no time at all, unless a test calls `stall`.
"""

import asyncio
import contextlib
import functools
import selectors
import sys
import time
from unittest import mock

from exergon.shadowing import PACKAGES

_REAL_SHARE = 0.1
_START = 1_780_304_400.013  # between two ticks


class _Clock(selectors.PollSelector):
    """Unlike epoll, poll makes the kernel hand over what has been written to a pseudo-terminal."""

    elapsed = 0.0

    def monotonic(self):
        return 1000 + self.elapsed

    def time(self):
        return _START + self.elapsed

    def select(self, timeout=None):
        ready = super().select(timeout and int(1000 * _REAL_SHARE * timeout) / 1000)
        if timeout and not ready:
            self.elapsed += timeout + 1e-6  # as a real wait, a little over
        return ready


_clock = None


def stall(seconds):
    """As if the process had not been run for that long."""
    _clock.elapsed += seconds


def run_on_fake_clock(work):
    """In place of `asyncio.run`, for work that starts no thread or process."""
    global _clock
    _clock = _Clock()
    ours = [module for name, module in sys.modules.items() if name.partition(".")[0] in PACKAGES]
    with contextlib.ExitStack() as stack:
        for module in [*(module for module in ours if "monotonic" in vars(module)), time]:
            stack.enter_context(mock.patch.object(module, "monotonic", _clock.monotonic))
        stack.enter_context(mock.patch.object(time, "time", _clock.time))
        runner = stack.enter_context(asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(_clock)))
        return runner.run(work)


def on_fake_clock(test):
    @functools.wraps(test)
    def run(*arguments, **options):
        run_on_fake_clock(test(*arguments, **options))

    return run
