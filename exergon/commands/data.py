"""Commands that read files or the archive, and end."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer

from exergon.commands.options import (
    AsJson,
    DataDir,
    DayFirst,
    End,
    Start,
    StationFile,
    StationOption,
    TimeColumn,
    Timezone,
    data_folder,
    table_options,
)


def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Logger files; several merge on time.")],
    station: StationOption,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write every record's results here.")] = None,
    as_json: AsJson = False,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
) -> None:
    """Compute exergy and energy from a logger file; stores nothing."""
    from exergon.analysis import analyze_files
    from exergon.printing import print_analysis
    from exergon.stations import load_station

    settings = load_station(station)
    analysis = analyze_files(files, settings, table_options(time, timezone, day_first), out)
    if as_json:
        print(json.dumps(analysis, allow_nan=False))
    else:
        print_analysis(settings, analysis)


def export(
    station: StationFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    data_dir: DataDir = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Write the archive's raw and derived records as CSV."""
    from exergon.stations import load_station
    from processing.csv_output import CsvOutput
    from processing.results import Results
    from station import times
    from station.output_files import whole_file
    from station.storage.archive import Archive

    settings = load_station(station)
    period = times.parse_period(start, end, settings.zone)
    with contextlib.closing(Archive.existing(data_folder(data_dir), settings.id)) as archive:
        results = Results(archive, settings)
        with whole_file(out) as file:
            output = CsvOutput(file, results.names())
            for frame in results.in_pieces(*period):
                output.write(frame)
    print(f"Wrote {output.rows:,} records to {out}")
