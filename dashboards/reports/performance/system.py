"""The cards of a performance report on each named source, and on the way from the generators to the socket."""

from typing import Any

from dashboards.catalogue import PASSED_BY, TOTAL
from dashboards.chain import chain_flows
from dashboards.reports.charts import INK, translucent
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import SPACE, number, percent, share
from dashboards.reports.performance.over_time import TimeCharts, load_over_time, load_parts
from processing.assessment.plain import Figures
from station.readings.sources import POWERS, Kind, named, source_label
from station.settings.schema import Station

_FLOWS = {
    "load_power": "Load",
    "grid_import_power": "From the grid",
    "grid_export_power": "To the grid",
    "dump_power": "Dump load",
    "system_loss": "System loss",
    "inverter_loss": "Loss up to the inverter's output",
    "system_unmeasured": "Unmeasured",
}
_LEAST_SLOT, _THIN = 0.06, 0.025  # of all that flows
_HALO = "0 0 2px white, 0 0 2px white, 0 0 3px white"


def _middles(amounts: list[float]) -> list[float]:
    """Of a column's nodes, from 0 to 1, with room for each one's label."""
    slots = [max(amount / sum(amounts), _LEAST_SLOT) + _LEAST_SLOT for amount in amounts]
    return [(sum(slots[:place]) + slot / 2) / sum(slots) for place, slot in enumerate(slots)]


def _sankey(chain: Figures) -> Chart | None:
    if not (flows := chain_flows(chain["energy_kwh"])):
        return None
    spent = {
        flow["quantity"]: {
            "label": f"{flow['label']} not converted",
            "amount": amount,
            "colour": PASSED_BY,
            "from": place,
        }
        for place, flow in enumerate(flows["in"], 1)
        if (amount := flow.get("unconverted"))
    }
    # The wind's leaves at the top and the sun's at the bottom, so that no flows cross.
    ends = list(filter(None, [spent.get("turbine_power"), *flows["out"], spent.get("pv_power")]))
    starts = [flow | {"amount": flow["amount"] + flow.get("unconverted", 0)} for flow in flows["in"]]
    hub: Figures = {"label": "Electricity", "amount": sum(flow["amount"] for flow in flows["in"]), "colour": TOTAL}
    nodes = [(one["label"], one["amount"], one["colour"]) for one in (hub, *starts, *ends)]
    links = [(place, 0, flow["amount"], translucent(flow["colour"], 0.5)) for place, flow in enumerate(flows["in"], 1)]
    links += [
        (flow.get("from", 0), place, flow["amount"], translucent(flow["colour"], 0.2 if "from" in flow else 0.4))
        for place, flow in enumerate(ends, 1 + len(starts))
    ]
    left, right = (_middles([flow["amount"] for flow in column]) for column in (starts, ends))
    used = [middle for middle, flow in zip(right, ends, strict=True) if "from" not in flow]

    def labelled(label: str, amount: float) -> str:
        """An empty second line lifts it off a thin flow, which would strike it through."""
        is_thin = amount < _THIN * sum(flow["amount"] for flow in starts)
        return f"{label} {number(amount)}" + f"<br>{SPACE}" * is_thin

    trace: dict[str, Any] = {
        "type": "sankey",
        "arrangement": "fixed",
        "valuesuffix": " kWh",
        "valueformat": ".2f",
        "textfont": {"color": INK, "shadow": _HALO},
        "node": {
            "label": ["", *(labelled(label, amount) for label, amount, _ in nodes[1:])],
            "color": [colour for *_, colour in nodes],
            "x": [0.4, *[0.001] * len(starts), *[0.999] * len(ends)],
            "y": [used[0], *left, *right],
            **{"pad": 34, "thickness": 10, "line": {"width": 0}},
        },
        "link": dict(zip(("source", "target", "value", "color"), map(list, zip(*links, strict=True)), strict=True)),
    }
    # The middle node has no label, which on a phone would run into the others.
    note = f"In kWh: exergy up to the generators, and {number(hub['amount'])} of electricity through the middle."
    note += f" These readings cover {percent(chain['coverage'])} of the period."
    table = [["From", "To", "kWh"], *([nodes[source][0], nodes[target][0], kwh] for source, target, kwh, _ in links)]
    layout = {"margin": {"t": 20, "b": 20}, "meta": {"table": table}}
    return Chart("From the wind and the sun to the socket", note, [trace], layout, wide=True, height=540)


def _battery(figures: Figures) -> Table:
    rows = [
        ["Taken", f"{number(figures['charged_kwh'])} kWh"],
        ["Given", f"{number(figures['discharged_kwh'])} kWh"],
        ["Round-trip efficiency", percent(figures["round_trip_efficiency"])],
        *(
            [label, f"{number(figures[key])} kWh"]
            for key, label in (("capacity_kwh", "Measured capacity"), ("rated_capacity_kwh", "Rated capacity"))
            if figures[key]
        ),
    ]
    note = figures["note"] or "Fitted to its state of charge. The capacity is what it gives from full to empty."
    return Table("Battery", note, ["", ""], rows)


def _load(load: Figures) -> Table:
    parts = {label: load["met_kwh"][part] for part, (label, _) in load_parts(load).items()} | {"Load": load["load_kwh"]}
    rows = [[label, f"{number(kwh)} kWh", percent(kwh / load["load_kwh"])] for label, kwh in parts.items()]
    met, made = percent(load["met_share"]), number(load["generation_over_load"], 2)
    note = f"The station met {met} of it, and made {made} times as much."
    note += f" These readings cover {share(load['coverage'])} of the period."
    return Table("The share of the load that was met", note, ["", "Energy", "Share"], rows)


def system_cards(charts: TimeCharts, found: Figures) -> list[Card | None]:
    energy, chain = found["energy_kwh"], found["chain"]
    rows = [
        [label, f"{number(energy[name])} kWh", percent(found["coverage"][name])]
        for name, label in _FLOWS.items()
        if name in energy
    ]
    if "self_sufficiency" in found["means"] and "grid_power" in energy:
        rows.append(["Self-sufficiency", percent(found["means"]["self_sufficiency"]), ""])
    note = "While a flow has no reading, the rest is unmeasured, and need not be lost."
    return [
        chain and _sankey(chain),
        load_over_time(charts, found),
        found["load"] and _load(found["load"]),
        Table("Load, grid and losses", note if "system_unmeasured" in energy else "", ["", "Energy", "Coverage"], rows),
        found["battery"] and _battery(found["battery"]),
    ]


def source_table(station: Station, found: Figures) -> Table:
    def row(kind: Kind, source: str) -> list[str]:
        names = (POWERS[kind], f"{kind}_expected_power")
        ratios = (
            found["sources"][source][key].get(kind)
            for key in ("calendar_capacity_factor", "capacity_factor", "availability")
        )
        return [
            source_label(source),
            *(number(found["energy_kwh"].get(named(source, n))) for n in names),
            *map(percent, ratios),
        ]

    headers = ["", "Made, kWh", "Expected, kWh", "Capacity factor", "While recorded", "Availability"]
    rows = [row(kind, source) for kind in POWERS for source in station.sources(kind) if source]
    return Table(
        "Side by side",
        "What is expected follows the data sheet. The capacity factor is over the calendar.",
        headers,
        rows,
        wide=True,
    )
