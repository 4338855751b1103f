"""What the journal and the archive share: versioned SQLite files, and setting a damaged file aside."""

import contextlib
import itertools
import logging
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from time import time_ns
from typing import Any, TypeVar

import msgspec

from station.support.errors import UserError
from station.support.folders import locked, make_folder

log = logging.getLogger(__name__)

T = TypeVar("T")

_WRITES = ("INSERT", "UPDATE", "DELETE", "REPLACE")
_KIB_HELD_WHILE_DELETING = 20_000  # a day at 1 Hz
_this_thread = threading.local()

# Brings a file of the given format, or an empty one of format 0, to the present format.
Upgrade = Callable[[sqlite3.Connection, int], None]


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Held for each write to a shared database in `folder`. A thread that has it can take it again."""
    held: set[Path] = _this_thread.__dict__.setdefault("folders", set())
    if folder in held:
        yield
        return
    with locked(folder):
        held.add(folder)
        try:
            yield
        finally:
            held.remove(folder)


class _SharedConnection(sqlite3.Connection):
    """SQLite before 3.51.3 can corrupt a file if one connection commits while another checkpoints its log.

    A checkpoint is made by the commit that fills the log, after SQLite's own lock is let go. So writers hold ours too.
    """

    folder: Path

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        if self.in_transaction or not sql.startswith(_WRITES):
            return super().execute(sql, parameters)
        with sole_writer(self.folder):
            return super().execute(sql, parameters)

    def executemany(self, sql: str, parameters: Any, /) -> sqlite3.Cursor:
        with transaction(self):
            return super().executemany(sql, parameters)


def connect(path: Path, *, shared: bool = False) -> sqlite3.Connection:
    factory = _SharedConnection if shared else sqlite3.Connection
    connection = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False, factory=factory)
    if isinstance(connection, _SharedConnection):
        connection.folder = path.parent
    return connection


def open_database(
    path: Path, schema: str | Upgrade, version: int, *, durable: bool, shared: bool = False
) -> sqlite3.Connection:
    """With `durable`, a commit has reached the disk when it returns. With `shared`, several connections may write."""
    make_folder(path.parent)
    connection = connect(path, shared=shared)
    try:
        if _format(connection, path, version) < version:
            with sole_writer(path.parent):  # two services that start together would otherwise race
                _upgrade(connection, schema, _format(connection, path, version), version)
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA secure_delete = FAST")  # some builds write zeros over every page that is freed
        connection.execute("PRAGMA journal_size_limit = 8388608")
    except BaseException:
        connection.close()
        raise
    return connection


def _format(connection: sqlite3.Connection, path: Path, version: int) -> int:
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > version:
        raise UserError(f"{path} has format {found}, from a newer Exergon; upgrade to open it")
    if found < 0:
        raise damage("its repair is not finished")
    return found


def _upgrade(connection: sqlite3.Connection, schema: str | Upgrade, found: int, version: int) -> None:
    if found == 0:
        connection.executescript("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL")
    if found < version:
        with transaction(connection):
            if isinstance(schema, str):
                connection.execute(schema)
            else:
                schema(connection, found)
            connection.execute(f"PRAGMA user_version = {version}")


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection, *, write: bool = True) -> Iterator[None]:
    """All or nothing, or one steady view for a reader. An inner block joins the outer one."""
    if connection.in_transaction:
        yield
        return
    is_shared_write = write and isinstance(connection, _SharedConnection)
    with sole_writer(connection.folder) if is_shared_write else contextlib.nullcontext():  # type: ignore[attr-defined]
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            connection.commit()
        except BaseException:
            connection.rollback()
            raise


@contextlib.contextmanager
def giving_back_free_pages(connection: sqlite3.Connection) -> Iterator[None]:
    """Within a transaction that deletes much. SQLite writes each emptied page twice, unless the file ends sooner."""
    (usual,) = connection.execute("PRAGMA cache_size").fetchone()
    connection.execute(f"PRAGMA cache_size = {-_KIB_HELD_WHILE_DELETING}")
    try:
        yield
        for _ in range(connection.execute("PRAGMA freelist_count").fetchone()[0]):
            connection.execute("PRAGMA incremental_vacuum(1)")
    finally:
        connection.execute(f"PRAGMA cache_size = {usual}")


def damage(cause: object) -> sqlite3.DatabaseError:
    """For damage that SQLite cannot see."""
    error = sqlite3.DatabaseError(str(cause))
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """What we stored and cannot decode is damaged."""
    try:
        yield
    except (ValueError, zlib.error, msgspec.DecodeError) as error:
        raise damage(f"a stored value cannot be read ({error})") from None


def decode_json(stored: bytes | str, kind: type[T]) -> T:
    with decoding():
        return msgspec.json.decode(stored, type=kind)


def one_json_row(connection: sqlite3.Connection, query: str, kind: type[T], *arguments: object) -> T:
    """For a frequent query of many rows. Fetching each would let other threads in, and wait for its turn again."""
    return decode_json(connection.execute(query, arguments).fetchone()[0], kind)


def is_damage(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def damaged_name(path: Path) -> Path:
    """One that is free, since a repair can keep two copies within a millisecond."""
    names = (path.with_name(f"{path.name}.damaged-{moment}") for moment in itertools.count(time_ns() // 1_000_000))
    return next(name for name in names if not name.exists())


def set_aside(path: Path, cause: object) -> Path:
    """Rename a damaged file, so that work goes on and nothing in it is destroyed."""
    kept = damaged_name(path)
    for suffix in ("", "-wal", "-shm"):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
    log.error("%s is damaged (%s) and was set aside as %s", path, cause, kept.name)
    return kept
