"""The archive: every raw record, and all else that a hub keeps.

This module is its one door. Other packages import from here, and the hub also starts `recorder`; SQL stays inside.
"""

from station.archive.backup import back_up, restore
from station.archive.closing import close_day, renew_day_files
from station.archive.day_files import DamagedDay, decode_day, encode_day
from station.archive.doorbell import Doorbell
from station.archive.imports.adding import Origin, add_records, import_frames
from station.archive.imports.history import past_imports, undo_import
from station.archive.intake import append
from station.archive.repair import ask_for_repair_if_damaged, last_repair, open_for_recording
from station.archive.retention import expire
from station.archive.settings_history import (
    adopt_settings,
    correct_settings,
    read_settings_history,
    settings_id,
    sources_during,
    write_settings_history,
)
from station.archive.store import Archive, DatabaseError, StorageError
from station.archive.tables.alert_state import Baseline, Checkpoint, EngineState, NewNormal, SourceDay, WatchState
from station.archive.tables.alerts import Alert, Stage, StoredAlert
from station.archive.tables.outbox import MQTT_TARGET, OutboxMessage
from station.archive.tables.plants import SettingsHistory, slow_channels
from station.archive.tables.positions import ALERTS, PROCESSING, Position
from station.archive.tables.replays import Playhead, Replay, SourceKind
from station.archive.tables.revisions import Revision
from station.archive.tables.rollups import RollupRow
from station.archive.tables.sessions import Session
from station.archive.tables.state import Announced, ImportedFile, InfluxHealth, InfluxMark, Meter, PastImport
from station.support.database import decoding

__all__ = [
    "ALERTS",
    "MQTT_TARGET",
    "PROCESSING",
    "Alert",
    "Announced",
    "Archive",
    "Baseline",
    "Checkpoint",
    "DamagedDay",
    "DatabaseError",
    "Doorbell",
    "EngineState",
    "ImportedFile",
    "InfluxHealth",
    "InfluxMark",
    "Meter",
    "NewNormal",
    "Origin",
    "OutboxMessage",
    "PastImport",
    "Playhead",
    "Position",
    "Replay",
    "Revision",
    "RollupRow",
    "Session",
    "SettingsHistory",
    "SourceDay",
    "SourceKind",
    "Stage",
    "StorageError",
    "StoredAlert",
    "WatchState",
    "add_records",
    "adopt_settings",
    "append",
    "ask_for_repair_if_damaged",
    "back_up",
    "close_day",
    "correct_settings",
    "decode_day",
    "decoding",
    "encode_day",
    "expire",
    "import_frames",
    "last_repair",
    "open_for_recording",
    "past_imports",
    "read_settings_history",
    "renew_day_files",
    "restore",
    "settings_id",
    "slow_channels",
    "sources_during",
    "undo_import",
    "write_settings_history",
]
