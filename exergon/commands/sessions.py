"""`exergon sessions` and `exergon replay`."""

import contextlib
import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from exergon.api.folders import data_folder
from exergon.commands.options import (
    AsJson,
    DataDir,
    DayFirst,
    End,
    Port,
    SessionName,
    StampOption,
    Start,
    StationFile,
    TimeColumn,
    TimeFormat,
    Timezone,
    reading_options,
)
from station.support.errors import UserError


def sessions(
    station: StationFile,
    action: Annotated[Literal["list", "start", "stop", "mark", "export", "delete"], typer.Argument()] = "list",
    name: Annotated[str | None, typer.Argument(help="The session's name.")] = None,
    data_dir: DataDir = None,
    notes: Annotated[str, typer.Option(metavar="TEXT", help="For start and mark.")] = "",
    start: Start = None,
    end: End = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="For export: the .exergon file to write.")] = None,
    as_json: AsJson = False,
) -> None:
    """List sessions; start, stop or mark one; or export one as a portable file."""
    from exergon.api.stations import load_station
    from exergon.commands.printing.results import print_sessions
    from processing.derive.reader import ResultReader
    from processing.sessions.session_files import write_session
    from processing.sessions.summaries import session_summary
    from station.archive import Archive
    from station.readings import times
    from station.support.output_files import whole_file

    settings = load_station(station)
    if (name is None and action not in ("list", "stop")) or (action == "export" and out is None):
        raise UserError(f"{action} needs the session's name{' and --out FILE' * (action == 'export')}")
    if (action == "mark") != bool(start and end) or (action != "mark" and (start or end)):
        raise UserError("mark takes both --start and --end, and the other actions take neither")
    with contextlib.closing(Archive.existing(data_folder(data_dir), settings.id)) as archive:
        reader = ResultReader(archive, settings)
        if action in ("start", "mark"):
            period = times.parse_period(start, end, settings.zone) if start else None
            shown = [archive.sessions.add(settings.id, name or "", notes, period)]
        elif action == "stop":
            shown = [archive.sessions.stop(settings.id, name)]
        elif action == "export" and out:
            shown = [archive.sessions.find(settings.id, name or "")]
            with whole_file(out) as file:
                write_session(reader, shown[0], file)
        else:
            if action == "delete":
                archive.sessions.delete(settings.id, name or "")
            shown = archive.sessions.all(settings.id)
        summaries = [session_summary(reader, session) for session in shown]
    if as_json:
        print(json.dumps({"sessions": summaries}))
    else:
        print_sessions(settings, summaries)
        if action == "export":
            print(f"Wrote {out}")


def replay(
    station: Annotated[Path, typer.Argument(metavar="STATION", help="The station file, or an exported session.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A logger file, or an exported session.")
    ] = None,
    data_dir: DataDir = None,
    session: SessionName = None,
    start: Start = None,
    end: End = None,
    speed: Annotated[str, typer.Option(metavar="N|max", help="1 is real time.")] = "max",
    name: Annotated[str | None, typer.Option(help="The replay's own name.")] = None,
    settings: Annotated[Path | None, typer.Option(metavar="STATION", help="Use this file's plant and rules.")] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send its alerts to the station's [notify].")] = False,
    port: Port = None,
    show: Annotated[bool, typer.Option("--list", help="List the replays that are kept.")] = False,
    delete: Annotated[str | None, typer.Option(metavar="NAME", help="Delete this replay.")] = None,
    as_json: AsJson = False,
    time: TimeColumn = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    time_format: TimeFormat = None,
    stamp: StampOption = None,
) -> None:
    """Send a session, a period or a file through MQTT and processing, apart from live data."""
    from exergon.commands.replay_command import ReplayCommand

    command = ReplayCommand(station, file, data_folder(data_dir), as_json)
    if delete:
        command.delete(delete)
    elif show:
        command.show()
    else:
        made = command.create(
            session,
            start,
            end,
            reading_options(time, timezone, day_first, time_format, stamp),
            name,
            settings,
            notify,
            speed,
        )
        command.play(made, port)
