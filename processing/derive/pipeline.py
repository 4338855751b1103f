"""From raw records to every derived quantity that their channels allow.

Live data, files, replays and exports all come this way: conditioning, then the physics, then uncertainties.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.derive.conditioning import Past, condition
from processing.derive.propagation import uncertainties
from processing.derive.pv_ledger import derive_pv
from processing.derive.sheet import Sheet
from processing.derive.wind_ledger import derive_wind
from processing.physics import air
from station.readings.flags import BAD, OUT_OF_RANGE
from station.readings.frame import Frame, empty_frame
from station.readings.quantities import UNCERTAIN, in_declared_order, uncertainty_name
from station.settings.schema import Plant

CALM = 0.5  # m/s; below it a vane's direction means nothing
POWER_PRODUCTS = {"turbine_power": ("turbine_voltage", "turbine_current"), "pv_power": ("pv_voltage", "pv_current")}


class Deriver:
    """Derives successive frames, each in time order, as if they were one."""

    def __init__(self, plant: Plant, past: Past | None = None, *, uncertainty: bool = True) -> None:
        self._plant, self._uncertainty = plant, uncertainty
        self.past = past or {}

    def __call__(self, raw: Frame) -> Frame:
        conditioned, self.past = condition(raw, self._plant, self.past)
        results = physics(conditioned, self._plant)
        if not (self._uncertainty and self._plant.uncertainties):
            return results
        with np.errstate(all="ignore"):
            found = uncertainties(
                conditioned, results, self._plant, lambda *given: _worksheet(*given).unflagged_values()
            )
        broken = {
            uncertainty_name(name): results.flags[name] & np.uint16(BAD) for name in UNCERTAIN if name in results.flags
        }
        flags = {name: bits for name, bits in broken.items() if name in found and bits.any()}
        return replace(results, values=results.values | found, flags=results.flags | flags)


def derive(raw: Frame, plant: Plant) -> Frame:
    """`raw` with its derived quantities, their uncertainties, and flags."""
    return Deriver(plant)(raw)


def physics(conditioned: Frame, plant: Plant) -> Frame:
    """The results of conditioned readings, each row on its own."""
    return _worksheet(conditioned, plant).result()


def _worksheet(conditioned: Frame, plant: Plant) -> Sheet:
    sheet = Sheet(conditioned)
    with np.errstate(all="ignore"):
        _electric_power(sheet, plant)
        _air(sheet, plant)
        _direction(sheet)
        if plant.turbine:
            derive_wind(sheet, plant.turbine)
        if plant.pv:
            derive_pv(sheet, plant.pv)
        _hybrid(sheet)
    return sheet


def as_measured(results: Frame, raw: Frame, plant: Plant) -> Frame:
    """For exports: a poll that was not made is missing, and a calibrated channel has `NAME_raw` beside it."""
    values = dict(results.values)
    for name in plant.slow_channels.keys() & values.keys() - POWER_PRODUCTS.keys():
        values[name] = np.where(np.isnan(raw.values.get(name, np.nan)), np.nan, values[name])
    values |= {f"{name}_raw": raw.values[name] for name in plant.calibrations.keys() & raw.values.keys()}
    return replace(results, values=values)


def result_names(channels: Sequence[str], plants: Sequence[Plant], *, with_raw: bool = False) -> list[str]:
    """Every quantity that these channels give."""
    names = {name for plant in plants for name in derive(empty_frame(channels), plant).values}
    calibrated = {f"{name}_raw" for plant in plants for name in plant.calibrations if with_raw and name in channels}
    return in_declared_order(names | calibrated)


def _electric_power(sheet: Sheet, plant: Plant) -> None:
    for source, (name, factors) in zip((plant.turbine, plant.pv), POWER_PRODUCTS.items(), strict=True):
        product = f"_{name}"
        if sheet.has(*factors):
            # Measured power is a raw reading, so V × I only fills its gaps.
            gaps = np.isnan(sheet[name]) if sheet.has(name) else None
            sheet.put(product, sheet[factors[0]] * sheet[factors[1]], *factors, where=gaps)
        # V × I is as good as measured, so it carries no flag for standing in.
        if sheet.first_of(name, name, product, stand_in=0) and source and (rated := source.rated_power):
            sheet.flag(OUT_OF_RANGE, (sheet[name] < -0.5 * rated) | (sheet[name] > 4 * rated), name)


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
