"""The whole plant, stepped through time: what its sensors would read, and what is really so."""

import math
from typing import NamedTuple

import pvlib

from simulators.faults import Faults
from simulators.turbine import Hindrance, SimulatedTurbine
from simulators.weather import Conditions
from station.readings.frame import Array
from station.settings.schema import PvArray, Turbine

_CELL_LAG = 300.0  # s
_BATTERY_WH = 4800.0
_BASE_LOAD = 180.0
_HELD_BACK = 0.75  # of the power, while the battery is full
_FROST_LAG = 120.0


class Step(NamedTuple):
    readings: dict[str, float]  # by channel, from perfect sensors
    truth: dict[str, float]  # what no sensor sees


def _vapour_pressure(celsius: float) -> float:
    """At saturation, in Pa, by the Magnus formula."""
    return 611.2 * math.exp(17.62 * celsius / (243.12 + celsius))


def _density(celsius: float, humidity: float, hectopascal: float) -> float:
    """Of dry air and vapour as two ideal gases."""
    vapour = humidity / 100 * _vapour_pressure(celsius)
    return ((100 * hectopascal - vapour) / 287.05 + vapour / 461.5) / (celsius + 273.15)


class SimulatedPlant:
    def __init__(self, turbine: Turbine, array: PvArray, faults: Faults) -> None:
        self._faults = faults
        self._clock = 0.0
        self._frost = 0.0  # how far the air has cooled towards an icing fault's
        self._turbine = SimulatedTurbine(turbine)
        self._array = array
        self._cell_temp: float | None = None
        self._charge = 0.6

    def run(self, weather: Conditions, seconds: Array) -> list[Step]:
        """One step for each row of `weather`, each lasting its `seconds`."""
        mounting = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
        settled = pvlib.temperature.sapm_cell(weather.poa, weather.air_temp, weather.wind_speed, **mounting)
        rows = zip(seconds.tolist(), settled.tolist(), *(column.tolist() for column in weather), strict=True)
        return [self._step(*row) for row in rows]

    def _step(
        self,
        seconds: float,
        settled_cell_temp: float,
        wind: float,
        direction: float,
        air_temp: float,
        humidity: float,
        pressure: float,
        poa: float,
        diffuse: float,
        horizontal: float,
    ) -> Step:
        fault = self._faults.get
        self._clock += seconds
        self._frost += (("icing" in self._faults) - self._frost) * (1 - math.exp(-seconds / _FROST_LAG))
        cooling = self._frost * max(0.0, air_temp + 3)
        air_temp, settled_cell_temp = air_temp - cooling, settled_cell_temp - cooling
        if is_full := "full-battery" in self._faults:
            self._charge = 1.0
        held_back = _HELD_BACK * is_full

        density = _density(air_temp, humidity, pressure)
        blades = 1 - (1 - fault("blade-damage", 0)) * (1 - fault("icing", 0))
        flow = self._turbine.step(seconds, wind, density, Hindrance(blades, fault("hot-bearing", 0), held_back))
        back_temp = air_temp + flow.warming

        array = self._array
        cell = settled_cell_temp if self._cell_temp is None else self._cell_temp
        self._cell_temp = cell = settled_cell_temp + (cell - settled_cell_temp) * math.exp(-seconds / _CELL_LAG)
        pv_power = float(pvlib.pvsystem.pvwatts_dc(poa, cell, array.rated_power, array.temperature_coefficient))
        shade = fault("shading", 0) * (1 + 0.3 * math.sin(self._clock / 70))
        for share in (fault("soiling", 0), fault("lost-string", 0), shade, held_back):
            pv_power *= 1 - share
        pv_voltage = 35 * (1 - 0.004 * (cell - 25)) * (1 + 0.04 * math.log(poa / 1000)) if poa > 0.1 else 0.0

        absorbed = poa * array.area * array.absorptance

        supply = flow.electric_power + pv_power
        load = supply if is_full else self._load(supply)
        self._charge = min(1.0, max(0.0, self._charge + (supply - load) * seconds / 3600 / _BATTERY_WH))
        bus_voltage = 23.6 + 2.6 * self._charge + 0.0006 * max(-1500.0, min(1500.0, supply - load))

        readings = {
            "wind_speed_front": flow.front_speed,
            "wind_speed_back": flow.back_speed,
            "wind_direction": direction,
            "air_temp_front": air_temp,
            "air_temp_back": back_temp,
            "humidity_front": humidity,
            "humidity_back": humidity * _vapour_pressure(air_temp) / _vapour_pressure(back_temp),
            "rotor_pressure_drop": flow.pressure_drop,
            "generator_temp": air_temp + flow.generator_rise,
            "turbine_voltage": bus_voltage,
            "turbine_current": flow.electric_power / bus_voltage,
            "turbine_power": flow.electric_power,
            "poa_irradiance": poa * (1 - fault("dirty-pyranometer", 0)),
            "diffuse_irradiance": diffuse,
            "global_irradiance": horizontal,
            "cell_temp": cell,
            "air_temp": air_temp,
            "air_pressure": pressure,
            "pv_voltage": pv_voltage,
            "pv_current": pv_power / pv_voltage if pv_voltage else 0.0,
            "pv_power": pv_power,
            "battery_voltage": bus_voltage,
            "battery_current": (supply - load) / bus_voltage,
            "battery_soc": 100 * self._charge,
            "load_power": load,
            "charge_limited": float(is_full),
        }
        truth = {
            "free_wind": wind,
            "density": density,
            "mass_flow": flow.mass_flow,
            "rotor_power": flow.rotor_power,
            "generator_heat": flow.generator_heat,
            "absorbed": absorbed,
            "reflected": poa * array.area - absorbed,
            "cell_heat": absorbed - pv_power,
        }
        return Step(readings, truth)

    def _load(self, supply: float) -> float:
        """A water heater takes the surplus as the battery fills, and loads are shed as it empties."""
        base = _BASE_LOAD * min(1.0, max(0.0, (self._charge - 0.35) / 0.1))
        diverted_share = min(1.0, max(0.0, (self._charge - 0.5) / 0.4))
        return base + diverted_share * max(0.0, supply - base)
