"""Sensor noise, and values as an instrument's registers hold them."""

import math
import random
from functools import cache
from time import monotonic

import numpy as np

from station.readings.quantities import SYSTEM_CHANNELS
from station.readings.sources import bare
from station.readings.units import conversion
from station.settings.wiring import Register, Signal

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
    **dict.fromkeys(SYSTEM_CHANNELS, (0, 0.003)),
}


def with_noise(readings: dict[str, float], chance: random.Random) -> dict[str, float]:
    noisy = dict(readings)
    for name, (absolute, relative), is_speed in _noisy_channels(tuple(readings)):
        value = readings[name] + chance.gauss(0, absolute + relative * abs(readings[name]))
        noisy[name] = max(0.0, value) if is_speed else value
    noisy["wind_direction"] %= 360
    return noisy


@cache
def _noisy_channels(names: tuple[str, ...]) -> list[tuple[str, tuple[float, float], bool]]:
    """In the order of the table, so that a seed always gives the same noise."""
    return [
        (name, noise, kind.startswith("wind_speed"))
        for kind, noise in _NOISE.items()
        for name in names
        if bare(name) == kind
    ]


class Transmitter:
    """One channel's way from a value in our unit to the number that an instrument gives."""

    def __init__(self, signal: Signal, unit: str) -> None:
        self._signal, self._to_ours = signal, conversion(signal.unit, unit)
        self._count, self._counted_at = 0.0, monotonic()

    def number(self, value: float) -> float:
        signal = self._signal
        own = (value - self._to_ours.shift) / self._to_ours.factor
        if signal.loop:
            own = float(np.interp(own, sorted(signal.loop), (4, 20) if signal.loop[0] < signal.loop[1] else (20, 4)))
        elif signal.sensitivity:
            own *= signal.sensitivity
        elif signal.frequency:
            own = max(0.0, (own - signal.frequency.offset) / signal.frequency.slope)
        number = (own - signal.offset) / signal.scale
        if signal.counter is None:
            return number
        now = monotonic()
        self._count, self._counted_at = self._count + max(number, 0) * (now - self._counted_at), now
        return self._count % (signal.counter.modulus or math.inf) // 1


# What each kind of scale factor holds in the simulator, and what that multiplies by.
SCALE_FACTORS = {"times-ten-to": ([0xFFFF], 0.1), "over-ten-to": ([1], 0.1), "fixed-point": ([180, 0x4000], 180.25)}


class RegisterTransmitter(Transmitter):
    def __init__(self, register: Register, unit: str) -> None:
        super().__init__(register, unit)
        self.register = register
        self._type = np.dtype(register.type).newbyteorder(">")
        self._factor = math.prod(SCALE_FACTORS[factor.kind][1] for factor in register.scale_by)
        self._limits = (
            None if self._type.kind == "f" else (int(np.iinfo(self._type).min), int(np.iinfo(self._type).max))
        )
        if register.bits or register.is_bit:
            self._limits = (0, 2 ** (register.bits[1] - register.bits[0] + 1) - 1 if register.bits else 1)

    def _raw(self, value: float) -> float:
        """An instrument saturates; it does not wrap."""
        raw = self.number(value) / self._factor
        return min(max(round(raw), self._limits[0]), self._limits[1]) if self._limits else raw

    def quantised(self, value: float) -> float:
        """What a reader would get, from a register with a plain scale."""
        own = self._raw(value) * self.register.scale + self.register.offset
        return round(own * self._to_ours.factor + self._to_ours.shift, 9 if self._limits else 4)

    def words(self, value: float) -> list[int]:
        with np.errstate(over="ignore"):
            raw = self._raw(value) * 2 ** (self.register.bits or (0,))[0]
            words = np.array([raw], self._type).view(">u2")
        order = self.register.order
        if order.index("A") > order.index("C"):
            words = words[::-1]
        if order.index("A") > order.index("B"):
            words = words.byteswap()
        return [int(word) for word in words]
