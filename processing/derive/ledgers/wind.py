"""Where the wind's exergy goes: front = bypass + back + electricity + heat + destroyed."""

import numpy as np

from processing.derive.ledgers.held_back import split_shortfall
from processing.derive.ledgers.rotor_model import Errors, enter_bounds, flag_outside_model
from processing.derive.sheet import Sheet
from processing.physics import air, wind
from station.readings.flags import ESTIMATED, REVERSED, UNPHYSICAL
from station.readings.frame import Array
from station.settings.schema import Turbine

FRONT, BACK, DENSITY, POWER = "wind_speed_front", "wind_speed_back", "air_density", "turbine_power"


def derive_wind(sheet: Sheet, turbine: Turbine, errors: Errors) -> None:
    _generator_heat(sheet, turbine)
    if not sheet.has(FRONT):
        return
    sheet.put("_front_speed", _speed(sheet, FRONT), FRONT)
    disc = _disc(sheet, turbine) if sheet.has(BACK) else None
    # With both distances known, a front sensor that must stand in for the free wind is only an estimate of it.
    sheet.first_of("_wind", "_free_speed", "_front_speed", stand_in=ESTIMATED if wind.sensor_reaches(turbine) else 0)
    if not sheet.has(DENSITY):
        return
    _wind_in_front(sheet, turbine)
    if disc:
        _air_behind(sheet, turbine, disc)
        flag_outside_model(sheet, turbine, disc, errors)
    if sheet.has(POWER):
        enter_bounds(sheet, turbine)
        _output(sheet, turbine)


def _speed(sheet: Sheet, channel: str) -> Array:
    """An offset can put a calm just below 0."""
    return np.maximum(sheet[channel], 0)


def _disc(sheet: Sheet, turbine: Turbine) -> wind.Disc:
    front, back = _speed(sheet, FRONT), _speed(sheet, BACK)
    sheet.put("wind_speed_ratio", back / front, FRONT, BACK)
    sheet.flag(REVERSED, (back > front) & sheet.is_good(BACK), "_front_speed", "wind_speed_ratio")
    reaches = wind.sensor_reaches(turbine)
    disc = wind.actuator_disc(front, back, *(reaches or (1, 1)))
    if reaches:
        forward, beyond_model = back <= front, disc.induction >= wind.MAX_INDUCTION
        sheet.put("wind_free_stream_speed", disc.free_speed, FRONT, BACK, where=forward)
        sheet.put("wind_axial_induction", disc.induction, FRONT, BACK, where=forward)
        sheet.flag(UNPHYSICAL, beyond_model, "wind_free_stream_speed", "wind_axial_induction")
        sheet.put("_free_speed", disc.free_speed, FRONT, BACK, where=forward & ~beyond_model)
    return disc


def _wind_in_front(sheet: Sheet, turbine: Turbine) -> None:
    density, area = sheet[DENSITY], turbine.swept_area
    sheet.put("wind_exergy_front", wind.wind_power(density, area, sheet["_front_speed"]), "_front_speed", DENSITY)
    sheet.put("wind_betz_power", wind.BETZ_LIMIT * wind.wind_power(density, area, sheet["_wind"]), "_wind", DENSITY)
    if turbine.power_curve:
        sheet.put("wind_expected_power", wind.expected_power(turbine, sheet["_wind"], density), "_wind", DENSITY)


def _generator_heat(sheet: Sheet, turbine: Turbine) -> None:
    if turbine.generator_conductance and sheet.has("generator_temp", "_front_temp"):
        inputs = ("generator_temp", "_front_temp")
        generator, ambient = (sheet[name] + air.ZERO_CELSIUS for name in inputs)
        flow = sheet.put("wind_heat_loss", turbine.generator_conductance * (generator - ambient), *inputs)
        sheet.put("_generator_exergy", air.heat_exergy(flow, generator, ambient), *inputs)
    sheet.first_of("_heat", "_generator_exergy", default=0, stand_in=ESTIMATED if turbine.generator_conductance else 0)


def _air_behind(sheet: Sheet, turbine: Turbine, disc: wind.Disc) -> None:
    front, back, density = _speed(sheet, FRONT), _speed(sheet, BACK), sheet[DENSITY]
    forward = back <= front
    sheet.put("_modelled_drop", wind.disc_pressure_drop(density, disc, front, back), FRONT, BACK, DENSITY)
    sheet.first_of("_drop", "rotor_pressure_drop", "_modelled_drop")
    sheet.first_of("_back_temp", "air_temp_back", "_front_temp")

    temperatures = ("_front_temp", "_back_temp")
    front_kelvin, back_kelvin = (sheet[name] + air.ZERO_CELSIUS for name in temperatures)
    enthalpy = wind.enthalpy_change(front_kelvin, back_kelvin)
    sheet.put("wind_enthalpy_change", enthalpy, *temperatures, where=forward)
    entropy = wind.entropy_change(front_kelvin, back_kelvin, 100 * sheet["_pressure"], sheet["_drop"], density)
    sheet.put("wind_entropy_change", entropy, *temperatures, "_drop", DENSITY, where=forward)

    mass_flow = density * turbine.swept_area * disc.rotor_speed
    sheet.put("wind_mass_flow", mass_flow, FRONT, BACK, DENSITY, where=forward)
    if turbine.vertical_area:  # its blades meet the air twice, and one disc only approximates that
        sheet.flag(ESTIMATED, forward, "wind_mass_flow")
    inputs = ("wind_mass_flow", "wind_entropy_change")
    flow_exergy = sheet.put("_flow_exergy", mass_flow * (enthalpy - front_kelvin * entropy), *inputs, where=forward)
    through_rotor = sheet["wind_mass_flow"] * front**2 / 2
    behind = flow_exergy + mass_flow * back**2 / 2
    sheet.put("wind_exergy_bypass", sheet["wind_exergy_front"] - through_rotor, "wind_mass_flow")
    sheet.put("wind_exergy_back", behind, *inputs)
    extracted = sheet.put("wind_exergy_extracted", through_rotor - behind, *inputs)
    sheet.put("wind_exergy_heat", sheet["_heat"], "_heat", where=~np.isnan(extracted))


def _output(sheet: Sheet, turbine: Turbine) -> None:
    power, front = sheet[POWER], sheet["wind_exergy_front"]
    running = (sheet["_wind"] >= turbine.cut_in) & ~sheet.is_flagged("_front_speed", REVERSED)
    sheet.put_ratio("wind_energy_efficiency", power, front, POWER, "wind_exergy_front", where=running)
    is_free_wind_known = sheet.is_good("wind_free_stream_speed") & ~sheet.is_flagged(
        "wind_free_stream_speed", UNPHYSICAL
    )
    limit = np.where(is_free_wind_known, sheet["wind_betz_power"], wind.most_extracted(turbine, front))
    sheet.flag(UNPHYSICAL, power > limit, "wind_energy_efficiency")
    if sheet.has("wind_expected_power"):
        split_shortfall(sheet, "wind", POWER, running & (sheet["wind_expected_power"] > 0))
        if turbine.cut_out:
            forgone = wind.expected_power(turbine, np.array([turbine.cut_out]), sheet[DENSITY]) - power
            in_storm = (sheet["_wind"] > turbine.cut_out) + 0 * sheet["_wind"]  # missing where the wind is
            sheet.put("wind_storm_loss", np.maximum(forgone, 0) * in_storm, POWER, "wind_expected_power")
    if not sheet.has("wind_exergy_extracted"):
        return
    extracted = sheet["wind_exergy_extracted"]
    inputs = (POWER, "wind_exergy_extracted")
    destroyed = extracted - power - sheet["wind_exergy_heat"]
    sheet.put("wind_exergy_destroyed", destroyed, *inputs, "wind_exergy_heat")
    sheet.put_ratio("wind_destruction_share", destroyed, extracted, "wind_exergy_destroyed", where=running)
    generation = destroyed / (sheet["_front_temp"] + air.ZERO_CELSIUS)
    sheet.put("wind_entropy_generation", generation, "wind_exergy_destroyed")
    sheet.put_ratio("wind_exergy_efficiency", power, extracted, *inputs, where=running)
    sheet.put_ratio("wind_exergy_efficiency_net", power + sheet["_flow_exergy"], front, *inputs, where=running)
    sheet.flag(
        UNPHYSICAL,
        destroyed < 0,
        "wind_exergy_destroyed",
        "wind_entropy_generation",
        "wind_exergy_efficiency",
    )
