"""Placing panels on Grafana's grid of 24 columns, so that no hole is left where a station lacks one."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Panel

Json = dict[str, Any]
Made = Builder[Panel] | None  # None where the station lacks what it would show

_COLUMNS = 24
FIGURES, BARS, CHARTS = 3, 6, 8  # heights, in the grid's rows of 38 px


class Line(NamedTuple):
    """Panels side by side."""

    height: int
    panels: Sequence[Made]
    shares: Sequence[int] = ()  # of the width; equal if there are none


class Row(NamedTuple):
    """Lines under a heading. Only a dashboard's first can have none."""

    title: str
    lines: Sequence[Line]
    is_collapsed: bool = False


def _columns_needed(panel: Builder[Panel]) -> int:
    """For its title to fit at 1366 px, where a column holds about 7 letters, and the frame takes the room of 8."""
    return max(3, -(-(len(panel.build().title or "") + 8) // 7))


def fit_in_a_line(panels: Sequence[Made]) -> bool:
    return sum(_columns_needed(panel) for panel in panels if panel) <= _COLUMNS


def figures(panels: Sequence[Made]) -> Line:
    """As equal in width as their titles allow."""
    present = [panel for panel in panels if panel]
    widths = list(map(_columns_needed, present))
    while widths and sum(widths) < _COLUMNS:
        widths[widths.index(min(widths))] += 1
    return Line(FIGURES, present, widths)


def wrapped(panels: Iterable[Made], most: int = 2) -> list[Line]:
    """In as few lines as can hold them, which are about equally full."""
    present = [panel for panel in panels if panel]
    count = -(-len(present) // most)
    edges = [-(-len(present) * line // count) for line in range(1, count + 1)]
    return [Line(CHARTS, present[first:last]) for first, last in zip([0, *edges], edges, strict=False)]


def as_json(built: object) -> Json:
    parsed: Json = json.loads(JSONEncoder().encode(built))
    return parsed


def _placed(line: Line, y: int) -> list[Json]:
    shares = line.shares or [1] * len(line.panels)
    present = [(panel, share) for panel, share in zip(line.panels, shares, strict=True) if panel]
    total, used, x, placed = sum(share for _, share in present), 0, 0, []
    for panel, share in present:
        used += share
        right = round(_COLUMNS * used / total)
        placed.append(as_json(panel.build()) | {"gridPos": {"x": x, "y": y, "w": right - x, "h": line.height}})
        x = right
    return placed


def laid_out(rows: Iterable[Row]) -> list[Json]:
    """A collapsed row holds its panels, and an open one is followed by them."""
    found: list[Json] = []
    y = 0
    for row in rows:
        top, panels = y, []
        y += bool(row.title)
        for line in row.lines:
            placed = _placed(line, y)
            panels += placed
            y += line.height if placed else 0
        if row.title and panels:
            place = {"x": 0, "y": top, "w": _COLUMNS, "h": 1}
            held = panels if row.is_collapsed else []
            found.append(
                {"type": "row", "title": row.title, "collapsed": row.is_collapsed, "gridPos": place, "panels": held}
            )
        if row.is_collapsed or not panels:
            y = top + bool(panels)
        else:
            found += panels
    for number, panel in enumerate((one for top in found for one in (top, *top.get("panels", ()))), 1):
        panel["id"] = number
    return found
