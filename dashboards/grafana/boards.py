"""The five dashboards."""

import json
import re
from collections.abc import Sequence
from typing import Any

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from dashboards.catalogue import DESTROYED, HELD_BACK, PANELS, Topic
from dashboards.grafana import panels, queries
from dashboards.grafana.panels import KWH, figure, history, lines, listing, period_energy, period_mean
from dashboards.grafana.queries import CHOSEN, DATASOURCE, InfluxQuery, kwh, mean, over_time, select
from processing.outputs.influx_lines import ALERTS, DEVICE_HEALTH, LIVE, QUARTERS, READINGS, STATION_HEALTH
from station.settings.schema import Station

Json = dict[str, Any]
Panels = Sequence[Builder[model.Panel]]
_STANDING = """AND "state" != 'withdrawn'"""
_SOURCES = ("turbine_power", "pv_power")


def _of_topic(*topics: Topic) -> Panels:
    return [history(panel) for panel in PANELS if panel.topic in topics]


def _overview() -> Panels:
    now = (
        "turbine_power",
        "wind_speed_front",
        "wind_exergy_efficiency",
        "pv_power",
        "poa_irradiance",
        "pv_energy_efficiency",
    )
    return [
        *map(panels.now, now),
        period_energy("turbine_power", "Wind energy"),
        period_energy("pv_power", "Solar energy"),
        period_energy("hybrid_exergy_input", "Exergy in"),
        *map(period_mean, ("wind_exergy_efficiency", "pv_exergy_efficiency", "hybrid_exergy_efficiency")),
        panels.live("Live power", _SOURCES),
        panels.ledger("wind", "Where the wind's exergy went"),
        panels.ledger("pv", "Where the sunlight's exergy went"),
        *_of_topic("overview", "battery", "weather"),
    ]


def _wind() -> Panels:
    return [
        period_energy("wind_exergy_front", "Exergy in front"),
        period_energy("wind_exergy_back", "Exergy behind"),
        period_energy("turbine_power", "Wind energy"),
        *map(period_mean, ("wind_energy_efficiency", "wind_exergy_efficiency", "wind_direction")),
        panels.ledger("wind", "Where the wind's exergy went"),
        panels.scatter(
            "Power curve",
            "Measured and expected power against the wind in front. Each point is the mean of one interval.",
            "wind_speed_front",
            ("turbine_power", "wind_expected_power"),
        ),
        *_of_topic("wind"),
    ]


def _pv() -> Panels:
    each = "Each point is a ratio of energies over one interval."
    return [
        period_energy("pv_exergy_solar", "Exergy of sunlight"),
        period_energy("pv_power", "Solar energy"),
        period_energy("pv_temperature_loss", "Temperature loss"),
        *map(period_mean, ("pv_energy_efficiency", "pv_exergy_efficiency", "pv_performance_ratio")),
        panels.scatter("Cell efficiency against temperature", each, "cell_temp", ("pv_energy_efficiency",)),
        panels.scatter("Cell efficiency against irradiance", each, "poa_irradiance", ("pv_energy_efficiency",)),
        panels.ledger("pv", "Where the sunlight's exergy went"),
        *_of_topic("pv"),
    ]


def _energy() -> Panels:
    made = {name: kwh(name) for name in _SOURCES}
    lost = {name: kwh(name) for name in ("wind_shortfall", "pv_shortfall", "pv_temperature_loss", *HELD_BACK)}
    ratios = {name: mean(name) for name in ("wind_exergy_efficiency", "pv_exergy_efficiency", "pv_performance_ratio")}
    coverage = InfluxQuery(queries.by_day({"Hours recorded": 'sum("seconds") / 3600'}))
    return [
        panels.daily("Energy by day", "Electricity in each local day.", KWH, made, stacked=True).span(24),
        panels.monthly("Energy by month", "Electricity in each local calendar month.", made),
        panels.daily("Losses by day", "Against the power curve and the data sheet.", KWH, lost, stacked=True),
        panels.daily("Efficiency by day", "Ratios of each day's energies.", "percentunit", ratios, stacked=False),
        lines("Coverage by day", "Hours that have readings. A short day's energy is too low.", "suffix: h", coverage),
    ]


def _health() -> Panels:
    def latest(title: str, description: str, field: str, unit: str = "none") -> Builder[model.Panel]:
        return figure(title, description, unit, select({title: f'last("{field}")'}, STATION_HEALTH)).span(6)

    def by_device(expression: str) -> InfluxQuery:
        tail = 'GROUP BY time($__interval), "device" fill(null)'
        return InfluxQuery(select({"value": expression}, DEVICE_HEALTH, tail), alias="$tag_device")

    records = InfluxQuery(over_time({"Records": 'sum("records")'}, fill="0"))
    backlog = InfluxQuery(over_time({"In the journal": 'max("backlog")'}, STATION_HEALTH))
    newest = "ORDER BY time DESC LIMIT 50"
    alerts = {name: f'"{name}"' for name in ("rule", "severity", "state", "text")}
    return [
        latest("Last reading", "When the newest record was measured.", "last_reading", "dateTimeFromNow"),
        latest("Backlog", "Records in the station's journal that have no receipt yet.", "backlog"),
        latest("Dropped", "Records given up because the journal was full.", "dropped"),
        latest("Refused messages", "MQTT messages that could not be used.", "refused"),
        lines("Records", "Records in each interval; 0 is a gap.", "none", records).interval("$resolution"),
        lines("Backlog over time", "Grows while the hub cannot be reached.", "none", backlog).interval("1m"),
        lines("Devices answering", "Share of the time.", "percentunit", by_device('mean("up")')).interval("1m"),
        lines("Failed polls", "Since acquisition last started.", "none", by_device('max("failures")')).interval("1m"),
        listing("Alerts", "The newest alerts of the time range.", select(alerts, ALERTS, f"{_STANDING} {newest}")),
        listing("Flags", "The flags of the newest records.", select({"flags": '"flags"'}, READINGS, newest)),
    ]


_BOARDS = {
    "overview": ("Overview", "Power, energy and efficiency of the whole station.", _overview, "6h"),
    "wind": ("Wind exergy", "Exergy in front of and behind the rotor, and each loss.", _wind, "24h"),
    "pv": ("PV", "Cell efficiency, and each loss.", _pv, "24h"),
    "energy": ("Energy", "Energy and losses by day and month.", _energy, "30d"),
    "health": ("Station health", "Devices, delivery and data quality.", _health, "24h"),
}


def influx_zone(timezone: str) -> str:
    """InfluxDB knows zones only by name. In Etc/GMT names the sign is the other way round."""
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?(\d\d))?", timezone)
    if offset is None:
        return timezone
    return "UTC" if int(offset[3] or 0) else f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}"


def _option(value: str) -> model.VariableOption:
    return model.VariableOption(selected=True, text=value, value=value)


def _variables(station: Station | None) -> list[Builder[model.VariableModel]]:
    def tag_values(name: str, label: str, query: str, current: str) -> dashboard.QueryVariable:
        variable = dashboard.QueryVariable(name).label(label).datasource(DATASOURCE).query(query)
        return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).current(_option(current))

    tags = f'SHOW TAG VALUES FROM "{QUARTERS}" WITH KEY ='
    zone = influx_zone(station.site.timezone) if station else "UTC"
    return [
        tag_values("station", "Station", f'{tags} "site"', station.id if station else ""),
        tag_values("session", "Live or replay", f"""{tags} "session" WHERE "site" = '$station'""", LIVE),
        dashboard.CustomVariable("resolution")
        .label("Resolution")
        .description("The rollups that are read. 15m is faster over months.")
        .values("1m,15m")
        .current(_option("1m")),
        dashboard.TextBoxVariable("timezone").label("Days in").default_value(zone).current(_option(zone)),
    ]


def _alert_marks() -> dashboard.AnnotationQuery:
    columns = {"fromAnnotations": True, "textColumn": "text", "tagsColumn": "severity", "timeEndColumn": "until"}
    query = InfluxQuery(
        f'SELECT "text", "severity", "until" FROM "{ALERTS}" WHERE {CHOSEN} {_STANDING}', table=True, more=columns
    )
    return dashboard.AnnotationQuery().name("Alerts").datasource(DATASOURCE).icon_color(DESTROYED).target(query)


def dashboards(station: Station | None = None) -> dict[str, Json]:
    """By name. They serve any station; `station` only sets the variables' first values."""
    built = {}
    for name, (title, description, make_panels, span) in _BOARDS.items():
        board = dashboard.Dashboard(f"Exergon: {title}").uid(f"exergon-{name}").description(description)
        board.tags(["exergon"]).time(f"now-{span}", "now").refresh("10s" if name == "overview" else "1m")
        board.tooltip(model.DashboardCursorSync.CROSSHAIR).variables(_variables(station)).annotation(_alert_marks())
        others = dashboard.DashboardLink("Exergon").type(model.DashboardLinkType.DASHBOARDS).tags(["exergon"])
        board.link(others.include_vars(True))
        for number, panel in enumerate(make_panels(), 1):
            panel.build().id_val = number
            board.with_panel(panel)
        built[name] = json.loads(JSONEncoder().encode(board.build()))
        del built[name]["links"][0]["placement"]  # the SDK would hide the links in a menu
    return built
