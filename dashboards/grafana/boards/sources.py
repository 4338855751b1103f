"""The dashboards of the wind and of the sun, each with a row for every named source."""

from collections.abc import Sequence
from dataclasses import replace

from grafana_foundation_sdk.builders import text

from dashboards.catalogue import Panel, source_panels
from dashboards.grafana.grid import CHARTS, Line, Made, Row, figures, fit_in_a_line, wrapped
from dashboards.grafana.panels import bars
from dashboards.grafana.panels.charts import history, scatter
from dashboards.grafana.panels.figures import period_energy, period_mean, rotor_model
from dashboards.grafana.scope import Scope
from processing.derive.source_view import columns_of
from station.readings.quantities import EFFICIENCIES, OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import POWERS, Kind, named, source_label

_RATIOS = {"wind": EFFICIENCIES["wind"], "pv": (*EFFICIENCIES["pv"], "pv_performance_ratio")}


def _histories(scope: Scope, ids: str) -> list[Made]:
    return [history(scope, id) for id in ids.split()]


def _power_curve(scope: Scope, title: str, columns: dict[str, str]) -> Made:
    wind, expected, made = (
        columns.get(name, "") for name in ("wind_speed_front", "wind_expected_power", "turbine_power")
    )
    return scatter(scope, title, wind, (expected, made))


def _headlines(scope: Scope, kind: Kind, source: str, amounts: Sequence[Made]) -> list[Line]:
    """In one line where there is room for their titles."""
    if kind == "wind" and (verdict := rotor_model(scope, source)):
        amounts = [*amounts, verdict, *(period_energy(scope, named(source, bound)) for bound in ROTOR_BOUNDS)]
    ratios = [period_mean(scope, named(source, ratio)) for ratio in _RATIOS[kind]]
    ratios += [period_mean(scope, "wind_speed_front", "Mean wind")] * (kind == "wind" and not source)
    return [figures([*amounts, *ratios])] if fit_in_a_line([*amounts, *ratios]) else [figures(amounts), figures(ratios)]


def _rotor_model(scope: Scope) -> Row:
    steps = "\n\n".join(scope.rotor_advice)
    advice = (
        text.Panel().title("If the model does not hold").content(steps) if steps and scope.has(OUTSIDE_MODEL) else None
    )
    return Row("The rotor model", [Line(CHARTS, [*_histories(scope, "rotor-bounds rotor-model"), advice])])


def _of_source(scope: Scope, kind: Kind, source: str) -> Row:
    columns, label = columns_of(source, scope.names), source_label(source)
    headlines = _headlines(scope, kind, source, [period_energy(scope, named(source, POWERS[kind]))])
    own = (replace(panel, title=f"{label}: {panel.title}") for panel in source_panels(source, kind, columns))
    curve = _power_curve(scope, f"{label}: Power curve", columns) if kind == "wind" else None
    details = [bars.ledger(scope, kind, source), curve, *(history(scope, panel) for panel in own)]
    return Row(label, [*headlines, *wrapped(details, 3)], is_collapsed=True)


def _compared(scope: Scope, kind: Kind, title: str, description: str, quantity: str) -> Made:
    names = scope.only(*(named(source, quantity) for source in scope.equipment.sources(kind)))
    return history(scope, Panel("", kind, title, description, tuple(names))) if len(names) > 1 else None


def _weather(scope: Scope, more: str = "") -> Row:
    charts = _histories(scope, f"{more} direction gusts air-temperature humidity pressure")
    is_density_measured = scope.has("wind_exergy_front") and scope.only("air_pressure", "air_temp_front", "air_temp")
    density = history(scope, "density") if is_density_measured else None
    return Row("Weather", wrapped([*charts, density], 3), is_collapsed=True)


def wind_rows(scope: Scope) -> list[Row]:
    if not scope.is_about_wind:
        return []
    amounts = [period_energy(scope, name) for name in ("turbine_power", "wind_exergy_front", "wind_exergy_back")]
    is_one = len(scope.equipment.turbines) <= 1 or "wind" in scope.unnamed  # several turbines have no one curve
    main = [
        *_histories(scope, "wind-output wind-speed"),
        bars.ledger(scope, "wind"),
        _power_curve(scope, "Power curve", {name: name for name in scope.names}) if is_one else None,
        _compared(scope, "wind", "Power by turbine", "Electricity from each.", "turbine_power"),
    ]
    return [
        Row("", [*_headlines(scope, "wind", "", amounts), *wrapped(main)]),
        _rotor_model(scope),
        Row("Across the rotor", wrapped(_histories(scope, "speed-drop pressure-drop temperature-rise humidity-rise"))),
        Row("Exergy and losses", wrapped(_histories(scope, "wind-exergy wind-losses wind-efficiency generator"))),
        *(_of_source(scope, "wind", source) for source in scope.equipment.turbines),
        _weather(scope),
    ]


def pv_rows(scope: Scope) -> list[Row]:
    if not scope.is_about_sun:
        return []
    amounts = [period_energy(scope, name) for name in ("pv_power", "pv_exergy_solar", "pv_temperature_loss")]
    main = [
        *_histories(scope, "pv-output irradiance"),
        bars.ledger(scope, "pv"),
        history(scope, "pv-shortfall"),
        _compared(scope, "pv", "Power by array", "Electricity from each.", "pv_power"),
        _compared(scope, "pv", "Performance ratio by array", "Each against its own light.", "pv_performance_ratio"),
    ]
    cells = [
        *_histories(scope, "pv-efficiency cell-temperature"),
        scatter(scope, "Cell efficiency against temperature", "cell_temp", ("pv_energy_efficiency",)),
        scatter(scope, "Cell efficiency against irradiance", "poa_irradiance", ("pv_energy_efficiency",)),
        history(scope, "pv-losses"),
    ]
    return [
        Row("", [*_headlines(scope, "pv", "", amounts), *wrapped(main)]),
        Row("The cells", wrapped(cells, 3)),
        *(_of_source(scope, "pv", source) for source in scope.equipment.arrays),
        *([] if scope.is_about_wind else [_weather(scope, "wind-speed")]),
    ]
