"""The exergy of the wind and of the sunlight at each station of a network, for each square metre."""

import numpy as np

from processing.assessment.plain import Figures
from processing.physics import air, pv, wind
from processing.physics.sun import sun_position
from station.readings import times
from station.readings.frame import Array, Integers
from station.readings.observations import Observations

_LONGEST_WITH_NIGHTS = 6 * times.HOUR  # longer steps have day and night in them
_MOST_STEPS = 20_000  # in which the share of the nights is counted


def _figures(watts: Array, is_estimated: Array, *, is_from_sunshine: bool = False) -> Figures | None:
    if not (known := ~np.isnan(watts)).any():
        return None
    shares = {"estimated": is_estimated[known].mean(), "missing": 1 - known.mean()}
    return {"mean": watts[known].mean(), "is_from_sunshine": is_from_sunshine, **shares}


def _over_day_and_night(network: Observations, site: int, watts: Array) -> float:
    """Many loggers leave the nights empty. The sum is then spread over the steps that its days stand for."""
    step, known, (latitude, longitude) = network.step, ~np.isnan(watts), network.places[site]

    def daylight(time: Integers) -> Array:
        """1 where the sun is up all through a step and the one before, and 0 where it is down."""
        is_up = [sun_position(time + by, latitude, longitude).zenith < 90 for by in (-step, 0, step)]
        return np.asarray(np.mean(is_up, axis=0))

    if step > _LONGEST_WITH_NIGHTS:
        return float(watts[known].mean())
    recorded, steps = daylight(network.time[known]), np.arange(network.time[0], network.time[-1] + 1, step)
    period = daylight(np.random.default_rng(0).permutation(steps)[:_MOST_STEPS])
    has_nights = np.mean(recorded == 0) >= np.mean(period == 0) / 2
    if has_nights or not (days := np.count_nonzero(recorded == 1)):
        return float(watts[known].mean())
    return float(watts[known].sum() / days * np.mean(period == 1))


def station_exergies(
    network: Observations, speed: Array | None, light: Array | None, from_sunshine: dict[str, float]
) -> list[Figures]:
    """`speed` is in m/s, and `light` in W/m². `from_sunshine` has the mean light of stations that measure none.

    The air is dry, at the pressure of the station's elevation. With no thermometer it is the standard atmosphere's.
    """
    none, found = np.full(network.values.shape, np.nan), []
    speed, light = (none if values is None else values for values in (speed, light))
    for site, name in enumerate(network.sites):
        elevation = float(np.nan_to_num(network.elevations[site]))
        measured = network.others.get("air_temp", none)[:, site]
        kelvin = np.where(np.isnan(measured), air.standard_celsius(elevation), measured) + air.ZERO_CELSIUS
        density, is_standard = air.dry_density(kelvin, air.standard_pressure(elevation)), np.isnan(measured) * 1.0
        blowing = _figures(wind.wind_power(density, 1, speed[:, site]), is_standard)
        if shining := _figures(solar := light[:, site] * pv.carnot_sunlight_factor(kelvin), is_standard):
            shining["mean"] = _over_day_and_night(network, site, solar)
        elif name in from_sunshine:
            shining = _figures(
                from_sunshine[name] * pv.carnot_sunlight_factor(kelvin), np.ones(len(kelvin)), is_from_sunshine=True
            )
        if blowing or shining:
            latitude, longitude = network.places[site]
            found.append(
                {"name": name, "latitude": latitude, "longitude": longitude, "wind": blowing, "solar": shining}
            )
    return found
