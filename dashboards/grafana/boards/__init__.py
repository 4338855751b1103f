"""The dashboards. Each module lays one out, and this one gives them their variables, links and alert marks."""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from grafana_foundation_sdk.builders import dashboard, text
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as model

from dashboards.catalogue import DESTROYED
from dashboards.grafana import queries
from dashboards.grafana.boards import battery, energy, health, overview, sources
from dashboards.grafana.grid import FIGURES, Json, Line, Row, as_json, laid_out
from dashboards.grafana.queries import DATASOURCE, TO, InfluxQuery
from dashboards.grafana.scope import Scope
from processing.outputs.influx.points import LIVE, QUARTERS
from processing.outputs.influx.rollup_points import influx_days
from station.settings.schema import Station


class _Board(NamedTuple):
    title: str
    description: str
    rows: Callable[[Scope], list[Row]]
    since: str = "now-24h"
    refresh: str = "1m"
    without_rules: str = ""  # a pattern for the start of those whose alerts belong on another dashboard


_BOARDS = {
    "overview": _Board(
        "Overview", "Whether all is well, what it makes, and where the rest goes.", overview.rows, refresh="10s"
    ),
    "wind": _Board(
        "Wind exergy",
        "Exergy in front of and behind the rotor, and each loss.",
        sources.wind_rows,
        without_rules="pv_|low_pyranometer",
    ),
    "pv": _Board("PV", "Cell efficiency, and each loss.", sources.pv_rows, without_rules="wind_"),
    "battery": _Board("Battery and load", "From the generators to the socket.", battery.rows),
    "energy": _Board("Energy", "Energy by day and month, and losses by cause.", energy.rows, since="now-30d/d"),
    "health": _Board(
        "Station health",
        "Alerts, devices, delivery and data quality.",
        health.rows,
        without_rules="pv_|wind_|low_pyranometer",
    ),
}
_NOTHING_TO_SHOW = (
    "These stations measure nothing that this dashboard shows. If that changes, export the dashboards again."
)


def _option(value: str) -> model.VariableOption:
    return model.VariableOption(selected=True, text=value, value=value)


def _variables(station: Station) -> list[Builder[model.VariableModel]]:
    def queried(name: str, label: str, query: str, current: str) -> dashboard.QueryVariable:
        variable = dashboard.QueryVariable(name).label(label).datasource(DATASOURCE).query(query)
        return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).current(_option(current))

    def of_the_station(name: str, field: str, current: str) -> dashboard.QueryVariable:
        """From the data, so that it follows the station file with no new export."""
        query = f"""SELECT last("{field}") FROM "{QUARTERS}" WHERE "site" = '$station'"""
        return queried(name, name, query, current).hide(model.VariableHide.HIDE_VARIABLE)

    # Without a time of its own, InfluxDB 3 lists only the last day's.
    tags = f'SHOW TAG VALUES FROM "{QUARTERS}" WITH KEY ='
    zone, shift = influx_days(station.zone)
    return [
        queried("station", "Station", f'{tags} "site" WHERE time > 0', station.id),
        queried("session", "Live or replay", f"""{tags} "session" WHERE "site" = '$station' AND time > 0""", LIVE),
        dashboard.CustomVariable("resolution")
        .label("Resolution")
        .description("The rollups that are read. 15m is faster over months.")
        .values("1m,15m")
        .current(_option("1m")),
        of_the_station("timezone", "zone", zone),
        of_the_station("day_shift", "day_shift", shift),
    ]


def _alert_marks(panels: Sequence[Json], without_rules: str) -> dashboard.AnnotationQuery:
    """On the first chart alone. An alert can stand for days, and would tint them all."""
    shown = {name: f'"{name}"' for name in ("title", "detail", "severity")}
    shown["ends"] = f'"until" * (1 - "active") + "active" * {TO}'
    roles = {"titleColumn": "title", "textColumn": "detail", "tagsColumn": "severity", "timeEndColumn": "ends"}
    others = f'AND "rule" !~ /^({without_rules})/' if without_rules else ""
    query = InfluxQuery(queries.alerts(shown, tail=others), table=True, more={"fromAnnotations": True, **roles})
    marks = dashboard.AnnotationQuery().name("Alerts").datasource(DATASOURCE).icon_color(DESTROYED).target(query)
    charts = [panel["id"] for panel in panels if panel["type"] == "timeseries"]
    return marks.filter(dashboard.AnnotationPanelFilter().exclude(False).ids(charts[:1]))


def _links(names: Sequence[str], own: str) -> list[Json]:
    """They keep the time range, which a replay is lost without."""
    links = [(_BOARDS[name].title, f"/d/exergon-{name}", True) for name in names if name != own]
    if own == "energy":
        links.append(("Last 30 days", f"/d/exergon-energy?from={_BOARDS[own].since}&to=now", False))
    built = (
        dashboard.DashboardLink(title)
        .type(model.DashboardLinkType.LINK)
        .url(url)
        .icon("dashboard")
        .keep_time(keeps_time)
        for title, url, keeps_time in links
    )
    # With a placement, which the SDK always gives, the links are hidden in a menu.
    return [{k: v for k, v in as_json(link.include_vars(True).build()).items() if k != "placement"} for link in built]


def _shown_zone(stations: Sequence[Station]) -> str:
    """The stations' own, where they have chosen one and Grafana has a name for it."""
    zone, *others = {station.zone for station in stations}
    if others or str(zone) == "UTC":
        return "browser"
    if isinstance(zone, ZoneInfo):
        return zone.key
    hours, rest = divmod(zone.utcoffset(None) or timedelta(), timedelta(hours=1))
    # In these names, the sign is the other way round.
    return "browser" if rest or hours < -12 else f"Etc/GMT{-hours:+d}"


def dashboards(*stations: Station, recorded: Mapping[str, Sequence[str]] = {}) -> dict[str, Json]:
    """By name. `recorded` gives, by station, the channels that its archive has."""
    scope = Scope.of(stations, recorded)
    panels = {name: laid_out(board.rows(scope)) for name, board in _BOARDS.items()}
    note = Row("", [Line(FIGURES, [text.Panel().title("Nothing to show").content(_NOTHING_TO_SHOW)])])
    built = {}
    for name, one in _BOARDS.items():
        board = dashboard.Dashboard(f"Exergon: {one.title}").uid(f"exergon-{name}").description(one.description)
        board.tags(["exergon"]).time(one.since, "now").refresh(one.refresh).tooltip(model.DashboardCursorSync.CROSSHAIR)
        board.variables(_variables(stations[0])).annotation(_alert_marks(panels[name], one.without_rules))
        board.timezone(_shown_zone(stations))
        links = _links([other for other in _BOARDS if panels[other]], name)
        built[name] = as_json(board.build()) | {"panels": panels[name] or laid_out([note]), "links": links}
    return built
