"""Plotly traces and layouts, as plain data.

Some keys are ours, for drawing.js and saving.js. A trace's `band` holds the low and high edges of a range round it, and
`names` name its points in the chart's CSV. `meta: "decoration"` keeps a trace out of that file. A layout's `meta.table`
is the whole CSV, where the traces are not the plain numbers.
"""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

from dashboards.bar_rows import AMOUNTS_COLUMN, amount_ticks, row_axes
from dashboards.catalogue import DESTROYED, GRID, HEAT, PASSED_BY, REFERENCE, SUN, TOTAL, WAKE, WIND
from dashboards.reports.document import Chart
from station.readings.times import DAY

Trace = dict[str, Any]
Values = Sequence[float | None]
PALETTE = (WIND, SUN, TOTAL, WAKE, HEAT, DESTROYED, GRID, PASSED_BY)
INK = "#16212e"
TIME_AXIS = {
    "type": "date",
    "hoverformat": "%Y-%m-%d %H:%M",
    "tickformatstops": [  # by the time between ticks; Plotly's own labels are too wide for a phone
        {"dtickrange": [None, DAY - 1], "value": "%H:%M<br>%-d %b"},
        {"dtickrange": [DAY, 27 * DAY], "value": "%-d %b<br>%Y"},
        {"dtickrange": [27 * DAY, "M11"], "value": "%b<br>%Y"},
        {"dtickrange": ["M12", None], "value": "%Y"},
    ],
}
_LONGEST_AXIS_TITLE, _LONGEST_NAME = 34, 36  # letters on a line, on a phone


def text(words: str, width: int = 0) -> str:
    """Plotly reads markup in its labels, and templates in some. With `width`, it is broken into lines."""
    lines = textwrap.wrap(words, width) if width else [words]
    return "<br>".join(escape(one, quote=False).replace("%{", "%&#123;") for one in lines)


def translucent(shade: str, opacity: float) -> str:
    return f"rgba({','.join(str(byte) for byte in bytes.fromhex(shade[1:]))},{opacity})"


def _trace(name: str, x: Iterable[Any], y: Iterable[Any]) -> Trace:
    return {"name": text(name, _LONGEST_NAME), "x": list(x), "y": list(y)}


def line(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str, *, dashed: bool = False, dots: bool = False
) -> Trace:
    style = {"color": colour, "width": 1.7, "dash": "dash" if dashed else "solid"}
    return _trace(name, x, y) | {"mode": "lines+markers" if dots else "lines", "line": style, "marker": {"size": 5}}


def points(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, size: int = 4, opacity: float = 0.45) -> Trace:
    return _trace(name, x, y) | {"mode": "markers", "marker": {"color": colour, "size": size, "opacity": opacity}}


def bars(name: str, x: Iterable[Any], y: Iterable[Any], colour: str) -> Trace:
    return _trace(name, x, y) | {"type": "bar", "marker": {"color": colour}}


def within(trace: Trace, low: Values, high: Values) -> Trace:
    return trace | {"band": {"low": low, "high": high}}


def give_or_take(trace: Trace, margins: Values | None) -> Trace:
    if not margins:
        return trace
    pairs = list(zip(trace["y"], margins, strict=True))
    low, high = ([None if y is None or m is None else y + side * m for y, m in pairs] for side in (-1, 1))
    return within(trace, low, high)


def agreement_line(*columns: Values) -> Trace:
    """Where estimates would lie if they were right."""
    known = [value for column in columns for value in column if value is not None] or [0]
    ends = [min(0, *known), max(known)]
    return line("Equal", ends, ends, REFERENCE, dashed=True) | {"meta": "decoration"}


def scaled(values: Iterable[float | None], factor: float = 100) -> list[float | None]:
    return [None if value is None else value * factor for value in values]


def titled(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": text(title, _LONGEST_AXIS_TITLE)}, **more}


def month_axis(months: Sequence[str]) -> dict[str, Any]:
    """For months such as `2026-06`."""
    every = next((step for step in (1, 2, 3, 6) if len(months) <= 5 * step), 12 * (1 + len(months) // 61))
    first = months[0] if every < 12 else f"{months[0][:4]}-01"
    return {
        "type": "date",
        "tickformat": "%b<br>%Y" if every < 12 else "%Y",
        "hoverformat": "%b %Y",
        "tick0": first,
        "dtick": f"M{every}",
    }


def ranking(
    title: str,
    note: str,
    x: str,
    y: str,
    rows: Sequence[tuple[str, str]],
    traces: list[Trace],
    table: list[list[Any]],
    row_height: int,
) -> Chart:
    """Horizontal bars, whose y are numbers of `rows`. Each row's name and amount stand clear of the bars."""
    names, amounts = [name for name, _ in rows], [amount for _, amount in rows]
    font = {"tickfont": {"size": 10}} if row_height < 24 else {}
    layout = {
        "barmode": "overlay",
        "xaxis": titled(x, **amount_ticks([value for trace in traces for value in trace["x"]])),
        **row_axes(text(y, _LONGEST_AXIS_TITLE), names, amounts, **font),
        "meta": {"table": table},
    }
    bars = [trace | {"orientation": "h", "width": 0.7, "hoverinfo": "skip"} for trace in traces if trace["x"]]
    return Chart(title, note, bars and [*bars, AMOUNTS_COLUMN], layout, height=max(240, 100 + row_height * len(rows)))


def chart(
    title: str,
    note: str,
    x: str,
    y: str,
    traces: Iterable[Trace | None],
    *,
    wide: bool = False,
    from_zero: bool = True,
    **layout: Any,
) -> Chart:
    """`x` and `y` are the axes' titles, with their units. A chart with only decoration has nothing to show."""
    shown = [trace for trace in traces if trace and any(value is not None for value in trace["y"])]
    shown *= any(trace.get("meta") != "decoration" for trace in shown)
    is_large = any(abs(value or 0) >= 100_000 for trace in shown for value in trace["y"])
    ticks = {"rangemode": "tozero" if from_zero else "normal"} | ({"tickformat": "~s"} if is_large else {})
    axes = {
        "xaxis": titled(x) | layout.pop("xaxis", {}),
        "yaxis": titled(y, **ticks) | layout.pop("yaxis", {}),
    }
    return Chart(title, note, shown, axes | layout, wide)


def choice(chooser: str, views: Mapping[str, Chart], opened: str | None = None) -> Chart | None:
    """One card whose reader chooses among `views`. It has the title and the note of the one that it opens on."""
    if not (views := {name: one for name, one in views.items() if one.traces}):
        return None
    opened = opened if opened in views else next(iter(views))
    assert opened is not None
    return replace(views[opened], chooser=chooser, views=views, opened=opened)


def polar(title: str, note: str, radius: str, traces: Iterable[Trace], suffix: str) -> Chart:
    """With north up. `radius` says what the rings are."""
    compass = {"direction": "clockwise", "tickvals": list(range(0, 360, 90)), "ticktext": list("NESW")}
    rings = {
        "ticksuffix": suffix,
        "nticks": 4,
        "showline": False,
        "angle": 67.5,
        "tickangle": 67.5,
        "showticksuffix": "last",
    }
    caption = {"text": f"Wind direction; rings: {text(radius)}", "showarrow": False, "xref": "paper", "yref": "paper"}
    layout = {
        "polar": {"angularaxis": compass, "radialaxis": rings},
        "legend": {"y": 1.1},
        "margin": {"l": 24, "r": 24, "t": 30, "b": 48},
        "annotations": [caption | {"x": 0.5, "y": 0, "yanchor": "top", "yshift": -24, "name": "axis title"}],
        "meta": {"columns": ["Wind direction, °", radius]},
    }
    return Chart(title, note, list(traces), layout, height=380)
