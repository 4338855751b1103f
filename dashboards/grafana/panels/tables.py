"""Panels of rows."""

from typing import Any

from grafana_foundation_sdk.builders import table

from dashboards.grafana.panels.style import framed, overridden, transformed
from dashboards.grafana.queries import InfluxQuery

COLOURED_TEXT = {"custom.cellOptions": {"type": "color-text"}}


def listing(
    title: str, description: str, query: str, *, if_empty: str, unit: str = "none", has_header: bool = True
) -> table.Panel:
    panel = framed(table.Panel(), title, description, unit, InfluxQuery(query, table=True)).no_value(if_empty)
    panel.build().options = {"frameIndex": 0, "showHeader": has_header}  # the SDK's have a footer, which Grafana drops
    return panel


def with_long_text(panel: table.Panel, column: str, width_of_others: int) -> table.Panel:
    """That column takes the rest of the width, and wraps. An override with no value clears the usual width."""
    wrapping = {"type": "auto", "wrapText": True}
    return overridden(panel.width(width_of_others), column, {"custom.width": None, "custom.cellOptions": wrapping})


def without_time(panel: table.Panel) -> table.Panel:
    return transformed(panel, ("organize", {"excludeByName": {"Time": True}}))


def by_tag(tag: str, heading: str) -> tuple[str, dict[str, Any]]:
    """The transformation for a table whose rows are a tag's values, and so have no time."""
    return "organize", {"excludeByName": {"Time": True}, "renameByName": {tag: heading}}
