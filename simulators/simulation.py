"""A station's weather, plant and sensors, run together in the past or in step with the clock."""

import asyncio
import random
import time
from collections.abc import Callable

import numpy as np

from simulators.faults import Faults
from simulators.plant import SimulatedPlant, Step
from simulators.sensors import with_noise
from simulators.surroundings import ANEMOMETER_FLOOR
from simulators.weather import Conditions, Weather
from station.readings.frame import Array
from station.readings.sources import named
from station.settings.schema import Station

_STEPS_AHEAD = 600  # of weather, worked out at once because pvlib is slow on single values


class Simulation:
    def __init__(
        self, station: Station, weather: Weather, seed: int, *, noise: bool = True, ideal: bool = False
    ) -> None:
        self._weather, self._floor = weather, 0.0 if ideal else ANEMOMETER_FLOOR
        self.faults: Faults = {}
        self._plant = SimulatedPlant(station, self.faults, ideal=ideal)
        self._front = named(station.first_turbine[0], "wind_speed_front")
        self._last_front_speed: float | None = None
        self._chance = random.Random(seed) if noise else None
        self._step = min(station.site.interval, 1.0)

    def _sensed(self, weather: Conditions, seconds: Array) -> list[Step]:
        steps = self._plant.run(weather, seconds)
        if self._chance:
            steps = [Step(with_noise(step.readings, self._chance), step.truth) for step in steps]
        anemometers = [name for name in steps[0].readings if "wind_speed" in name] if steps and self._floor else []
        for readings, _ in steps:
            readings |= {name: self._floor for name in anemometers if readings[name] < self._floor}
            if "stuck-anemometer" in self.faults and self._last_front_speed is not None:
                readings |= dict.fromkeys(("wind_speed_front", self._front), self._last_front_speed)
            self._last_front_speed = readings[self._front]
        return steps

    def run(self, moments: Array, step: float) -> list[Step]:
        """The steps at these `moments`, in seconds since 1970, which are `step` seconds apart."""
        return self._sensed(self._weather.at(moments), np.full(len(moments), step))

    async def run_live(self, show: Callable[[dict[str, float]], None]) -> None:
        """Give `show` each step's readings half a step early, so that a poll on the tick finds them settled."""
        step = self._step
        first, weather = 0, None
        while True:
            number = round(time.time() / step + 0.01)
            if weather is None or not first <= number < first + _STEPS_AHEAD:
                first = number
                weather = self._weather.at(np.arange(first, first + _STEPS_AHEAD, dtype=np.float64) * step)
            row = slice(number - first, number - first + 1)
            (sensed,) = self._sensed(Conditions(*(column[row] for column in weather)), np.array([step]))
            show(sensed.readings)
            await asyncio.sleep(min(step, (number + 0.5) * step - time.time()))
