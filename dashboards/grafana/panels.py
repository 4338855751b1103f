"""The kinds of panel that the dashboards are made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from grafana_foundation_sdk.builders import barchart, bargauge, common, dashboard, stat, table, timeseries, xychart
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import xychart as xy_options
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    MatcherConfig,
)

from dashboards.catalogue import REFERENCE, Panel, colour
from dashboards.grafana import queries
from dashboards.grafana.queries import DATASOURCE, InfluxQuery, known
from processing.derive.workings import chain_column, ledger_column
from station.readings.quantities import LEDGERS
from station.readings.sources import named
from station.settings.schema import Equipment

_UNITS = {
    "W": "watt",
    "m/s": "velocityms",
    "°C": "celsius",
    "%": "percent",
    "Pa": "pressurepa",
    "hPa": "pressurehpa",
    "W/m²": "Wm2",
    "V": "volt",
    "A": "amp",
    "°": "degree",
}
KWH = "kwatth"
_XY_PLUGIN_VERSION = "11.1.0"  # Grafana takes an older chart for its earlier format, and breaks it
_LIVE_POINTS = 600

P = TypeVar("P", barchart.Panel, bargauge.Panel, stat.Panel, table.Panel, timeseries.Panel, xychart.Panel)


def unit_of(name: str) -> str:
    quantity = known(name)
    return "percentunit" if quantity.is_fraction else _UNITS.get(quantity.unit, f"suffix: {quantity.unit}")


def framed(panel: P, title: str, description: str, unit: str, *targets: InfluxQuery) -> P:
    panel.title(title).description(description).unit(unit).datasource(DATASOURCE).span(12).height(8)
    for letter, target in zip("ABCDEFGH", targets, strict=False):
        panel.with_target(replace(target, ref_id=letter))
    return panel


def _label(name: str) -> str:
    return known(name).label


def _labelled(columns: Mapping[str, str]) -> dict[str, str]:
    return {_label(name): expression for name, expression in columns.items()}


def _coloured(
    panel: P,
    names: Sequence[str],
    dashed: Sequence[str] = (),
    label: Callable[[str], str] = _label,
    equipment: Equipment | None = None,
) -> P:
    """Grafana's schema allows only objects in an override, so labels come from the queries, and not from here."""
    for name in names:
        properties = [DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour(name, equipment)})]
        if name in dashed:
            properties.append(DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [6, 6]}))
        panel.with_override(MatcherConfig("byNames", options={"mode": "include", "names": [label(name)]}), properties)
    return panel


def _legend() -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(True).calcs([])
    return legend.display_mode(options.LegendDisplayMode.LIST).placement(options.LegendPlacement.BOTTOM)


def _tooltip(mode: options.TooltipDisplayMode = options.TooltipDisplayMode.MULTI) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(options.SortOrder.NONE)


def _last_value() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def lines(title: str, description: str, unit: str, *targets: InfluxQuery) -> timeseries.Panel:
    return framed(timeseries.Panel(), title, description, unit, *targets).legend(_legend()).tooltip(_tooltip())


def history(panel: Panel, equipment: Equipment | None = None) -> timeseries.Panel:
    first = panel.quantities[0]
    query = InfluxQuery(queries.over_time({_label(name): queries.mean(name) for name in panel.quantities}))
    chart = lines(panel.title, panel.description, unit_of(first), query).interval("$resolution")
    if known(first).components:
        chart.draw_style(options.GraphDrawStyle.POINTS).point_size(3).min(0).max(360)
    return _coloured(chart, panel.quantities, panel.dashed, equipment=equipment)


def live(title: str, names: Sequence[str]) -> timeseries.Panel:
    targets = [InfluxQuery(queries.newest(name, _LIVE_POINTS)) for name in names]
    chart = lines(title, "Every record of the last ten minutes.", unit_of(names[0]), *targets)
    chart.time_from("10m").insert_nulls(90_000).span(24).height(7)
    return _coloured(
        chart.with_transformation(DataTransformerConfig("sortBy", options={"sort": [{"field": "Time"}]})), names
    )


def figure(title: str, description: str, unit: str, query: str, shade: str = REFERENCE) -> stat.Panel:
    panel = framed(stat.Panel(), title, description, unit, InfluxQuery(query)).span(4).height(4)
    panel.color_scheme(dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color(shade))
    return panel.reduce_options(_last_value()).graph_mode(options.BigValueGraphMode.NONE).no_value("No data")


def now(name: str) -> stat.Panel:
    quantity = known(name)
    description = f"{quantity.meaning} The latest value, if it is under two minutes old."
    return figure(quantity.label, description, unit_of(name), queries.newest(name, 1), colour(name)).time_from("2m")


def period_mean(name: str) -> stat.Panel:
    quantity, query = known(name), queries.select({name: queries.mean(name)})
    how = "A ratio of energies over the time range." if quantity.is_fraction else "The mean over the time range."
    return figure(quantity.label, f"{quantity.meaning} {how}", unit_of(name), query, colour(name))


def period_energy(name: str, title: str) -> stat.Panel:
    description = f"{known(name).meaning} Summed over the time range; a gap adds nothing."
    return figure(title, description, KWH, queries.select({name: queries.kwh(name)}), colour(name))


def ledger(kind: str, title: str, source: str = "") -> bargauge.Panel:
    description = "The first bar is the sum of the others, over the samples of the time range that have every term."
    terms = [named(source, term) for term in LEDGERS[kind]]
    return _energy_bars(title, description, {term: ledger_column(term) for term in terms})


def chain(terms: Sequence[str]) -> bargauge.Panel:
    description = "The sources, the battery and the grid give what the other bars take, over the same samples."
    return _energy_bars("From the generators to the socket", description, {term: chain_column(term) for term in terms})


def _energy_bars(title: str, description: str, columns: Mapping[str, str]) -> bargauge.Panel:
    terms = list(columns)
    query = InfluxQuery(queries.select({_label(term): queries.kwh(column) for term, column in columns.items()}))
    panel = framed(bargauge.Panel(), title, description, KWH, query).reduce_options(_last_value()).min(0)
    panel.orientation(options.VizOrientation.HORIZONTAL).display_mode(options.BarGaugeDisplayMode.BASIC)
    return _coloured(panel, terms)


def scatter(title: str, description: str, x: str, ys: Sequence[str]) -> xychart.Panel:
    """The first column is x. The axes have different units, so each is in its column's name."""

    def label(name: str) -> str:
        return f"{_label(name)} ({'%' if known(name).is_fraction else known(name).unit})"

    columns = {label(name): "100 * " * known(name).is_fraction + queries.mean(name) for name in (x, *ys)}
    query = InfluxQuery(queries.over_time(columns, fill="none"), table=True)
    panel = framed(xychart.Panel(), title, description, "none", query).mapping(xy_options.SeriesMapping.AUTO)
    panel.series([xychart.XYSeriesConfig()]).legend(_legend()).tooltip(_tooltip(options.TooltipDisplayMode.SINGLE))
    panel.build().plugin_version = _XY_PLUGIN_VERSION
    return _coloured(panel.interval("$resolution"), ys, label=label)


def daily(title: str, description: str, unit: str, columns: Mapping[str, str], stacked: bool) -> timeseries.Panel:
    chart = lines(title, description, unit, InfluxQuery(queries.by_day(_labelled(columns))))
    chart.draw_style(options.GraphDrawStyle.BARS).bar_alignment(options.BarAlignment.AFTER).fill_opacity(80)
    if stacked:
        chart.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))
    else:
        chart.draw_style(options.GraphDrawStyle.POINTS).point_size(7)
    return _coloured(chart, list(columns))


def monthly(title: str, description: str, columns: Mapping[str, str]) -> barchart.Panel:
    panel = framed(
        barchart.Panel(), title, description, KWH, InfluxQuery(queries.by_month(_labelled(columns)), table=True)
    )
    panel.x_field("month").stacking(options.StackingMode.NORMAL).legend(_legend()).tooltip(_tooltip())
    return _coloured(panel.time_from("1y"), list(columns))


def listing(title: str, description: str, query: str) -> table.Panel:
    return framed(table.Panel(), title, description, "none", InfluxQuery(query, table=True))
