"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from daq.files.options import ReadingOptions

StationFile = Annotated[Path, typer.Argument(metavar="STATION", help="The station file.")]
StationFiles = Annotated[
    list[Path], typer.Argument(metavar="STATION...", help="Station files, or folders of them, for one hub.")
]
StationOption = Annotated[Path, typer.Option("--station", metavar="STATION", help="The station file.")]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        envvar="EXERGON_DATA_DIR",
        help="Where data is kept.  [default: ~/.local/share/exergon]",
    ),
]
Port = Annotated[int | None, typer.Option(min=0, max=65535, metavar="N", help="The page's port; 0 takes a free one.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="From this date or time, in the station's zone.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Up to, and not including, this date or time.")]
SessionName = Annotated[str | None, typer.Option("--session", metavar="NAME", help="The period of this session.")]

TimeColumn = Annotated[
    str | None,
    typer.Option("--time", metavar="COLUMN[,COLUMN]", help="Where the time is, if it is not found."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of the file's times, such as Europe/Istanbul or +03:00."),
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read 01/02/2026, if the file does not show."),
]
TimeFormat = Annotated[
    str | None,
    typer.Option(metavar="FORMAT", help="How the times are spelled, if that is not found, such as '%d %m %Y %H:%M'."),
]
StampOption = Annotated[
    Literal["start", "end"] | None,
    typer.Option("--stamp", help="Which end of its step a row's time is, if the header does not say."),
]


def reading_options(
    time: str | None, timezone: str | None, day_first: bool | None, time_format: str | None, stamp: str | None
) -> "ReadingOptions":
    from daq.files.options import ReadingOptions

    return ReadingOptions.given(time, timezone, day_first, time_format, stamp)
