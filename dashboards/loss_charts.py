"""The charts of losses and of what was learned, as Plotly's plain data. The page and the report draw the same."""

from collections.abc import Mapping
from html import escape
from typing import Any

from dashboards.bar_rows import AMOUNTS_COLUMN, Json, amount_ticks, row_axes
from dashboards.catalogue import DESTROYED, PASSED_BY, REFERENCE, SUN, TOTAL
from processing.alerts.losses.waterfall import is_usual

_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_SHADE_SCALE = [[0, "#f6d77a"], [0.15, "#e9a23b"], [0.45, "#d1495b"], [1, "#8e3bb8"]]
_KEYS = {PASSED_BY: "Usual", DESTROYED: "May be mended", TOTAL: "Measured, or a gain"}
_TALLEST_MAP = 440  # px
_LEAST_SHOWN = 0.0005  # of the data sheet's energy; smaller bars are drawn as one


def _figure(title: str, note: str, traces: list[Json], layout: Json) -> Json:
    return {"title": title, "note": note, "data": traces, "layout": layout}


def _axis(title: str, **more: Any) -> Json:
    return {"title": {"text": title}, **more}


def _amount(step: Mapping[str, Any], currency: str | None, sign: int, decimals: int) -> str:
    def number(value: float, places: int) -> str:
        return f"{round(sign * value, places) + 0:{'+' * (sign < 0)},.{places}f}".replace("-", "−")

    money = "" if step["money"] is None else f"<br>{number(step['money'], 2 * (decimals > 0))} {escape(currency or '')}"
    return f"{number(step['kwh'], decimals)} kWh{money}".replace("%{", "%&#123;")


def _waterfall(fall: Json, currency: str | None) -> Json:
    """Its amounts stand in a column of their own, where no bar can cover them."""
    first, last = fall["data_sheet"], fall["measured"]
    losses = [one for one in fall["losses"] if abs(one["kwh"]) >= _LEAST_SHOWN * abs(first["kwh"])]
    small = [one for one in fall["losses"] if one not in losses]
    if len(small) > 1:
        money = None if first["money"] is None else sum(one["money"] for one in small)
        small = [{"cause": "system", "label": "Smaller items", "kwh": sum(one["kwh"] for one in small), "money": money}]
    decimals = 0 if first["kwh"] >= 1000 else 1 if first["kwh"] >= 100 else 2
    small = [one for one in small if round(one["kwh"], decimals)]
    steps, left, bases = [first, *losses, *small, last], first["kwh"], []
    for step in steps[1:-1]:
        bases.append(left := left - step["kwh"])
    colours = [TOTAL if step["kwh"] < 0 else PASSED_BY if is_usual(step["cause"]) else DESTROYED for step in steps]
    amounts = [_amount(step, currency, 1 if step in (first, last) else -1, decimals) for step in steps]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(steps))),
        "x": [step["kwh"] for step in steps],
        "base": [0, *bases, 0],
        "marker": {"color": [SUN, *colours[1:-1], TOTAL], "line": {"color": [SUN, *colours[1:-1], TOTAL], "width": 1}},
        "hovertext": [f"{step['label']}: {text}" for step, text in zip(steps, amounts, strict=True)],
        "hoverinfo": "text",
        "showlegend": False,
    }
    layout = {
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemclick": False},
        "margin": {"l": 10, "r": 10, "t": 24, "b": 10},
        "xaxis": _axis("Energy, kWh", rangemode="tozero", **amount_ticks([step["kwh"] for step in steps])),
        **row_axes("Cause", [_wrapped(step["label"]) for step in steps], amounts),
    }
    keys = [
        {
            "name": name,
            "x": [None],
            "y": [None],
            "mode": "markers",
            "marker": {"symbol": "square", "size": 11, "color": shade},
        }
        for shade, name in _KEYS.items()
        if shade in (*colours[1:-1], TOTAL)
    ]
    note = "While output and weather were both measured."
    figure = _figure("From the data sheet to the meter", note, [bars, AMOUNTS_COLUMN, *keys], layout)
    table = [["Step", "kWh"], *([step["label"], step["kwh"] * (1 if step in (first, last) else -1)] for step in steps)]
    return figure | {"height": max(280, 100 + 38 * len(steps)), "table": table}


def _wrapped(label: str) -> str:
    """In two lines if it is long, so that a phone has room for the bars."""
    gaps = [place for place, letter in enumerate(label) if letter == " "]
    middle = min(gaps, key=lambda place: abs(2 * place - len(label))) if len(label) > 14 else None
    return label if middle is None else f"{label[:middle]}<br>{label[middle + 1 :]}"


def _shade_map(found: Json) -> Json:
    bar = {"title": {"text": "Lost", "side": "right"}, "ticksuffix": " %", "thickness": 10, "outlinewidth": 0}
    losses = [round(100 * max(0, loss)) for loss in found["loss"]]
    marker = {"color": losses, "cmin": 0, "cmax": 80, "colorscale": _SHADE_SCALE, "size": 9, "colorbar": bar}
    if "azimuth" in found:
        noon = found["azimuth"][max(range(len(losses)), key=found["elevation"].__getitem__)]
        least = 0 if 90 < noon < 270 else -180  # the sun's path is never cut in two
        x, y = [(azimuth - least) % 360 + least for azimuth in found["azimuth"]], found["elevation"]
        ticks = range(least, least + 361, 45)
        names = [_POINTS[tick % 360 // 45] for tick in ticks]
        xaxis = _axis("The sun's bearing", tickvals=list(ticks), ticktext=names)
        yaxis = _axis("The sun's elevation, °", rangemode="tozero")
    else:
        x, y = found["solar_hour"], found["declination"]
        xaxis, yaxis = _axis("Solar time, h"), _axis("The sun's declination, °")
    trace = {"x": x, "y": y, "mode": "markers", "marker": marker, "hovertemplate": "%{marker.color} %<extra></extra>"}
    note = "What the array loses in bright light at each place of the sun: shade, and reflection at a slant."
    figure = _figure("Learned shade map", note, [trace], {"showlegend": False, "xaxis": xaxis, "yaxis": yaxis})
    headers = [xaxis["title"]["text"], yaxis["title"]["text"], "Lost, %"]
    return figure | {"table": [headers, *zip(x, y, losses, strict=True)]}


def _curves(found: Json) -> Json:
    def line(name: str, x: list[float], y: list[float], **style: Any) -> Json:
        hover = "%{y:,.0f} W at %{x} m/s"
        return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"width": 1.8, **style}, "hovertemplate": hover}

    traces = [line("Data sheet", found["speed"], found["data_sheet"], color=REFERENCE, dash="dot")]
    for curve in found["curves"]:
        degrees = curve["direction"]
        name, hue = ("Any direction", 210) if degrees is None else (f"{degrees:.0f}°", (210 + degrees) % 360)
        traces.append(line(name, curve["speed"], curve["power"], color=f"hsl({hue:.0f},62%,48%)"))
    layout = {
        "showlegend": True,
        "legend": {"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top", "font": {"size": 11}},
        "xaxis": _axis("Wind speed, m/s"),
        "yaxis": _axis("Electric power, W", rangemode="tozero", separatethousands=True),
    }
    return _figure("Learned power curve by direction", "By where the wind comes from, at 1.225 kg/m³.", traces, layout)


def loss_charts(found: Json) -> dict[str, dict[str, Json]]:
    """Under `all` and each source's name: its `waterfall` and what it has `learned`, where there is any."""
    charts: dict[str, dict[str, Json]] = {}
    for source in [{"source": "all", "waterfall": found["waterfall"]}, *found["sources"]]:
        own = charts[source["source"]] = {}
        if source["waterfall"]:
            own["waterfall"] = _waterfall(source["waterfall"], found["currency"])
        if (shade := source.get("shade_map")) and shade["loss"]:
            own["learned"] = _shade_map(shade)
        if (curves := source.get("curves")) and curves["curves"]:
            own["learned"] = _curves(curves)
        if len(own) == 2:  # side by side
            own["learned"]["height"] = min(own["waterfall"]["height"], _TALLEST_MAP)
    return charts
