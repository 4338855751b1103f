"""The exergy of the wind and of the sunlight at each station of a network, for each square metre."""

import numpy as np

from processing.assessment.plain import Figures
from processing.physics import air, pv, wind
from station.readings.frame import Array
from station.readings.observations import Observations


def _figures(watts: Array, is_estimated: Array, *, is_from_sunshine: bool = False) -> Figures | None:
    if not (known := ~np.isnan(watts)).any():
        return None
    shares = {"estimated": is_estimated[known].mean(), "missing": 1 - known.mean()}
    return {"mean": watts[known].mean(), "is_from_sunshine": is_from_sunshine, **shares}


def station_exergies(
    network: Observations, speed: Array | None, light: Array | None, from_sunshine: dict[str, float]
) -> list[Figures]:
    """`speed` is in m/s, and `light` in W/m². `from_sunshine` has the mean light of stations that measure none.

    The air is dry, at the pressure of the station's elevation. With no thermometer it is the standard atmosphere's.
    """
    none, found = np.full(network.values.shape, np.nan), []
    speed, light = (none if values is None else values for values in (speed, light))
    for site, name in enumerate(network.sites):
        elevation, measured = (
            float(np.nan_to_num(network.elevations[site])),
            network.others.get("air_temp", none)[:, site],
        )
        kelvin = np.where(np.isnan(measured), air.standard_celsius(elevation), measured) + air.ZERO_CELSIUS
        density, is_standard = air.dry_density(kelvin, air.standard_pressure(elevation)), np.isnan(measured) * 1.0
        blowing = _figures(wind.wind_power(density, 1, speed[:, site]), is_standard)
        shining = _figures(light[:, site] * pv.carnot_sunlight_factor(kelvin), is_standard)
        if not shining and name in from_sunshine:
            shining = _figures(
                from_sunshine[name] * pv.carnot_sunlight_factor(kelvin), np.ones(len(kelvin)), is_from_sunshine=True
            )
        if blowing or shining:
            latitude, longitude = network.places[site]
            found.append(
                {"name": name, "latitude": latitude, "longitude": longitude, "wind": blowing, "solar": shining}
            )
    return found
