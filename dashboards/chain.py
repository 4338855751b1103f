"""The flows from the wind and the sun to the socket, sorted into what comes in and what goes out, for a Sankey."""

from collections.abc import Mapping
from typing import Any

from dashboards.catalogue import PASSED_BY, colour

_SOURCES = {"turbine_power": ("Wind", "wind_exergy_front"), "pv_power": ("Sun", "pv_exergy_solar")}
_INTO = {"battery_discharge_power": "Battery", "grid_import_power": "Grid"}
# A negative one changes sides, and then has the first of its names.
_OUT_OF = {
    "load_power": ("Negative load", "Load"),
    "battery_charge_power": ("", "Into the battery"),
    "grid_export_power": ("", "To the grid"),
    "dump_power": ("Negative dump load", "Dump load"),
    "system_loss": ("Meters disagree", "System loss"),
    "system_unmeasured": ("Unmeasured", "Unmeasured"),
}
_NEGLIGIBLE = 1e-4  # of all that flows


def chain_flows(amounts: Mapping[str, float]) -> dict[str, list[dict[str, Any]]] | None:
    """`amounts` are all in W, or all in kWh. A source's `unconverted` is the exergy that did not become electricity."""
    least = _NEGLIGIBLE * sum(abs(amounts.get(name, 0)) for name in (*_SOURCES, *_INTO, *_OUT_OF))

    def flow(name: str, label: str, amount: float) -> dict[str, Any]:
        shade = PASSED_BY if name == "system_unmeasured" else colour(name)
        return {"quantity": name, "label": label, "amount": amount, "colour": shade}

    sources, into, out_of = {}, [], []
    for name, (label, supply) in _SOURCES.items():
        made = amounts.get(name, 0)
        unconverted = max(0, amounts.get(supply, 0) - max(0, made))
        if made > least or unconverted > least:
            sources[name] = flow(name, label, max(0, made)) | {"unconverted": unconverted}
        if made < -least:
            out_of.append(flow(name, f"{label}: own use", -made))
    into += [flow(name, label, amounts[name]) for name, label in _INTO.items() if amounts.get(name, 0) > least]
    for name, (coming, going) in _OUT_OF.items():
        if abs(amount := amounts.get(name, 0)) > least:
            (out_of if amount > 0 else into).append(flow(name, going if amount > 0 else coming, abs(amount)))
    wind, sun = (sources.get(name) for name in _SOURCES)
    return {"in": list(filter(None, [wind, *into, sun])), "out": out_of} if out_of else None
