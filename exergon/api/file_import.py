"""Logger files into the archive, and out of it again."""

import contextlib
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from exergon.api.file_descriptions import describe_files
from processing.alerts.wording import local_time
from station.archive import (
    Archive,
    ImportedFile,
    Origin,
    PastImport,
    adopt_settings,
    import_frames,
    open_for_recording,
    past_imports,
    read_settings_history,
    undo_import,
)
from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError


def outline(records: FileRecords) -> dict[str, Any]:
    return {
        "rows": len(records.time),
        "start": times.iso(int(records.time[0])),
        "end": times.iso(int(records.time[-1])),
        "files": describe_files(records),
        "warnings": records.warnings(),
        "notes": records.gathered.notes,
    }


def _as_imported(path: Path, records: FileRecords) -> ImportedFile:
    own = (table for table, _ in records.tables if table.name == str(path) or table.name.startswith(f"{path} ("))
    starts, ends = zip(*map(records.period_of, own), strict=True)
    with path.open("rb") as file:
        return ImportedFile(path.name, hashlib.file_digest(file, "sha256").hexdigest()[:16], min(starts), max(ends))


def import_records(
    records: FileRecords, paths: Sequence[Path], station: Station, archive: Callable[[], Archive], *, replace: bool
) -> dict[str, Any]:
    """`archive` is opened only for records that are sound."""
    if records.zone_warning and not all(table.options.timezone for table, _ in records.tables):
        raise UserError(f"nothing was imported: {records.zone_warning}")
    found, files = outline(records), [_as_imported(path, records) for path in paths]
    readings = [reading for _, *ends in records.gathered.counters for reading in ends]
    origin = Origin(files, readings, [*records.extents()] if replace else ())
    with contextlib.closing(archive()) as opened:
        if not read_settings_history(opened, station.id):
            adopt_settings(opened, station)
        standing = (past for past in past_imports(opened, station.id) if not (past.undone or past.replaced_by))
        digests = {file.digest for file in files}
        others = (past for past in standing if digests.isdisjoint(file.digest for file in past.files))
        records.join_counters([reading for past in others for reading in past.counters])
        outcome = import_frames(opened, station.id, records.frames(), origin)
    return found | asdict(outcome) | {"warnings": found["warnings"] + outcome.warnings}


def import_files(
    paths: Sequence[Path], station: Station, options: ReadingOptions, data_dir: Path, *, replace: bool = False
) -> dict[str, Any]:
    with FileRecords.of_station(paths, station, options) as records:
        return import_records(records, paths, station, lambda: open_for_recording(data_dir), replace=replace)


def _described(station: Station, past: PastImport) -> dict[str, Any]:
    return {
        "number": past.number,
        "time": past.time and times.iso(past.time),
        "files": [file.name for file in past.files],
        "channels": past.channels,
        "start": times.iso(past.start),
        "end": times.iso(past.end),
        "local_time": past.time and local_time(station, past.time),
        "local_start": local_time(station, past.start),
        "local_end": local_time(station, past.end),
        "records": past.records if past.time else None,
        "replaced_by": past.replaced_by,
        "undone": past.undone and times.iso(past.undone),
    }


def list_imports(archive: Archive, station: Station) -> dict[str, Any]:
    return {"imports": [_described(station, past) for past in past_imports(archive, station.id)]}


def undo(archive: Archive, station: Station, number: int) -> dict[str, Any]:
    undone, warnings = undo_import(archive, station.id, number), []
    if undone.expired_days:
        warnings.append(f"{undone.expired_days:,} of its days are past storage.retention_days, and keep their totals")
    if undone.later:
        numbers = ", ".join(map(str, undone.later))
        warnings.append(f"import {numbers} overlapped it, and may have left values to it; import those files again")
    return {"undone": _described(station, undone.past), "removed": undone.removed, "warnings": warnings}
