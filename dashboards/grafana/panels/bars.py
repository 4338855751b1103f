"""Panels of named horizontal bars."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import bargauge, common
from grafana_foundation_sdk.models import common as options

from dashboards.catalogue import REFERENCE, colours
from dashboards.grafana import queries
from dashboards.grafana.panels.style import KWH, SHARE, coloured, framed, in_one_colour, last_value, transformed
from dashboards.grafana.queries import InfluxQuery
from dashboards.grafana.scope import Scope, known
from processing.alerts.losses.waterfall import CAUSES
from processing.derive.workings import ledger_column
from station.readings.quantities import LEDGERS, ON_ROTOR_MODEL
from station.readings.sources import POWERS, Kind, named, source_label

_SHORT_LABELS = dict.fromkeys(POWERS.values(), "Electricity") | {
    f"{kind}_exergy_destroyed": "Destroyed" for kind in POWERS
}
_UNDIVIDED = "Rest: model does not hold"
_LEAST_LOSS = 0.001  # kWh
_LEDGER_TITLES = {"wind": "Where the wind's exergy went", "pv": "Where the sunlight's exergy went"}


def _bars(title: str, description: str, unit: str, *targets: InfluxQuery) -> bargauge.Panel:
    panel = framed(bargauge.Panel(), title, description, unit, *targets).min(0).reduce_options(last_value())
    panel.orientation(options.VizOrientation.HORIZONTAL).display_mode(options.BarGaugeDisplayMode.BASIC)
    panel.name_placement(options.BarGaugeNamePlacement.LEFT).value_mode(options.BarGaugeValueMode.TEXT)
    panel.sizing(options.BarGaugeSizing.MANUAL).min_viz_height(16).max_viz_height(36)
    # Grafana leaves room for names of 12 px, and cuts larger ones.
    return panel.text(common.VizTextDisplayOptions().title_size(12).value_size(15)).no_value("No reading")


def _share(column: str, whole: str) -> str:
    return f'sum("{column}_sum") / sum("{whole}")'


def _share_bars(title: str, description: str, shades: Mapping[str, str], *texts: str) -> bargauge.Panel:
    """Their sums leave out samples that lack a term, so in kWh they would contradict the energies beside them."""
    return coloured(_bars(title, description, SHARE, *map(InfluxQuery, texts)).max(1).decimals(1), shades)


def shares(title: str, description: str, parts: Mapping[str, tuple[str, str]], whole: str) -> bargauge.Panel:
    """`parts` gives each bar's column and colour, and `whole` the field whose sum is 100 %."""
    query = queries.select({label: _share(column, whole) for label, (column, _) in parts.items()})
    return _share_bars(title, description, {label: colour for label, (_, colour) in parts.items()}, query)


def ledger(scope: Scope, kind: Kind, source: str = "") -> bargauge.Panel | None:
    if not scope.has(*(named(source, term) for term in LEDGERS[kind])):
        return None
    supply, *terms = LEDGERS[kind]
    whole = f"{ledger_column(named(source, supply))}_sum"
    labels = {term: _SHORT_LABELS.get(term, known(term).label) for term in terms}
    parts = {labels[term]: _share(ledger_column(named(source, term)), whole) for term in terms}
    shades, texts = dict(zip(parts, colours(terms), strict=True)), [queries.select(parts)]
    if modelled := [labels[term] for term in terms if term in ON_ROTOR_MODEL]:
        # Their sum is measured, even where the model cannot tell them apart.
        merged = {label: share for label, share in parts.items() if label not in modelled}
        merged[_UNDIVIDED] = " + ".join(parts[label] for label in modelled)
        needed = named(source, "wind_exergy_destroyed")
        texts = [queries.by_rotor_model(parts, needed, holds=True), queries.by_rotor_model(merged, needed, holds=False)]
        shades[_UNDIVIDED] = REFERENCE
    description = "Shares of the exergy that came in, over the samples of the time range that have every term."
    title = f"{source_label(source)}: where its exergy went" if source else _LEDGER_TITLES[kind]
    return _share_bars(title, description, shades, *texts)


def ranked(
    title: str, description: str, unit: str, query: str, *, most: int, rising: bool = False, above: float = -1
) -> bargauge.Panel:
    """The columns of a query of one row, in order of size. Grafana names the reduced column Total."""
    panel = _bars(title, description, unit, InfluxQuery(query, table=True))
    is_shown = {"fieldName": "Total", "config": {"id": "greater", "options": {"value": above}}}
    transformed(
        panel,
        ("reduce", {"reducers": ["sum"]}),
        ("filterByValue", {"type": "include", "match": "all", "filters": [is_shown]}),
        ("sortBy", {"sort": [{"field": "Total", "desc": not rising}]}),
        ("limit", {"limitField": most}),
    )
    # Without a display name, Grafana leaves a lone bar unnamed.
    return panel.reduce_options(common.ReduceDataOptions().values(True).calcs([])).display_name("${__cell_0}")


def losses(
    scope: Scope, title: str, description: str, causes: Sequence[str], colour: str, most: int
) -> bargauge.Panel | None:
    if not scope.has_losses:
        return None
    query = queries.losses({CAUSES[cause]: queries.lost(cause) for cause in causes})
    description += " Against the data sheets, in the hours that the time range touches; gains are left out."
    return in_one_colour(ranked(title, description, KWH, query, most=most, above=_LEAST_LOSS), colour).no_value("None")
