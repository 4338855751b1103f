"""Sensor noise, and values as an instrument's registers hold them."""

import random

import numpy as np

from station.settings import Register
from station.units import conversion

# One standard deviation: an absolute part in the channel's unit, and a share of the reading.
_NOISE = {
    "wind_speed_front": (0.01, 0.002),
    "wind_speed_back": (0.01, 0.002),
    "wind_direction": (1.0, 0),
    "air_temp_front": (0.03, 0),
    "air_temp_back": (0.03, 0),
    "air_temp": (0.03, 0),
    "humidity_front": (0.15, 0),
    "humidity_back": (0.15, 0),
    "air_pressure": (0.04, 0),
    "rotor_pressure_drop": (0.03, 0.003),
    "generator_temp": (0.05, 0),
    "cell_temp": (0.05, 0),
    "poa_irradiance": (0.5, 0.002),
    "diffuse_irradiance": (0.5, 0.002),
    "global_irradiance": (0.5, 0.002),
    "turbine_voltage": (0.01, 0),
    "battery_voltage": (0.01, 0),
    "pv_voltage": (0, 0.001),
    "turbine_current": (0, 0.003),
    "pv_current": (0, 0.003),
    "battery_current": (0.02, 0.002),
    "turbine_power": (0, 0.003),
    "pv_power": (0, 0.003),
    "load_power": (0, 0.005),
}


def with_noise(readings: dict[str, float], chance: random.Random) -> dict[str, float]:
    noisy = dict(readings)
    for name, (absolute, relative) in _NOISE.items():
        noisy[name] += chance.gauss(0, absolute + relative * abs(readings[name]))
    noisy["wind_direction"] %= 360
    for name in ("wind_speed_front", "wind_speed_back"):
        noisy[name] = max(0.0, noisy[name])
    return noisy


class Transmitter:
    """One channel's way from a value in our unit into registers."""

    def __init__(self, register: Register, unit: str) -> None:
        self.register = register
        self._type = np.dtype(register.type).newbyteorder(">")
        to_ours = conversion(register.unit, unit)
        self._step = register.scale * to_ours.factor
        self._zero = register.offset * to_ours.factor + to_ours.shift
        self._limits = None
        if self._type.kind != "f":
            limits = np.iinfo(self._type)
            self._limits = (int(limits.min), int(limits.max))

    def _raw(self, value: float) -> float:
        """An instrument saturates; it does not wrap."""
        raw = (value - self._zero) / self._step
        return min(max(round(raw), self._limits[0]), self._limits[1]) if self._limits else raw

    def quantised(self, value: float) -> float:
        """What a reader of the registers would get."""
        return round(self._raw(value) * self._step + self._zero, 9 if self._limits else 4)

    def words(self, value: float) -> list[int]:
        with np.errstate(over="ignore"):
            words = np.array([self._raw(value)], self._type).view(">u2")
        order = self.register.order
        if order.index("A") > order.index("C"):
            words = words[::-1]
        if order.index("A") > order.index("B"):
            words = words.byteswap()
        return [int(word) for word in words]
