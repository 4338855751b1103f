"""How files were read and what was left out, as an analysis, an import and a dry run all give it."""

from typing import Any

from daq.files.columns.matching import Matched
from daq.files.omissions import Omissions
from daq.files.records import FileRecords
from daq.files.table import Table


def _listed(omissions: Omissions) -> list[dict[str, Any]]:
    return [
        {"reason": cause, "count": count, "lines": omissions.lines[cause]} for cause, count in omissions.counts.items()
    ]


def describe_table(table: Table) -> dict[str, Any]:
    separator = table.source.separator
    return {
        "file": table.name,
        "format": table.source.encoding + (f" text split at {separator!r}" if separator else ""),
        "time": [table.layout.title(column) for column in table.layout.time.columns if column < table.layout.width],
        "timezone": table.zone_used,
        "stamp": table.stamp,
        "columns": {},
        "skipped_rows": _listed(table.skipped_rows),
        "empty_cells": _listed(table.empty_cells),
    }


def describe_files(records: FileRecords) -> list[dict[str, Any]]:
    def columns(found: Matched) -> dict[str, Any]:
        kinds = records.gathered.kinds
        return {
            channel: {"column": source.title, "unit": source.unit, "kind": kinds.get((found.table.name, channel))}
            for channel, source in found.sources.items()
        }

    return [
        describe_table(found.table) | {"columns": columns(found), "on_change": found.is_on_change}
        for found in records.matched
    ]
