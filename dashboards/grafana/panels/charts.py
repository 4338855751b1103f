"""Panels with axes."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import common, timeseries, xychart
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import xychart as xy_options

from dashboards.catalogue import TOTAL, WAKE, Panel, colours
from dashboards.grafana import queries
from dashboards.grafana.panels.style import coloured, framed, in_one_colour, overridden, unit_named, unit_of
from dashboards.grafana.queries import CHOSEN, IS_WIDE, InfluxQuery
from dashboards.grafana.scope import Scope, known
from station.readings import times
from station.readings.quantities import ON_ROTOR_MODEL, OUTSIDE_MODEL, Quantity
from station.readings.sources import bare, split_name

_XY_PLUGIN_VERSION = "11.1.0"  # Grafana takes an older chart for its earlier format, and breaks it
# A slow logger has a point in every quarter hour at least, and its points must not stand alone as dots.
# Grouped by ten minutes, they lie up to twenty apart.
_LONGEST_BRIDGED = 20 * times.MINUTE + times.SECOND
_MOST_POINTS = 360  # with one for each pixel, gusts hide every other line
_FROM_ZERO = ("W", "W/m²", "m/s")


def legend(is_shown: bool) -> common.VizLegendOptions:
    shown = common.VizLegendOptions().show_legend(is_shown).calcs([])
    return shown.display_mode(options.LegendDisplayMode.LIST).placement(options.LegendPlacement.BOTTOM)


def _tooltip(mode: options.TooltipDisplayMode = options.TooltipDisplayMode.MULTI) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(options.SortOrder.NONE)


def _chart(title: str, description: str, unit: str, *targets: InfluxQuery) -> timeseries.Panel:
    return framed(timeseries.Panel(), title, description, unit, *targets).legend(legend(True)).tooltip(_tooltip())


def lines(title: str, description: str, unit: str, *targets: InfluxQuery) -> timeseries.Panel:
    chart = _chart(title, description, unit, *targets).interval("$resolution")
    return chart.span_nulls(_LONGEST_BRIDGED).point_size(3).max_data_points(_MOST_POINTS)


def _labels(names: Sequence[str]) -> list[str]:
    """A source's own chart has its name in the title."""
    is_one_sources = len({split_name(name)[0] for name in names} - {""}) == 1
    short = [known(bare(name) if is_one_sources else name).label for name in names]
    return short if len(set(short)) == len(short) else [known(name).label for name in names]


def _difference(panel: Panel) -> timeseries.Panel:
    query = InfluxQuery(queries.difference(panel.title, *panel.quantities))
    chart = lines(panel.title, panel.description, unit_named(panel.difference_unit), query).legend(legend(False))
    return in_one_colour(chart.axis_soft_min(0).axis_soft_max(0).fill_opacity(12), WAKE)


def history(scope: Scope, panel: Panel | str) -> timeseries.Panel | None:
    """One of the catalogue's, which its id can stand for."""
    panel = scope.panel(panel) if isinstance(panel, str) else panel
    if not panel.quantities:
        return None
    if panel.difference_unit:
        return _difference(panel)
    first, labels = known(panel.quantities[0]), dict(zip(panel.quantities, _labels(panel.quantities), strict=True))
    by_condition: dict[str, dict[str, str]] = {}
    for name, label in labels.items():
        source, quantity = split_name(name)
        condition = queries.within_rotor_model(source) if quantity in ON_ROTOR_MODEL else CHOSEN
        by_condition.setdefault(condition, {})[label] = queries.mean(name)
    targets = (InfluxQuery(queries.over_time(means, where=where)) for where, means in by_condition.items())
    gaps = " What rests on the rotor model is left out where that does not hold." * (set(by_condition) != {CHOSEN})
    chart = lines(panel.title, panel.description + gaps, unit_of(first), *targets)
    if list(labels.values()) == [panel.title]:
        chart.legend(legend(False))
    if first.components:
        chart.draw_style(options.GraphDrawStyle.POINTS).min(0).max(360)
    elif first.name == "battery_soc":
        chart.min(0).max(100)
    elif bare(first.name) == OUTSIDE_MODEL:
        chart.min(0).max(1)
    elif first.unit in _FROM_ZERO or first.is_fraction:
        chart.axis_soft_min(0).axis_soft_max(0)
    for name in panel.dashed:
        overridden(chart, labels[name], {"custom.lineStyle": {"fill": "dash", "dash": [6, 6]}})
    return coloured(chart, dict(zip(labels.values(), colours(panel.quantities, scope.equipment), strict=True)))


def own_channel(quantity: Quantity) -> timeseries.Panel:
    query = InfluxQuery(
        queries.over_time({quantity.name: f'sum("{quantity.name}_sum") / sum("{quantity.name}_weight")'})
    )
    return in_one_colour(lines(quantity.label, quantity.meaning, unit_of(quantity), query).legend(legend(False)), TOTAL)


def power(scope: Scope, names: Sequence[str]) -> timeseries.Panel | None:
    """The length of the time range decides whether rollups or records are read."""
    if not names:
        return None
    labels = {name: known(name).label for name in names}
    where = f'{CHOSEN} AND ({IS_WIDE} OR "records" = 0)'  # a record of an hour may begin outside a zoom
    wide = queries.over_time({labels[name]: queries.mean(name) for name in names}, where=where)
    zoomed = (queries.records_over_time(label, name) for name, label in labels.items())
    description = "Electricity from each source. A time range of up to an hour shows single records."
    chart = lines("Power", description, "watt", *map(InfluxQuery, (wide, *zoomed))).interval("1s")
    chart.max_data_points(2 * _MOST_POINTS)
    shades = dict(zip(labels.values(), colours(names, scope.equipment), strict=True))
    return coloured(chart.axis_soft_min(0).axis_soft_max(0).fill_opacity(12), shades)


def scatter(scope: Scope, title: str, x: str, ys: Sequence[str]) -> xychart.Panel | None:
    """The first column is x, and the last is drawn on top. The axes differ in unit, so each is in its column's name."""
    if not scope.has(x, ys[-1]):
        return None
    names = scope.only(x, *ys)
    labels = [
        f"{label} ({'%' if known(name).is_fraction else known(name).unit})"
        for name, label in zip(names, _labels(names), strict=True)
    ]
    means = ("100 * " * known(name).is_fraction + queries.mean(name) for name in names)
    query = InfluxQuery(queries.over_time(dict(zip(labels, means, strict=True)), fill="none"), table=True)
    description = "Each point is one interval of the time range."
    panel = framed(xychart.Panel(), title, description, "none", query).mapping(xy_options.SeriesMapping.AUTO)
    panel.series([xychart.XYSeriesConfig()]).legend(legend(True)).tooltip(_tooltip(options.TooltipDisplayMode.SINGLE))
    panel.build().plugin_version = _XY_PLUGIN_VERSION
    for label in labels[1:-1]:
        overridden(panel, label, {"custom.pointSize": {"fixed": 2}})
    return coloured(panel.interval("$resolution"), dict(zip(labels[1:], colours(names[1:]), strict=True)))


def as_bars(chart: timeseries.Panel, *, is_stacked: bool = True) -> timeseries.Panel:
    """Each stands over the period that begins at its time."""
    chart.draw_style(options.GraphDrawStyle.BARS).bar_alignment(options.BarAlignment.AFTER).bar_width_factor(0.85)
    chart.bar_max_width(2000).fill_opacity(80).line_width(0).show_points(options.VisibilityMode.NEVER).axis_soft_min(0)
    return chart.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL)) if is_stacked else chart


def daily(title: str, description: str, unit: str, texts: Sequence[str], shades: Mapping[str, str]) -> timeseries.Panel:
    description += " By the station's days, or by the hour in a time range of up to two days."
    chart = (
        _chart(f"{title} by day or hour", description, unit, *map(InfluxQuery, texts))
        .axis_soft_min(0)
        .legend(legend(len(shades) > 1))
    )
    return coloured(chart, shades)
