"""The imports that the page makes. What the owner chooses there stands in for the station file's `[files]`."""

import contextlib
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from daq.files.columns.matching import expected_names
from daq.files.options import ReadingOptions
from daq.files.preview.as_toml import as_table
from daq.files.preview.chart import chart_series
from daq.files.records import FileRecords
from daq.files.table import tables_in
from exergon.api import file_import
from exergon.api.dry_run import look_over
from processing.alerts.wording import local_time
from station.archive import Archive
from station.readings.sources import POWERS, bare, named
from station.readings.times import parse_time
from station.readings.units import energy_units, same_kind
from station.settings.channel_checks import check_channels, known_channels
from station.settings.file_settings import read_files_table
from station.settings.schema import Station
from station.settings.section import OtherChannel
from station.settings.toml_tables import as_table as as_settings
from station.support.errors import UserError

Json = dict[str, Any]


def _offered(station: Station) -> list[str]:
    """A named source is offered only what is its own."""
    own = {named(name, power) for kind, power in POWERS.items() for name in station.sources(kind)}
    known = [name for name in known_channels(station) if name == bare(name) or name in own]
    return [name for name in dict.fromkeys([*known, *station.channel_names]) if name not in station.formulas]


def _with_choices(station: Station, asked: Json) -> Station:
    """Every channel keeps the unit in which the archive has it."""
    chosen = as_settings(asked.get("files", {}), "files")
    files = read_files_table(msgspec.to_builtins(station.files) | chosen | {"follow": None}, Path())
    if unknown := files.columns.keys() - {*_offered(station), *station.files.columns}:
        raise UserError(f"the station has no channel {min(unknown)[:80]!r}; add it to the station file")
    units = {name: OtherChannel(unit=station.quantity(name).unit or None) for name in files.columns}
    station = replace(
        station, files=files, channels=station.channels | {n: units[n] for n in units.keys() - station.formulas.keys()}
    )
    check_channels(station)
    return station


def _named_plainly(found: Json, path: Path) -> Json:
    """The folder that an upload is kept in is nobody's business."""
    text = msgspec.json.encode(found).replace(msgspec.json.encode(f"{path.parent}/")[1:-1], b"")
    return msgspec.json.decode(text, type=Json)


class PageImports:
    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir

    def _archive(self) -> Archive:
        return Archive(self._data_dir, durable=True)

    def survey(self, station: Station, path: Path, asked: Json) -> Json:
        reading = _with_choices(station, asked)
        with tables_in([path], ReadingOptions().of_station(reading), expected_names(reading)) as tables:
            found, proposal = look_over(tables, reading)
        quantities = map(station.quantity, _offered(station))
        found |= {
            **{f"local_{end}": local_time(station, parse_time(found[end], station.zone)) for end in ("start", "end")},
            "long": proposal.long,
            "columns": {channel: as_table(spec) for channel, spec in proposal.columns.items()},
            "doubts": {channel: as_table(spec) for channel, (spec, _) in proposal.doubts.items()},
            "sums": list(proposal.formulas),
            "channels": {
                one.name: {
                    "label": one.label,
                    "unit": one.unit,
                    "units": same_kind(one.unit),
                    "energies": energy_units(one.unit),
                }
                for one in quantities
            },
        }
        return _named_plainly(found, path)

    def preview(self, station: Station, path: Path, asked: Json) -> Json:
        with FileRecords.of_station([path], _with_choices(station, asked), ReadingOptions()) as records:
            return _named_plainly(file_import.outline(records) | {"series": chart_series(records, station.zone)}, path)

    def add(self, station: Station, path: Path, asked: Json) -> Json:
        with FileRecords.of_station([path], _with_choices(station, asked), ReadingOptions()) as records:
            is_replacing = asked.get("replace") is True
            return _named_plainly(
                file_import.import_records(records, [path], station, self._archive, replace=is_replacing), path
            )

    def listed(self, archive: Archive, station: Station) -> Json:
        return file_import.list_imports(archive, station)

    def undo(self, station: Station, number: int) -> Json:
        with contextlib.closing(self._archive()) as archive:
            return file_import.undo(archive, station, number)
