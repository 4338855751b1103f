"""What the charts of horizontal bars share: each row has its name on the left, and its amount on the right."""

from collections.abc import Sequence
from typing import Any

Json = dict[str, Any]

# An unseen trace, without which Plotly would not draw the second axis, whose ticks are the bars' amounts.
AMOUNTS_COLUMN = {"x": [0], "y": [0], "yaxis": "y2", "mode": "none", "hoverinfo": "skip", "showlegend": False}


def amount_ticks(amounts: Sequence[float]) -> Json:
    """For horizontal bars, which a phone leaves little room for."""
    return {"nticks": 3, "tickangle": 0} | ({"tickformat": "~s"} if max(map(abs, amounts), default=0) >= 1000 else {})


def row_axes(title: str, names: Sequence[str], amounts: Sequence[str], **more: Any) -> Json:
    """The two vertical axes, for bars whose y are numbers of rows from the top."""
    rows = {"range": [len(names) - 0.5, -0.5], "tickvals": list(range(len(names))), "ticklabelstandoff": 6}
    rows |= {"showgrid": False, "zeroline": False, **more}
    return {
        "yaxis": rows | {"title": {"text": title}, "ticktext": names},
        "yaxis2": rows | {"ticktext": amounts, "overlaying": "y", "side": "right"},
    }
