"""What a report is made of, and how it becomes HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, Template

from dashboards.assets import STATIC, plotly_js
from dashboards.reports.numbers import DASH, share
from processing.assessment.plain import Figures, plain

_HERE = Path(__file__).parent
_SCRIPTS = ("maps.js", "saving.js", "drawing.js")
_MOST_COLUMNS_ON_A_PHONE = 3


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    texts: int = 1  # leading columns that are not numbers
    wide: bool = False
    compact: bool = False  # it has up to four numbers, which fit a phone's line

    @property
    def on_a_phone(self) -> str:
        """Its class in report.css. Each row is a block if `stacked`, and has its name above it if `two-lines`."""
        if self.compact:
            return "two-lines" if len(self.headers) > _MOST_COLUMNS_ON_A_PHONE + 1 else "compact"
        return "stacked" if len(self.headers) > _MOST_COLUMNS_ON_A_PHONE or self.texts > 2 else ""


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    wide: bool = False
    height: int = 320  # px
    is_map: bool = False  # its height is then the most, and follows its width
    chooser: str = ""  # what the reader chooses among `views`
    views: Mapping[str, "Chart"] = field(default_factory=dict)
    opened: str = ""

    @property
    def is_rigid(self) -> bool:
        return self.is_map or self.traces[0].get("type") == "sankey"

    @property
    def figure(self) -> Any:
        views = {name: {"data": one.traces, "layout": one.layout} for name, one in (self.views or {"": self}).items()}
        return plain({"views": views, "height": self.height, "isMap": self.is_map})


@dataclass(frozen=True)
class Remarks:
    title: str
    items: Sequence[str]
    wide: bool = False


Card = Table | Chart | Remarks


class Tile(NamedTuple):
    label: str
    value: str
    unit: str = ""
    remark: str = ""


def _has_content(card: Card) -> bool:
    return bool(card.rows if isinstance(card, Table) else card.traces if isinstance(card, Chart) else card.items)


def _side_by_side(left: Card, right: Card) -> list[Card]:
    """Two charts get the same height, unless their own is part of their design."""
    if not (isinstance(left, Chart) and isinstance(right, Chart)) or left.is_rigid or right.is_rigid:
        return [left, right]
    return [replace(one, height=max(left.height, right.height)) for one in (left, right)]


def _in_rows(cards: list[Card]) -> list[Card]:
    """A narrow card with no neighbour takes the whole row, unless it is one of several maps."""
    placed: list[Card] = []
    while cards:
        is_pair = len(cards) > 1 and not (cards[0].wide or cards[1].wide)
        is_map = isinstance(cards[0], Chart) and cards[0].is_map
        placed += _side_by_side(*cards[:2]) if is_pair else [replace(cards[0], wide=cards[0].wide or not is_map)]
        cards = cards[2:] if is_pair else cards[1:]
    return placed


def quality_table(note: str, rows: Iterable[tuple[str, str, Figures]], title: str = "Results") -> Table:
    """Each row has a label, a value, and its shares."""
    kinds = ("estimated", "unphysical", "missing")
    cells = [[label, value, *(share(shares[kind]) for kind in kinds)] for label, value, shares in rows]
    return Table(title, note, ["", "Value", *map(str.capitalize, kinds)], cells, wide=True, compact=True)


@dataclass
class Document:
    title: str
    subtitle: str
    findings: list[str]
    tiles: list[Tile]
    quality: Table
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # they stand out on the page
    sections: dict[str, list[Card]] = field(default_factory=dict)
    moments: list[Figures] = field(default_factory=list)  # what the maps share: of the mean, and then of each time

    @property
    def summary(self) -> list[str]:
        return [*self.findings, *self.warnings]

    def add(self, heading: str, *cards: Card | None) -> None:
        """Without the cards that have nothing to show."""
        if kept := [card for card in cards if card and _has_content(card)]:
            self.sections[heading] = _in_rows(kept)

    def html(self) -> str:
        first: list[Card] = [self.quality, Remarks("Coverage and assumptions", self.notes, wide=True)]
        return _template().render(
            report=self,
            nil=share(0),
            tiles=[tile for tile in self.tiles if tile.value != DASH],
            sections={"How far to trust it": list(filter(_has_content, first))} | self.sections,
            style=_joined([STATIC / "base.css", _HERE / "report.css"]),
            script=_joined([plotly_js(), *(_HERE / name for name in _SCRIPTS)]),
        )


@cache
def _template() -> Template:
    return Environment(loader=FileSystemLoader(_HERE), autoescape=True).get_template("report.html")


def _joined(paths: Iterable[Path]) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)
