"""Alerts, devices, delivery and data quality."""

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.models import common as options

from dashboards.catalogue import DESTROYED, GRID, HEAT, SUN, TOTAL, WAKE, WIND
from dashboards.grafana.boards import status
from dashboards.grafana.grid import BARS, CHARTS, Line, Made, Row, figures, wrapped
from dashboards.grafana.panels import bars, tables
from dashboards.grafana.panels.charts import as_bars, legend, lines, own_channel
from dashboards.grafana.panels.figures import figure
from dashboards.grafana.panels.style import (
    BAD,
    DOUBTFUL,
    GOOD,
    NEUTRAL,
    SHARE,
    by_thresholds,
    coloured,
    in_one_colour,
    transformed,
    with_thresholds,
    worded,
)
from dashboards.grafana.queries import HUB, SESSION, TO, InfluxQuery, mean_of, over_time, select
from dashboards.grafana.scope import Scope, known
from processing.outputs.influx.points import DEVICE_HEALTH, LIVE, MINUTES, QUARTERS, STATION_HEALTH

_IN_RANGE = f"{HUB} AND $timeFilter"
_LONG_BACKLOG = 100  # records; a few are always on their way
_WORST_SENSORS = 7
_FLAGS = {
    "stuck": ("Stuck", DESTROYED),
    "out_of_range": ("Out of range", GRID),
    "spike": ("Spike", HEAT),
    "unphysical": ("Unphysical", WAKE),
    "stale": ("Stale", SUN),
    "doubtful_clock": ("Doubtful clock", WIND),
}


def _headline(scope: Scope) -> list[Made]:
    def count(title: str, description: str, field: str, least: int, colour: str) -> Made:
        query = select({title: f'last("{field}")'}, STATION_HEALTH, where=_IN_RANGE)
        return by_thresholds(figure(title, description, "locale", query), NEUTRAL, {0: GOOD, least: colour})

    until = select({"end": '"end"'}, MINUTES, "ORDER BY time DESC LIMIT 1", f"{SESSION} AND time <= {TO}ms")
    last = figure(
        "Recorded until", "Where the readings end, up to the end of the time range.", "time:D MMM HH:mm", until
    )
    journal = [
        count(
            "Backlog", "Records in the station's journal that have no receipt yet.", "backlog", _LONG_BACKLOG, DOUBTFUL
        ),
        count("Dropped", "Records given up because the journal was full.", "dropped", 1, BAD),
    ]
    return [
        status.readings(),
        status.alert_count(),
        in_one_colour(last, NEUTRAL),
        *(journal if scope.may_poll else []),
        count("Refused messages", "MQTT messages that could not be used.", "refused", 1, DOUBTFUL),
    ]


def _flags() -> Made:
    """Each has a line of its own, named on the axis. While it is not set, its points lie out of sight at 0."""
    levels = {flag: len(_FLAGS) - place for place, flag in enumerate(_FLAGS)}
    query = InfluxQuery(
        over_time({label: f'max("flag_{flag}") * {levels[flag]}' for flag, (label, _) in _FLAGS.items()})
    )
    chart = lines("Flags", "When any value had each flag.", "none", query).legend(legend(False))
    chart.draw_style(options.GraphDrawStyle.POINTS).point_size(8).min(0.5).max(len(_FLAGS) + 0.5).decimals(0)
    worded(chart, {0: ("no", NEUTRAL)} | {levels[flag]: shown for flag, shown in _FLAGS.items()})
    return coloured(chart, dict(_FLAGS.values()))


def _good_readings(scope: Scope) -> Made:
    if not scope.sensors:
        return None
    query = select({known(name).label: f'sum("{name}_weight") / sum("seconds")' for name in scope.sensors})
    description = "The share of the recorded time in which each channel had a good value; the worst ones."
    least = -1 if scope.is_exact else 0  # elsewhere, a channel with no value at all may be one that the station lacks
    title = "Good readings by channel"
    panel = bars.ranked(title, description, SHARE, query, most=_WORST_SENSORS, rising=True, above=least)
    return by_thresholds(panel.max(1), BAD, {0.9: DOUBTFUL, 0.99: GOOD})


def _time_recorded() -> Made:
    quarters = select({"share": 'sum("seconds") / 900'}, QUARTERS, "GROUP BY time(15m) fill(0)")
    query = InfluxQuery(mean_of("Recorded", "share", quarters))
    chart = lines("Time recorded", "The share of each interval that has readings.", SHARE, query).interval("15m")
    as_bars(chart, is_stacked=False).bar_width_factor(1).max(1).fill_opacity(45)
    return in_one_colour(chart.legend(legend(False)), TOTAL)


def _broken_sensors() -> Made:
    query = select({"What was left out": '"broken"'}, QUARTERS, """AND "broken" != '' ORDER BY time DESC LIMIT 500""")
    description = "Each quarter hour in which a channel's samples stayed out of the totals; the newest 500."
    panel = tables.listing("Broken sensors", description, query, if_empty="No broken sensor")
    return tables.with_long_text(panel, "What was left out", 170)


def _delivery() -> list[Line]:
    def by_device(expression: str) -> InfluxQuery:
        tail = 'GROUP BY time($__interval), "device" fill(null)'
        return InfluxQuery(select({"value": expression}, DEVICE_HEALTH, tail, _IN_RANGE), alias="$tag_device")

    answering = lines("Devices answering", "The share of the time.", SHARE, by_device('mean("up")')).min(0).max(1)
    failures = by_device('non_negative_difference(max("failures"))')
    failed = as_bars(lines("Failed polls", "In each interval.", "locale", failures)).axis_soft_max(5).decimals(0)
    waiting = InfluxQuery(over_time({"In the journal": 'max("backlog")'}, STATION_HEALTH, where=_IN_RANGE))
    backlog = lines("Backlog over time", "It grows while the hub cannot be reached.", "locale", waiting).min(0)
    backlog.thresholds_style(common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED))
    with_thresholds(
        in_one_colour(backlog.axis_soft_max(1.2 * _LONG_BACKLOG), WIND), "transparent", {_LONG_BACKLOG: DOUBTFUL}
    )
    return [Line(7, [chart.interval("1m").no_value("Nothing is polled") for chart in (answering, failed, backlog)])]


def _replays() -> Made:
    period = {"From": 'min("start")', "To": 'max("end")'}
    query = select(period, MINUTES, 'GROUP BY "session"', f""""site" = '$station' AND "session" != '{LIVE}'""")
    panel = tables.listing("Replays", "Choose one to see it over its own period.", query, if_empty="No replay")
    chosen = "var-station=$station&var-session=${__data.fields[0]}"
    chosen += "&from=${__data.fields[1].numeric}&to=${__data.fields[2].numeric}"
    panel.data_links([dashboard.DashboardLink("Open the replay").url(f"/d/exergon-overview?{chosen}")])
    as_times = [{"targetField": name, "destinationType": "time"} for name in period]
    return transformed(panel, tables.by_tag("session", "Replay"), ("convertFieldType", {"conversions": as_times}))


def rows(scope: Scope) -> list[Row]:
    return [
        Row("", [figures(_headline(scope)), Line(BARS, [status.all_alerts()])]),
        Row(
            "Data quality",
            [Line(CHARTS, [_flags(), _good_readings(scope)]), Line(7, [_time_recorded(), _broken_sensors()])],
        ),
        Row("Devices and delivery", _delivery() if scope.may_poll else []),
        Row("Other channels", wrapped(map(own_channel, scope.own), 3), is_collapsed=True),
        Row("Replays", [Line(5, [_replays()])], is_collapsed=True),
    ]
