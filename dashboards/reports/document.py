"""What a report is made of, and how it becomes HTML."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from dashboards.assets import STATIC, plotly_js
from processing.alerts import wording
from processing.assessment.plain import plain
from station.readings import times
from station.settings.schema import Station

_HERE = Path(__file__).parent
DASH = "–"


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    texts: int = 1  # leading columns that are not numbers
    wide: bool = False
    prose: bool = False  # its cells wrap, so it needs no scrolling on a phone


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    wide: bool = False
    tall: bool = False
    height: int | None = None  # px, for one that grows with its rows

    @property
    def figure(self) -> Any:
        return plain({"data": self.traces, "layout": self.layout})


Card = Table | Chart


@dataclass
class Document:
    title: str
    subtitle: str
    summary: list[str]
    tiles: list[tuple[str, str, str]]  # a label, a number and its unit
    notes: list[str]
    sections: dict[str, list[Card]] = field(default_factory=dict)
    slider: list[dict[str, Any]] = field(default_factory=list)  # the label and axes of each moment of the maps

    def add(self, heading: str, *cards: Card | None) -> None:
        """Without the cards that have nothing to show."""
        if kept := [card for card in cards if card and (card.rows if isinstance(card, Table) else card.traces)]:
            self.sections[heading] = kept

    def html(self) -> str:
        template = Environment(loader=FileSystemLoader(_HERE), autoescape=True).get_template("report.html")
        return template.render(
            report=self,
            tiles=[tile for tile in self.tiles if tile[1] != DASH],
            style=_joined([STATIC / "base.css", _HERE / "report.css"]),
            script=_joined([plotly_js(), _HERE / "report.js"]),
        )


def _joined(paths: Iterable[Path]) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def local_time(station: Station, moment: str) -> str:
    return wording.local_time(station, times.parse_time(moment, station.zone))


def number(value: float | None, decimals: int | None = None) -> str:
    """To about three significant digits, unless `decimals` says otherwise."""
    if value is None:
        return DASH
    if decimals is None:
        decimals = 0 if abs(value) >= 100 or not value else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3
    return f"{round(value, decimals) + 0:,.{decimals}f}".replace("-", "−")


def percent(share: float | None, decimals: int = 1) -> str:
    return DASH if share is None else f"{number(100 * share, decimals)}\N{NO-BREAK SPACE}%"


def percent_tile(label: str, share: float | None) -> tuple[str, str, str]:
    return label, number(None if share is None else 100 * share, 1), "%"
