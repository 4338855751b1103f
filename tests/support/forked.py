"""`exergon` as a process of its own, forked from one that has loaded its libraries already.

It is signalled and killed like any other. Where starting anew is the point, or memory is measured, use
`servers.Exergon`.
"""

import gc
import multiprocessing
import os
import sys
from unittest import mock

from exergon.cli import main
from tests.support.servers import Exergon

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.scripts.before_forking"])


def _run(arguments, log, environment, pauses):
    gc.freeze()  # collecting among the inherited objects would copy all their pages
    os.environ.clear()
    os.environ.update(environment)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream.fileno())
    for name, seconds in pauses.items():
        mock.patch(name, seconds).start()
    sys.argv = ["exergon", *arguments]
    main()


class _Process(_context.Process):
    """With what tests use of `subprocess.Popen`."""

    returncode = _context.Process.exitcode

    def poll(self):
        return self.exitcode

    def send_signal(self, number):
        if self.exitcode is None:
            os.kill(self.pid, number)

    def wait(self, seconds):
        self.join(seconds)
        assert self.exitcode is not None, "it does not stop"
        return self.exitcode


class ForkedExergon(Exergon):
    """The option `pauses` shortens those that a test would only sit through: seconds, by a constant's dotted name."""

    def _spawn(self, log):
        environment, pauses = dict(self.options.get("env", os.environ)), self.options.get("pauses", {})
        process = _Process(target=_run, args=(self.arguments, self.log, environment, pauses))
        process.start()
        return process
