"""Commands that look after a data folder."""

from pathlib import Path
from typing import Annotated

import typer

from exergon.api.folders import data_folder
from exergon.commands.options import DataDir


def backup(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The zip file to write.")], data_dir: DataDir = None
) -> None:
    """Copy all the data into one file, while the services run."""
    from station.archive import back_up

    print(f"Copied {back_up(data_folder(data_dir), out)} files to {out}")


def restore(file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")], data_dir: DataDir = None) -> None:
    """Unpack a backup into an empty data folder."""
    from station import archive

    folder = data_folder(data_dir)
    print(f"Restored the backup of {archive.restore(file, folder)} to {folder}")
