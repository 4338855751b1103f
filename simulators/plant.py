"""The whole plant, stepped through time: what its sensors would read, and what is really so."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pvlib

from simulators import surroundings
from simulators.faults import Faults
from simulators.reference import REFERENCE_ARRAY, REFERENCE_TURBINE
from simulators.system import system_of
from simulators.turbine import Hindrance, SimulatedTurbine
from simulators.weather import Conditions
from station.readings.frame import Array
from station.readings.sources import named
from station.settings.schema import PvArray, Station

_CELL_LAG = 300.0  # s
_HELD_BACK = 0.75  # of the power, while the battery is full
_FROST_LAG = 120.0
_MOUNTING = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
_ADDED_UP = (
    *("turbine_power", "turbine_current", "pv_power", "mass_flow", "rotor_power", "generator_heat"),
    *("absorbed", "reflected", "cell_heat"),
)


class Step(NamedTuple):
    readings: dict[str, float]  # by channel, from perfect sensors
    truth: dict[str, float]  # what no sensor sees


class _Air(NamedTuple):
    wind: float
    temperature: float
    humidity: float
    density: float
    sheltered: float


def _vapour_pressure(celsius: float) -> float:
    """At saturation, in Pa, by the Magnus formula."""
    return 611.2 * math.exp(17.62 * celsius / (243.12 + celsius))


def _density(celsius: float, humidity: float, hectopascal: float) -> float:
    """Of dry air and vapour as two ideal gases."""
    vapour = humidity / 100 * _vapour_pressure(celsius)
    return ((100 * hectopascal - vapour) / 287.05 + vapour / 461.5) / (celsius + 273.15)


def _light_on(array: PvArray, weather: Conditions) -> tuple[Array, Array]:
    """With the beam's angle of incidence. An array of no stated orientation is on the reference station's tracker."""
    tracker, tilt, azimuth = array.orientation or ("single-axis", 0, 0)
    sun, is_day = (weather.zenith, weather.azimuth), weather.zenith < 90
    plane = (weather.zenith * is_day, weather.azimuth) if tracker == "dual-axis" else (tilt, azimuth)
    if tracker == "single-axis":
        turned = pvlib.tracking.singleaxis(*sun, tilt, azimuth, max_angle=60, backtrack=False)
        plane = (np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"]))
    incidence = pvlib.irradiance.aoi(*plane, *sun)
    if array.orientation is None:
        return weather.poa, incidence
    total = pvlib.irradiance.get_total_irradiance(*plane, *sun, weather.beam, weather.horizontal, weather.diffuse)
    return np.maximum(np.nan_to_num(total["poa_global"]), 0), incidence


def _turbine_step(turbine: SimulatedTurbine, seconds: float, air: _Air, faults: Faults, held_back: float) -> Step:
    blades = 1 - (1 - faults.get("blade-damage", 0)) * (1 - faults.get("icing", 0))
    hindrance = Hindrance(blades, faults.get("hot-bearing", 0), max(held_back, faults.get("brake", 0)), air.sheltered)
    flow = turbine.step(seconds, air.wind, air.density, hindrance)
    back_temp = air.temperature + flow.warming
    readings = {
        "wind_speed_front": flow.front_speed,
        "wind_speed_back": flow.back_speed * (1 - faults.get("hub-shadow", 0)),
        "air_temp_back": back_temp,
        "humidity_back": air.humidity * _vapour_pressure(air.temperature) / _vapour_pressure(back_temp),
        "rotor_pressure_drop": flow.pressure_drop,
        "generator_temp": air.temperature + flow.generator_rise,
        "turbine_power": flow.electric_power,
    }
    truth = {"mass_flow": flow.mass_flow, "rotor_power": flow.rotor_power, "generator_heat": flow.generator_heat}
    return Step(readings, truth)


class _SimulatedArray:
    def __init__(self, array: PvArray) -> None:
        self.array = array
        self._cell_temp: float | None = None

    def step(self, seconds: float, poa: float, settled: float, faults: Faults, shares_lost: list[float]) -> Step:
        array = self.array
        cell = settled if self._cell_temp is None else self._cell_temp
        self._cell_temp = cell = settled + (cell - settled) * math.exp(-seconds / _CELL_LAG)
        power = float(pvlib.pvsystem.pvwatts_dc(poa, cell, array.rated_power, array.temperature_coefficient))
        for share in (faults.get("soiling", 0), faults.get("lost-string", 0), faults.get("outage", 0), *shares_lost):
            power *= 1 - share
        power = min(power * (1 - array.losses), array.inverter_limit or math.inf)
        voltage = 35 * (1 - 0.004 * (cell - 25)) * (1 + 0.04 * math.log(poa / 1000)) if poa > 0.1 else 0.0
        absorbed = poa * array.area * array.absorptance
        readings = {
            "poa_irradiance": poa * (1 - faults.get("dirty-pyranometer", 0)),
            "cell_temp": cell,
            "pv_voltage": voltage,
            "pv_current": power / voltage if voltage else 0.0,
            "pv_power": power,
        }
        return Step(
            readings, {"absorbed": absorbed, "reflected": poa * array.area - absorbed, "cell_heat": absorbed - power}
        )


def _together(by_source: Mapping[str, dict[str, float]]) -> dict[str, float]:
    """Each under its own name. The bare names have the sums, and what does not add up is the first source's."""
    if "" in by_source:
        return by_source[""]
    parts = list(by_source.values())
    bare = {name: sum(part[name] for part in parts) if name in _ADDED_UP else value for name, value in parts[0].items()}
    if "pv_current" in bare:
        bare["pv_current"] = bare["pv_power"] / bare["pv_voltage"] if bare["pv_voltage"] else 0.0
    return bare | {named(source, name): value for source, own in by_source.items() for name, value in own.items()}


class SimulatedPlant:
    """A fault strikes the first array or the first turbine. A station with neither has the reference station's.

    An `ideal` one has none of its `surroundings`, and follows its data sheets.
    """

    def __init__(self, station: Station, faults: Faults, *, ideal: bool) -> None:
        self._ideal, late_start = ideal, 1.0 if ideal else surroundings.STARTS_ABOVE_CUT_IN
        turbines, arrays = station.all_turbines or {"": REFERENCE_TURBINE}, station.all_arrays or {"": REFERENCE_ARRAY}
        self._turbines = {name: SimulatedTurbine(turbine, late_start) for name, turbine in turbines.items()}
        self._arrays = {name: _SimulatedArray(array) for name, array in arrays.items()}
        self._system = system_of(station)
        is_bare = not (station.all_turbines or station.all_arrays)
        self._supplies = [bool(sources or is_bare) for sources in (station.all_turbines, station.all_arrays)]
        self._faults = faults
        self._clock = 0.0
        self._frost = 0.0  # how far the air has cooled towards an icing fault's

    def run(self, weather: Conditions, seconds: Array) -> list[Step]:
        """One step for each row of `weather`, each lasting its `seconds`."""
        lights, angles = zip(*(_light_on(one.array, weather) for one in self._arrays.values()), strict=True)
        cells = [pvlib.temperature.sapm_cell(poa, weather.air_temp, weather.wind_speed, **_MOUNTING) for poa in lights]
        losses = [self._usual_loss(poa, weather, angle) for poa, angle in zip(lights, angles, strict=True)]
        rows = zip(*(np.array(columns).T.tolist() for columns in (weather, lights, cells, losses)), strict=True)
        return [
            self._step(length, dict(zip(Conditions._fields, row, strict=True)), *of_arrays)
            for length, (row, *of_arrays) in zip(seconds.tolist(), rows, strict=True)
        ]

    def _usual_loss(self, poa: Array, weather: Conditions, incidence: Array) -> Array:
        if self._ideal:
            return np.zeros(len(poa))
        reaching = surroundings.light_on_cells(poa, weather, incidence) / np.maximum(poa, 1e-9)
        return 1 - reaching * (1 - surroundings.SYSTEM_LOSSES)

    def _step(
        self, seconds: float, weather: dict[str, float], lights: list[float], settled: list[float], losses: list[float]
    ) -> Step:
        faults, system = self._faults, self._system
        self._clock += seconds
        self._frost += (("icing" in faults) - self._frost) * (1 - math.exp(-seconds / _FROST_LAG))
        cooling = self._frost * max(0.0, weather["air_temp"] + 3)
        air_temp, humidity = weather["air_temp"] - cooling, weather["humidity"]
        sheltered = (
            0.0 if self._ideal else 1 - surroundings.rotor_exposure(weather["wind_direction"], weather["eddies"])
        )
        density = _density(air_temp, humidity, weather["pressure"])
        air = _Air(weather["wind_speed"], air_temp, humidity, density, sheltered)
        if is_kept_full := "full-battery" in faults:
            system.charge = 1.0
        held_back = _HELD_BACK if is_kept_full else system.held_back
        shade = faults.get("shading", 0) * (1 + 0.3 * math.sin(self._clock / 70))

        winds = {
            name: _turbine_step(turbine, seconds, air, {} if place else faults, held_back)
            for place, (name, turbine) in enumerate(self._turbines.items())
        }
        suns = {
            name: array.step(
                seconds,
                lights[place],
                settled[place] - cooling,
                {} if place else faults,
                [shade * (not place), held_back, losses[place]],
            )
            for place, (name, array) in enumerate(self._arrays.items())
        }
        made = (
            sum(one.readings[power] for one in steps.values())
            for power, steps in (("turbine_power", winds), ("pv_power", suns))
        )
        supply = sum(watts for watts, supplies in zip(made, self._supplies, strict=True) if supplies)
        flows = system.step(seconds, supply, weather["demand"], is_kept_full)
        bus_voltage = flows.readings["battery_voltage"]
        for readings, _ in winds.values():
            readings |= {"turbine_voltage": bus_voltage, "turbine_current": readings["turbine_power"] / bus_voltage}

        readings = flows.readings | {
            "wind_direction": weather["wind_direction"],
            "air_temp_front": air_temp,
            "air_temp": air_temp,
            "humidity_front": humidity,
            "air_pressure": weather["pressure"],
            "diffuse_irradiance": weather["diffuse"],
            "global_irradiance": weather["horizontal"],
            "charge_limited": float(held_back > 0),
        }
        truth = flows.truth | {"free_wind": air.wind, "density": air.density, "usual_pv_loss": losses[0]}
        for steps in (winds, suns):
            readings |= _together({name: step.readings for name, step in steps.items()})
            truth |= _together({name: step.truth for name, step in steps.items()})
        return Step(readings, truth)
