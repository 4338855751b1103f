"""Writing a file so that a failure leaves no half of one."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from station.support.errors import UserError, reason
from station.support.folders import sync


@contextlib.contextmanager
def whole_file(path: Path, inputs: Iterable[Path] = (), *, durable: bool = False) -> Iterator[BinaryIO]:
    """Refuses to replace one of `inputs`, a station file, or a file of an archive. `durable` syncs it first."""
    if path.exists():
        is_day = path.resolve().parent.parent.name == "archive" and path.suffix == ".parquet"
        is_ours = is_day or path.suffix in (".toml", ".sqlite", ".sqlite-wal", ".sqlite-shm")
        if is_ours or any(other.exists() and path.samefile(other) for other in inputs):
            raise UserError(f"this would overwrite {path}, which holds settings or readings; choose another name")
    try:
        if path.exists() and not path.is_file():  # a pipe, or /dev/stdout, cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        unfinished = path.resolve().with_name(f".{path.name}.part")
        try:
            with unfinished.open("wb") as file:
                yield file
            if durable:
                sync(unfinished)
            unfinished.replace(path.resolve())
            if durable:
                sync(path.resolve().parent)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {reason(error)}") from None
