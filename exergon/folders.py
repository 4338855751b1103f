"""Where data is kept."""

import os
from os import PathLike
from pathlib import Path

FileName = str | PathLike[str]


def data_folder(given: Path | None) -> Path:
    if given := given or (Path(named) if (named := os.environ.get("EXERGON_DATA_DIR")) else None):
        return given.absolute()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "exergon"
