"""`exergon daq` with a clock that can be stepped, which tells a pipe of each record that its journal has taken."""

import os
import sys
import time
from pathlib import Path

pipe, offset_file, true_time = int(sys.argv.pop(1)), Path(sys.argv.pop(1)), time.time
time.time = lambda: true_time() + float(offset_file.read_text())

from daq.journal import Journal  # noqa: E402
from exergon.cli import main  # noqa: E402 (the clock must be replaced first)

commit = Journal.commit


def witnessed(journal, entries, receipts, *, synced):
    commit(journal, entries, receipts, synced=synced)
    for entry in entries:
        os.write(pipe, entry.payload + b"\n")


Journal.commit = witnessed
main()
