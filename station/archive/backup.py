"""A consistent copy of a data folder that is in use, as one zip file, and its way back."""

import contextlib
import json
import re
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from station.archive.store import database_path
from station.archive.tail.file import TAIL_NAME
from station.readings import times
from station.support.errors import UserError, reason
from station.support.folders import make_folder, sync
from station.support.output_files import whole_file

FORMAT_VERSION = 1
_MANIFEST = "exergon-backup.json"
_HOLDING_DATA = ("archive.sqlite", "archive.sqlite-wal", TAIL_NAME, "archive", "journal")
_MEMBER = re.compile(r"archive\.(sqlite|tail)|journal/[\w~-]+\.sqlite(-ring)?|archive/[\w~-]+/[\d-]+\.parquet")


def _snapshot(path: Path, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    try:
        with (
            contextlib.closing(sqlite3.connect(path, timeout=30)) as source,
            contextlib.closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
    except sqlite3.Error as error:
        raise UserError(f"cannot copy {path}: {error}") from None


def back_up(data_dir: Path, out: Path) -> int:
    """Returns the number of files copied.

    Records move from the journal's ring to its table, the archive's tail, SQLite and a day's file, so copying in that
    order misses none. One that is copied twice is recognised by its number, as it is after a crash.
    """
    databases = [*sorted(data_dir.glob("journal/*.sqlite")), *filter(Path.exists, [database_path(data_dir)])]
    if not databases:
        raise UserError(f"{data_dir} holds no archive; is --data-dir right?")
    with (
        whole_file(out, durable=True) as file,
        zipfile.ZipFile(file, "w", strict_timestamps=False) as backup,
        tempfile.TemporaryDirectory(dir=data_dir, prefix=".backup-") as scratch,
    ):
        backup.writestr(_MANIFEST, json.dumps({"version": FORMAT_VERSION, "time": times.iso(times.now())}))

        def copy(paths: Iterable[Path], method: int) -> None:
            for path in paths:
                with contextlib.suppress(FileNotFoundError):  # retention may have taken it just now
                    backup.writestr(str(path.relative_to(data_dir)), path.read_bytes(), method)

        for path in databases:
            copy([data_dir / TAIL_NAME if path.parent == data_dir else Path(f"{path}-ring")], zipfile.ZIP_DEFLATED)
            _snapshot(path, Path(scratch, "copy"))
            backup.write(Path(scratch, "copy"), path.relative_to(data_dir), zipfile.ZIP_DEFLATED, 1)
        copy(sorted(data_dir.glob("archive/*/*.parquet")), zipfile.ZIP_STORED)
        return len(backup.namelist()) - 1


def restore(backup_file: Path, data_dir: Path) -> str:
    """Returns when the backup was made. Nothing is moved into place until all of it has been read."""
    make_folder(data_dir)
    if any((data_dir / name).exists() for name in _HOLDING_DATA):
        raise UserError(f"{data_dir} already holds data, which a restore never replaces; choose an empty --data-dir")
    try:
        with zipfile.ZipFile(backup_file) as backup, tempfile.TemporaryDirectory(dir=data_dir, prefix=".") as scratch:
            manifest = json.loads(backup.read(_MANIFEST))
            if manifest["version"] > FORMAT_VERSION:
                raise UserError(f"{backup_file} is from a newer Exergon; upgrade to restore it")
            backup.extractall(scratch, [name for name in backup.namelist() if _MEMBER.fullmatch(name)])
            for path in Path(scratch).rglob("*"):
                sync(path)
            for path in sorted(Path(scratch).iterdir()):
                path.rename(data_dir / path.name)
            sync(data_dir)
            return str(manifest["time"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError) as error:
        raise UserError(f"{backup_file} is not an Exergon backup, or is damaged: {error}") from None
    except OSError as error:
        raise UserError(f"cannot restore {backup_file}: {reason(error)}") from None
