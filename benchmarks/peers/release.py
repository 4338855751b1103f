"""Release 0.1.0, from this clone's history, as the peer of most measurements."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import measure
from tests.support.servers import Exergon

COMMIT = "f2a89ab"
_ROOT = Path(__file__).parents[2]


class Version(NamedTuple):
    name: str
    tree: Path

    def service(self, folder, *arguments):
        return Exergon(folder, *arguments, cwd=self.tree, env=os.environ | {"PYTHONPATH": str(self.tree)})

    def measure(self, *arguments):
        cost = measure("env", "-C", self.tree, sys.executable, "-m", "exergon", *arguments)
        assert cost.code == 0, (self.name, arguments)
        return cost


OURS = Version("this tree", _ROOT)


def released(folder):
    (tree := folder / "release").mkdir()
    archive = subprocess.run(["git", "-C", _ROOT, "archive", COMMIT], capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs commit {COMMIT}; in a shallow clone, run `git fetch --unshallow`.")
    subprocess.run(["tar", "-xC", tree], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree], check=True)
    return Version("0.1.0", tree)
