"""Weather for the simulated station: made up from a seed, or played from a measured record."""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import pvlib

from simulators.noise import drift, turbulence
from station.readings.frame import Array, Frame
from station.settings.schema import Site

HOUR = 3600.0
DAY = 24 * HOUR
_DEFAULT_PLACE = (41.10, 29.02)
_PEAKS = ((700, 7, 1.2), (1500, 19.5, 2.0))  # W, hour and hours


class Conditions(NamedTuple):
    wind_speed: Array  # of the free stream, m/s
    wind_direction: Array
    air_temp: Array
    humidity: Array
    pressure: Array  # hPa
    poa: Array  # W/m² on the tracked array
    diffuse: Array
    horizontal: Array
    beam: Array
    zenith: Array
    azimuth: Array
    demand: Array  # W that a household wants
    eddies: Array  # the share by which a whole rotor gets more power than one point's wind would give


class Weather(Protocol):
    def at(self, seconds: Array) -> Conditions:
        """At these times, in seconds since 1970."""


class _Sun(NamedTuple):
    zenith: Array
    azimuth: Array


def place(site: Site) -> tuple[float, float]:
    return _DEFAULT_PLACE if site.latitude is None or site.longitude is None else (site.latitude, site.longitude)


def _sun(site: Site, seconds: Array) -> _Sun:
    moments = pd.to_datetime((seconds * 1000).astype(np.int64), unit="ms", utc=True).as_unit("ns")
    position = pvlib.solarposition.ephemeris(moments, *place(site))
    return _Sun(position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy())


def _on_tracker(sun: _Sun, beam: Array, horizontal: Array, diffuse: Array) -> Array:
    """Irradiance on a single-axis tracker, which lies flat while the sun is down."""
    plane = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, max_angle=60, backtrack=False)
    tilt, azimuth = (np.nan_to_num(plane[angle]) for angle in ("surface_tilt", "surface_azimuth"))
    total = pvlib.irradiance.get_total_irradiance(tilt, azimuth, *sun, beam, horizontal, diffuse)
    irradiance: Array = np.maximum(np.nan_to_num(total["poa_global"]), 0)
    return irradiance


def _demand(solar_hour: Array, appliances: Array, small_loads: Array) -> Array:
    """A base load, a morning and an evening, and now and then a pump or a kettle."""
    peaks = sum(watts * np.exp(-(((solar_hour - hour) / width) ** 2)) for watts, hour, width in _PEAKS)
    demand: Array = 650 + peaks + 1500 * (appliances > 0.7) + 120 * small_loads
    return demand


class SeededWeather:
    """Gusty wind and passing clouds. With `breezy`, there is neither a calm nor a storm, nor an overcast day.

    With `ideal`, the gusts are always as strong, the same over the whole rotor, and the wind never dies.
    """

    def __init__(self, site: Site, seed: int, *, breezy: bool = False, ideal: bool = False) -> None:
        self._site, self._seed, self._breezy, self._ideal = site, seed, breezy, ideal

    def at(self, seconds: Array) -> Conditions:
        def slow(hours: float, stream: int) -> Array:
            return drift(seconds, hours * HOUR, self._seed * 100 + stream)

        latitude, longitude = place(self._site)
        afternoon = np.cos(2 * np.pi * (seconds / DAY + longitude / 360 - 15 / 24))
        summer = np.sign(latitude) * np.cos(2 * np.pi * (seconds / DAY - 200) / 365.2425)

        systems = 0.75 * slow(20, 1) + 0.25 * slow(2.5, 2)
        mean_wind = (6.3 + 1.9 * systems if self._breezy else 4.6 * np.exp(1.1 * systems)) * (1 + 0.1 * afternoon)
        gusts = turbulence(seconds, (4, 13, 45, 170, 600), self._seed * 100 + 3)
        direction = 40 + 110 * slow(15, 4) + 12 * turbulence(seconds, (7, 40, 300), self._seed * 100 + 5)
        intensity, eddies = np.full(len(seconds), 0.13), np.zeros(len(seconds))
        if not self._ideal:
            intensity += 0.03 * afternoon + 0.03 * slow(7, 16)
            eddies = 0.25 * intensity * turbulence(seconds, (20, 90, 400), self._seed * 100 + 17) + 0.02 * slow(12, 18)
            mean_wind *= 1 if self._breezy else np.clip(4 * (slow(5, 19) + 0.75), 0, 1)

        cover = -0.55 + 0.5 * slow(9, 6) if self._breezy else -0.3 + 2.2 * slow(14, 6)
        clouds = turbulence(seconds, (35, 140, 520), self._seed * 100 + 7)
        shade = 1 / (1 + np.exp(-5 * (cover + 0.7 * clouds)))
        sun = _sun(self._site, seconds)
        clear = pvlib.clearsky.simplified_solis(np.maximum(90 - sun.zenith, 1e-3), aod700=0.12)
        day = sun.zenith < 90
        beam = day * clear["dni"] * (1 - 0.85 * shade)
        diffuse = day * clear["dhi"] * (1 + 0.8 * shade)
        horizontal = beam * np.cos(np.radians(sun.zenith)) + diffuse

        return Conditions(
            wind_speed=np.maximum(mean_wind * (1 + intensity * gusts), 0),
            wind_direction=direction % 360,
            air_temp=14 + 8 * summer + 4 * afternoon + 3 * slow(30, 8) + 0.3 * slow(0.1, 9),
            humidity=np.clip(64 - 14 * afternoon + 14 * slow(11, 10) + slow(0.05, 11), 5, 100),
            pressure=pvlib.atmosphere.alt2pres(self._site.elevation) / 100 + 8 * slow(40, 12) + 0.1 * slow(0.1, 13),
            poa=_on_tracker(sun, beam, horizontal, diffuse),
            diffuse=diffuse,
            horizontal=horizontal,
            beam=beam,
            zenith=sun.zenith,
            azimuth=sun.azimuth,
            demand=_demand((seconds / HOUR + longitude / 15) % 24, slow(0.15, 14), slow(0.02, 15)),
            eddies=eddies,
        )


class MeasuredWeather:
    """A record played in a loop, from two hours before its first day's brightest moment.

    What the record lacks comes from `fallback`.
    """

    CHANNELS = (
        "wind_speed_front", "wind_direction", "air_temp", "humidity_front", "air_pressure",
        "poa_irradiance", "global_irradiance", "diffuse_irradiance",
    )  # fmt: skip

    def __init__(self, site: Site, record: Frame, begin: float, fallback: Weather) -> None:
        self._site, self._fallback = site, fallback
        seconds = record.time / 1000
        self._series = {
            name: (seconds[known], column[known])
            for name, column in record.values.items()
            if (known := ~np.isnan(column)).any()
        }
        self._first, self._length = seconds[0], seconds[-1] - seconds[0] + record.interval[-1]
        lead_in = 0.0
        if light := self._series.get("poa_irradiance") or self._series.get("global_irradiance"):
            first_day = light[0] < light[0][0] + DAY
            lead_in = max(0.0, light[0][np.argmax(light[1][first_day])] - 2 * HOUR - self._first)
        self._origin = begin - lead_in

    def at(self, seconds: Array) -> Conditions:
        then = self._first + (seconds - self._origin) % self._length
        made_up = self._fallback.at(seconds)

        def measured(name: str, otherwise: Array) -> Array:
            return np.interp(then, *self._series[name]) if name in self._series else otherwise

        direction = made_up.wind_direction
        if "wind_direction" in self._series:
            known, degrees = self._series["wind_direction"]
            direction = np.interp(then, known, np.unwrap(degrees, period=360)) % 360
        poa, diffuse, horizontal = made_up.poa, made_up.diffuse, made_up.horizontal
        sun, beam = _Sun(made_up.zenith, made_up.azimuth), made_up.beam
        if "global_irradiance" in self._series:
            sun = _sun(self._site, then)
            horizontal = np.maximum(measured("global_irradiance", horizontal), 0)
            split = pvlib.irradiance.erbs(horizontal, sun.zenith, then / DAY % 365.2425 + 1)
            diffuse = np.clip(measured("diffuse_irradiance", split["dhi"]), 0, horizontal)
            beam = np.minimum((horizontal - diffuse) / np.maximum(np.cos(np.radians(sun.zenith)), 0.1), 1100)
            poa = np.where(sun.zenith < 88, _on_tracker(sun, beam, horizontal, diffuse), horizontal)
        return Conditions(
            wind_speed=np.maximum(measured("wind_speed_front", made_up.wind_speed), 0),
            wind_direction=direction,
            air_temp=measured("air_temp", made_up.air_temp),
            humidity=np.clip(measured("humidity_front", made_up.humidity), 0, 100),
            pressure=measured("air_pressure", made_up.pressure),
            poa=np.maximum(measured("poa_irradiance", poa), 0),
            diffuse=diffuse,
            horizontal=horizontal,
            beam=beam,
            zenith=sun.zenith,
            azimuth=sun.azimuth,
            demand=made_up.demand,
            eddies=made_up.eddies,
        )
