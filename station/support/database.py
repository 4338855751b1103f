"""What the journal and the archive share: versioned SQLite files, and setting a damaged file aside."""

import contextlib
import fcntl
import itertools
import logging
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from time import time_ns

from station.support.errors import UserError
from station.support.folders import make_folder

log = logging.getLogger(__name__)


def open_database(path: Path, schema: str, version: int, *, durable: bool) -> sqlite3.Connection:
    """With `durable`, a commit has reached the disk when it returns."""
    make_folder(path.parent)
    connection = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
    try:
        found = connection.execute("PRAGMA user_version").fetchone()[0]
        if found > version:
            raise UserError(f"{path} has format {found}, from a newer Exergon; upgrade to open it")
        if found == 0:
            # Two services that start together would otherwise race to set the file up.
            with path.with_suffix(".setup").open("w") as setting_up:
                fcntl.flock(setting_up, fcntl.LOCK_EX)
                connection.executescript(
                    "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;"
                    f"BEGIN IMMEDIATE; {schema}; PRAGMA user_version = {version}; COMMIT"
                )
            path.with_suffix(".setup").unlink(missing_ok=True)
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA journal_size_limit = 8388608")
    except BaseException:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection, *, write: bool = True) -> Iterator[None]:
    """All or nothing, or one steady view for a reader. An inner block joins the outer one."""
    if connection.in_transaction:
        yield
        return
    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise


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
