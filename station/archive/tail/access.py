"""One connection's transactions, which keep the tail and the tables in step."""

import contextlib
import logging
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic

from station.archive.tables.arrivals import Arrivals, enter
from station.archive.tables.columns import Columns
from station.archive.tables.records import is_sound
from station.archive.tables.state import EVERY_STATION, Repair, State, put_text
from station.archive.tail.file import Entry, Note, TailFile
from station.archive.tail.view import View
from station.readings import times
from station.support.database import damaged_name, sole_writer, transaction
from station.support.folders import sync

log = logging.getLogger(__name__)

FOLD_AFTER = 1800.0  # seconds
_FOLD_AT_BYTES = 2 << 20  # every process that reads the archive has the tail in memory


class Tail:
    def __init__(self, db: sqlite3.Connection, database: Path) -> None:
        self._db, self._database, self._state = db, database, State(db)
        self._file = TailFile.in_folder(database.parent)
        self._pinned: View | None = None

    def _look(self, *, surely: bool = False) -> View:
        contents = self._file.contents(surely=surely)
        last = contents.last_serial
        return View(contents, last, self._state.tail_folded.get(EVERY_STATION) if last or surely else 0)

    @property
    def view(self) -> View:
        """Within a transaction it stays the same. Outside one, the tables must be read after it."""
        return self._look() if self._pinned is None else self._pinned

    @contextlib.contextmanager
    def _pinning(self, *, surely: bool) -> Iterator[None]:
        outer = self._pinned
        self._pinned = self._look(surely=surely) if outer is None else outer
        try:
            yield
        finally:
            self._pinned = outer

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        # SQLite takes its snapshot at the first query, which comes after the look at the file.
        with transaction(self._db, write=False), self._pinning(surely=False):
            yield

    @contextlib.contextmanager
    def writing(self, *, fold: bool = True) -> Iterator[None]:
        """Without `fold`, for results alone: the records that they come from are synced, and stay in the tail."""
        is_outermost = not self._db.in_transaction
        with transaction(self._db), self._pinning(surely=True):
            if fold and self.view:
                self._enter(self.view)
            yield
            if is_outermost and self.view:
                self._file.sync()

    def fold(self) -> None:
        """Into the tables. It joins a transaction that is open."""
        with self.writing():
            pass

    def _enter(self, view: View) -> None:
        is_damaged = view.lacks_entries
        for station in view.stations():
            names = tuple(Columns(self._db, "records").names(station))
            all_arrivals = view.arrivals(station)
            sound = [one for one in all_arrivals if all(is_sound(row, names) for row in one.rows)]
            enter(self._db, sound)
            is_damaged |= len(sound) < len(all_arrivals)
        for (station, key), text in view.notes().items():
            put_text(self._db, station, key, text.decode())
        self._state.tail_folded.put(EVERY_STATION, view.last)
        view.folded = view.last
        if is_damaged:
            kept = Path(shutil.copy(self._file.path, damaged_name(self._file.path)))
            self._state.last_repair.put(EVERY_STATION, Repair(times.now(), kept.name))
            log.error("%s is damaged, and some of its records are lost; it is kept as %s", self._file.path, kept.name)

    def empty(self) -> None:
        """Fold all of it, and start the file again."""
        with sole_writer(self._database.parent):
            with self.writing():
                size = self.view.contents.size
            if size:
                with contextlib.suppress(FileNotFoundError):  # whoever folded it may not have synced that
                    sync(Path(f"{self._database}-wal"))
                self._file.start_again()

    @contextlib.contextmanager
    def appending(self) -> Iterator[None]:
        """Nobody else writes to the archive meanwhile. It is for one call of `append`, and what leads to it."""
        assert self._pinned is None, "an entry cannot be part of a transaction"
        with sole_writer(self._database.parent):
            contents = self._file.contents()
            if contents.size >= _FOLD_AT_BYTES or (contents.size and monotonic() - contents.begun_at >= FOLD_AFTER):
                self.empty()
            with self._pinning(surely=True):
                yield

    def append(self, arrivals: Sequence[Arrivals], notes: Sequence[Note]) -> None:
        """Every reader has them at once, and a killed process loses none. A power cut can, until `sync`."""
        assert self._pinned is not None
        if arrivals or notes:
            self._file.append(Entry(max(self._pinned.last, self._pinned.folded) + 1, list(arrivals), list(notes)))

    def sync(self) -> None:
        self._file.sync()
