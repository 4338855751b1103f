"""Tables, and the lines of a check. An install that only measures has these too."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from station.settings.schema import Station


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if table.row_count:
        console = Console(markup=False, emoji=False, highlight=False)
        console.width = console.width if console.is_terminal else 160
        console.print()
        console.print(table)


def print_outcome(subject: str, problem: object = None) -> bool:
    """Says whether it passed."""
    print(f"FAILED  {subject}: {problem}" if problem else f"ok      {subject}")
    return not problem


def print_value(station: Station, channel: str, value: float | None, hint: str | None = None) -> None:
    shown = "no value" if value is None else f"{value:g} {station.quantity(channel).unit}"
    print(f"          {channel} = {shown}" + (f"   <- {hint}" if hint else ""))
