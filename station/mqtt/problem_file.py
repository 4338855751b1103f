"""How daq tells the page of a problem when MQTT itself is the problem, if the two share a data folder.

daq holds a lock on the file, so that one left by a killed daq is not believed.
"""

import contextlib
import fcntl
from pathlib import Path
from typing import BinaryIO

SUFFIX = ".problem"  # beside the journal
_MAX_BYTES = 2000


def problem_path(data_dir: Path, station_id: str) -> Path:
    return data_dir / "journal" / f"{station_id}{SUFFIX}"


class ProblemFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def put(self, problem: str | None) -> None:
        """A disk that fails is passed over, since the log has the problem too."""
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()
            self._path.unlink(missing_ok=True)
            if problem:
                self._file = self._path.open("wb", buffering=0)
                self._file.write(problem.encode())
                fcntl.flock(self._file, fcntl.LOCK_EX)


def read_problem(path: Path) -> str | None:
    with contextlib.suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return file.read(_MAX_BYTES).decode(errors="replace") or None
    return None
