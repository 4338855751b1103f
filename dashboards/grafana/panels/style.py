"""What the kinds of panel share: their frame, units and colours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, stat, table, timeseries, xychart
from grafana_foundation_sdk.models import dashboard as model

from dashboards.grafana.queries import DATASOURCE, InfluxQuery
from station.readings.quantities import Quantity

KWH, SHARE = "kwatth", "percentunit"
GOOD, DOUBTFUL, BAD, NEUTRAL = "green", "orange", "red", "text"  # Grafana has a shade of each for either theme
_UNITS = {
    "": "none",
    "W": "watt",
    "m/s": "velocityms",
    "°C": "celsius",
    "%": "percent",
    "Pa": "pressurepa",
    "V": "volt",
    "A": "amp",
    "°": "degree",
}

P = TypeVar("P", bargauge.Panel, stat.Panel, table.Panel, timeseries.Panel, xychart.Panel)


def unit_named(unit: str) -> str:
    return _UNITS.get(unit, f"suffix:{unit}")


def unit_of(quantity: Quantity) -> str:
    return SHARE if quantity.is_fraction else unit_named(quantity.unit)


def framed(panel: P, title: str, description: str, unit: str, *targets: InfluxQuery) -> P:
    panel.title(title).description(description).unit(unit).datasource(DATASOURCE)
    for number, target in enumerate(targets):
        panel.with_target(replace(target, ref_id=chr(ord("A") + number % 26) * (1 + number // 26)))
    return panel


def overridden(panel: P, series: str, properties: Mapping[str, Any]) -> P:
    """Grafana's schema allows only objects in an override, so labels come from the queries, and not from here."""
    matcher = model.MatcherConfig("byNames", options={"mode": "include", "names": [series]})
    return panel.with_override(matcher, [model.DynamicConfigValue(key, value) for key, value in properties.items()])


def fixed(colour: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": colour}


def coloured(panel: P, colours: Mapping[str, str]) -> P:
    """By the name of each series."""
    for series, colour in colours.items():
        overridden(panel, series, {"color": fixed(colour)})
    return panel


def in_one_colour(panel: P, colour: str) -> P:
    return panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour))


def with_thresholds(panel: P, lowest: str, steps: Mapping[float, str]) -> P:
    """Its colour from each value on."""
    listed = [model.Threshold(None, lowest), *(model.Threshold(value, colour) for value, colour in steps.items())]
    return panel.thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(listed))


def by_thresholds(panel: P, lowest: str, steps: Mapping[float, str]) -> P:
    scheme = dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS)
    return with_thresholds(panel, lowest, steps).color_scheme(scheme)


def worded(panel: P, words: Mapping[Any, tuple[str, str]]) -> P:
    """Shows each value as a text, in a colour."""
    results = {str(value): model.ValueMappingResult(text, colour) for value, (text, colour) in words.items()}
    return panel.mappings([model.ValueMap(options=results)])


def transformed(panel: P, *steps: tuple[str, dict[str, Any]]) -> P:
    return panel.transformations([model.DataTransformerConfig(id, options=options) for id, options in steps])


def last_value() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])
