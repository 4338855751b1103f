"""The balances of energy and of exergy, and how the load was met."""

import numpy as np

from processing.assessment.performance.ratings import share
from processing.assessment.plain import Figures
from processing.totals.rollup import WEIGHT, Rollups, denominator, number
from station.archive import SettingsHistory
from station.readings.flags import PARTIAL
from station.readings.frame import Array, Frame
from station.readings.quantities import LEDGERS
from station.readings.sources import POWERS, named
from station.readings.spans import periods_of
from station.settings.schema import Station

_AGAINST_DATA_SHEET = (
    *("wind_shortfall", "wind_curtailed", "wind_storm_loss", "pv_shortfall", "pv_curtailed", "pv_temperature_loss"),
    *("pv_conversion_loss", "pv_clipping_loss"),
)
# What met the load, each with the working column that is summed for it.
LOAD_PARTS = {part: f"_load_{part}" for part in ("direct", "battery", "grid", "unmeasured")}
_GENERATED = "_load_generated"


def first_law_terms(results: Frame, good: dict[str, Array], source: str, history: SettingsHistory) -> dict[str, Array]:
    """The input and output of each kind, on just the samples that have both, by the array's area of the time."""
    terms: dict[str, Array] = {}
    areas = [
        sum(array.area for name, array in plant.all_arrays.items() if source in ("", name)) for _, plant in history
    ]
    for kind, power in POWERS.items():
        efficiency = f"{kind}_energy_efficiency"
        if efficiency in good and power in good:
            area = np.array(areas)[periods_of(history, results.time)] if kind == "pv" else 1.0
            given = np.maximum(denominator(efficiency, good, results), 0) * np.where(area, area, np.nan)
            key = named(source, kind)
            terms |= {f"_{key}_in": given + 0 * good[power], f"_{key}_out": good[power] + 0 * given}
    return terms


def load_terms(station: Station, results: Frame, fine: dict[str, Array]) -> dict[str, Array]:
    """The grid's part is the import. The generators serve the rest first, and then the battery does."""
    powers = [power for power in POWERS.values() if power in fine]
    if not powers or "self_sufficiency" not in fine or station.is_own("self_sufficiency"):
        return {}
    generated = sum(np.where(results.is_flagged(power, PARTIAL), np.nan, fine[power]) for power in powers)
    load = np.maximum(fine["load_power"], 0) + 0 * generated
    own = np.where(load > 0, load * fine["self_sufficiency"], load)
    direct = np.clip(generated, 0, own)
    stored = np.minimum(own - direct, np.nan_to_num(fine.get("battery_discharge_power", 0)))
    parts = (direct, stored, load - own, own - direct - stored)
    return dict(zip(LOAD_PARTS.values(), parts, strict=True)) | {_GENERATED: generated + 0 * own}


def load_figures(whole: Rollups, seconds: float) -> Figures | None:
    parts = {part: number(whole.energy_kwh(column)) or 0 for part, column in LOAD_PARTS.items()}
    if not (load := sum(parts.values())) > 0:
        return None
    return {
        "load_kwh": load,
        "met_kwh": parts,
        "met_share": (parts["direct"] + parts["battery"]) / load,
        "generation_over_load": whole.energy_kwh(_GENERATED)[0] / load,
        "coverage": min(1, whole.layer(_GENERATED, WEIGHT)[0] / seconds),
    }


def _balance_keys(station: Station) -> list[str]:
    """Each named source's, and then the totals'."""
    return [*(named(source, kind) for kind in POWERS for source in station.sources(kind) if source), *POWERS]


def _energy_balances(station: Station, whole: Rollups) -> Figures:
    sums = {
        key: np.concatenate([whole.energy_kwh(f"_{key}_{end}") for end in ("in", "out")])
        for key in _balance_keys(station)
    }
    inputs = {key: pair for key, pair in sums.items() if not np.isnan(pair[0])}
    if inputs.keys() >= POWERS.keys():
        inputs["both"] = inputs["wind"] + inputs["pv"]
    return {
        key: {
            "input_kwh": given,
            "electricity_kwh": made,
            "rest_kwh": given - made,
            "efficiency": share(made, given),
        }
        for key, (given, made) in inputs.items()
    }


def _exergy_balances(station: Station, ledgers: Figures) -> Figures:
    found = {}
    for key in filter(ledgers.__contains__, _balance_keys(station)):
        given, made, *lost = ledgers[key]["energy_kwh"].values()
        destroyed = ledgers[key]["energy_kwh"][f"{key}_exergy_destroyed"]
        found[key] = np.array([given, made, destroyed, sum(lost) - destroyed])
    if found.keys() >= POWERS.keys():
        found["both"] = found["wind"] + found["pv"]
    keys = ("input_kwh", "electricity_kwh", "destroyed_kwh", "rest_kwh")
    return {key: dict(zip(keys, row, strict=True), efficiency=share(row[1], row[0])) for key, row in found.items()}


def _ranked(energy: Figures) -> list[Figures]:
    return [{"quantity": name, "kwh": energy[name]} for name in sorted(energy, key=energy.__getitem__, reverse=True)]


def balances(station: Station, whole: Rollups, summary: Figures) -> Figures:
    energy, ledgers = summary["energy_kwh"], summary["ledgers"]
    losses = {
        term: ledgers[kind]["energy_kwh"][term] for kind in LEDGERS if kind in ledgers for term in LEDGERS[kind][2:]
    }
    return {
        "energy_balance": _energy_balances(station, whole),
        "exergy_balance": _exergy_balances(station, ledgers),
        "losses": _ranked(losses),
        "losses_against_data_sheet": _ranked({name: energy[name] for name in _AGAINST_DATA_SHEET if name in energy}),
    }
