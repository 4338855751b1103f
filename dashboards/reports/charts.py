"""Plotly traces and layouts, as plain data."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from dashboards.catalogue import DESTROYED, HEAT, PASSED_BY, SUN, TOTAL, WAKE, WIND
from dashboards.reports.document import Chart

Trace = dict[str, Any]
PALETTE = (WIND, SUN, TOTAL, WAKE, HEAT, DESTROYED, PASSED_BY)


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
