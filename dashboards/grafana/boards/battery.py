"""From the generators to the socket."""

from dataclasses import replace

from dashboards.catalogue import colours
from dashboards.grafana.grid import BARS, Line, Made, Row, figures, wrapped
from dashboards.grafana.panels import bars
from dashboards.grafana.panels.charts import history
from dashboards.grafana.panels.figures import now, period_energy, period_mean
from dashboards.grafana.scope import Scope
from processing.derive.workings import SUPPLIES, chain_column
from processing.outputs.influx.rollup_points import SUPPLY
from station.readings.quantities import BATTERY_SIGNS, SYSTEM_CHANNELS
from station.readings.sources import POWERS

_SUPPLIES = dict(zip(SUPPLIES, ("Wind", "Sun", "Battery", "Grid"), strict=True))
_USES = {
    "load_power": "Load",
    "battery_charge_power": "Battery",
    "grid_export_power": "Grid",
    "dump_power": "Dump load",
    "system_loss": "System loss",
    "system_unmeasured": "Not measured",
}


def _shares(scope: Scope, title: str, flows: dict[str, str]) -> Made:
    names, supplies = scope.only(*flows), scope.only(*_SUPPLIES)
    if not (scope.has("system_unmeasured") and supplies and len(names) > 1):
        return None
    parts = {flows[name]: (chain_column(name), colour) for name, colour in zip(names, colours(names), strict=True)}
    description = "Shares of all that the sources, the battery and the grid gave in the time range."
    return bars.shares(title, description, parts, SUPPLY)


def rows(scope: Scope) -> list[Row]:
    if not scope.only("load_power", *BATTERY_SIGNS, *SYSTEM_CHANNELS):
        return []
    traded = scope.only("grid_import_power", "grid_export_power")
    energies = ("load_power", "battery_charge_power", "battery_discharge_power", *traded)
    headline = [
        now(scope, "battery_soc"),
        *(period_energy(scope, name) for name in energies),
        period_mean(scope, "self_sufficiency") if traded else period_energy(scope, "system_loss"),
    ]
    supply = ["hybrid_power"] if scope.has(*POWERS.values()) else scope.only(*POWERS.values())
    load = replace(scope.panel("load"), quantities=(*supply, *scope.only("load_power")))
    top = [
        figures(headline),
        Line(7, [history(scope, load), history(scope, "charge")]),
        Line(
            BARS, [_shares(scope, "Where the electricity came from", _SUPPLIES), _shares(scope, "Where it went", _USES)]
        ),
    ]
    details = [history(scope, id) for id in ("flows", "battery-voltage", "held-back", "system-loss")]
    return [Row("", top), Row("Details", wrapped(details))]
