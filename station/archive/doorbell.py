"""How the archive's followers learn that it has changed."""

import asyncio
import contextlib
from collections.abc import Iterator
from pathlib import Path

from station.archive.store import Archive
from station.archive.tail.file import TAIL_NAME, file_version

_LOOK_EVERY = 0.02  # seconds


class Doorbell:
    def __init__(self) -> None:
        self._listeners: set[asyncio.Event] = set()

    def ring(self) -> None:
        for listener in self._listeners:
            listener.set()

    @contextlib.contextmanager
    def listen(self) -> Iterator[asyncio.Event]:
        """An event that each ring sets. Clear it before reading, and no change is missed."""
        listener = asyncio.Event()
        self._listeners.add(listener)
        try:
            yield listener
        finally:
            self._listeners.discard(listener)

    async def watch(self, data_dir: Path) -> None:
        """Ring for the commits of a recorder in another process."""
        with contextlib.closing(Archive(data_dir)) as archive:
            known = None
            while True:
                version = archive.db.execute("PRAGMA data_version").fetchone(), file_version(data_dir / TAIL_NAME)
                if version != known:
                    known = version
                    self.ring()
                await asyncio.sleep(_LOOK_EVERY)
