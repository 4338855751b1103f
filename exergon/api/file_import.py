"""Logger files into the archive, and the dry run that shows how they would be read."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from daq.files.guessing import guess_columns
from daq.files.records import FileRecords, time_options
from daq.files.table import Table, TimeOptions, naming
from exergon.api.analysis import describe_files
from station.archive import adopt_settings, import_frames, open_for_recording, read_settings_history
from station.readings import times
from station.settings.schema import Column, Station
from station.support.errors import UserError


def _outline(records: FileRecords) -> dict[str, Any]:
    return {
        "rows": len(records.time),
        "start": times.iso(int(records.time[0])),
        "end": times.iso(int(records.time[-1])),
        "files": describe_files(records),
        "warnings": records.warnings(),
    }


def import_files(paths: Sequence[Path], station: Station, options: TimeOptions, data_dir: Path) -> dict[str, Any]:
    with FileRecords.of_station(paths, station, options) as records:
        zone_is_stated = options.timezone or station.files.timezone
        if not zone_is_stated and (warnings := records.warnings()):
            raise UserError(f"nothing was imported: {warnings[0]}")
        with contextlib.closing(open_for_recording(data_dir)) as archive:
            if not read_settings_history(archive, station.id):
                adopt_settings(archive, station)
            outcome = import_frames(archive, station.id, records.frames())
        return _outline(records) | asdict(outcome)


def dry_run(paths: Sequence[Path], station: Station, options: TimeOptions) -> dict[str, Any]:
    proposal = {channel: spec.column for channel, spec in station.files.columns.items()}
    others, mapped = [], dict(station.files.columns)
    tables = []
    for path in paths:
        with contextlib.closing(Table(path, time_options(station, options), proposal.values())) as table, naming(path):
            tables.append(table.layout)
    for layout in tables:
        proposal = guess_columns(layout) | proposal
        others += [name for column, name in enumerate(layout.names) if name and column not in layout.time.columns]
    lines = [f"{channel} = {json.dumps(column, ensure_ascii=False)}" for channel, column in proposal.items()]
    unused = [name for name in dict.fromkeys(others) if name not in proposal.values()]
    lines += [f"# not used: {json.dumps(name, ensure_ascii=False)}" for name in unused]
    found: dict[str, Any] = {"proposal": "\n".join(["[files.columns]", *lines]), "files": [], "warnings": []}
    if not proposal:
        return found
    mapped = mapped or {channel: Column(column=column) for channel, column in proposal.items()}
    with FileRecords.of_station(
        paths, replace(station, files=replace(station.files, columns=mapped)), options
    ) as records:
        return found | _outline(records)
