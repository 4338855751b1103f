"""Panels of one number."""

from grafana_foundation_sdk.builders import common, stat
from grafana_foundation_sdk.models import common as options

from dashboards.catalogue import colour
from dashboards.grafana import queries
from dashboards.grafana.panels.style import (
    DOUBTFUL,
    GOOD,
    KWH,
    NEUTRAL,
    framed,
    in_one_colour,
    last_value,
    unit_of,
    worded,
)
from dashboards.grafana.queries import InfluxQuery
from dashboards.grafana.scope import Scope, known
from processing.totals.rotor_model import MOST_OUTSIDE
from station.readings.quantities import ON_ROTOR_MODEL, OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import bare, named, source_label, split_name

_UNPHYSICAL = -999999  # InfluxQL cannot give a text, so this stands for one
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


def _of_period(title: str, description: str, unit: str, name: str, expression: str) -> stat.Panel:
    """A word stands for a figure whose rotor model does not hold, and for bounds that contradict each other."""
    word = f"{expression} * 0 + {_UNPHYSICAL}"
    if bare(name) in ON_ROTOR_MODEL:
        valid = queries.by_rotor_model({name: expression}, name, holds=True)
        invalid = queries.by_rotor_model({name: word}, name, holds=False)
    elif bare(name) in ROTOR_BOUNDS:
        valid = queries.by_rotor_bounds(name, expression, agree=True)
        invalid = queries.by_rotor_bounds(name, word, agree=False)
    else:
        return figure(title, description, unit, queries.select({name: expression}))
    return worded(figure(title, description, unit, valid, invalid), {_UNPHYSICAL: ("Unphysical", DOUBTFUL)})


def period_mean(scope: Scope, name: str, title: str = "") -> stat.Panel | None:
    """One that is no ratio needs a `title`, since its label is that of its latest value."""
    if not scope.has(name):
        return None
    quantity = known(name)
    how = "A ratio of energies over the time range." if quantity.is_fraction else "The mean over the time range."
    description = f"{quantity.meaning} {how}"
    panel = _of_period(title or quantity.label, description, unit_of(quantity), name, queries.mean(name))
    return in_one_colour(panel, colour(name))


def period_energy(scope: Scope, name: str) -> stat.Panel | None:
    if not scope.has(name):
        return None
    description = f"{known(name).meaning} Summed over the time range; a gap adds nothing."
    panel = _of_period(energy_label(name), description, KWH, name, queries.kwh(name))
    return in_one_colour(panel, colour(name, scope.equipment))


def rotor_model(scope: Scope, source: str = "") -> stat.Panel | None:
    if not scope.has(share := named(source, OUTSIDE_MODEL)):
        return None
    verdicts = [
        queries.by_rotor_model({"holds": f"{queries.mean(share)} * 0 + {int(holds)}"}, share, holds=holds)
        for holds in (True, False)
    ]
    description = (
        f"It holds if under {MOST_OUTSIDE:.0%} of the time range's exergy came while the readings did not fit an ideal"
        " disc. If not, what the rotor takes is known only within its bounds, for the times with wind and power."
    )
    panel = figure(f"{source_label(source)}: Rotor model" if source else "Rotor model", description, "none", *verdicts)
    return in_one_colour(worded(panel, {1: ("Holds", GOOD), 0: ("Does not hold", DOUBTFUL)}), NEUTRAL)
