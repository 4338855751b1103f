"""The five dashboards."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from dashboards.catalogue import DESTROYED, HELD_BACK, PANELS, fitted, power_by_source, source_panels
from dashboards.grafana import panels, queries
from dashboards.grafana.panels import KWH, figure, history, lines, listing, period_energy, period_mean
from dashboards.grafana.queries import CHOSEN, DATASOURCE, InfluxQuery, kwh, mean, over_time, select
from processing.derive.pipeline import result_names
from processing.derive.source_view import columns_of
from processing.derive.workings import CHAIN
from processing.outputs.influx_lines import ALERTS, DEVICE_HEALTH, LIVE, QUARTERS, READINGS, STATION_HEALTH
from station.readings.quantities import SYSTEM_CHANNELS
from station.readings.sources import POWERS, Kind, named, source_label
from station.settings.channel_checks import known_channels
from station.settings.schema import Equipment, Station

Json = dict[str, Any]
Panels = Sequence[Builder[model.Panel]]
_STANDING = """AND "state" != 'withdrawn'"""
_SOURCES = ("turbine_power", "pv_power")


class _Scope(NamedTuple):
    """What the stations have beyond the panels that every station gets."""

    equipment: Equipment
    names: list[str]


def _scope(stations: Sequence[Station]) -> _Scope:
    names: list[str] = []
    for station in stations:
        is_declared = any(name not in station.formulas for name in station.channel_names)
        usual = [name for name in known_channels(station) if name not in SYSTEM_CHANNELS]
        found = result_names(station.channel_names if is_declared else usual, [station.plant])
        names += [name for name in found if not station.is_own(name)]
    turbines = {name: turbine for station in stations for name, turbine in station.turbines.items()}
    arrays = {name: array for station in stations for name, array in station.arrays.items()}
    return _Scope(Equipment(turbines=turbines, arrays=arrays), names)


def _of_topic(scope: _Scope, *topics: str) -> Panels:
    """Of the quantities that few stations have, only those that these do."""
    chosen = [panel for panel in PANELS if panel.topic in topics]
    has_system = any(name in scope.names for name in SYSTEM_CHANNELS[1:])
    seldom = [name for name in scope.names if has_system or name != "system_unmeasured"]
    return [history(fitted(panel, {name: name for name in (*panel.quantities, *seldom)})) for panel in chosen]


def _of_sources(scope: _Scope, kind: Kind) -> Panels:
    found: list[Builder[model.Panel]] = []
    for source in scope.equipment.sources(kind):
        columns, label = columns_of(source, scope.names), source_label(source)
        if POWERS[kind] in columns:
            found.append(period_energy(named(source, POWERS[kind]), f"{label}: energy").height(8).span(6))
        if f"{kind}_energy_efficiency" in columns:
            found.append(period_mean(named(source, f"{kind}_energy_efficiency")).height(8).span(6))
        if f"{kind}_exergy_destroyed" in columns:
            found.append(panels.ledger(kind, f"{label}: where its exergy went", source))
        own = source_panels(source, kind, columns)
        found += [history(replace(panel, title=f"{label}: {panel.title}"), scope.equipment) for panel in own]
    return found


def _chain(scope: _Scope) -> Panels:
    terms = [name for name in CHAIN if name in scope.names and "exergy" not in name]
    found: list[Builder[model.Panel]] = [panels.chain(terms)] if "system_unmeasured" in terms else []
    if "system_loss" in terms:
        found.append(period_energy("system_loss", "System loss").height(8).span(6))
        found.append(period_mean("self_sufficiency").height(8).span(6))
    return found


def _overview(scope: _Scope) -> Panels:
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
        *(
            [history(power_by_source(scope.equipment), scope.equipment).span(24)]
            if scope.equipment.source_names
            else []
        ),
        *_of_topic(scope, "overview", "battery", "weather"),
    ]


def _wind(scope: _Scope) -> Panels:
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
        *_of_topic(scope, "wind"),
        *_of_sources(scope, "wind"),
    ]


def _pv(scope: _Scope) -> Panels:
    each = "Each point is a ratio of energies over one interval."
    return [
        period_energy("pv_exergy_solar", "Exergy of sunlight"),
        period_energy("pv_power", "Solar energy"),
        period_energy("pv_temperature_loss", "Temperature loss"),
        *map(period_mean, ("pv_energy_efficiency", "pv_exergy_efficiency", "pv_performance_ratio")),
        panels.scatter("Cell efficiency against temperature", each, "cell_temp", ("pv_energy_efficiency",)),
        panels.scatter("Cell efficiency against irradiance", each, "poa_irradiance", ("pv_energy_efficiency",)),
        panels.ledger("pv", "Where the sunlight's exergy went"),
        *_of_topic(scope, "pv"),
        *_of_sources(scope, "pv"),
    ]


def _energy(scope: _Scope) -> Panels:
    made = {name: kwh(name) for name in _SOURCES}
    lost = {name: kwh(name) for name in ("wind_shortfall", "pv_shortfall", "pv_temperature_loss", *HELD_BACK)}
    lost |= {name: kwh(name) for name in ("pv_conversion_loss", "pv_clipping_loss") if name in scope.names}
    ratios = {name: mean(name) for name in ("wind_exergy_efficiency", "pv_exergy_efficiency", "pv_performance_ratio")}
    coverage = InfluxQuery(queries.by_day({"Hours recorded": 'sum("seconds") / 3600'}))
    return [
        panels.daily("Energy by day", "Electricity in each local day.", KWH, made, stacked=True).span(24),
        panels.monthly("Energy by month", "Electricity in each local calendar month.", made),
        panels.daily("Losses by day", "Against the power curve and the data sheet.", KWH, lost, stacked=True),
        panels.daily("Efficiency by day", "Ratios of each day's energies.", "percentunit", ratios, stacked=False),
        lines("Coverage by day", "Hours that have readings. A short day's energy is too low.", "suffix: h", coverage),
        *_chain(scope),
    ]


def _health(scope: _Scope) -> Panels:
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


def dashboards(station: Station | None = None, *others: Station) -> dict[str, Json]:
    """By name. They serve any station, with more panels for the named sources and meters of those that are given."""
    built, scope = {}, _scope([station, *others] if station else [])
    for name, (title, description, make_panels, span) in _BOARDS.items():
        board = dashboard.Dashboard(f"Exergon: {title}").uid(f"exergon-{name}").description(description)
        board.tags(["exergon"]).time(f"now-{span}", "now").refresh("10s" if name == "overview" else "1m")
        board.tooltip(model.DashboardCursorSync.CROSSHAIR).variables(_variables(station)).annotation(_alert_marks())
        links = dashboard.DashboardLink("Exergon").type(model.DashboardLinkType.DASHBOARDS).tags(["exergon"])
        board.link(links.include_vars(True))
        for number, panel in enumerate(make_panels(scope), 1):
            panel.build().id_val = number
            board.with_panel(panel)
        built[name] = json.loads(JSONEncoder().encode(board.build()))
        del built[name]["links"][0]["placement"]  # the SDK would hide the links in a menu
    return built
