"""The cards of a performance report on each named source, and on the way from the generators to the socket."""

from typing import Any

from dashboards.catalogue import PASSED_BY, TOTAL
from dashboards.chain import chain_flows
from dashboards.reports.document import Card, Chart, Table, number, percent
from processing.assessment.plain import Figures
from station.readings.sources import POWERS, named, source_label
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
_LEAST_SLOT = 0.045
_HALO = "0 0 2px white, 0 0 2px white, 0 0 3px white"  # a thin flow would strike its label through


def _translucent(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(byte) for byte in bytes.fromhex(colour[1:]))},{opacity})"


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
    hub = {"label": "Electricity", "amount": sum(flow["amount"] for flow in flows["in"]), "colour": TOTAL}
    nodes = [(one["label"], one["amount"], one["colour"]) for one in (hub, *starts, *ends)]
    links = [(place, 0, flow["amount"], _translucent(flow["colour"], 0.5)) for place, flow in enumerate(flows["in"], 1)]
    links += [
        (flow.get("from", 0), place, flow["amount"], _translucent(flow["colour"], 0.2 if "from" in flow else 0.4))
        for place, flow in enumerate(ends, 1 + len(starts))
    ]
    left, right = (_middles([flow["amount"] for flow in column]) for column in (starts, ends))
    used = [middle for middle, flow in zip(right, ends, strict=True) if "from" not in flow]
    trace: dict[str, Any] = {
        "type": "sankey",
        "arrangement": "fixed",
        "valuesuffix": " kWh",
        "valueformat": ".2f",
        "textfont": {"color": "#16212e", "shadow": _HALO},
        "node": {
            "label": [f"{label} {number(amount)}" for label, amount, _ in nodes],
            "color": [colour for *_, colour in nodes],
            "x": [0.4, *[0.001] * len(starts), *[0.999] * len(ends)],
            "y": [used[0], *left, *right],
            **{"pad": 34, "thickness": 10, "line": {"width": 0}},
        },
        "link": dict(zip(("source", "target", "value", "color"), map(list, zip(*links, strict=True)), strict=True)),
    }
    note = f"In kWh, of exergy up to the generators. These readings cover {percent(chain['coverage'])} of the period."
    return Chart(
        "From the wind and the sun to the socket", note, [trace], {"margin": {"t": 20, "b": 20}}, wide=True, tall=True
    )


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


def system_cards(found: Figures) -> list[Card | None]:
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
        Table("Load, grid and losses", note if "system_unmeasured" in energy else "", ["", "", "Coverage"], rows),
        found["battery"] and _battery(found["battery"]),
    ]


def source_tables(station: Station, found: Figures) -> list[Table]:
    energies, ratios = [], []
    for kind, power in POWERS.items():
        for source in filter(None, station.sources(kind)):
            names = (power, f"{kind}_expected_power", f"{kind}_shortfall")
            energies.append([source_label(source), *(number(found["energy_kwh"].get(named(source, n))) for n in names)])
            efficiency = found["means"].get(named(source, f"{kind}_energy_efficiency"))
            shares = [found["sources"][source][key].get(kind) for key in ("capacity_factor", "availability")]
            ratios.append([source_label(source), *map(percent, (efficiency, *shares))])
    return [
        Table("Output", "Against the data sheet.", ["kWh", "Made", "Expected", "Shortfall"], energies),
        Table("Ratios", "Over the time with readings.", ["", "Efficiency", "Capacity factor", "Availability"], ratios),
    ]
