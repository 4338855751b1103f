"""Inverters that run on their own array, and so fall silent at night. That is no fault until they should be awake."""

import numpy as np

from processing.physics.sun import sun_position
from station.archive import Archive
from station.readings import times
from station.readings.frame import Frame
from station.readings.quantities import CHANNELS
from station.readings.sources import bare
from station.settings.formulas import fed_by
from station.settings.schema import Station
from station.settings.wiring import Device

_ARRAY_SIDE = {"pv_power", "pv_voltage", "pv_current"}
_LIGHTS = ("poa_irradiance", "global_irradiance")
_WAKING_LIGHT = 60.0  # W/m²
_WAKING_ELEVATION = 10.0  # degrees; or, in a northern winter, this share of the day's highest
_WAKING_SHARE = 0.7
_LIGHT_IS_FRESH_FOR = 10 * times.MINUTE
_LONGEST_NIGHT = 18 * times.HOUR
_DUSK_SHARE, _DUSK_WATTS, _DUSK_AMPERES = 0.05, 50.0, 1.0  # an output above these was cut off, and did not fade


def may_sleep(station: Station, device: Device) -> bool:
    """By default, one that tells of an array and of nothing that goes on at night."""
    if device.sleeps is not None:
        return device.sleeps
    told = {bare(name) for channel in device.channels for name in fed_by(channel, station.formulas)} & CHANNELS.keys()
    return bool(told & _ARRAY_SIDE or device.discover) and told <= {*_ARRAY_SIDE, "ac_power", "charge_limited"}


def is_sun_low(station: Station, moment: int) -> bool | None:
    """None where the station's place is not known."""
    if station.place is None:
        return None
    elevation = 90 - sun_position(moment + np.arange(48) * (times.HOUR // 2), *station.place).zenith
    return bool(elevation[0] < max(0, min(_WAKING_ELEVATION, _WAKING_SHARE * elevation.max())))


def _last_values(records: Frame) -> dict[str, float]:
    known = ((name, column[~np.isnan(column)]) for name, column in records.values.items())
    return {name: float(column[-1]) for name, column in known if len(column)}


def _was_cut_off(archive: Archive, station: Station, device: Device, last_reply: int) -> bool:
    step = round(times.SECOND * station.interval_of(device))
    last = _last_values(archive.read(station.id, last_reply - 2 * step - times.MINUTE, last_reply + step))
    rated = sum(array.rated_power for array in station.all_arrays.values())
    limits = {"W": max(_DUSK_WATTS, _DUSK_SHARE * rated), "A": _DUSK_AMPERES}
    return any(last.get(name, 0) > limits.get(station.quantity(name).unit, np.inf) for name in device.channels)


def is_asleep(archive: Archive, station: Station, device: Device, last_reply: int | None) -> bool:
    """Of a device that does not answer. It is night by a pyranometer, else by the sun, else by how long it has been."""
    if not may_sleep(station, device) or (last_reply and _was_cut_off(archive, station, device, last_reply)):
        return False
    now = times.now()
    lately = _last_values(archive.read(station.id, now - _LIGHT_IS_FRESH_FOR, now + 1))
    if lights := [value for name, value in lately.items() if bare(name) in _LIGHTS and name not in device.channels]:
        return max(lights) < _WAKING_LIGHT
    if (is_low := is_sun_low(station, now)) is not None:
        return is_low
    return last_reply is not None and now - last_reply < _LONGEST_NIGHT
