"""The totals of named arrays or turbines, under the bare names: sums of powers, and ratios of those sums."""

from collections.abc import Mapping

import numpy as np

from processing.derive.sheet import Sheet
from processing.derive.workings import imported_column, ledger_column, weight_column
from processing.physics.pv import RATING_IRRADIANCE
from station.readings.flags import BAD, PARTIAL
from station.readings.frame import Array, Mark
from station.readings.quantities import DERIVED, LEDGERS
from station.readings.sources import DRIVERS, POWERS, Kind, named
from station.settings.schema import PvArray, Turbine

_ADDITIVE_UNITS = ("W", "W/K", "kg/s")
# A source without the setting has no such loss, so a total without it is still whole.
_BY_SETTING = {"wind_storm_loss": "cut_out", "pv_clipping_loss": "inverter_limit", "pv_conversion_loss": "losses"}


def _sum(station: Sheet, name: str, sheets: Mapping[str, Sheet], total: str) -> None:
    for source, sheet in sheets.items():
        if sheet.has(name):
            station.adopt(f"_{source}_{name}", sheet, name)
    is_used = station.sum_of(total, *(f"_{source}_{name}" for source in sheets))
    station.flag(PARTIAL, ~np.logical_and.reduce(is_used), total)


def _power(station: Sheet, power: str, sheets: Mapping[str, Sheet]) -> None:
    """The sum; or a shared meter's reading, where a source has none of its own."""
    if not any(sheet.has(power) for sheet in sheets.values()):
        return
    _sum(station, power, sheets, "_sum")
    is_summed = station.marks[Mark("summed", power)]
    station.put_over(power, "_sum", is_summed)
    imported = [
        np.where(station.is_marked(Mark("imported", named(name, power))) & sheet.is_good(power), sheet[power], np.nan)
        for name, sheet in sheets.items()
        if sheet.has(power) and Mark("imported", named(name, power)) in station.marks
    ]
    if imported:
        has_any = is_summed & ~np.isnan(imported).all(axis=0)
        station.workings[imported_column(power)] = np.where(has_any, np.nansum(imported, axis=0), np.nan)


def _ratio(station: Sheet, name: str, sheets: list[Sheet], scale: float) -> None:
    """A source in too little light or wind for a ratio of its own still counts in the total's."""
    size = len(station)
    top, bottom, bits = np.zeros(size), np.zeros(size), np.zeros(size, np.uint16)
    is_given, is_whole = np.zeros(size, bool), np.full(size, all(name in sheet.fractions for sheet in sheets))
    for sheet in (sheet for sheet in sheets if name in sheet.fractions):
        own_top, own_bottom = sheet.fractions[name]
        is_used = sheet.counts_in_total(name) & ~sheet.is_flagged(name, BAD)
        top, bottom = top + np.where(is_used, own_top, 0), bottom + np.where(is_used, own_bottom, 0)
        bits |= sheet.flags_of(name) * is_used
        is_given, is_whole = is_given | (is_used & ~np.isnan(sheet[name])), is_whole & is_used
    station.put_flagged(name, np.where(is_given, top / bottom, np.nan), bits)
    station.flag(PARTIAL, ~is_whole, name)
    station.workings[weight_column(name)] = bottom / scale


def _ledger_sums(kind: Kind, sheets: list[Sheet]) -> dict[str, Array]:
    """Of the sources whose own ledgers are whole, so that the total's closes too."""
    terms = LEDGERS[kind]
    wholes = [(sheet, np.all(list(map(sheet.is_good, terms)), axis=0)) for sheet in sheets if sheet.has(*terms)]
    has_any = np.any([is_whole for _, is_whole in wholes], axis=0)
    return {
        ledger_column(term): np.where(has_any, sum(np.where(rows, sheet[term], 0) for sheet, rows in wholes), np.nan)
        for term in (terms if wholes else ())
    }


def _mean_driver(station: Sheet, driver: str, sheets: list[Sheet], areas: list[float]) -> None:
    """Where the station has no sensor of its own, its light or wind is the sources' mean, by area."""
    seen = [
        (sheet, area * sheet.is_good(driver)) for sheet, area in zip(sheets, areas, strict=True) if sheet.has(driver)
    ]
    if seen:
        mean = sum(np.nan_to_num(sheet[driver]) * area for sheet, area in seen) / sum(area for _, area in seen)
        bits = np.bitwise_or.reduce([sheet.flags_of(driver) * (area > 0) for sheet, area in seen])
        station.put_flagged("_mean", np.asarray(mean), bits)
        station.fill(driver, "_mean", flag=0)


def derive_totals(
    station: Sheet, kind: Kind, by_name: Mapping[str, Sheet], sources: Mapping[str, Turbine | PvArray]
) -> None:
    sheets = list(by_name.values())
    areas = [source.swept_area if isinstance(source, Turbine) else source.area for source in sources.values()]
    rated = sum(source.rated_power or 0 for source in sources.values())
    # One array's ratios are weighed by the light in W/m². So are the totals', and a period with both then adds up.
    scales = {"pv_energy_efficiency": sum(areas), "pv_performance_ratio": rated / RATING_IRRADIANCE}
    _mean_driver(station, DRIVERS[kind], sheets, areas)
    _power(station, POWERS[kind], by_name)
    for name, quantity in DERIVED.items():
        if not name.startswith(kind) or name.startswith("wind_direction") or not any(one.has(name) for one in sheets):
            continue
        if quantity.unit in _ADDITIVE_UNITS:
            key = _BY_SETTING.get(name)
            parts = {source: sheet for source, sheet in by_name.items() if not key or getattr(sources[source], key)}
            _sum(station, name, parts, name)
        elif any(name in sheet.fractions for sheet in sheets):
            _ratio(station, name, sheets, scales.get(name, 1.0))
        elif len(sheets) == 1:
            station.adopt(name, sheets[0], name)
    station.workings |= _ledger_sums(kind, sheets)
