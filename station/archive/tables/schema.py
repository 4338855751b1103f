"""The archive's SQLite tables. docs/architecture.md describes the format."""

from typing import NamedTuple

FORMAT_VERSION = 2
LONG_INTERVAL = 6 * 3600  # seconds; a record with a longer one can reach further than results otherwise look back

# A repair finds the tables by the order in which they were made. So a new format only adds to the end.
_FORMAT_1 = """
CREATE TABLE IF NOT EXISTS stations (
    id TEXT PRIMARY KEY,
    last_arrival INTEGER NOT NULL DEFAULT 0,
    latest_time INTEGER,
    latest_received INTEGER
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS columns (
    station TEXT, kind TEXT, position INTEGER, name TEXT NOT NULL,
    PRIMARY KEY (station, kind, position)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS records (
    station TEXT, arrival INTEGER, time INTEGER NOT NULL, interval REAL NOT NULL,
    stream TEXT, seq INTEGER, readings BLOB NOT NULL, flags TEXT,
    PRIMARY KEY (station, arrival)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS records_by_time ON records (station, time);

CREATE TABLE IF NOT EXISTS seen (
    station TEXT, stream TEXT, first INTEGER, last INTEGER NOT NULL,
    PRIMARY KEY (station, stream, first)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS closed_days (
    station TEXT, day INTEGER, first_arrival INTEGER NOT NULL, last_arrival INTEGER NOT NULL,
    PRIMARY KEY (station, day)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS rollups (
    station TEXT, step INTEGER, start INTEGER, sums BLOB NOT NULL, bins BLOB
);
CREATE UNIQUE INDEX IF NOT EXISTS rollups_by_start ON rollups (station, step, start);

CREATE TABLE IF NOT EXISTS plants (
    station TEXT, since INTEGER, settings TEXT NOT NULL,
    PRIMARY KEY (station, since)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS revisions (
    number INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, first_arrival INTEGER
);

CREATE TABLE IF NOT EXISTS sessions (
    station TEXT, name TEXT, start INTEGER NOT NULL, end INTEGER, notes TEXT NOT NULL,
    PRIMARY KEY (station, name)
);

CREATE TABLE IF NOT EXISTS alerts (
    id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER,
    body TEXT NOT NULL, revision INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL DEFAULT 0, acknowledged INTEGER,
    published INTEGER NOT NULL DEFAULT 0, told INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS alerts_by_revision ON alerts (station, revision);
CREATE INDEX IF NOT EXISTS alerts_by_end ON alerts (station, end);
CREATE INDEX IF NOT EXISTS alerts_to_tell ON alerts (station) WHERE told < 2 OR published < 2;

CREATE TABLE IF NOT EXISTS alert_checkpoints (
    station TEXT, time INTEGER, state BLOB NOT NULL,
    PRIMARY KEY (station, time)
);

CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, target TEXT NOT NULL, message TEXT NOT NULL
);

CREATE TABLE IF NOT EXISTS state (
    station TEXT, key TEXT, value TEXT NOT NULL,
    PRIMARY KEY (station, key)
) WITHOUT ROWID
"""


class Copied(NamedTuple):
    key: tuple[str, ...]
    columns: tuple[str, ...]  # all of them, in order
    condition: str = "1"  # on the row `new`


# What cannot be worked out again is kept twice, so that no one damaged page loses it.
COPIED = {
    "columns": Copied(("station", "kind", "position"), ("station", "kind", "position", "name")),
    "plants": Copied(("station", "since"), ("station", "since", "settings")),
    "sessions": Copied(("station", "name"), ("station", "name", "start", "end", "notes")),
    "alerts": Copied(
        ("id",), ("id", "station", "start", "end", "body", "revision", "withdrawn", "acknowledged", "published", "told")
    ),
    "state": Copied(
        ("station", "key"),
        ("station", "key", "value"),
        "new.key IN ('rules', 'baseline', 'new normals', 'silenced', 'replay', 'meter', 'old imports', 'imports',"
        " 'unpurged', 'emptied')",
    ),
    "expired_days": Copied(("station", "day"), ("station", "day")),
}
_KEY_TYPES = dict.fromkeys(("id", "position", "since", "day"), "INTEGER")


def _copy_of(table: str, copied: Copied) -> list[str]:
    def delete(row: str) -> str:
        return f"DELETE FROM {table}_copy WHERE {' AND '.join(f'{name} = {row}.{name}' for name in copied.key)};"

    insert = f"INSERT INTO {table}_copy VALUES ({', '.join(f'new.{name}' for name in copied.columns)});"
    # A key of the same type as the original's, or SQLite could not use it to find the row.
    typed = ", ".join(
        f"{name} {_KEY_TYPES.get(name, 'TEXT')}" if name in copied.key else name for name in copied.columns
    )
    trigger, when = f"CREATE TRIGGER {table}_{{0}} AFTER {{0}} ON {table}", f"WHEN {copied.condition}"
    return [
        f"CREATE TABLE {table}_copy ({typed}, PRIMARY KEY ({', '.join(copied.key)})) WITHOUT ROWID",
        f"{trigger.format('insert')} {when} BEGIN {delete('new')} {insert} END",
        f"{trigger.format('update')} {when} BEGIN {delete('old')} {insert} END",
        f"{trigger.format('delete')} BEGIN {delete('old')} END",
    ]


ADDED_IN_FORMAT_2 = [
    "ALTER TABLE stations ADD COLUMN trusted_time INTEGER",
    "ALTER TABLE records ADD COLUMN checksum INTEGER",
    "ALTER TABLE closed_days ADD COLUMN reach INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE closed_days ADD COLUMN settings TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE revisions ADD COLUMN only_sums INTEGER NOT NULL DEFAULT 0",
    f"CREATE INDEX long_records ON records (station, time) WHERE interval > {LONG_INTERVAL}",
    "CREATE TABLE expired_days (station TEXT, day INTEGER, PRIMARY KEY (station, day)) WITHOUT ROWID",
    "CREATE TABLE margins (station TEXT, day INTEGER, reach INTEGER NOT NULL, records BLOB NOT NULL,"
    " PRIMARY KEY (station, day))",
    *(statement for table, copied in COPIED.items() for statement in _copy_of(table, copied)),
    "CREATE TABLE source_days (station TEXT, source TEXT, end INTEGER, account BLOB NOT NULL, state BLOB NOT NULL)",
    "CREATE UNIQUE INDEX source_days_by_end ON source_days (station, source, end)",
]


def statements(version: int) -> list[str]:
    """Those that make an empty archive of that format."""
    return _FORMAT_1.split(";") + (ADDED_IN_FORMAT_2 if version > 1 else [])
