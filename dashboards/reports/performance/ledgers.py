"""Where the energy went: a Sankey for each ledger, the balances, and the losses by size."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dashboards.catalogue import REFERENCE, colour
from dashboards.reports.charts import INK, Trace, bars, ranking, text, translucent
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import number, percent, share, with_margin
from dashboards.reports.performance.naming import KINDS, SHADES, failed_model, source_name
from processing.assessment.plain import Figures
from station.readings.quantities import LEDGERS, ON_ROTOR_MODEL, QUANTITIES
from station.readings.sources import POWERS, Kind, named

_UNDIVIDED = "Destroyed or passed on"
_BALANCE_TERMS = {"input_kwh": 0, "electricity_kwh": 1, "destroyed_kwh": 3}  # by their places in a ledger
_HEIGHT, _TOP, _BOTTOM, _LABELS = 340, 30, 24, 166  # px; the last is the labels' column
_FLOWS_HEIGHT, _LABEL_HEIGHT = 120, 34


class Term(NamedTuple):
    quantity: str
    label: str
    kwh: float
    margin: float | None
    colour: str


class _Scale(NamedTuple):
    unit: str
    per_kwh: float

    def shown(self, term: Term) -> str:
        return with_margin(term.kwh * self.per_kwh, term.margin and term.margin * self.per_kwh, most_decimals=3)


def _scale_for(kwh: float) -> _Scale:
    """So that the numbers fit beside a chart on a phone."""
    return _Scale("Wh", 1000) if kwh < 2 else _Scale("MWh", 0.001) if kwh >= 10_000 else _Scale("kWh", 1)


def terms_of(found: Figures, kind: Kind, source: str = "") -> list[Term]:
    """The input first. Outside the rotor model its terms cannot be told apart, but their sum is still measured."""
    if not (ledger := found["ledgers"].get(named(source, kind))):
        return []
    terms = [
        Term(name, "Electricity" if name == POWERS[kind] else QUANTITIES[name].label, kwh, margin, colour(name))
        for name in LEDGERS[kind]
        for kwh, margin in [(ledger[key][named(source, name)] for key in ("energy_kwh", "uncertainty_kwh"))]
    ]
    if kind == "pv" or not failed_model(found, source):
        return terms
    known = [term for term in terms if term.quantity not in ON_ROTOR_MODEL]
    margin = math.hypot(*(term.margin or 0 for term in known))
    rest = sum(term.kwh for term in terms if term not in known)
    return [*known, Term("wind_undivided", _UNDIVIDED, rest, margin, REFERENCE)]


def _label(words: str, x: float, y: float, **more: Any) -> dict[str, Any]:
    place = {"xref": "paper", "yref": "paper", "x": x, "y": y, "xanchor": "left", "yanchor": "middle"}
    return {"text": words, "showarrow": False, "align": "left", "font": {"color": INK}, **place, **more}


def sankey(found: Figures, kind: Kind, source: str = "") -> Chart | None:
    """Plotly would print the labels over the flows, so they stand in a column of their own."""
    if not (terms := terms_of(found, kind, source)) or not terms[0].kwh > 0:
        return None
    (given, *ends), room = terms, _HEIGHT - _TOP - _BOTTOM
    total, made_up = sum(max(0, end.kwh) for end in ends), -sum(min(0, end.kwh) for end in ends)
    slots = [max(_LABEL_HEIGHT, _FLOWS_HEIGHT * max(0, end.kwh) / total) for end in ends]
    gap = (room - sum(slots)) / (len(ends) - 1)
    middles = [(sum(slots[:place]) + place * gap + slot / 2) / room for place, slot in enumerate(slots)]
    drawn = [(end, middle) for end, middle in zip(ends, middles, strict=True) if end.kwh > 0]
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "node": {
            "color": [given.colour, *(end.colour for end, _ in drawn)],
            "x": [0.02, *[0.98] * len(drawn)],
            "y": [0.5, *(middle for _, middle in drawn)],
            "pad": (room - _FLOWS_HEIGHT) / max(1, len(drawn) - 1),  # which sets the flows' scale
            **{"thickness": 10, "line": {"width": 0}, "hoverinfo": "skip"},
        },
        "link": {
            "source": [0] * len(drawn),
            "target": list(range(1, len(drawn) + 1)),
            "value": [end.kwh for end, _ in drawn],
            "color": [translucent(end.colour, 0.4) for end, _ in drawn],
            "hoverinfo": "skip",
        },
    }
    scale = _scale_for(given.kwh)
    amounts = (f"<b>{scale.shown(end)}</b> · {percent(end.kwh / given.kwh)}" for end in ends)
    labels = [
        _label(f"{end.label}<br>{amount}", 1, 1 - y, xshift=6)
        for end, amount, y in zip(ends, amounts, middles, strict=True)
    ]
    heading = _label(f"{given.label}: <b>{scale.shown(given)} {scale.unit}</b>", 0, 1, yshift=20)
    table = [["Term", "kWh", "± kWh"], *([term.label, term.kwh, term.margin] for term in terms)]
    layout = {"margin": {"l": 4, "r": _LABELS, "t": _TOP, "b": _BOTTOM}, "annotations": [heading, *labels]}
    coverage = found["ledgers"][named(source, kind)]["coverage"]
    note = f"In {scale.unit}." + f" Only {share(coverage)} of the period has every term." * (coverage < 0.995)
    note += " A negative term adds to the inflow." * (made_up > 0.002 * given.kwh)
    note += " The rotor model does not hold, so the rest cannot be divided." * (ends[-1].label == _UNDIVIDED)
    title = f"{source_name(named(source, kind))}: where its exergy went"
    return Chart(title, note, [trace], layout | {"meta": {"table": table}}, height=_HEIGHT)


def _ranked(title: str, note: str, terms: Sequence[Term]) -> Chart:
    scale = _scale_for(max((abs(term.kwh) for term in terms), default=0))

    def of_kind(kind: str) -> Trace:
        own = {row: term for row, term in enumerate(terms) if term.quantity.startswith(kind)}
        margins = [term.margin and term.margin * scale.per_kwh for term in own.values()]
        whiskers = {"array": margins, "visible": any(margins), "color": INK, "thickness": 1, "width": 3}
        amounts = (term.kwh * scale.per_kwh for term in own.values())
        return bars(KINDS[kind], amounts, own, SHADES[kind]) | {"error_x": whiskers}

    rows = [(text(term.label, 13), scale.shown(term)) for term in terms]
    table: list[list[Any]] = [["Source", "Loss", "kWh", "± kWh"]]
    table += [[KINDS[term.quantity.partition("_")[0]], term.label, term.kwh, term.margin] for term in terms]
    return ranking(title, note, f"Energy, {scale.unit}", "Loss", rows, list(map(of_kind, POWERS)), table, 40)


def losses_of(found: Figures) -> list[Term]:
    """Of both ledgers, the largest first."""
    return sorted((term for kind in POWERS for term in terms_of(found, kind)[2:]), key=lambda term: -term.kwh)


def _energy_balance(found: Figures) -> Table:
    keys = ("input_kwh", "electricity_kwh", "rest_kwh")
    rows = [[source_name(name), *(number(row[key]) for key in keys)] for name, row in found["energy_balance"].items()]
    note = "The wind's is what the front sensor sees over the rotor's area." * ("wind" in found["energy_balance"])
    return Table("Energy balance", note, ["kWh", "In", "Electricity", "Not converted"], rows, compact=True)


def _exergy_balance(found: Figures) -> Table:
    def margin(key: str, term: int) -> float:
        """Of that term of a ledger, or of both."""
        margins = (
            list(found["ledgers"][one]["uncertainty_kwh"].values()) for one in (POWERS if key == "both" else [key])
        )
        return math.hypot(*(own[term] or 0 for own in margins))

    def row(key: str, balance: Figures) -> list[str]:
        source, _, kind = key.rpartition("__")
        cells = [with_margin(balance[name], margin(key, term)) for name, term in _BALANCE_TERMS.items()]
        is_unknown = kind != "pv" and failed_model(found, source)
        return [source_name(key), *cells[:-1], "unknown" if is_unknown else cells[-1]]

    rows = [row(key, balance) for key, balance in found["exergy_balance"].items()]
    note = "The rest leaves unused, as the diagrams show."
    return Table("Exergy balance", note, ["kWh", "In", "Electricity", "Destroyed"], rows, compact=True)


def ledger_cards(found: Figures) -> list[Card | None]:
    against = [
        Term(name, QUANTITIES[name].label, loss["kwh"], None, colour(name))
        for loss in found["losses_against_data_sheet"]
        for name in [loss["quantity"]]
    ]
    charts = [
        *(sankey(found, kind) for kind in POWERS),
        _ranked("Exergy losses", "With the electricity, these add up to what came in.", losses_of(found)),
        _ranked("Against the data sheets", "Below 0 is better than promised.", against),
    ]
    shown = [chart for chart in charts if chart and chart.traces]
    if len(shown) % 2:  # so that the two balances stay side by side
        shown[-1] = replace(shown[-1], wide=True)
    return [*shown, _energy_balance(found), _exergy_balance(found)]
