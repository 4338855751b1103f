"""The `exergon` command in this process, which spares each call the start of Python and its libraries."""

import contextlib
import io
import json
import logging
import sys
import warnings
from subprocess import CompletedProcess
from unittest import mock

from exergon.cli import main


@contextlib.contextmanager
def _logging_of_a_new_process():
    """Without pytest's handlers, which would keep the command's log out of its stderr."""
    root, level = logging.getLogger(), logging.getLogger().level
    try:
        with mock.patch.object(root, "handlers", []):
            yield
    finally:
        root.setLevel(level)
        logging.disable(logging.NOTSET)


def run_exergon(*arguments, cwd="."):
    """As `subprocess.run` would give it. For a command that must be signalled or killed, use the `exergon` fixture."""
    argv, stdout, stderr, code = ["exergon", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", argv),
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        _logging_of_a_new_process(),
        warnings.catch_warnings(record=True) as caught,
    ):
        for hidden_by_python in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden_by_python)
        try:
            main()
        except SystemExit as end:
            code = int(end.code or 0)
    stderr.writelines(f"{warning.category.__name__}: {warning.message}\n" for warning in caught)
    return CompletedProcess(argv, code, stdout.getvalue(), stderr.getvalue())


def command(*arguments, data):
    """What it prints with `--json`, for that data folder. It must succeed."""
    result = run_exergon(*arguments, "--data-dir", data, "--json")
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return json.loads(result.stdout)
