"""How files would be read, and what else they hold. Nothing is stored."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from daq.files.columns.matching import expected_names
from daq.files.options import ReadingOptions
from daq.files.preview.as_toml import as_table, as_toml
from daq.files.preview.proposal import Proposal, propose
from daq.files.preview.survey import Found, Survey, every_column, survey
from daq.files.records import FileRecords
from daq.files.table import Table, tables_in
from exergon.api.file_descriptions import describe_table
from exergon.api.file_import import outline
from station.readings import times
from station.readings.units import rate_of
from station.settings.schema import Station
from station.support.errors import UserError

Json = dict[str, Any]


def _column(found: Found) -> Json:
    return {
        "name": found.title,
        "place": found.place[0] + 1,
        "spec": as_table(found.spec),
        "unit": found.unit_text,
        "is_energy": bool(rate_of(found.unit_text)),
        "count": found.count,
        "low": found.low,
        "high": found.high,
        "example": found.example,
    }


def _described(surveyed: Survey, proposal: Proposal) -> Json:
    table = surveyed.table
    time = np.unique(table.time[table.rows_of()])
    return describe_table(table) | {
        "rows": len(table.rows_of()),
        "start": times.iso(int(time[0])),
        "end": times.iso(int(time[-1])),
        "step": float(np.median(np.diff(time))) / times.SECOND if len(time) > 1 else None,
        "found": [
            _column(one) | {"channel": proposal.channels.get((table.name, one.place))} for one in surveyed.columns
        ],
    }


def look_over(tables: Sequence[Table], station: Station) -> tuple[Json, Proposal]:
    """What the tables hold, and the settings that would read them."""
    surveys = [survey(table, station) for table in tables]
    proposal = propose(surveys, station)
    files = [_described(surveyed, proposal) for surveyed in surveys]
    found = {
        "rows": sum(file["rows"] for file in files),
        "start": min(file["start"] for file in files),
        "end": max(file["end"] for file in files),
        "files": files,
        "proposal": "\n".join(as_toml(proposal, surveys, station)),
    }
    return found, proposal


def dry_run(paths: Sequence[Path], station: Station, options: ReadingOptions) -> Json:
    """By the station file's columns where those work, and else by the proposed ones."""
    with tables_in(paths, options.of_station(station), expected_names(station)) as tables:
        found, proposal = look_over(tables, station)
        found |= {"warnings": [], "problem": None}
        long = proposal.long or station.files.long
        proposed = replace(station, files=replace(station.files, long=long, columns=proposal.columns))
        for attempt in (one for one in (station, proposed) if one.files.columns):
            try:
                read = outline(FileRecords.of_tables(tables, attempt))
            except UserError as error:
                found["problem"] = found["problem"] or str(error)
                continue
            return found | read | {"files": [one | own for one, own in zip(found["files"], read["files"], strict=True)]}
        return found


def without_times(paths: Sequence[Path], station: Station) -> list[Json]:
    """What can still be shown of files whose times cannot be read."""
    files = []
    with (
        contextlib.suppress(UserError),
        tables_in(paths, ReadingOptions(is_untimed=True), expected_names(station)) as tables,
    ):
        for table in tables:
            found = [_column(one) | {"channel": None} for one in every_column(table)]
            files.append({"file": table.name, "rows": len(table.time), "found": found})
    return files
