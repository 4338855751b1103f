"""From raw records to every derived quantity that their channels allow.

Live data, files and exports all come through `derive`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from processing.physics import air
from processing.pv_ledger import derive_pv
from processing.sheet import Sheet
from processing.wind_ledger import derive_wind
from station.flags import OUT_OF_RANGE
from station.frame import Frame, concatenate, empty_frame
from station.quantities import CHANNELS, DERIVED, in_declared_order
from station.settings import HELD_INTERVALS, Plant
from station.times import END_OF_TIME

CALM = 0.5  # m/s; below it a vane's direction means nothing
POWER_PRODUCTS = {
    "turbine_power": ("turbine_voltage", "turbine_current"),
    "pv_power": ("pv_voltage", "pv_current"),
}


def memory(plant: Plant) -> int:
    """How far back, in milliseconds, a record's results can depend on earlier records."""
    return round(1000 * HELD_INTERVALS * max(plant.slow_channels.values(), default=0))


def derive(raw: Frame, plant: Plant) -> Frame:
    """`raw`, which is in time order, with its derived quantities and flags."""
    sheet = Sheet(_with_slow_channels_held(raw, plant))
    with np.errstate(all="ignore"):
        _flag_out_of_range(sheet, plant)
        _electric_power(sheet)
        _air(sheet, plant)
        _direction(sheet)
        if plant.turbine:
            derive_wind(sheet, plant.turbine)
        if plant.pv:
            derive_pv(sheet, plant.pv)
        _hybrid(sheet)
    return sheet.result()


def as_measured(results: Frame, raw: Frame) -> Frame:
    """`results` without the held values of slow devices, for exports: a poll that was not made is missing."""
    measured = {name: column for name, column in raw.values.items() if name not in DERIVED.keys() | POWER_PRODUCTS}
    return Frame(results.time, results.interval, results.arrival, results.values | measured, results.flags)


def derive_pieces(pieces: Iterable[Frame], plant: Plant) -> Iterator[tuple[Frame, Frame]]:
    """Each of successive raw frames, derived as if they were one: its results, and those as measured."""
    remembered = empty_frame()
    for piece in pieces:
        raw, new = concatenate([remembered, piece]), slice(len(remembered), None)
        results = derive(raw, plant)
        yield results.take(new), as_measured(results, raw).take(new)
        remembered = raw.between(int(raw.time[-1]) - memory(plant), END_OF_TIME)


def result_names(channels: Sequence[str], plants: Iterable[Plant]) -> list[str]:
    """Every quantity that these channels give."""
    return in_declared_order({name for plant in plants for name in derive(empty_frame(channels), plant).values})


def _with_slow_channels_held(raw: Frame, plant: Plant) -> Frame:
    # A publisher's own idea of a derived quantity stays in the archive, but is never shown as ours.
    values = {name: column for name, column in raw.values.items() if name not in DERIVED}
    flags = {name: bits for name, bits in raw.flags.items() if name not in DERIVED}
    for name in plant.slow_channels.keys() & values.keys():
        source = np.maximum.accumulate(np.where(np.isnan(values[name]), 0, np.arange(len(raw))))
        fresh = raw.time - raw.time[source] <= 1000 * HELD_INTERVALS * plant.slow_channels[name]
        values[name] = np.where(fresh, values[name][source], np.nan)
        if name in flags:
            flags[name] = flags[name][source]
    return Frame(raw.time, raw.interval, raw.arrival, values, flags)


def _flag_out_of_range(sheet: Sheet, plant: Plant) -> None:
    for name, channel in CHANNELS.items():
        if sheet.has(name):
            sheet.flag(OUT_OF_RANGE, (sheet[name] < channel.low) | (sheet[name] > channel.high), name)
    ratings = {
        "turbine_power": plant.turbine and plant.turbine.rated_power,
        "pv_power": plant.pv and plant.pv.rated_power,
    }
    for name, factors in POWER_PRODUCTS.items():
        if sheet.has(*factors):
            sheet.put(f"_{name}", sheet[factors[0]] * sheet[factors[1]], *factors)
        for power in (name, f"_{name}"):
            if (rated := ratings[name]) and sheet.has(power):
                sheet.flag(OUT_OF_RANGE, (sheet[power] < -0.5 * rated) | (sheet[power] > 4 * rated), power)


def _electric_power(sheet: Sheet) -> None:
    for name in POWER_PRODUCTS:
        if sheet.has(name):
            # Measured power is a raw reading, so V × I only fills its gaps.
            missing = np.isnan(sheet[name])
            if sheet.has(f"_{name}") and missing.any():
                sheet.put(f"_{name}", sheet[f"_{name}"], f"_{name}", where=missing)
        sheet.first_of(name, name, f"_{name}", stand_in=0)


def _air(sheet: Sheet, plant: Plant) -> None:
    sheet.first_of("_array_air_temp", "air_temp", "air_temp_front")
    if not sheet.first_of("_front_temp", "air_temp_front", "air_temp"):
        return
    sheet.first_of("_pressure", "air_pressure", default=air.standard_pressure(plant.elevation) / 100)
    sheet.first_of("_humidity", "humidity_front", "humidity_back", default=0)
    kelvin = sheet["_front_temp"] + air.ZERO_CELSIUS
    density = air.density_cipm2007(kelvin, 100 * sheet["_pressure"], sheet["_humidity"] / 100)
    sheet.put("air_density", density, "_front_temp", "_pressure", "_humidity")


def _direction(sheet: Sheet) -> None:
    if not sheet.has("wind_direction"):
        return
    radians = np.radians(sheet["wind_direction"])
    blowing = ~(sheet["wind_speed_front"] < CALM) if sheet.has("wind_speed_front") else None

    sheet.put("wind_direction_east", np.sin(radians), "wind_direction", where=blowing)
    sheet.put("wind_direction_north", np.cos(radians), "wind_direction", where=blowing)


def _hybrid(sheet: Sheet) -> None:
    powers, inputs = ("turbine_power", "pv_power"), ("wind_exergy_front", "pv_exergy_solar")
    if sheet.has(*powers):
        sheet.put("hybrid_power", sheet[powers[0]] + sheet[powers[1]], *powers)
    if sheet.has(*inputs):
        sheet.put("hybrid_exergy_input", sheet[inputs[0]] + sheet[inputs[1]], *inputs)
    if sheet.has(*powers, *inputs):
        working = ~(np.isnan(sheet["wind_energy_efficiency"]) & np.isnan(sheet["pv_exergy_efficiency"]))
        efficiency = sheet["hybrid_power"] / sheet["hybrid_exergy_input"]
        sheet.put("hybrid_exergy_efficiency", efficiency, *powers, *inputs, where=working)
