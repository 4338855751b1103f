"""The air and the light that a source stands in, with a stand-in for each sensor that it lacks."""

import numpy as np

from processing.derive.presence import THERMOMETERS, was_seen
from processing.derive.sheet import Sheet
from processing.physics import air
from processing.physics.sun import Sun, light_on_array, sun_position
from station.readings.directions import CALM
from station.readings.frame import Array, Mask
from station.readings.timeline import Timeline
from station.readings.times import HOUR
from station.settings.schema import Plant, PvArray

LEVEL, DIFFUSE, ON_ARRAY = "global_irradiance", "diffuse_irradiance", "poa_irradiance"
SUN_COLUMNS = ("_sun_zenith", "_sun_azimuth", "_day_of_year")
_LONGEST_STEP_WITH_A_SUN = 3 * HOUR  # a longer mean of the light has no one position of the sun


def sun_columns(timeline: Timeline, plant: Plant) -> dict[str, Array]:
    """The sun at the middle of each reading of the level light, where an array needs that."""
    if plant.place is None or LEVEL not in timeline.frame.values:
        return {}
    time = timeline.began.get(LEVEL, timeline.frame.time) if LEVEL not in plant.formulas else timeline.frame.time
    step = timeline.steps.get(LEVEL, np.zeros(len(time), np.int64))
    sun = sun_position(time + step // 2, *plant.place)
    zenith = np.where(step <= _LONGEST_STEP_WITH_A_SUN, sun.zenith, np.nan)
    return dict(zip(SUN_COLUMNS, sun._replace(zenith=zenith), strict=True))


def _standard_air(sheet: Sheet, temperature: str, user: str, elevation: float) -> None:
    """Where `user` has a reading and there is no thermometer. In a short gap, 15 °C would be a leap and no help."""
    if sheet.has(user) and not (sheet.has(temperature) and not np.isnan(sheet[temperature]).any()):
        is_needed = ~(sheet.lacks(user) | was_seen(sheet, *THERMOMETERS))
        sheet.put("_other_temp", sheet.get("air_temp_back"), "air_temp_back", where=is_needed)
        sheet.put("_standard_temp", np.where(is_needed, air.standard_celsius(elevation), np.nan))
        sheet.fill(temperature, "_other_temp", "_standard_temp")


def derive_air(sheet: Sheet, elevation: float, *, has_rotor: bool) -> None:
    sheet.first_of("_front_temp", "air_temp_front", "air_temp")
    if has_rotor:
        _standard_air(sheet, "_front_temp", "wind_speed_front", elevation)
    if not sheet.has("_front_temp"):
        return
    sheet.first_of("_pressure", "air_pressure", default=air.standard_pressure(elevation) / 100)
    sheet.first_of("_humidity", "humidity_front", "humidity_back", default=0)
    kelvin = sheet["_front_temp"] + air.ZERO_CELSIUS
    density = air.density_cipm2007(kelvin, 100 * sheet["_pressure"], sheet["_humidity"] / 100)
    sheet.put("air_density", density, "_front_temp", "_pressure", "_humidity")


def derive_direction(sheet: Sheet) -> None:
    if not sheet.has("wind_direction"):
        return
    radians = np.radians(sheet["wind_direction"])
    blowing = ~(sheet["wind_speed_front"] < CALM) if sheet.has("wind_speed_front") else None
    sheet.put("wind_direction_east", np.sin(radians), "wind_direction", where=blowing)
    sheet.put("wind_direction_north", np.cos(radians), "wind_direction", where=blowing)


def estimate_light(sheet: Sheet, array: PvArray, elevation: float) -> None:
    """Fill the gaps in the light on an array of known orientation from that on the level."""
    if array.orientation is None or not sheet.has(LEVEL):
        return
    if not array.faces_the_sun:
        sheet.fill(ON_ARRAY, LEVEL)
    elif sheet.has(*SUN_COLUMNS):
        rows = np.flatnonzero(~np.isnan(sheet[LEVEL] + sheet[SUN_COLUMNS[0]]) & sheet.lacks(ON_ARRAY))
        light = np.full(len(sheet), np.nan)
        if len(rows):
            diffuse = np.where(sheet.is_good(DIFFUSE), sheet[DIFFUSE], np.nan) if sheet.has(DIFFUSE) else light
            sun = Sun(*(sheet[name][rows] for name in SUN_COLUMNS))
            light[rows] = light_on_array(
                array, sun, sheet[LEVEL][rows], diffuse[rows], air.standard_pressure(elevation)
            )
        sheet.put("_estimated_light", light, LEVEL)
        sheet.fill(ON_ARRAY, "_estimated_light")


def derive_array_weather(sheet: Sheet, array: PvArray, elevation: float, has_pyranometer: Mask) -> Mask | None:
    """With neither a pyranometer nor a tilt, an array is taken to be level. Returns where its light is such a guess."""
    estimate_light(sheet, array, elevation)
    guessed = None
    if array.orientation is None and sheet.has(LEVEL):
        guessed = ~has_pyranometer & sheet.lacks(ON_ARRAY)
        sheet.put("_level_light", sheet[LEVEL], LEVEL, where=guessed)
        sheet.fill(ON_ARRAY, "_level_light")
    sheet.first_of("_array_air_temp", "air_temp", "air_temp_front")
    _standard_air(sheet, "_array_air_temp", ON_ARRAY, elevation)
    return guessed
