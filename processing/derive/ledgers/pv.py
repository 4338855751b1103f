"""Where the sunlight's exergy goes: solar = optical + electricity + heat + destroyed."""

import numpy as np

from processing.derive.ledgers.held_back import split_shortfall
from processing.derive.presence import THERMOMETERS, was_seen
from processing.derive.sheet import Sheet
from processing.physics import air, pv
from station.readings.flags import ESTIMATED, UNPHYSICAL
from station.readings.frame import Mask
from station.settings.schema import PvArray

MIN_IRRADIANCE = 50.0  # W/m²; ratios of smaller numbers are noise
_NIGHT_NOISE = 0.02  # share of rated power that an offset in the dark may amount to
_FAIMAN_DEFAULT_WIND = 1.0

LIGHT, POWER, AIR, CELL = "_light", "pv_power", "_array_air_temp", "_cell_temp"


def derive_pv(sheet: Sheet, array: PvArray, guessed_light: Mask | None = None) -> None:
    """Where the light is only a guess, no share of a shortfall is given, so no alert can rest on it."""
    if sheet.has("poa_irradiance"):
        sheet.put(LIGHT, np.maximum(sheet["poa_irradiance"], 0), "poa_irradiance")
    _cells(sheet)
    if not sheet.has(LIGHT):
        return
    if sheet.has(CELL):
        _expectation(sheet, array)
    if sheet.has(POWER):
        _output(sheet, array, guessed_light)
    if sheet.has(AIR):
        _sunlight(sheet, array)
        if sheet.has(POWER):
            _ledger(sheet, array)


def _cells(sheet: Sheet) -> None:
    if sheet.has(LIGHT, AIR):
        sheet.first_of("_cooling_wind", "wind_speed_front", default=_FAIMAN_DEFAULT_WIND)
        modelled = pv.faiman_cell_temperature(sheet[LIGHT], sheet[AIR], sheet["_cooling_wind"])
        # A model on the standard atmosphere can be 25 K out, which is too much to cover a sensor's lapse.
        is_fit = was_seen(sheet, *THERMOMETERS) | ~was_seen(sheet, "cell_temp")
        sheet.put("_modelled_cell_temp", modelled, LIGHT, AIR, where=is_fit)
    if sheet.first_of(CELL, "cell_temp", "_modelled_cell_temp") and sheet.has(AIR):
        ambient, cell = sheet[AIR] + air.ZERO_CELSIUS, sheet[CELL] + air.ZERO_CELSIUS
        sheet.put("pv_enthalpy_change", pv.SILICON_HEAT_CAPACITY * (cell - ambient), CELL, AIR)
        sheet.put("pv_entropy_change", pv.SILICON_HEAT_CAPACITY * np.log(cell / ambient), CELL, AIR)


def _expectation(sheet: Sheet, array: PvArray) -> None:
    nominal = pv.nominal_power(array, sheet[LIGHT])
    expected = nominal * pv.temperature_factor(array.temperature_coefficient, sheet[CELL] + air.ZERO_CELSIUS)
    sheet.put("pv_temperature_loss", nominal - expected, LIGHT, CELL)
    if array.losses:
        expected = expected - sheet.put("pv_conversion_loss", array.losses * expected, LIGHT, CELL)
    if array.inverter_limit:
        expected = expected - sheet.put("pv_clipping_loss", np.maximum(expected - array.inverter_limit, 0), LIGHT, CELL)
    sheet.put("pv_expected_power", expected, LIGHT, CELL)


def _output(sheet: Sheet, array: PvArray, guessed_light: Mask | None) -> None:
    light, power = sheet[LIGHT], sheet[POWER]
    bright = light >= MIN_IRRADIANCE
    absorbed = array.absorptance * light * array.area
    sheet.put("pv_heat_loss", absorbed - power, LIGHT, POWER)
    sheet.put_ratio("pv_energy_efficiency", power, light * array.area, LIGHT, POWER, where=bright)
    sheet.put_ratio("pv_performance_ratio", power, pv.nominal_power(array, light), LIGHT, POWER, where=bright)
    from_nowhere = power > absorbed + _NIGHT_NOISE * array.rated_power
    sheet.flag(UNPHYSICAL, from_nowhere, "pv_heat_loss", "pv_energy_efficiency", "pv_performance_ratio")
    if not sheet.has(CELL):
        return
    split_shortfall(sheet, "pv", POWER, bright)
    if guessed_light is not None:
        sheet.withhold("pv_shortfall_share", guessed_light)
    if array.open_circuit_voltage and array.short_circuit_current:
        cell_kelvin = sheet[CELL] + air.ZERO_CELSIUS
        ideal = pv.ideal_power(array, light, cell_kelvin)
        sheet.put("pv_fill_factor", power / ideal, LIGHT, CELL, POWER, where=bright)
        chemical = (ideal - power) * cell_kelvin / pv.SUN_KELVIN
        sheet.put("pv_exergy_chemical_loss", chemical, LIGHT, CELL, POWER, where=bright)
        sheet.flag(ESTIMATED, bright, "pv_fill_factor", "pv_exergy_chemical_loss")
        sheet.flag(UNPHYSICAL, power > ideal, "pv_fill_factor", "pv_exergy_chemical_loss")


def _sunlight(sheet: Sheet, array: PvArray) -> None:
    ambient = sheet[AIR] + air.ZERO_CELSIUS
    factor = pv.petela_sunlight_factor if array.sunlight_model == "petela" else pv.carnot_sunlight_factor
    solar = sheet.put("pv_exergy_solar", sheet[LIGHT] * array.area * factor(ambient), LIGHT, AIR)
    sheet.put("pv_exergy_optical", (1 - array.absorptance) * solar, LIGHT, AIR)


def _ledger(sheet: Sheet, array: PvArray) -> None:
    ambient, cell = sheet[AIR] + air.ZERO_CELSIUS, sheet[CELL] + air.ZERO_CELSIUS
    power, solar = sheet[POWER], sheet["pv_exergy_solar"]
    bright = sheet[LIGHT] >= MIN_IRRADIANCE
    inputs = (LIGHT, POWER, AIR, CELL)
    heat = sheet.put("pv_exergy_heat", air.heat_exergy(sheet["pv_heat_loss"], cell, ambient), *inputs)
    destroyed = sheet.put("pv_exergy_destroyed", solar - sheet["pv_exergy_optical"] - power - heat, *inputs)
    sheet.put_ratio("pv_exergy_efficiency", power, solar, LIGHT, POWER, AIR, where=bright)
    impossible = destroyed < np.where(bright, 0, -_NIGHT_NOISE * array.rated_power)
    sheet.flag(UNPHYSICAL, impossible, "pv_exergy_destroyed", "pv_exergy_efficiency")
    if sheet.has("wind_speed_front"):
        convected = pv.convected_heat(array.area, cell, ambient, sheet["wind_speed_front"])
        net = power - convected * (1 - ambient / cell)
        sheet.put_ratio("pv_exergy_efficiency_net", net, solar, *inputs, "wind_speed_front", where=bright)
