"""Reading dashboards, and asking their queries as Grafana would."""

import re


def panels_of(board):
    return [panel for top in board["panels"] for panel in top.get("panels", [top])]


def by_title(boards):
    return {f"{name}/{panel['title']}": panel for name, board in boards.items() for panel in panels_of(board)}


def ask(influxd, query, period, interval="6h", **chosen):
    """The rows that have any value."""
    values = {
        "station": "roof",
        "session": "live",
        "resolution": "1m",
        "timezone": "Europe/Istanbul",
        "day_shift": "0m",
    }
    values |= {"__from": period[0], "__to": period[1], "__interval": interval} | chosen
    values["timeFilter"] = f"time >= {period[0]}ms and time <= {period[1]}ms"
    found = influxd.series(re.sub(r"\$\{?(\w+)\}?", lambda name: str(values[name[1]]), query))
    rows = [
        (one.get("tags", {}), dict(zip(one["columns"], row, strict=True))) for one in found for row in one["values"]
    ]
    return [row | tags for tags, row in rows if any(value is not None for key, value in row.items() if key != "time")]


def shown(influxd, panel, period, **chosen):
    return [row for target in panel["targets"] for row in ask(influxd, target["query"], period, **chosen)]
