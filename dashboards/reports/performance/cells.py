"""The cards on an array's cells."""

from dashboards.catalogue import HEAT, SUN, TOTAL, colours
from dashboards.reports.charts import chart
from dashboards.reports.document import Card
from dashboards.reports.performance.naming import of_source
from dashboards.reports.performance.over_time import TimeCharts
from dashboards.reports.performance.relations import BINNED, binned_line, relation_chart
from processing.assessment.performance.relations import BRIGHT
from processing.assessment.plain import Figures
from station.readings.quantities import EFFICIENCIES, QUANTITIES

_LIGHT, _WARMTH = "Sunlight on the array, W/m²", "Cell temperature, °C"
# Its note, its colour, and what it is set against.
_OF_THE_CELLS = {
    "pv_enthalpy_change": ("Of the silicon, above the air's temperature.", TOTAL, _LIGHT),
    "pv_heat_loss": ("Absorbed sunlight that leaves as heat.", HEAT, _LIGHT),
    "pv_fill_factor": ("Estimated, since Voc and Isc come from the data sheet.", SUN, _WARMTH),
}


def cell_cards(charts: TimeCharts, found: Figures, source: str) -> list[Card | None]:
    charts, relations = charts.of(source), of_source(found, source)["relations"]
    cards: list[Card | None] = []
    for name, (note, shade, x) in _OF_THE_CELLS.items():
        known = QUANTITIES[name]
        label, (unit, factor) = known.label, ("%", 100) if known.is_fraction else (known.unit, 1)
        title = f"{label} against {'the light' if x == _LIGHT else 'temperature'}"
        cards.append(charts.chart(label, note, f"{label}, {unit}", [charts.line(name, label, shade, factor=factor)]))
        cards.append(relation_chart(title, x, label, unit, relations[name], shade, factor=factor))
    names = EFFICIENCIES["pv"]
    traces = (
        binned_line(QUANTITIES[name].label, relations[name], shade, 100)
        for name, shade in zip(names, colours(names), strict=True)
    )
    note = f"In light of {BRIGHT} W/m² or more. {BINNED}"
    return [*cards, chart("Efficiencies against temperature", note, _WARMTH, "Efficiency, %", traces, from_zero=False)]
