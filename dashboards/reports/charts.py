"""Plotly traces and layouts, as plain data."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from dashboards.catalogue import DESTROYED, HEAT, PASSED_BY, SUN, TOTAL, WAKE, WIND
from dashboards.reports.document import Chart

Trace = dict[str, Any]
PALETTE = (WIND, SUN, TOTAL, WAKE, HEAT, DESTROYED, PASSED_BY)
SCALES = {
    name: [[0, light], [0.5, middle], [1, dark]]
    for name, light, middle, dark in (
        ("wind", "#eef5fc", "#5aa2e3", "#0f3a66"),
        ("output", "#eef9f4", "#43b78f", "#0b4a36"),
        ("sun", "#fff8e6", "#f0b13c", "#8a4503"),
    )
}


def text(words: str) -> str:
    """Plotly reads markup in its labels, and templates in some."""
    return escape(words, quote=False).replace("%{", "%&#123;")


def line(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str, *, dashed: bool = False, dots: bool = False
) -> Trace:
    style = {"color": colour, "width": 2, "dash": "dash" if dashed else "solid"}
    return {"name": text(name), "x": list(x), "y": list(y), "mode": "lines+markers" if dots else "lines", "line": style}


def bars(name: str, x: Iterable[Any], y: Iterable[Any], colour: str | Sequence[str]) -> Trace:
    return {"type": "bar", "name": text(name), "x": list(x), "y": list(y), "marker": {"color": colour}}


def scaled(values: Iterable[float | None], factor: float = 100) -> list[float | None]:
    return [None if value is None else value * factor for value in values]


def chart(
    title: str, note: str, x: str, y: str, traces: Iterable[Trace], *, wide: bool = False, **layout: Any
) -> Chart:
    shown = [trace for trace in traces if any(value is not None for value in trace["y"])]
    axes = {
        "xaxis": {"title": {"text": text(x)}} | layout.pop("xaxis", {}),
        "yaxis": {"title": {"text": text(y)}, "rangemode": "tozero", "hoverformat": ".3~f"} | layout.pop("yaxis", {}),
    }
    return Chart(title, note, shown, {"showlegend": len(shown) > 1, **axes, **layout}, wide)


def markers(x: Iterable[float], y: Iterable[float], names: Iterable[str], symbol: str) -> Trace:
    style = {
        "symbol": symbol,
        "size": 14 if symbol == "star" else 8,
        "color": "#fff",
        "line": {"color": "#16212e", "width": 1.5},
    }
    return {
        "x": list(x),
        "y": list(y),
        "text": list(map(text, names)),
        "mode": "markers",
        "marker": style,
        "hoverinfo": "text",
    }


def map_layout(latitudes: Sequence[float]) -> dict[str, Any]:
    """Plain axes in degrees, at equal distances both ways, so that no map has to be fetched."""
    axis = {"ticksuffix": "°", "constrain": "domain", "showgrid": False, "zeroline": False}
    stretch = 1 / max(0.1, math.cos(math.radians(latitudes[len(latitudes) // 2] or 0)))
    return {"showlegend": False, "xaxis": axis, "yaxis": axis | {"scaleanchor": "x", "scaleratio": stretch}}
