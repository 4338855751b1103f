"""Each array's and turbine's ledger, on a sheet of its own where it has a name.

That sheet has the source's `NAME__quantity` under the bare name. Where the source has no sensor of its own, the
station's stands in for the weather, and never for power. What lies behind one rotor is not another's weather.
"""

from collections.abc import Collection

import numpy as np

from processing.derive.ledgers import ambient
from processing.derive.ledgers.pv import derive_pv
from processing.derive.ledgers.totals import derive_totals
from processing.derive.ledgers.wind import derive_wind
from processing.derive.presence import is_present, pass_on_temperatures_seen
from processing.derive.sheet import Sheet
from station.readings.flags import BAD, ESTIMATED, OUT_OF_RANGE
from station.readings.frame import Array, Mark, Mask
from station.readings.quantities import DERIVED, POWER_PRODUCTS
from station.readings.sources import DRIVERS, POWERS, Kind, bare, named, split_name
from station.settings.schema import Plant, PvArray, Turbine

SHARED = (
    *("wind_speed_front", "air_temp", "air_temp_front", "humidity_front", "air_pressure"),
    *("global_irradiance", "diffuse_irradiance", "charge_limited", "battery_soc", *ambient.SUN_COLUMNS),
)
OF_ONE_ROTOR = ("wind_speed_back", "air_temp_back", "humidity_back", "rotor_pressure_drop", "generator_temp")
OF_ONE_PLANE = ("poa_irradiance", "cell_temp")


def _electric_power(sheet: Sheet, power: str, sources: Collection[Turbine | PvArray]) -> None:
    sheet.fill_with_product(power, *POWER_PRODUCTS[power])
    if sources and sheet.has(power):
        low, high = map(sum, zip(*(source.power_range for source in sources), strict=True))
        sheet.flag(OUT_OF_RANGE, (sheet[power] < low) | (sheet[power] > high), power)


def derive_power(sheet: Sheet, plant: Plant, kind: Kind) -> None:
    """The bare power: that of the one source, or of a meter that the named ones share."""
    _electric_power(sheet, POWERS[kind], plant.sources(kind).values())


def _ledger(sheet: Sheet, station: Sheet, plant: Plant, kind: Kind, name: str) -> None:
    source = plant.sources(kind)[name]
    if isinstance(source, Turbine):
        own = {bare(channel): error for channel, error in plant.uncertainties.items() if split_name(channel)[0] == name}
        derive_wind(sheet, source, plant.uncertainties | own)
    else:
        has_pyranometer = is_present(station, plant, ambient.ON_ARRAY, named(name, ambient.ON_ARRAY))
        derive_pv(sheet, source, ambient.derive_array_weather(sheet, source, plant.elevation, has_pyranometer))


def _sheet_of(station: Sheet, plant: Plant, kind: Kind, name: str) -> Sheet:
    """With the source's readings, and the weather that it stands in."""
    sheet, source = station.blank(), plant.sources(kind)[name]
    for column in station.names():
        owner, quantity = split_name(column)
        if owner == name and quantity not in DERIVED:
            sheet.adopt(quantity, station, column)

    def fall_back(quantities: tuple[str, ...], *, is_exact: bool = True) -> None:
        for quantity in filter(station.has, quantities):
            sheet.adopt("_shared", station, quantity)
            sheet.flag(ESTIMATED, is_present(station, plant, named(name, quantity)) | (not is_exact), "_shared")
            sheet.fill(quantity, "_shared", flag=0)

    ambient.derive_direction(sheet)
    fall_back(SHARED)
    pass_on_temperatures_seen(sheet, station, name)
    if isinstance(source, Turbine):
        fall_back(OF_ONE_ROTOR if len(plant.turbines) == 1 else ())
        ambient.derive_air(sheet, plant.elevation, has_rotor=True)
    else:
        # One pyranometer cannot lie in two planes, so there the level light is the better witness.
        if not plant.is_one_plane:
            ambient.estimate_light(sheet, source, plant.elevation)
        fall_back(OF_ONE_PLANE, is_exact=plant.is_one_plane)
    _electric_power(sheet, POWERS[kind], [source])
    return sheet


def _shares(sheets: list[Sheet], kind: Kind, meter: Array) -> list[Array]:
    """What a shared meter reads beyond the sources' own, shared among those with none by what is expected of them."""
    power, expected = POWERS[kind], f"{kind}_expected_power"
    is_known = [sheet.is_good(power) for sheet in sheets]
    own = [np.where(known, sheet.get(power), 0) for sheet, known in zip(sheets, is_known, strict=True)]
    claims = [
        np.where(known, 0, np.nan_to_num(sheet.get(expected)).clip(0) + 1e-9)
        for sheet, known in zip(sheets, is_known, strict=True)
    ]
    return [one + (meter - sum(own)) * claim / sum(claims) for one, claim in zip(own, claims, strict=True)]


def _on_shared_meter(station: Sheet, plant: Plant, kind: Kind, sheets: list[Sheet], rows: Mask) -> list[Sheet]:
    """The ledgers once more, to give the totals of sources that have one meter. No share of it is ever shown."""
    power, again = POWERS[kind], []
    for name, share in zip(plant.sources(kind), _shares(sheets, kind, station[power]), strict=True):
        sheet = _sheet_of(station, plant, kind, name)
        sheet.adopt("_meter", station, power)
        sheet.put("_share", share, "_meter", where=rows)
        sheet.first_of(power, "_share", power, stand_in=0)
        _ledger(sheet, station, plant, kind, name)
        again.append(sheet)
    _without_lone_shares(again, sheets, [rows & ~sheet.is_good(power) for sheet in sheets])
    return again


def _without_lone_shares(shared: list[Sheet], alone: list[Sheet], is_sharing: list[Mask]) -> None:
    """Shares are guesses, and only their sum is measured. So what rests on one counts only if it does for all."""
    for name in {name for sheet in shared for name in sheet.names() if name in DERIVED}:
        is_lacking = np.any(
            [rows & ~sheet.counts_in_total(name) for sheet, rows in zip(shared, is_sharing, strict=True)], axis=0
        )
        for sheet, own, rows in zip(shared, alone, is_sharing, strict=True) if is_lacking.any() else ():
            if sheet.has(name):
                sheet.withhold(name, rows & is_lacking & ~(own.counts_in_total(name) & ~own.is_flagged(name, BAD)))


def derive_sources(station: Sheet, plant: Plant, kind: Kind) -> None:
    sources, power, sheets = plant.sources(kind), POWERS[kind], []
    if "" in sources:
        _ledger(station, station, plant, kind, "")
    if "" in sources or not sources:
        return
    for name in sources:
        sheets.append(sheet := _sheet_of(station, plant, kind, name))
        _ledger(sheet, station, plant, kind, name)
    is_metered, summed = np.zeros(len(station), bool), sheets
    if station.has(power):
        is_metered = station.is_good(power) & ~np.all([sheet.is_good(power) for sheet in sheets], axis=0)
        if is_metered.any() or not all(sheet.has(power) for sheet in sheets):
            summed = _on_shared_meter(station, plant, kind, sheets, is_metered)
    for name, sheet in zip(sources, sheets, strict=True):
        for quantity in sheet.names():
            if quantity in DERIVED or quantity in (power, DRIVERS[kind]):
                station.adopt(named(name, quantity), sheet, quantity)
    station.marks[Mark("summed", power)] = ~is_metered & np.any([~sheet.lacks(power) for sheet in sheets], axis=0)
    derive_totals(station, kind, dict(zip(sources, summed, strict=True)), sources)
