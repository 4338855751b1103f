"""The page of a performance report."""

from dashboards.reports.charts import bars, chart
from dashboards.reports.document import Card, Document, Table
from dashboards.reports.numbers import local_time, number, percent
from dashboards.reports.performance import over_time
from dashboards.reports.performance.cells import cell_cards
from dashboards.reports.performance.ledgers import ledger_cards, sankey
from dashboards.reports.performance.losses import loss_cards
from dashboards.reports.performance.months import month_cards
from dashboards.reports.performance.naming import KINDS, SHADES, failed_model, of_source
from dashboards.reports.performance.opening import opened_document
from dashboards.reports.performance.results import model_cards, results_table
from dashboards.reports.performance.rotor import across_cards, curve_cards
from dashboards.reports.performance.system import source_table, system_cards
from processing.alerts.losses.causes import LABELS
from processing.assessment.plain import Figures
from station.readings.flags import MEANINGS
from station.readings.sources import source_label
from station.settings.schema import Station

_MOST_ALERTS = 100


def _together(station: Station, both: Figures | None) -> list[Card | None]:
    if not both:
        return []
    traces = [bars(KINDS[kind], range(24), both["by_hour"][kind], shade) for kind, shade in SHADES.items()]
    rows = [
        [f"{KINDS[kind]} under {both['lull_below']:g} W", percent(part)] for kind, part in both["lull_share"].items()
    ]
    note = (
        f"Hourly wind and solar power have a correlation of {number(both['correlation'], 2)}; below 0, each fills the"
        " other's gaps."
    )
    return [
        chart("The average day", "", f"Hour, {station.site.timezone}", "Mean power, W", traces, barmode="stack"),
        Table("Lulls", note, ["", "Share of hours"], rows),
    ]


def _alerts_and_flags(station: Station, found: Figures) -> list[Card | None]:
    alerts = [
        [
            one["title"],
            local_time(station, one["start"]),
            local_time(station, one["end"]) if one["end"] else "goes on",
            LABELS.get(one["cause_kind"], ""),
            number(one["lost_kwh"]),
        ]
        for one in found["alerts"][:_MOST_ALERTS]
    ]
    flagged = [
        [station.quantity(one["quantity"]).label, MEANINGS[one["flag"]], percent(one["share"], 2)]
        for one in found["flagged"]
    ]
    more = f"The first {_MOST_ALERTS} of {len(found['alerts'])}." * (len(found["alerts"]) > _MOST_ALERTS)
    return [
        Table("Alerts", more, ["What", "From", "To", "Likely cause", "kWh lost"], alerts, texts=4, wide=True),
        Table("Flagged readings", "", ["Channel", "Flag", "Share of the period"], flagged, texts=2, wide=True),
    ]


def _headed(heading: str, source: str) -> str:
    return f"{heading}: {source_label(source)}" if source else heading


def _add_turbine(
    document: Document, charts: over_time.TimeCharts, station: Station, found: Figures, source: str
) -> None:
    cards = curve_cards(station.all_turbines.get(source), of_source(found, source))
    if len(station.turbines) > 1:  # a lone one's are the totals'
        cards = [sankey(found, "wind", source), *over_time.wind_over_time(charts, found, source), *cards]
    bounds = [] if failed_model(found, source) else model_cards(station, found, source)
    document.add(_headed("The rotor", source), *cards, *bounds)
    document.add(_headed("Across the rotor", source), *across_cards(charts, found, source))


def _add_array(document: Document, charts: over_time.TimeCharts, station: Station, found: Figures, source: str) -> None:
    cards = cell_cards(charts, found, source)
    if len(station.arrays) > 1:
        cards = [sankey(found, "pv", source), *over_time.sun_over_time(charts, source), *cards]
    document.add(_headed("The cells", source), *cards)


def performance_document(station: Station, found: Figures) -> Document:
    document, charts = opened_document(station, found), over_time.TimeCharts(station, found)
    turbines, arrays = (list(sources) or [""] for sources in (station.turbines, station.arrays))
    for source in (source for source in turbines if failed_model(found, source)):
        document.add(_headed("The rotor model does not hold", source), *model_cards(station, found, source))
    document.add("Where the energy went", over_time.output(charts, station, found), *ledger_cards(found))
    document.add(
        "Exergy and efficiency over time",
        *over_time.wind_over_time(charts, found),
        *over_time.sun_over_time(charts),
        over_time.destruction(charts),
    )
    document.add("Month by month", *month_cards(found["months"]))
    document.add("Losses by cause", *loss_cards(found["losses_by_cause"]))
    document.add("To the socket", *system_cards(charts, found))
    document.add(
        "Each source", source_table(station, found), *(results_table(found, one) for one in station.source_names)
    )
    for source in turbines:
        _add_turbine(document, charts, station, found, source)
    for source in arrays:
        _add_array(document, charts, station, found, source)
    document.add("Wind and sun together", *_together(station, found["together"]))
    document.add("Alerts and data quality", *_alerts_and_flags(station, found))
    return document
