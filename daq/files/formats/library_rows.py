"""The rows of a file that a library reads, as text."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from daq.files.rows import NumberedRow
from station.settings.file_settings import Stamp
from station.support.errors import UserError


class LibraryRows:
    separator = ""

    def __init__(
        self, path: Path, encoding: str, read: Callable[[Path], Iterator[list[str]]], stamp: Stamp | None = None
    ) -> None:
        self._path, self.encoding, self._read, self.stamp = path, encoding, read, stamp

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except UserError:
            raise
        except Exception as error:  # each library has its own long list of ways to dislike a file
            raise UserError(f"it cannot be read as {self.encoding}: {str(error).partition(chr(10))[0][:150]}") from None

    def __iter__(self) -> Iterator[NumberedRow]:
        with self._explaining():
            yield from enumerate(self._read(self._path), 1)
