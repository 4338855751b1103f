"""From the generators to the socket: sources + grid = load + battery + dump + loss.

A flow that the station does not have counts as 0. While one that it has is without a good reading, what is left of the
balance is unmeasured, and nothing is called lost. Every station has a load.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from processing.derive.presence import is_present
from processing.derive.sheet import Sheet
from processing.derive.workings import CHAIN, chain_column, weight_column
from station.readings.flags import ESTIMATED, PARTIAL, UNPHYSICAL
from station.readings.frame import Array, FlagBits, Mark, Mask
from station.readings.quantities import BATTERY_FACTORS, BATTERY_SIGNS, SYSTEM_CHANNELS, SYSTEM_RESULTS
from station.readings.sources import POWERS
from station.readings.units import watts_in
from station.settings.schema import Plant

_SIGNS = {"turbine_power": 1, "pv_power": 1, "grid_power": 1, "load_power": -1, "battery_power": -1, "dump_power": -1}
_DC_SIDE = ("turbine_power", "pv_power", "battery_power", "dump_power")
_BEHIND = ("load_power", *SYSTEM_CHANNELS)
_DIRECTIONS = {
    "battery_power": ("battery_charge_power", "battery_discharge_power"),
    "grid_power": ("grid_import_power", "grid_export_power"),
}
# Meters that disagree by less than this share of all the flows, and these watts, are only imprecise.
_METER_ERROR, _METER_OFFSET = 0.03, 10.0


def _in_watts(station: Sheet, plant: Plant) -> Sheet:
    """The flows that are measured."""
    flows = station.blank()
    for name in filter(station.has, (*_SIGNS, "ac_power")):
        if factor := watts_in(plant.kept_units.get(name, "W")):
            flows.put_flagged(name, factor * station[name], station.flags_of(name))
    return flows


def _existing(station: Sheet, plant: Plant) -> dict[str, Mask]:
    """Where the station has each flow."""
    always = np.ones(len(station), bool)
    return {
        **{power: always if plant.sources(kind) else ~station.lacks(power) for kind, power in POWERS.items()},
        **{name: is_present(station, plant, name) for name in ("grid_power", "dump_power")},
        "battery_power": always if plant.battery else is_present(station, plant, *BATTERY_SIGNS),
        "load_power": always,
    }


def _balance(flows: Sheet, existing: Mapping[str, Mask], names: Iterable[str]) -> tuple[Array, FlagBits, Mask]:
    """What is left of the good ones among `names`, with their flags; and where that is all that there are."""
    size = len(flows)
    rest, bits, is_whole = np.zeros(size), np.zeros(size, np.uint16), np.ones(size, bool)
    for name in names:
        is_good = flows.is_good(name)
        rest, bits = rest + _SIGNS[name] * _good_or_zero(flows, name), bits | flows.flags_of(name) * is_good
        is_whole &= ~existing[name] | (is_good & ~flows.is_flagged(name, PARTIAL))
    return rest, bits & ~np.uint16(PARTIAL), is_whole


def _good(sheet: Sheet, name: str) -> Array:
    return np.where(sheet.is_good(name), sheet.get(name), np.nan)


def _good_or_zero(sheet: Sheet, name: str) -> Array | float:
    return np.where(sheet.is_good(name), sheet[name], 0.0) if sheet.has(name) else 0.0


def _is_imported(station: Sheet, flow: str) -> Mask:
    is_own = station.is_marked(Mark("imported", flow))
    return is_own | station.is_marked(Mark("imported", "battery_current")) if flow == "battery_power" else is_own


def _directions(station: Sheet, flows: Sheet) -> None:
    for name in filter(flows.has, _DIRECTIONS):
        for part, sign in zip(_DIRECTIONS[name], (1, -1), strict=True):
            flows.put(part, np.maximum(sign * flows[name], 0) + 0.0, name)
            if (is_imported := _is_imported(station, name)).any():
                station.marks[Mark("imported", part)] = is_imported


def _self_sufficiency(station: Sheet, flows: Sheet, has_grid: Mask) -> None:
    load = flows["load_power"]
    bought = np.clip(np.where(has_grid, flows.get("grid_power"), 0), 0, np.maximum(load, 0))
    flows.put("self_sufficiency", 1 - bought / load, "load_power", "grid_power", where=load > 0)
    station.workings[weight_column("self_sufficiency")] = load


def _unmetered_export(flows: Sheet, has_grid: Mask) -> Array:
    """What the inverter gives beyond the load, where there is no grid to take it."""
    return np.where(has_grid, np.nan, _good(flows, "ac_power") - _good(flows, "load_power"))


def _losses(flows: Sheet, existing: Mapping[str, Mask], rows: Mask) -> None:
    rest, bits, is_whole = _balance(flows, existing, _SIGNS)
    tolerance = _METER_OFFSET + _METER_ERROR * sum(np.abs(_good_or_zero(flows, name)) for name in _SIGNS)
    export = _unmetered_export(flows, existing["grid_power"])
    # A battery or a dump load on the AC side could be taking it.
    is_whole &= ~(
        export > tolerance + sum(np.maximum(_good_or_zero(flows, name), 0) for name in ("battery_power", "dump_power"))
    )
    flows.put_flagged("system_unmeasured", np.where(rows & ~is_whole, rest, np.nan), bits)
    if flows.has("load_power"):
        flows.put_flagged("system_loss", np.where(rows & is_whole, rest, np.nan), bits)
        flows.flag(UNPHYSICAL, rest < -tolerance, "system_loss")
        flows.flag(ESTIMATED, export > tolerance, "system_loss")
        # A load that is met from nowhere may be met by a grid that has no meter.
        flows.flag(UNPHYSICAL, is_whole & (rest < -tolerance) & ~existing["grid_power"], "self_sufficiency")
        has_outlet = existing["grid_power"] | existing["battery_power"] | existing["dump_power"]
        flows.flag(ESTIMATED, ~has_outlet, "system_loss", "self_sufficiency")  # few stations really have none
    if flows.has("ac_power"):
        given, bits, is_whole = _balance(flows, existing, _DC_SIDE)
        loss = np.where(rows & is_whole, given - flows["ac_power"], np.nan)
        flows.put_flagged("inverter_loss", loss, bits | flows.flags_of("ac_power"))
        flows.flag(UNPHYSICAL, loss < -tolerance, "inverter_loss")


def _enter_chain(station: Sheet, flows: Sheet, rows: Mask) -> None:
    for supply, power in (("wind_exergy_front", "turbine_power"), ("pv_exergy_solar", "pv_power")):
        if station.has(supply, power):  # where it is not known, the chain begins at the generator
            flows.put(supply, np.fmax(_good(station, supply), _good(station, power)), where=station.is_good(power))
    for name in filter(flows.has, CHAIN):
        station.workings[chain_column(name)] = np.where(rows, _good_or_zero(flows, name), np.nan)


def derive_system(station: Sheet, plant: Plant) -> None:
    if "battery_power" not in plant.kept_units:
        station.fill_with_product("battery_power", *BATTERY_FACTORS)
    if not any(map(station.has, _BEHIND)):
        return
    flows, existing = _in_watts(station, plant), _existing(station, plant)
    _directions(station, flows)
    if flows.has("load_power"):
        _self_sufficiency(station, flows, existing["grid_power"])
    if any(plant.sources(kind) or station.has(power) for kind, power in POWERS.items()):
        has_source = existing["turbine_power"] | existing["pv_power"]
        rows = has_source & np.any(list(map(flows.is_good, _BEHIND)), axis=0)
        _losses(flows, existing, rows)
        _enter_chain(station, flows, rows)
    for name in filter(flows.has, SYSTEM_RESULTS):
        station.adopt(name, flows, name)
