"""The panels that say whether all is well."""

from grafana_foundation_sdk.builders import stat, table

from dashboards.grafana import queries
from dashboards.grafana.panels import tables
from dashboards.grafana.panels.figures import figure
from dashboards.grafana.panels.style import (
    BAD,
    DOUBTFUL,
    GOOD,
    NEUTRAL,
    by_thresholds,
    overridden,
    transformed,
    worded,
)
from dashboards.grafana.queries import SESSION, TO
from processing.outputs.influx.points import ARRIVING, ASLEEP, SILENT, STATION_HEALTH

_SEVERITIES = {"critical": ("Critical", BAD), "warning": ("Warning", DOUBTFUL), "info": ("Info", NEUTRAL)}
_NEWEST_FIRST = "ORDER BY time DESC LIMIT 200"


def readings() -> stat.Panel:
    """It goes by what InfluxDB holds. Only the hub can say that the devices are asleep, so that is asked too."""
    arriving = queries.at_the_end({"state": f'"records" * 0 + {ARRIVING}'})
    lately = f'{SESSION} AND time > {TO}ms - 2m AND time <= {TO}ms AND "state" = {ASLEEP}'
    asleep = queries.select({"state": 'last("state")'}, STATION_HEALTH, where=lately)
    description = "Whether readings were arriving on time at the end of the time range."
    panel = figure("Readings", description, "none", arriving, asleep).no_value("Silent")
    worded(panel, {SILENT: ("Silent", BAD), ASLEEP: ("Asleep", NEUTRAL), ARRIVING: ("Arriving", GOOD)})
    transformed(panel, ("reduce", {"reducers": ["max"]}), ("sortBy", {"sort": [{"field": "Max"}]}))
    return by_thresholds(panel, BAD, {})


def alert_count() -> stat.Panel:
    query = queries.alerts({"Alerts": 'count("until")'}, since=TO)
    panel = figure("Alerts", "How many were active at the end of the time range.", "none", query).no_value("None")
    return by_thresholds(panel, GOOD, {1: BAD})


def _alerts(panel: table.Panel) -> table.Panel:
    worded(panel, _SEVERITIES | {"active": ("Active", BAD), "cleared": ("Cleared", GOOD)})
    for column in ("Severity", "State"):
        overridden(panel, column, tables.COLOURED_TEXT)
    return tables.with_long_text(tables.without_time(panel), "Alert", 84)


def active_alerts() -> table.Panel:
    query = queries.alerts({"Severity": '"severity"', "Alert": '"brief"'}, since=TO, tail=_NEWEST_FIRST)
    description = "At the end of the time range, whenever they began. Station health has their evidence and causes."
    return _alerts(tables.listing("Active alerts", description, query, if_empty="No active alert", has_header=False))


def all_alerts() -> table.Panel:
    query = queries.alerts({"Severity": '"severity"', "State": '"state"', "Alert": '"text"'}, tail=_NEWEST_FIRST)
    description = "Those that were active at any time in it, whenever they began; the newest 200."
    return _alerts(tables.listing("Alerts in the time range", description, query, if_empty="No alert"))
