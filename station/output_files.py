"""Writing a file so that a failure leaves no half of one."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from station.errors import UserError, reason


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():  # a pipe, or /dev/stdout, cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        unfinished = path.resolve().with_name(f".{path.name}.part")
        try:
            with unfinished.open("wb") as file:
                yield file
            unfinished.replace(path.resolve())
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {reason(error)}") from None
