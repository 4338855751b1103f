"""Where data is kept."""

import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

FileName = str | PathLike[str]


def paths_of(files: FileName | Sequence[FileName]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))


def data_folder(given: FileName | None) -> Path:
    if given := given or os.environ.get("EXERGON_DATA_DIR"):
        return Path(given).absolute()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "exergon"
