"""What a real process asks of the kernel, and in which order, as strace sees it.

child = cleanup.enter_context(Traced(tmp_path, "daq", station, "--data-dir", tmp_path))
calls = child.calls()
assert is_synced(calls, "roof.sqlite-wal", b"what was written", before=first(calls, SENDS, holding=b"a message"))
"""

import math
import os
import re
import signal
import sys
from typing import NamedTuple

from tests.support.servers import PATIENCE, Child, program

WRITES = ("write", "pwrite64", "writev", "pwritev")
SYNCS = ("fsync", "fdatasync")
SENDS = ("sendto", "sendmsg")
RENAMES = ("rename", "renameat", "renameat2")
REMOVALS = ("unlink", "unlinkat", "truncate", "truncate64")
_BYTES = r"((?:\\x[0-9a-f]{2})*)"


class Call(NamedTuple):
    name: str
    file: str  # the path of its descriptor, as it was then; or for a rename or a removal, the first that it names
    data: bytes  # its strings, joined: what was written or sent, or the paths
    began: int  # as lines of the trace, which is in order of time across threads
    ended: float  # infinite if it failed, or has not returned
    thread: str


def _decoded(text):
    return bytes.fromhex(text.replace("\\x", ""))


def _parse(trace):
    calls, unfinished = [], {}
    for number, line in enumerate(trace.split("\n")[:-1]):
        ended = number if re.search(r"\)\s+= \d+$", line) else math.inf
        if resumed := re.match(r"(\d+)\s+<\.\.\. \w+ resumed>", line):
            index = unfinished.pop(resumed[1])
            calls[index] = calls[index]._replace(ended=ended)
        elif call := re.match(rf"(\d+)\s+(\w+)\((?:\d+<{_BYTES})?", line):
            thread, name, file = call.groups()
            strings = [_decoded(string) for string in re.findall(f'"{_BYTES}"', line)]
            path = strings[0] if name in RENAMES + REMOVALS else _decoded(file or "")
            unfinished[thread] = len(calls)
            calls.append(Call(name, os.fsdecode(path), b"".join(strings), number, ended, thread))
    return calls


class Traced(Child):
    """`exergon ARGUMENTS` under strace, or with `python`, Python with those arguments."""

    def __init__(self, folder, *arguments, python=False, **options):
        super().__init__(folder, [], start_new_session=True, **options)
        self._trace = self.log.with_suffix(".trace")
        names = ",".join(f"?{name}" for name in WRITES + SYNCS + SENDS + RENAMES + REMOVALS)  # not all exist on ARM
        strace = [program("strace"), "-f", "--seccomp-bpf", "-qq", "-y", "-xx", "-s", 1 << 16, "-e", f"trace={names}"]
        module = () if python else ("-m", "exergon")
        self.command = list(map(str, [*strace, "-o", self._trace, sys.executable, *module, *arguments]))

    def calls(self):
        """So far."""
        return _parse(self._trace.read_text())

    def finished(self):
        """The calls of a command that ends by itself."""
        assert self.process.wait(PATIENCE) == 0, self.output
        return self.calls()

    def stop(self, how=signal.SIGINT):
        """The signal goes to its own process group, since killing strace alone would leave the command running."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
        return self.process.wait(PATIENCE)


def first(calls, names, file="", holding=b""):
    """The first call with one of `names`, whose file ends in `file`, and whose data holds `holding`; or None."""
    return next((c for c in calls if c.name in names and c.file.endswith(file) and holding in c.data), None)


def is_synced(calls, file, holding=b"", *, before):
    """Whether `holding` was written to `file`, and a sync of that then began and ended, before the call `before`.

    With nothing for `holding`, the sync must follow the last write before that call.
    """
    earlier = [call for call in calls if call.file.endswith(file) and call.ended < before.began]
    written = first(earlier if holding else earlier[::-1], WRITES, holding=holding)
    return bool(written) and any(call.name in SYNCS and call.began > written.ended for call in earlier)
