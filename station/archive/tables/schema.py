"""The archive's SQLite tables. docs/architecture.md describes the format."""

FORMAT_VERSION = 1

SCHEMA = """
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
