import contextlib
import operator
import os
import signal
import sqlite3
import sys
from functools import partial
from pathlib import Path

import pytest

from station.support.child_process import ChildProcess
from station.support.database import damage, is_damage
from tests.support.servers import Child, wait_until

CALLS_WHAT_IT_IS_ASKED = partial(partial, operator.call)


@pytest.fixture
def child():
    with contextlib.closing(ChildProcess(CALLS_WHAT_IT_IS_ASKED)) as child:
        yield child


def test_an_error_comes_back_as_it_was_raised_and_the_child_goes_on(child):
    pid = child(os.getpid)
    with pytest.raises(sqlite3.DatabaseError, match="a page") as raised:
        child(partial(exec, "raise error", {"error": damage("a page")}))
    assert is_damage(raised.value) and child(os.getpid) == pid != os.getpid()


def test_what_it_prints_does_not_get_among_its_answers(child):
    assert child(partial(print, "a word", flush=True)) is None and child(partial(pow, 2, 5)) == 32


def test_a_child_that_was_killed_fails_one_call(child):
    os.kill(pid := child(os.getpid), signal.SIGKILL)
    with pytest.raises(ChildProcessError, match="status -9"):
        child(os.getpid)
    assert child(os.getpid) != pid


def test_it_still_answers_while_its_service_is_told_to_stop(child):
    os.kill(pid := child(os.getpid), signal.SIGTERM)
    assert child(os.getpid) == pid


def test_it_does_not_outlive_a_parent_that_is_killed(tmp_path):
    code = "import functools as f, operator, os, time; from station.support.child_process import ChildProcess\n"
    code += "child = ChildProcess(f.partial(f.partial, operator.call))\n"
    code += "print('child', child(os.getpid), 'runs', flush=True); time.sleep(600)"
    with Child(tmp_path, [sys.executable, "-c", code]) as parent:
        command = Path("/proc", parent.wait_for_match(r"child (\d+) runs")[1], "cmdline")
        assert b"child_process" in command.read_bytes()
    wait_until(lambda: not (command.exists() and command.read_bytes()))
