"""Commands that read files or the archive, and end."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from exergon.api.folders import data_folder
from exergon.commands.options import (
    AsJson,
    DataDir,
    DayFirst,
    End,
    SessionName,
    StampOption,
    Start,
    StationFile,
    StationOption,
    TimeColumn,
    TimeFormat,
    Timezone,
    reading_options,
)
from station.support.errors import UserError

_FILES = typer.Argument(metavar="FILE...", help="Logger files or exports; several merge on time.")


def analyze(
    files: Annotated[list[Path], _FILES],
    station: StationOption,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every record's results here.")] = None,
    as_json: AsJson = False,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
) -> None:
    """Compute exergy and energy from a logger file; stores nothing."""
    from exergon.api.analysis import analyze_files
    from exergon.api.stations import load_station
    from exergon.commands.printing.files import print_files
    from exergon.commands.printing.results import print_analysis
    from exergon.runtime.memory import reuse_freed_memory

    reuse_freed_memory()
    settings = load_station(station)
    analysis = analyze_files(files, settings, reading_options(time, timezone, day_first, time_format, stamp), out)
    if as_json:
        print(json.dumps(analysis, allow_nan=False))
    else:
        print_files(analysis)
        print_analysis(settings, analysis)


def import_(
    station: StationFile,
    files: Annotated[list[Path] | None, _FILES] = None,
    data_dir: DataDir = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it reads, and propose [files.columns].")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace what earlier imports gave for these channels and this period.")
    ] = False,
    show: Annotated[bool, typer.Option("--list", help="Only list the past imports.")] = False,
    undo: Annotated[int | None, typer.Option(metavar="N", help="Take this import out of the archive.")] = None,
    as_json: AsJson = False,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
) -> None:
    """Add files to the archive; doing it twice changes nothing. Or list, replace or undo imports."""
    from exergon.api import file_import
    from exergon.api.stations import load_station
    from exergon.commands.printing import files as printing_files
    from station.archive import Archive

    if sum([bool(files), show, undo is not None]) != 1 or (not files and (dry_run or replace)):
        raise UserError("give one of FILE..., --list and --undo N; --dry-run and --replace go with files")
    settings, folder = load_station(station), data_folder(data_dir)
    options = reading_options(time, timezone, day_first, time_format, stamp)
    if files and dry_run:
        from daq.files.time.row_times import UnreadableTimes
        from exergon.api import dry_run as trying

        try:
            outcome, describe = trying.dry_run(files, settings, options), printing_files.print_dry_run
        except UnreadableTimes:
            printing_files.print_without_times([] if as_json else trying.without_times(files, settings))
            raise
    elif files:
        outcome = file_import.import_files(files, settings, options, folder, replace=replace)
        describe = printing_files.print_import
    else:
        with contextlib.closing(Archive.existing(folder, settings.id, durable=True)) as archive:
            if undo is None:
                outcome, describe = file_import.list_imports(archive, settings), printing_files.print_imports
            else:
                outcome, describe = file_import.undo(archive, settings, undo), printing_files.print_undone
    if as_json:
        print(json.dumps(outcome))
    else:
        describe(outcome)


def export(
    station: StationFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .xlsx file to write.")],
    data_dir: DataDir = None,
    start: Start = None,
    end: End = None,
    session: SessionName = None,
    replay: Annotated[
        str | None, typer.Option(metavar="NAME", help="This replay's results, not the live ones.")
    ] = None,
    quantities: Annotated[str, typer.Option(metavar="NAME[,NAME]", help="Only these.")] = "",
    step: Annotated[str | None, typer.Option(metavar="10m", help="Means over this step, not single records.")] = None,
    units: Annotated[bool, typer.Option("--units", help="Give a CSV file a second row, of units.")] = False,
) -> None:
    """Write the archive's raw and derived records to a file."""
    from exergon.api.stations import load_station
    from processing.derive.reader import ResultReader
    from processing.outputs import exporting
    from processing.outputs.table_output import format_of
    from processing.sessions import replays
    from station.archive import Archive
    from station.support.output_files import whole_file

    settings, format = load_station(station), format_of(out.name)
    id = replays.replay_id(settings.id, replay) if replay else settings.id
    with contextlib.closing(Archive.existing(data_folder(data_dir), id)) as archive:
        period = archive.sessions.chosen_period(settings, start, end, session)
        names = [name.strip() for name in quantities.split(",") if name.strip()]
        selection = exporting.Selection(*period, names, exporting.parse_step(step))
        reader = ResultReader(archive, archive.replays.find(id).settings if replay else settings)
        with whole_file(out) as file:
            rows = exporting.export(reader, selection, format, file, units=units)
    print(f"Wrote {rows:,} record{'s' * (rows != 1)} to {out}", file=sys.stderr if not out.is_file() else sys.stdout)


def reprocess(
    station: StationFile,
    data_dir: DataDir = None,
    start: Start = None,
    end: End = None,
    session: SessionName = None,
    show: Annotated[bool, typer.Option("--list", help="Only show which settings each period has.")] = False,
) -> None:
    """Compute a period again with the station file as it is now."""
    import asyncio

    import msgspec

    from exergon.api.stations import load_station
    from exergon.runtime.reprocessing import Unfinished, bring_up_to_date
    from station.archive import (
        Archive,
        correct_settings,
        read_settings_history,
        renew_day_files,
        settings_id,
        sources_during,
    )
    from station.readings import times
    from station.support.logs import start_logging

    settings, folder = load_station(station), data_folder(data_dir)
    with contextlib.closing(Archive.existing(folder, settings.id, durable=True)) as archive:
        if show:
            for since, plant in read_settings_history(archive, settings.id):
                print(settings_id(plant), "from", times.iso(since), msgspec.json.encode(plant).decode())
            return
        period = archive.sessions.chosen_period(settings, start, end, session)
        dropped = sources_during(read_settings_history(archive, settings.id), *period) - {*settings.source_names}
        correct_settings(archive, settings, *period)
        for source in sorted(dropped):
            print(
                f"Warning: the period had a source {source}, which this station file lacks, so its power is now in no"
                f" total. Its readings are kept: to count them again, reprocess that time with a file that names it.",
                file=sys.stderr,
            )
        renew_day_files(archive, settings.id)
    start_logging()
    rest = "The rest is done by `exergon run` or `exergon process`, or by this command again."
    try:
        asyncio.run(bring_up_to_date(settings, folder))
    except KeyboardInterrupt:
        print(f"Stopped. {rest}")
        raise typer.Exit(130) from None
    except Unfinished as error:
        print(f"The archive has the new settings, but InfluxDB failed: {error}. {rest}")
        raise typer.Exit(1) from None
    print(f"The period now has the settings {settings_id(settings.plant)}. Its raw readings are as they were.")
