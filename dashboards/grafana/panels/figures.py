"""Panels of one number."""

from grafana_foundation_sdk.builders import common, stat
from grafana_foundation_sdk.models import common as options

from dashboards.catalogue import colour
from dashboards.grafana import queries
from dashboards.grafana.panels.style import KWH, framed, in_one_colour, last_value, unit_of
from dashboards.grafana.queries import InfluxQuery
from dashboards.grafana.scope import Scope, known
from station.readings.sources import source_label, split_name

# A power's label would be wrong on its energy.
ENERGY_LABELS = {
    "turbine_power": "Wind energy",
    "pv_power": "Solar energy",
    "load_power": "Energy used",
    "battery_charge_power": "Energy stored",
    "battery_discharge_power": "Energy drawn",
    "grid_import_power": "Imported",
    "grid_export_power": "Exported",
}


def energy_label(name: str) -> str:
    source, quantity = split_name(name)
    label = ENERGY_LABELS.get(quantity, known(quantity).label)
    return f"{source_label(source)}: {label}" if source else label


def figure(title: str, description: str, unit: str, *texts: str) -> stat.Panel:
    panel = framed(stat.Panel(), title, description, unit, *map(InfluxQuery, texts)).no_value("No reading")
    panel.text_mode(options.BigValueTextMode.VALUE).justify_mode(options.BigValueJustifyMode.CENTER)
    panel.text(common.VizTextDisplayOptions().value_size(28))
    return panel.reduce_options(last_value()).graph_mode(options.BigValueGraphMode.NONE)


def now(scope: Scope, name: str) -> stat.Panel | None:
    if not scope.has(name):
        return None
    quantity = known(name)
    title = "Battery" if name == "battery_soc" else quantity.label  # eight figures leave little room
    description = f"{quantity.meaning} The mean of the time range's last minute, unless its readings were overdue."
    is_read = rf'AND "{name}_weight" > 0 AND "coarse" !~ /\b{name}\b/'
    query = queries.at_the_end({name: f'"{name}_sum" / "{name}_weight"'}, is_read)
    return in_one_colour(figure(title, description, unit_of(quantity), query), colour(name))


def period_mean(scope: Scope, name: str, title: str = "") -> stat.Panel | None:
    """One that is no ratio needs a `title`, since its label is that of its latest value."""
    if not scope.has(name):
        return None
    quantity, query = known(name), queries.select({name: queries.mean(name)})
    how = "A ratio of energies over the time range." if quantity.is_fraction else "The mean over the time range."
    panel = figure(title or quantity.label, f"{quantity.meaning} {how}", unit_of(quantity), query)
    return in_one_colour(panel, colour(name))


def period_energy(scope: Scope, name: str) -> stat.Panel | None:
    if not scope.has(name):
        return None
    description = f"{known(name).meaning} Summed over the time range; a gap adds nothing."
    panel = figure(energy_label(name), description, KWH, queries.select({name: queries.kwh(name)}))
    return in_one_colour(panel, colour(name, scope.equipment))
