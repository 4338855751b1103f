"""Where the readings do not fit an ideal disc, and the two bounds on the rotor's take that hold even there.

The model fails when the wake is too slow for momentum theory, or when the rotor seems to take more than the Betz limit
by more than the sensors can explain. No value is changed: what rests on the model is flagged.
"""

from collections.abc import Mapping

import numpy as np

from processing.derive.sheet import Sheet
from processing.derive.workings import weight_column
from processing.physics import air, wind
from station.readings.flags import ESTIMATED, REVERSED, UNPHYSICAL
from station.readings.frame import Array
from station.readings.quantities import ON_ROTOR_MODEL, OUTSIDE_MODEL, ROTOR_BOUNDS
from station.settings.schema import Turbine

Errors = Mapping[str, tuple[float, float]]  # the stated uncertainties of a rotor's sensors, absolute and relative

_COMPRESSIBILITY = 0.005  # the ledger's air is compressible and Betz's is not, so an ideal rotor passes it by a little
_NUDGE = 1e-3  # of a sensor's uncertainty
_SENSORS = ("wind_speed_front", "wind_speed_back", "rotor_pressure_drop")


def _error(sheet: Sheet, errors: Errors, channel: str) -> Array:
    absolute, relative = errors.get(channel, (0, 0))
    return np.where(sheet.is_good(channel), absolute + relative * np.abs(sheet.get(channel)), 0)


def _extraction_uncertainty(sheet: Sheet, turbine: Turbine, errors: Errors) -> Array:
    """By the sensors that matter. Flags must not depend on whether the full propagation is asked for."""
    density, reaches = sheet["air_density"], wind.sensor_reaches(turbine) or (1, 1)

    def extracted(front: Array, back: Array, measured_drop: Array) -> Array:
        disc = wind.actuator_disc(front, back, *reaches)
        modelled = wind.disc_pressure_drop(density, disc, front, back)
        drop = np.where(sheet.is_good("rotor_pressure_drop"), measured_drop, modelled)
        return turbine.swept_area * disc.rotor_speed * (density * (front**2 - back**2) / 2 + drop)

    read = np.stack([sheet.get(channel) for channel in _SENSORS])
    as_read, variance = extracted(*read), np.zeros(len(sheet))
    for place, channel in enumerate(_SENSORS):
        nudged = read.copy()
        nudged[place] += _NUDGE * _error(sheet, errors, channel)
        variance += ((extracted(*nudged) - as_read) / _NUDGE) ** 2
    # The air's exergy goes with the square of its warming.
    front = "air_temp_front" if sheet.has("air_temp_front") else "air_temp"
    error = np.hypot(_error(sheet, errors, front), _error(sheet, errors, "air_temp_back"))
    error *= sheet.is_good("air_temp_back")
    warming, kelvin = sheet["_back_temp"] - sheet["_front_temp"], sheet["_front_temp"] + air.ZERO_CELSIUS
    per_square = sheet["wind_mass_flow"] * wind.AIR_HEAT_CAPACITY / (2 * kelvin)
    return np.asarray(np.sqrt(variance + per_square**2 * error**2 * (4 * warming**2 + 2 * error**2)))


def flag_outside_model(sheet: Sheet, turbine: Turbine, disc: wind.Disc, errors: Errors) -> None:
    """Flags what has been entered so far, from which the rest inherits."""
    extracted, front = sheet["wind_exergy_extracted"], sheet["wind_exergy_front"]
    excess = extracted - (1 + _COMPRESSIBILITY) * sheet["wind_betz_power"]
    if (is_over := excess > 0).any() and errors:
        is_over = excess > _extraction_uncertainty(sheet, turbine, errors)
    is_outside = (is_over | (disc.induction >= wind.MAX_INDUCTION)) & ~np.isnan(extracted)
    sheet.flag(UNPHYSICAL, is_outside, *ON_ROTOR_MODEL)
    sheet.flag(UNPHYSICAL, is_outside & ~sheet.is_good("rotor_pressure_drop"), "wind_entropy_change")
    sheet.flag(ESTIMATED, is_outside, "wind_betz_power", "wind_expected_power")
    outside = np.where(np.isnan(extracted), np.nan, front * is_outside)
    sheet.put_ratio(OUTSIDE_MODEL, outside, front, "wind_exergy_front", "wind_speed_back", where=front > 0)
    sheet.workings[weight_column(OUTSIDE_MODEL)] = front


def enter_bounds(sheet: Sheet, turbine: Turbine) -> None:
    """Neither needs a sensor behind the rotor. Both are of the same samples, so that their sums are bounds too."""
    least, most = sheet["turbine_power"] + sheet["_heat"], wind.most_extracted(turbine, sheet["wind_exergy_front"])
    rows = ~np.isnan(least + most) & ~sheet.is_flagged("wind_exergy_front", REVERSED)
    for name, bound in zip(ROTOR_BOUNDS, (least, most), strict=True):
        sheet.put(name, bound, "turbine_power", "_heat", "wind_exergy_front", where=rows)
    sheet.flag(UNPHYSICAL, least > most, *ROTOR_BOUNDS)
    if not wind.front_reach(turbine):
        sheet.flag(ESTIMATED, rows, ROTOR_BOUNDS[1])
