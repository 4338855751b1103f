"""Maps on plain axes in degrees, so that nothing has to be fetched. maps.js draws them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from dashboards.reports.charts import INK, Trace, text, titled

SCALES = {
    name: [[0, light], [0.5, middle], [1, dark]]
    for name, light, middle, dark in (
        ("wind", "#f1f7fd", "#7db7ea", "#2565a8"),
        ("output", "#f3faf0", "#6cc79f", "#17795b"),
        ("sun", "#fff8e6", "#f4c160", "#c0650a"),
        ("warmth", "#8db8e8", "#fbf6ee", "#e2714b"),
        ("pressure", "#f7f4fb", "#bba9e4", "#7657c2"),
    )
}


def field(quantity: str, scale: str) -> Trace:
    """`quantity` has its unit. The colour bar lies under the map, which leaves a phone's width to the map."""
    bar = {"orientation": "h", "thickness": 9, "outlinewidth": 0, "y": 0, "yanchor": "bottom", "yref": "container"}
    bar |= {"title": {"text": text(quantity), "side": "bottom"}, "ypad": 0, "xpad": 14, "nticks": 5, "tickangle": 0}
    bar |= {"exponentformat": "none", "separatethousands": True}
    style = {"colorscale": SCALES[scale], "hoverongaps": False, "hovertemplate": "%{z:,.4~r}<extra></extra>"}
    return {"type": "heatmap", "name": "Map", "colorbar": bar, **style}


def places(
    name: str, symbol: str, x: Iterable[float] = (), y: Iterable[float] = (), labels: Sequence[str] = ()
) -> Trace:
    style = {
        "symbol": symbol,
        "size": 13 if symbol == "star" else 7,
        "color": "#fff",
        "line": {"color": INK, "width": 1.3},
    }
    where = {"x": list(x), "y": list(y), "labels": labels, "text": list(map(text, labels))}
    return {"name": text(name), "mode": "markers", "marker": style, "hoverinfo": "text", **where}


def map_layout(longitudes: Sequence[float], latitudes: Sequence[float]) -> dict[str, Any]:
    """A kilometre is as long to the north as to the east, at the map's middle."""
    axis = {"constrain": "domain", "showgrid": False, "zeroline": False}
    stretch = 1 / max(0.1, math.cos(math.radians((latitudes[0] + latitudes[-1]) / 2)))
    return {
        "xaxis": titled("Longitude, °E", range=[longitudes[0], longitudes[-1]], **axis),
        "yaxis": titled(
            "Latitude, °N", range=[latitudes[0], latitudes[-1]], scaleanchor="x", scaleratio=stretch, **axis
        ),
        "margin": {"l": 52, "r": 10, "t": 10, "b": 104},
    }
