"""Finding damage in the archive's SQLite file, and reading what is sound out of it.

SQLite notices a ruined page of a table, but not the last page of a long value. So each row is checked by its own
content too. What cannot be worked out again, such as names, settings and alerts, has a copy in a second table.
"""

import contextlib
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from station.archive.day_files import DamagedDay, decode_day
from station.archive.tables.columns import Columns
from station.archive.tables.records import checksum
from station.archive.tables.schema import COPIED, FORMAT_VERSION, statements
from station.archive.tables.state import inflated
from station.support.database import connect, is_damage

Row = dict[str, Any]  # text comes as bytes, since damaged text cannot be decoded

_JSON_COLUMNS = {"state": "value", "plants": "settings", "alerts": "body", "outbox": "message"}
_PAGE_BYTES = 4096
_PAGE_COUNT = slice(28, 32)  # in SQLite's header
_ROOT_PAGE = 1  # as a kind of entry in its second page, which has five bytes for each page after it
_BEING_REBUILT = -1  # as a format version


def _text(value: bytes) -> str:
    return value.decode()


class _RowCheck:
    def __init__(self, named: sqlite3.Connection, version: int) -> None:
        """`named` has the channels' names."""
        self._version = version
        self._names: Callable[[bytes], tuple[str, ...]] = cache(
            lambda station: tuple(Columns(named, "records").names(station.decode()))
        )

    def is_sound(self, table: str, row: Row) -> bool:
        try:
            return self._check(table.removesuffix("_copy"), row)
        except (ValueError, TypeError, zlib.error, msgspec.DecodeError, DamagedDay):
            return False

    def _check(self, table: str, row: Row) -> bool:
        if table == "records":
            names = self._names(row["station"])
            if self._version == 1:
                return len(row["readings"]) <= 8 * len(names) and msgspec.json.decode(row["flags"] or b"{}") is not None
            return bool(row["checksum"] == checksum(names, row["readings"], row["flags"]))
        if table == "state":
            msgspec.json.decode(inflated(row["value"]))
        elif table in _JSON_COLUMNS:
            msgspec.json.decode(row[_JSON_COLUMNS[table]])
        elif table == "rollups":
            for packed in filter(None, (row["sums"], row["bins"])):
                zlib.decompress(packed)
        elif table == "alert_checkpoints":
            msgspec.msgpack.decode(row["state"] if self._version == 1 else zlib.decompress(row["state"]))
        elif table == "source_days":
            zlib.decompress(row["account"])
            msgspec.msgpack.decode(zlib.decompress(row["state"]))
        elif table == "margins":
            decode_day(row["records"], table)
        return not (table == "sessions" and b"\0" in row["notes"].decode().encode())


@contextlib.contextmanager
def _text_as_bytes(db: sqlite3.Connection) -> Iterator[None]:
    db.text_factory = bytearray  # which, unlike a blob's bytes, shows that it was text
    try:
        yield
    finally:
        db.text_factory = str


def _rows(db: sqlite3.Connection, query: str) -> Iterator[tuple[Row, list[bool]]]:
    """Each with which of its values are text."""
    cursor = db.execute(query)
    names = [column[0] for column in cursor.description]
    while True:
        with _text_as_bytes(db):
            row = cursor.fetchone()
        if row is None:
            return
        is_text = [isinstance(value, bytearray) for value in row]
        yield {name: bytes(v) if text else v for name, v, text in zip(names, row, is_text, strict=True)}, is_text


def is_damaged(db: sqlite3.Connection, *, thorough: bool) -> bool:
    try:
        if db.execute(f"PRAGMA {'integrity_check' if thorough else 'quick_check'}(1)").fetchall() != [("ok",)]:
            return True
        check = _RowCheck(db, FORMAT_VERSION)
        long_only = {
            "records": "length(readings) + length(coalesce(flags, '')) > 800",
            "rollups": "length(sums) > 2000",
            "source_days": "length(state) + length(account) > 3000",
        }
        for table in (*_JSON_COLUMNS, "records", "rollups", "alert_checkpoints", "source_days", "margins", "sessions"):
            condition = "1" if thorough else long_only.get(table, "1")
            for name in (table, f"{table}_copy") if table in COPIED else (table,):
                if not all(
                    check.is_sound(name, row) for row, _ in _rows(db, f"SELECT * FROM {name} WHERE {condition}")
                ):
                    return True
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return True
        raise
    return False


def _readable(source: sqlite3.Connection, table: str, key: list[str]) -> Iterator[tuple[Row, list[bool]]]:
    """From both ends up to the damage."""
    for order in ("ASC", "DESC"):
        try:
            yield from _rows(source, f"SELECT * FROM {table} ORDER BY {', '.join(f'{name} {order}' for name in key)}")
            return
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise  # a full or failing disk must not pass for the end of what can be saved


def copy_sound_rows(source: sqlite3.Connection, target: sqlite3.Connection, version: int) -> None:
    """`target` is empty, and has the same format."""
    check = _RowCheck(target, version)
    query = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE '%_copy' AND name NOT LIKE 'sqlite%'"
    for (table,) in target.execute(f"{query} ORDER BY rowid").fetchall():
        columns = target.execute("SELECT name, pk FROM pragma_table_info(?) ORDER BY pk", (table,)).fetchall()
        key = [name for name, place in columns if place] or ["rowid"]
        insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
        for name in (table, f"{table}_copy") if table in COPIED and version > 1 else (table,):
            for row, is_text in _readable(source, name, key):
                with contextlib.suppress(UnicodeDecodeError, sqlite3.IntegrityError):
                    if check.is_sound(table, row):
                        values = zip(row.values(), is_text, strict=True)
                        target.execute(insert, [_text(value) if text else value for value, text in values])
        if table == "columns":
            _drop_names_past_a_hole(target)


def _drop_names_past_a_hole(db: sqlite3.Connection) -> None:
    """A name is known by its place in the list, so those after a lost one are of no use."""
    db.execute(
        "DELETE FROM columns WHERE (station, kind, position) IN (SELECT station, kind, position FROM"
        " (SELECT *, row_number() OVER (PARTITION BY station, kind ORDER BY position) AS place FROM columns)"
        " WHERE position >= place)"
    )


def create(path: Path, version: int) -> sqlite3.Connection:
    """An empty archive of that format, in one file."""
    for suffix in ("", "-journal", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    db = connect(path)
    db.executescript(f"PRAGMA synchronous = OFF; PRAGMA auto_vacuum = INCREMENTAL; {';'.join(statements(version))}")
    return db


def has_schema(path: Path) -> bool:
    try:
        with contextlib.closing(connect(path)) as db:
            has_tables = db.execute("SELECT count(sql) FROM sqlite_schema").fetchone()[0] > 0
            return bool(has_tables and db.execute("PRAGMA user_version").fetchone()[0] > 0)
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return False
        raise


def renew_schema(path: Path) -> int:
    """Write again where the tables begin, which is the same in every archive of one format. Returns the format.

    Until a whole archive is written over it, the file says that it is being rebuilt, so a kill here does no harm.
    """
    with path.open("rb") as file:
        file.seek(_PAGE_BYTES)
        kinds = file.read(_PAGE_BYTES)[::5]
    roots, blank = len(kinds) - len(kinds.lstrip(bytes([_ROOT_PAGE]))), path.with_name(".blank.sqlite")
    for version in (1, FORMAT_VERSION):
        with contextlib.closing(create(blank, version)) as empty:
            schema = empty.execute("SELECT * FROM sqlite_schema").fetchall()
            empty.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA writable_schema = ON; DELETE FROM sqlite_schema;"
                f" PRAGMA user_version = {_BEING_REBUILT}"
            )
        if roots <= sum(root > 0 for _, _, _, root, _ in schema):
            break
    page = bytearray(blank.read_bytes()[:_PAGE_BYTES])
    blank.unlink()
    page[_PAGE_COUNT.start : _PAGE_COUNT.stop + 8] = bytes(12)  # SQLite then goes by the length, and finds no free page
    with path.open("r+b") as file:
        file.write(page)
    with contextlib.closing(connect(path)) as db:
        db.execute("PRAGMA writable_schema = ON")
        db.execute("BEGIN")
        db.execute("DELETE FROM sqlite_schema")
        db.executemany("INSERT INTO sqlite_schema VALUES (?, ?, ?, ?, ?)", schema)
        db.execute("COMMIT")
    return version
