"""A small turbine: an actuator disc, a rotor with inertia, and a generator that warms up."""

import math
from typing import NamedTuple

import numpy as np

from station.settings.schema import Turbine

DRIVETRAIN_EFFICIENCY = 0.85
_AIR_HEAT_CAPACITY = 1005.0
_ROTOR_LAG = 4.0  # s
_GENERATOR_LAG = 600.0
_GENERATOR_LOSS = 0.12  # of electric power; the rest of the drivetrain's loss warms bearings and cables
# The controller eases the load in a lull, so the rotor's stored energy adds at most this to the output.
_MOST_OVERDRAW = 1.06
_HOT_SPOT = 3.0  # a bearing's heat has a narrow way out, and the sensor sits beside it
_HOTTEST = 120.0  # K above the air, where radiation takes over
_IDLE_POWER_COEFFICIENT = 0.04  # even a parked rotor drags on the air


class Hindrance(NamedTuple):
    """Shares of the power."""

    blades: float = 0.0
    friction: float = 0.0
    held_back: float = 0.0
    sheltered: float = 0.0  # what the rotor does not get of the wind that its sensors feel


_UNHINDERED = Hindrance()


class Flow(NamedTuple):
    """What the rotor does to the air and makes of it, in SI units."""

    front_speed: float
    back_speed: float
    pressure_drop: float
    warming: float  # of the air, from front to back
    mass_flow: float
    rotor_power: float
    electric_power: float
    generator_rise: float  # above the air
    generator_heat: float


def _induction(power_coefficient: float) -> float:
    """The root below 1/3 of Cp = 4a(1 - a)², by the trigonometric solution of the cubic."""
    return 2 / 3 * (1 + math.cos((math.acos(27 / 8 * power_coefficient - 1) + 2 * math.pi) / 3))


def _slowing(downstream: float, offset: float, radius: float) -> float:
    """In units of that at the disc, by the vortex-cylinder model of the wake. In front, `downstream` is negative."""
    if not offset:
        return 1 + math.sin(math.atan2(downstream, radius))
    from scipy.special import elliprf, elliprj  # few stations need it

    reach, characteristic = math.hypot(radius + offset, downstream), 4 * radius * offset / (radius + offset) ** 2
    complement = 1 - 4 * radius * offset / reach**2
    first_kind = elliprf(0, complement, 1)
    third_kind = first_kind + characteristic / 3 * elliprj(0, complement, 1, 1 - characteristic)
    return float(1 + downstream / (math.pi * reach) * (first_kind + (radius - offset) / (radius + offset) * third_kind))


class SimulatedTurbine:
    def __init__(self, turbine: Turbine, starts_above_cut_in: float = 1.0) -> None:
        self._turbine, self._start_speed = turbine, starts_above_cut_in * turbine.cut_in
        self._is_turning = True
        radius = (turbine.rotor_diameter or 0) / 2  # with none, its sensors see the free wind and the far wake
        self._area = turbine.vertical_area or math.pi * radius**2
        self._slowings = (
            _slowing(-(turbine.front_sensor_distance or math.inf), turbine.front_sensor_offset, radius),
            _slowing(turbine.back_sensor_distance or math.inf, turbine.back_sensor_offset, radius),
        )
        self._speeds, self._powers = np.array(turbine.power_curve).reshape(-1, 2).T
        self._conductance = turbine.generator_conductance or self._area / 2
        self._shaft_power: float | None = None
        self._generator_rise: float | None = None

    def _steady_shaft_power(self, wind: float, density: float, wind_power: float, exposure: float) -> float:
        turbine = self._turbine
        self._is_turning = wind >= (turbine.cut_in if self._is_turning else self._start_speed)
        if not self._is_turning or wind > (turbine.cut_out or math.inf):
            return 0.0
        if not turbine.power_curve:
            electric = min(0.35 * wind_power, turbine.rated_power or math.inf)
        elif turbine.control == "pitch":
            electric = float(np.interp(wind * (density / 1.225) ** (1 / 3), self._speeds, self._powers, left=0))
        else:
            electric = float(np.interp(wind, self._speeds, self._powers, left=0)) * density / 1.225
        return min(exposure * electric / DRIVETRAIN_EFFICIENCY, 0.59 * wind_power)

    def step(self, seconds: float, wind: float, density: float, hindrance: Hindrance = _UNHINDERED) -> Flow:
        wind_power = 0.5 * density * self._area * wind**3
        steady = self._steady_shaft_power(wind, density, wind_power, 1 - hindrance.sheltered)
        steady *= 1 - hindrance.held_back
        rotor_power = max(steady, _IDLE_POWER_COEFFICIENT * wind_power)
        induction = _induction(rotor_power / wind_power) if wind_power > 0 else 0.0

        # The generator's load follows the rotor's speed, which trails the wind.
        shaft = steady if self._shaft_power is None else self._shaft_power
        self._shaft_power = steady + (shaft - steady) * math.exp(-seconds / _ROTOR_LAG)
        # Rough blades take as much from the air as sound ones, and waste more of it.
        driven = min(self._shaft_power, _MOST_OVERDRAW * steady) * (1 - hindrance.blades)
        electric = DRIVETRAIN_EFFICIENCY * driven * (1 - hindrance.friction)
        hot_spot = _HOTTEST * math.tanh(_HOT_SPOT * hindrance.friction * driven / self._conductance / _HOTTEST)
        settled = _GENERATOR_LOSS * electric / self._conductance + hot_spot
        rise = settled if self._generator_rise is None else self._generator_rise
        self._generator_rise = settled + (rise - settled) * math.exp(-seconds / _GENERATOR_LAG)
        heat = self._conductance * self._generator_rise

        front, back = (wind * (1 - induction * slowing) for slowing in self._slowings)
        far_wake = wind * (1 - 2 * induction)
        # Total pressure is the free stream's in front of the disc, and the far wake's behind it.
        drop = 0.5 * density * ((wind**2 - front**2) - (far_wake**2 - back**2))
        mass_flow = density * self._area * wind * (1 - induction)
        warming = (heat / max(mass_flow, 1) - drop / density) / _AIR_HEAT_CAPACITY
        return Flow(front, back, drop, warming, mass_flow, rotor_power, electric, self._generator_rise, heat)
